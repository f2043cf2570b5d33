"""The node's public ROS names. All but /diagnostics are relative, so a namespace moves them."""

NODE = "gyro_compensation_node"
FILTER_CHECK = "gyro_filter_check"

RAW = "imu/data_raw"
TEMPERATURE = "imu/temperature"
ODOM = "odom"
CMD_VEL = "cmd_vel"
STATIONARY = "stationary"
POSE = "reference/pose"
VELOCITY = "reference/velocity"
FIX = "reference/fix"

COMPENSATED = "imu/data_compensated"
BIAS = "imu/bias"
READY = "imu/ready"
ALLAN_CURVE = "imu/allan_curve"
ALLAN_TERMS = "imu/allan_terms"
DIAGNOSTICS = "/diagnostics"

REFERENCES = (POSE, VELOCITY, FIX)
INPUTS = (RAW, TEMPERATURE, ODOM, CMD_VEL, STATIONARY, *REFERENCES)
OUTPUTS = (COMPENSATED, BIAS, READY, ALLAN_CURVE, ALLAN_TERMS, DIAGNOSTICS)

RESET = "~/reset"
SAVE = "~/save"
STANDING_STILL = "~/standing_still"

# A recorded command must never reach the topic that a robot's motors obey.
REPLAYED_CMD_VEL = "replay/cmd_vel"
