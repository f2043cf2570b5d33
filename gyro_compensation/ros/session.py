"""Starts ROS for one process."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import rclpy
from rclpy.context import Context
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from .errors import NodeError

# By default, Fast DDS wakes a thread after each reliable message, only to note that the message may now
# be sent again. This does so once for all the messages of 10 ms. Only Fast DDS 3 reads the first variable.
PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_PROFILE = """<profiles xmlns="http://www.eprosima.com">
<data_writer profile_name="gyro_compensation" is_default_profile="true"><times>
<nack_supression_duration><sec>0</sec><nanosec>10000000</nanosec></nack_supression_duration>
</times></data_writer></profiles>"""


@contextmanager
def fewer_wake_ups() -> Iterator[None]:
    """Tunes Fast DDS for the first node that is made while this lasts, unless the user has a profile."""
    with ExitStack() as stack:
        if not (any(map(os.environ.get, PROFILE_VARIABLES)) or Path("DEFAULT_FASTDDS_PROFILES.xml").exists()):
            with suppress(OSError):
                file = stack.enter_context(tempfile.NamedTemporaryFile("w", suffix=".xml"))
                print(_PROFILE, file=file, flush=True)
                os.environ[PROFILE_VARIABLES[0]] = file.name
                stack.callback(os.environ.pop, PROFILE_VARIABLES[0])
        yield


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
