"""What the launch files share: their arguments, and the node that these describe."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..core.errors import SettingsError
from . import names
from .launch_scope import Arguments

PACKAGE = "gyro_compensation"
TOPICS = {
    "imu_topic": (names.RAW, "the driver's sensor_msgs/Imu"),
    "temperature_topic": (names.TEMPERATURE, "the gyro's temperature, if there is one"),
    "odom_topic": (names.ODOM, "odometry that does not depend on this gyro, if there is any"),
    "cmd_vel_topic": (names.CMD_VEL, "velocity commands, if there are any"),
    "stationary_topic": (names.STATIONARY, "a std_msgs/Bool that is true at rest, if there is one"),
    "output_topic": (names.COMPENSATED, "the compensated sensor_msgs/Imu"),
}
REFERENCES = {
    "pose_topic": (names.POSE, "a pose that does not depend on this gyro, to learn from in motion"),
    "velocity_topic": (names.VELOCITY, "a GNSS velocity, east-north-up, to learn from in motion"),
    "fix_topic": (names.FIX, "a sensor_msgs/NavSatFix, to learn from in motion"),
}
SWITCHES = {
    "odom_from_wheels": "the odometry comes from wheels alone",
    "correct_scale": "also remove the learned scale error",
    "zero_rate_at_rest": "publish a zero rate while wheels or `stationary` confirm rest",
    "hold_until_ready": "publish no rate until the output is first ready",
}
TEXTS = ("model", "orientation")
_WORDS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)

Given = Mapping[str, Any]


def setting_arguments(config: Path) -> Arguments:
    """The arguments that set the node's parameters and name its references."""
    return {
        **{name: ("", description) for name, (_, description) in REFERENCES.items()},
        "config": (str(config), "parameter file"),
        "model": ("", "model file, in place of the config's"),
        "orientation": ("", "keep or estimate, in place of the config's"),
        **{name: ("", f"true or false, in place of the config's: {text}") for name, text in SWITCHES.items()},
    }


def robot_arguments(config: Path) -> Arguments:
    return {
        **TOPICS,
        **setting_arguments(config),
        "namespace": ("", "one for each IMU"),
        "state_file": ("", "in place of the config's, or else of one per namespace under ROS_HOME; or none"),
        "use_sim_time": ("", "true or false, in place of the config's"),
    }


def switches(given: Given, *wanted: str) -> dict[str, Any]:
    """Parameters for those of the wanted arguments that are set."""
    for name in wanted:
        if given[name] and given[name].lower() not in _WORDS:
            raise SettingsError(f"{name} is {given[name]!r}; it must be true or false")
    return {name: _WORDS[given[name].lower()] for name in wanted if given[name]}


def parameter_file(given: Given, name: str) -> Path:
    """launch_ros would only warn of a missing file, and start without it."""
    path = Path(given[name]).expanduser()
    if not path.is_file():
        raise SettingsError(f"{name} is {path}, which is not a file")
    return path


def setting_overrides(given: Given) -> dict[str, Any]:
    texts = {name: ParameterValue(given[name], value_type=str) for name in TEXTS if given[name]}
    return {**texts, **switches(given, *SWITCHES)}


def robot_node(given: Given) -> Node:
    """The node, from the values of `robot_arguments`."""
    config = parameter_file(given, "config")
    overrides = {**setting_overrides(given), **switches(given, "use_sim_time")}
    if given["state_file"] or not re.search(r"^[^#\n]*\bstate_file\s*:", config.read_text(), re.MULTILINE):
        path = given["state_file"] or str(_usual_state_file(full_namespace(given)))
        overrides["state_file"] = ParameterValue("" if path == "none" else path, value_type=str)
    topics = {**TOPICS, **REFERENCES}
    return Node(
        package=PACKAGE,
        executable=names.NODE,
        name=names.NODE,
        namespace=given["namespace"],
        parameters=[config, overrides],
        remappings=[(topic, given[name]) for name, (topic, _) in topics.items() if given[name]],
        output="screen",
    )


def full_namespace(given: Given) -> Path:
    """With that of an enclosing group, which an absolute namespace leaves."""
    return Path("/", given.get("ros_namespace") or "", given["namespace"])


def _usual_state_file(namespace: Path) -> Path:
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    return home / PACKAGE / namespace.relative_to("/") / "state.json"
