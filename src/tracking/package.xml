<?xml version="1.0"?>
<package format="3">
  <name>tracking</name>
  <version>0.1.0</version>
  <description>The command line and bring-up.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-joblib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>tracking_activation</exec_depend>
  <exec_depend>tracking_camera</exec_depend>
  <exec_depend>tracking_collar</exec_depend>
  <exec_depend>tracking_core</exec_depend>
  <exec_depend>tracking_head</exec_depend>
  <exec_depend>tracking_io</exec_depend>
  <exec_depend>tracking_kickloc</exec_depend>
  <exec_depend>tracking_member</exec_depend>
  <exec_depend>tracking_mqtt</exec_depend>
  <exec_depend>tracking_msgs</exec_depend>
  <exec_depend>tracking_ros</exec_depend>
  <exec_depend>tracking_rssi</exec_depend>
  <exec_depend>tracking_sim</exec_depend>
  <exec_depend>tracking_trainer</exec_depend>
  <exec_depend>tracking_truth</exec_depend>
  <exec_depend>tracking_uwb</exec_depend>
  <exec_depend>tracking_viz</exec_depend>
  <!-- rviz2 is opened where it is installed. -->
  <export><build_type>ament_cmake</build_type></export>
</package>
