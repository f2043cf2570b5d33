# Every parameter of gyro_compensation_node, at its default. Copy this file and pass it as `config:=`.
/**:
  ros__parameters:
    # Path of a model file; empty means none. It can be changed while running.
    model: ""

    # Where what was learned is kept between runs; empty means nowhere. While it is not set here,
    # compensate.launch.py uses one per namespace under ROS_HOME.
    # state_file: /var/lib/robot/gyro_state.json

    # Time between saves of the state file, while there is something new. (1 to 86400)
    save_period_s: 60.0

    # Time that drivers get to start. After it, a missing input is reported. (0 to 3600)
    startup_timeout_s: 30.0

    # Publish no rate until the output is ready for the first time.
    hold_until_ready: false

    # Of every input. best_effort matches any publisher; reliable loses nothing in a fast replay.
    # (best_effort, reliable)
    input_reliability: best_effort

    # Messages queued on each input and output. (1 to 100000)
    queue_depth: 100

    # Never replace the stamps by the time of receipt. For a replay at hundreds of times real time.
    trust_stamps: false

    # Message type of imu/temperature, as package/msg/Name.
    temperature_type: sensor_msgs/msg/Temperature

    # Its field in degrees Celsius, with dots if nested; empty means `temperature` or `data`.
    temperature_field: ""

    # Rate covariance of the output: keep the driver's, take the larger of the two, or replace it. (keep,
    # max, replace)
    covariance: max

    # Keep the driver's orientation, or estimate one from the compensated rate and gravity (needs vqf).
    # (keep, estimate)
    orientation: keep

    # The unit in which the driver sends accelerations. They are put out in m/s^2. (m/s^2, g, mg)
    driver_accel_unit: m/s^2

    # The same choice as `covariance`, for the accelerations and their measured noise. (keep, max, replace)
    accel_covariance: keep

    # Nine numbers, row by row. The output is this matrix times the rate less the bias.
    gyro_matrix: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]

    # The output is ready while the expected heading drift is below this. (1e-06 to 1e+06)
    max_drift_deg_per_min: 5.0

    # A name for this unit, such as its serial number. A model or state file of another is refused.
    sensor_id: ""

    # A steady rate above this on any axis is never taken for bias. (1e-06 to 3000)
    max_bias_dps: 15.0

    # A steady, vibration-free offset that lasts this long is taken for bias rather than a turn. (600 to
    # 1e+09)
    relearn_timeout_s: 900.0

    # odom, cmd_vel and stationary expire after this much silence. (0.01 to 3600)
    evidence_timeout_s: 1.5

    # The odometry comes from wheels alone, so it may confirm rest, and teach while driving.
    odom_from_wheels: false

    # Odometry faster than this, in m/s, rules out rest. Not set: 0.01 above its own jitter. (1e-06 to 10)
    # odom_still_speed: 0.01

    # The same for its turn rate, in rad/s. Not set: 0.003 above its own jitter. (1e-06 to 10)
    # odom_still_turn_rate: 0.003

    # Also divide by the scale factor that a reference has shown.
    correct_scale: false

    # Put out a rate of zero while wheels or stationary say rest and the gyro shows no turn.
    zero_rate_at_rest: false

    # Latitude, north positive. When set, the Earth's rate stays in the output. (-90 to 90)
    # latitude_deg: 48.1

    # True heading of the sensor's x axis at the start, clockwise from north, for the Earth's rate. (-360 to
    # 360)
    # heading_deg: 90.0

    # The IMU's orientation is east-north-up with true north; use it for the Earth's rate.
    orientation_is_north_referenced: false

    # Lifting wavelet that separates hum from sway. (haar, db2)
    wavelet: db2

    # Most wavelet levels above 8 Hz; slow sensors use as many as fit. (1 to 10)
    wavelet_levels: 4
