<?xml version="1.0"?>
<package format="3">
  <name>gyro_compensation</name>
  <version>3.0.0</version>
  <description>Removes a gyroscope's temperature-dependent bias and drift, and keeps real rotation.</description>
  <maintainer email="maintainers@example.org">gyro_compensation maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>python3-setuptools</buildtool_depend>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <!-- No pip keys: rosdep would run `sudo pip install -U`, and onnxruntime would then replace the numpy that
       Humble's scipy and cv_bridge need. docs/integration.md has the safe steps for a model and for replay. -->
  <exec_depend>python3-tqdm</exec_depend>

  <!-- The example launch files start robot_localization, tf2_ros and imu_filter_madgwick. A robot that uses
       none of them should not have to install them, so docs/integration.md gives the command. -->

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-yaml</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
