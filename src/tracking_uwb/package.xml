<?xml version="1.0"?>
<package format="3">
  <name>tracking_uwb</name>
  <version>0.1.0</version>
  <description>Turns the output of DWM1001 modules into ranges.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <exec_depend>tracking_core</exec_depend>
  <exec_depend>tracking_io</exec_depend>
  <exec_depend>tracking_ros</exec_depend>
  <export><build_type>ament_python</build_type></export>
</package>
