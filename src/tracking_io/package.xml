<?xml version="1.0"?>
<package format="3">
  <name>tracking_io</name>
  <version>0.1.0</version>
  <description>Site files, logs, bags, GPS formats, results and the report.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <exec_depend>python3-dateutil</exec_depend>
  <exec_depend>python3-gpxpy</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-pynmea2</exec_depend>
  <exec_depend>python3-serial</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>tracking_core</exec_depend>
  <!-- Bags also need rosbags from PyPI, at a version that rosdep cannot pin: see docs/installing.md. -->
  <export><build_type>ament_python</build_type></export>
</package>
