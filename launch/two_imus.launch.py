"""Example: two IMUs, on /front/imu/data_raw and /rear/imu/data_raw, with one robot's odometry."""

from pathlib import Path

from launch_ros.actions import Node

from gyro_compensation.ros.launch_scope import describe
from gyro_compensation.ros.launching import REFERENCES, Given, robot_arguments, robot_node
from launch import LaunchDescription

SHARED_TOPICS = {"odom_topic": "/odom", "cmd_vel_topic": "/cmd_vel", "stationary_topic": "/stationary"}
ARGUMENTS = {
    name: (SHARED_TOPICS.get(name, default), description)
    for name, (default, description) in robot_arguments(
        Path(__file__).parent.parent / "config/two_imus.yaml"
    ).items()
    if name != "namespace"
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, start)


def start(given: Given) -> list[Node]:
    # These are the robot's, so a relative name must not move into an IMU's namespace.
    robot = Path("/", given.get("ros_namespace") or "")
    shared = {name: str(robot / given[name]) for name in (*SHARED_TOPICS, *REFERENCES) if given[name]}
    return [robot_node({**given, **shared, "namespace": side}) for side in ("front", "rear")]
