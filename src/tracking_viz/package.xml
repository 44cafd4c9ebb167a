<?xml version="1.0"?>
<package format="3">
  <name>tracking_viz</name>
  <version>0.1.0</version>
  <description>Markers and TF for RViz.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>tracking_core</exec_depend>
  <exec_depend>tracking_io</exec_depend>
  <exec_depend>tracking_msgs</exec_depend>
  <exec_depend>tracking_ros</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <export><build_type>ament_python</build_type></export>
</package>
