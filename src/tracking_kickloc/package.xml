<?xml version="1.0"?>
<package format="3">
  <name>tracking_kickloc</name>
  <version>0.1.0</version>
  <description>The adapter for motes that locate themselves.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>tracking_core</exec_depend>
  <exec_depend>tracking_msgs</exec_depend>
  <exec_depend>tracking_ros</exec_depend>
  <export><build_type>ament_python</build_type></export>
</package>
