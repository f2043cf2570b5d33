<?xml version="1.0"?>
<package format="3">
  <name>gyro_compensation</name>
  <version>1.0.0</version>
  <description>Removes a gyroscope's temperature-dependent bias and drift, and keeps real rotation.</description>
  <maintainer email="maintainers@example.org">gyro_compensation maintainers</maintainer>
  <license>Apache-2.0</license>
  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
