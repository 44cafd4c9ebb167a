<?xml version="1.0"?>
<package format="3">
  <name>tracking_core</name>
  <version>0.1.0</version>
  <description>Maths and protocol state machines: no ROS, files, clocks or printing.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pyproj</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <export><build_type>ament_python</build_type></export>
</package>
