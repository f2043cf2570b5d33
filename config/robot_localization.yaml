# Example for launch/robot_localization.launch.py: a ground robot with wheel odometry and one gyro.
# It needs a transform from base_link to the IMU's frame: from a URDF, or from imu_rpy_deg.
/**:
  ros__parameters:
    frequency: 30.0
    two_d_mode: true
    odom_frame: odom
    base_link_frame: base_link
    world_frame: odom
    # Switch off the wheel driver's own odom -> base_link transform, or this one.
    publish_tf: true

    # Each list is x y z, roll pitch yaw, their velocities, their rates, and the accelerations.
    odom0: odom
    odom0_config: [false, false, false,
                   false, false, false,
                   true,  true,  false,
                   false, false, false,
                   false, false, false]

    # All three rates: the list is in the IMU's frame, whose z axis need not point up.
    # Not the orientation: unless `orientation` is `estimate`, it is the driver's, uncorrected.
    imu0: imu/data_compensated
    imu0_config: [false, false, false,
                  false, false, false,
                  false, false, false,
                  true,  true,  true,
                  false, false, false]
    imu0_queue_size: 50
