"""Plays a bag or a log through the node, and ends when it does. No state file is read or written."""

from __future__ import annotations

import shlex
from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from gyro_compensation.ros import names
from launch import LaunchContext, LaunchDescription

CONFIG = Path(__file__).parent.parent / "config/gyro_compensation.yaml"
# The player waits for the node, then sends its own standard types. The queues outlast a stall of
# several seconds at any speed that the node can hold.
FOR_THE_PLAYER = {
    "state_file": "",
    "input_reliability": "reliable",
    "queue_depth": 5000,
    "temperature_type": "sensor_msgs/msg/Temperature",
    "temperature_field": "",
}


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "bag": (None, "a ROS 1 or ROS 2 bag, or any log that gyro-comp reads"),
        "speed": ("1", "times real time"),
        "play_options": ("", "more options of `gyro-comp play`, such as '--loop --imu-topic /imu/data'"),
        "namespace": ("", "of both nodes"),
        "config": (str(CONFIG), "parameter file"),
        "model": ("", "model file, in place of the config's"),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def start(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    config = Path(given["config"]).expanduser()
    config.stat()  # launch_ros would only warn of a missing file, and start without it
    model = {"model": ParameterValue(given["model"], value_type=str)} if given["model"] else {}
    common = {"package": "gyro_compensation", "namespace": given["namespace"], "output": "screen"}
    node = Node(
        executable=names.NODE,
        name=names.NODE,
        parameters=[config, {**FOR_THE_PLAYER, **model}],
        remappings=[(names.CMD_VEL, names.REPLAYED_CMD_VEL)],
        on_exit=Shutdown(),
        **common,
    )
    bag = str(Path(given["bag"]).expanduser())
    options = ["--speed", given["speed"], "--wait", "60", *shlex.split(given["play_options"])]
    player = Node(executable="gyro-comp", arguments=["play", bag, *options], on_exit=Shutdown(), **common)
    return [node, player]
