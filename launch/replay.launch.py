"""Plays a bag or a log through the node, and ends when it does. No state file is read or written."""

from __future__ import annotations

import shlex
from pathlib import Path

from launch.actions import Shutdown
from launch_ros.actions import Node

from gyro_compensation.ros import names
from gyro_compensation.ros.launch_scope import describe
from gyro_compensation.ros.launching import (
    REFERENCES,
    Given,
    parameter_file,
    setting_arguments,
    setting_overrides,
)
from launch import LaunchDescription

ARGUMENTS = {
    "bag": (None, "a ROS 1 or ROS 2 bag, or any log that gyro-comp reads"),
    "speed": ("1", "times real time"),
    "play_options": ("", "more options of `gyro-comp play`, such as '--loop --imu-topic /imu/data'"),
    "namespace": ("", "of both nodes"),
    **setting_arguments(Path(__file__).parent.parent / "config/gyro_compensation.yaml"),
}
# The player waits for the node, then sends its own standard types. The queues outlast a stall of
# several seconds at any speed that the node can hold.
FOR_THE_PLAYER = {
    "state_file": "",
    "input_reliability": "reliable",
    "queue_depth": 5000,
    "trust_stamps": True,
    "temperature_type": "sensor_msgs/msg/Temperature",
    "temperature_field": "",
}


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, start)


def start(given: Given) -> list[Node]:
    common = {"package": "gyro_compensation", "namespace": given["namespace"], "output": "screen"}
    node = Node(
        executable=names.NODE,
        name=names.NODE,
        parameters=[parameter_file(given, "config"), {**FOR_THE_PLAYER, **setting_overrides(given)}],
        remappings=[(names.CMD_VEL, names.REPLAYED_CMD_VEL)],
        on_exit=Shutdown(),
        **common,
    )
    # Here a reference's topic is the one in the bag. The player publishes it under the node's name.
    references = [f"--{name.replace('_', '-')}={given[name]}" for name in REFERENCES if given[name]]
    options = ["--speed", given["speed"], "--wait", "60", *references, *shlex.split(given["play_options"])]
    bag = str(Path(given["bag"]).expanduser())
    player = Node(executable="gyro-comp", arguments=["play", bag, *options], on_exit=Shutdown(), **common)
    return [node, player]
