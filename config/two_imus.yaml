# Example for launch/two_imus.launch.py. gyro_compensation.yaml lists every parameter.
# A model belongs to one sensor: train one for each.
/**/front/gyro_compensation_node:
  ros__parameters:
    model: ""

/**/rear/gyro_compensation_node:
  ros__parameters:
    model: ""
    # This driver sends its temperature as a plain number.
    temperature_type: std_msgs/msg/Float64
