"""Starts ROS for one process."""

from __future__ import annotations

import re
from collections.abc import Sequence

import rclpy
from rclpy.context import Context
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from .errors import NodeError


def start_ros(arguments: Sequence[str], context: Context | None = None) -> None:
    """`rclpy.init`, leaving signals to the caller, with one line for an argument that ROS refuses."""
    try:
        # ROS would ignore `-p model:=...` without a word.
        if stray := remove_ros_args(list(arguments))[1:]:
            raise NodeError(f"unknown arguments {' '.join(stray)}; ROS takes its own after --ros-args")
        rclpy.init(args=list(arguments), context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        # rcl names the C file and line behind each cause.
        cause = re.sub(r",? at \S+:\d+", "", " ".join(str(error).split()))
        raise NodeError(f"ROS did not start: {cause}") from error
