"""Example: the node in front of imu_filter_madgwick. It takes compensate.launch.py's arguments."""

from pathlib import Path

from launch_ros.actions import Node

from gyro_compensation.ros.launch_scope import describe
from gyro_compensation.ros.launching import Given, parameter_file, robot_arguments, robot_node, switches
from launch import LaunchDescription

CONFIGS = Path(__file__).parent.parent / "config"
ARGUMENTS = {
    **robot_arguments(CONFIGS / "gyro_compensation.yaml"),
    "filter_config": (str(CONFIGS / "madgwick.yaml"), "the filter's parameter file"),
    "filter_topic": ("imu/data", "the filter's output; change it if the driver publishes there"),
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, start)


def start(given: Given) -> list[Node]:
    madgwick = Node(
        package="imu_filter_madgwick",
        executable="imu_filter_madgwick_node",
        name="imu_filter",
        namespace=given["namespace"],
        parameters=[parameter_file(given, "filter_config"), switches(given, "use_sim_time")],
        remappings=[("imu/data_raw", given["output_topic"]), ("imu/data", given["filter_topic"])],
        output="screen",
    )
    return [robot_node(given), madgwick]
