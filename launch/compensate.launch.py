"""Starts the node on a robot. It is safe to include, more than once too."""

from pathlib import Path

from gyro_compensation.ros.launch_scope import describe
from gyro_compensation.ros.launching import robot_arguments, robot_node
from launch import LaunchDescription

CONFIG = Path(__file__).parent.parent / "config/gyro_compensation.yaml"


def generate_launch_description() -> LaunchDescription:
    return describe(robot_arguments(CONFIG), lambda given: [robot_node(given)])
