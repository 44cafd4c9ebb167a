"""Maths and protocol state machines: no ROS, files, clocks or printing."""
