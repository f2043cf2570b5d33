"""Starts the node on a robot."""

from __future__ import annotations

import os
import re
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from gyro_compensation.ros import names
from launch import LaunchContext, LaunchDescription

CONFIG = Path(__file__).parent.parent / "config/gyro_compensation.yaml"
TOPICS = {
    "imu_topic": (names.RAW, "the driver's sensor_msgs/Imu"),
    "temperature_topic": (names.TEMPERATURE, "the gyro's temperature, if there is one"),
    "odom_topic": (names.ODOM, "odometry that does not depend on this gyro, if there is any"),
    "cmd_vel_topic": (names.CMD_VEL, "velocity commands, if there are any"),
    "stationary_topic": (names.STATIONARY, "a std_msgs/Bool that is true at rest, if there is one"),
    "output_topic": (names.COMPENSATED, "the compensated sensor_msgs/Imu"),
}


def generate_launch_description() -> LaunchDescription:
    arguments = {
        **TOPICS,
        "namespace": ("", "one for each IMU"),
        "config": (str(CONFIG), "parameter file"),
        "model": ("", "model file, in place of the config's"),
        "state_file": ("", "in place of the config's, or else of one per namespace under ROS_HOME; or none"),
        "use_sim_time": ("", "true or false, in place of the config's"),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def start(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    config = Path(given["config"]).expanduser()
    # Read here also because launch_ros would only warn of a missing file, and start without it.
    sets_state_file = re.search(r"^[^#\n]*\bstate_file\s*:", config.read_text(), re.MULTILINE)
    overrides = {}
    if given["model"]:
        overrides["model"] = ParameterValue(given["model"], value_type=str)
    if given["state_file"] or not sets_state_file:
        path = given["state_file"] or str(
            usual_state_file(given.get("ros_namespace", ""), given["namespace"])
        )
        overrides["state_file"] = ParameterValue("" if path == "none" else path, value_type=str)
    if given["use_sim_time"]:
        overrides["use_sim_time"] = ParameterValue(given["use_sim_time"].lower() == "true")
    node = Node(
        package="gyro_compensation",
        executable=names.NODE,
        name=names.NODE,
        namespace=given["namespace"],
        parameters=[config, overrides],
        remappings=[(topic, given[argument]) for argument, (topic, _) in TOPICS.items()],
        output="screen",
    )
    return [node]


def usual_state_file(pushed: str, namespace: str) -> Path:
    """`pushed` is the namespace of an enclosing group, which an absolute namespace leaves."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    folder = Path("/", pushed, namespace).relative_to("/")
    return home / "gyro_compensation" / folder / "state.json"
