"""Example: the node in front of robot_localization's EKF. It takes compensate.launch.py's arguments."""

import math
from pathlib import Path

from launch_ros.actions import Node

from gyro_compensation.core.errors import SettingsError
from gyro_compensation.ros import names
from gyro_compensation.ros.launch_scope import describe
from gyro_compensation.ros.launching import Given, parameter_file, robot_arguments, robot_node, switches
from launch import LaunchDescription

CONFIGS = Path(__file__).parent.parent / "config"
ARGUMENTS = {
    **robot_arguments(CONFIGS / "gyro_compensation.yaml"),
    "ekf_config": (str(CONFIGS / "robot_localization.yaml"), "the filter's parameter file"),
    "imu_rpy_deg": ("", "the IMU's roll, pitch and yaw on base_link, such as '0 0 0', if no URDF gives them"),
    "imu_frame": ("imu_link", "the frame_id of the IMU's messages; used with imu_rpy_deg"),
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, start)


def start(given: Given) -> list[Node]:
    output = (names.COMPENSATED, given["output_topic"])
    common = {"namespace": given["namespace"], "output": "screen"}
    ekf = Node(
        package="robot_localization",
        executable="ekf_node",
        name="ekf_filter_node",
        parameters=[parameter_file(given, "ekf_config"), switches(given, "use_sim_time")],
        remappings=[output, (names.ODOM, given["odom_topic"])],
        **common,
    )
    check = Node(package="gyro_compensation", executable=names.FILTER_CHECK, remappings=[output], **common)
    nodes = [robot_node(given), ekf, check]
    return [*nodes, mounting(given)] if given["imu_rpy_deg"] else nodes


def mounting(given: Given) -> Node:
    """Only the rate is fused, so where the IMU sits does not matter, only how it is turned."""
    text = given["imu_rpy_deg"]
    try:
        roll, pitch, yaw = (math.radians(float(word)) for word in text.replace(",", " ").split())
    except ValueError:
        roll = pitch = yaw = math.nan
    if not math.isfinite(roll + pitch + yaw):
        raise SettingsError(f"imu_rpy_deg is {text!r}; it must be three angles, such as '90 0 0'")
    angles = ["--roll", f"{roll:.9f}", "--pitch", f"{pitch:.9f}", "--yaw", f"{yaw:.9f}"]
    return Node(
        package="tf2_ros",
        executable="static_transform_publisher",
        namespace=given["namespace"],
        arguments=[*angles, "--frame-id", "base_link", "--child-frame-id", given["imu_frame"]],
        output="screen",
    )
