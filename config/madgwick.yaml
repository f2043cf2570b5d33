# Example for launch/madgwick.launch.py.
/**:
  ros__parameters:
    # With no magnetometer, the heading is the integral of the compensated rate.
    use_mag: false
    # The filter's own estimate of the gyro's bias stays off, since the bias is already removed.
    zeta: 0.0
    world_frame: enu
    publish_tf: false
