<?xml version="1.0"?>
<package format="3">
  <name>tracking_mqtt</name>
  <version>0.1.0</version>
  <description>Takes BLE readings from an MQTT broker, and gives positions back.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <exec_depend>python3-paho-mqtt</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>tracking_core</exec_depend>
  <exec_depend>tracking_io</exec_depend>
  <exec_depend>tracking_ros</exec_depend>
  <export><build_type>ament_python</build_type></export>
</package>
