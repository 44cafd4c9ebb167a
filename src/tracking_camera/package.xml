<?xml version="1.0"?>
<package format="3">
  <name>tracking_camera</name>
  <version>0.1.0</version>
  <description>Turns frames into detections.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>tracking_core</exec_depend>
  <exec_depend>tracking_io</exec_depend>
  <exec_depend>tracking_msgs</exec_depend>
  <exec_depend>tracking_ros</exec_depend>
  <!-- vision_msgs is used where it is installed. -->
  <export><build_type>ament_python</build_type></export>
</package>
