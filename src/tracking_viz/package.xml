<?xml version="1.0"?>
<package format="3">
  <name>tracking_viz</name>
  <version>0.1.0</version>
  <description>Markers and TF for RViz.</description>
  <maintainer email="maintainers@tracking.invalid">tracking maintainers</maintainer>
  <license>Apache-2.0</license>
  <export><build_type>ament_python</build_type></export>
</package>
