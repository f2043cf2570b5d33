"""ROS parameters: the core's settings and the node's own, declared from their one definition."""

from __future__ import annotations

import difflib
import math
from dataclasses import Field, dataclass, fields
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ..core.errors import SettingsError
from ..core.settings import Settings, check, setting
from .qos import PREFIX, QosOverrides

CHANGEABLE = "model"
_DECLARED_BY_RCLPY = ("use_sim_time", "start_type_description_service")


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    """What only the node needs to know."""

    model: str = setting("", "Path of a model file; empty means none. It can be changed while running.")
    state_file: str = setting("", "Where what was learned is kept between runs; empty means nowhere.")
    save_period_s: float = setting(
        60.0, "Time between saves of the state file, while there is something new.", limits=(1.0, 86400.0)
    )
    startup_timeout_s: float = setting(
        30.0, "Time that drivers get to start. After it, a missing input is reported.", limits=(0.0, 3600.0)
    )
    hold_until_ready: bool = setting(False, "Publish no rate until the output is ready for the first time.")
    input_reliability: str = setting(
        "best_effort",
        "Of every input. best_effort matches any publisher; reliable loses nothing in a fast replay.",
        choices=("best_effort", "reliable"),
    )
    queue_depth: int = setting(100, "Messages queued on each input and output.", limits=(1, 100_000))
    trust_stamps: bool = setting(
        False, "Never replace the stamps by the time of receipt. For a replay at hundreds of times real time."
    )
    temperature_type: str = setting(
        "sensor_msgs/msg/Temperature", "Message type of imu/temperature, as package/msg/Name."
    )
    temperature_field: str = setting(
        "", "Its field in degrees Celsius, with dots if nested; empty means `temperature` or `data`."
    )

    def __post_init__(self) -> None:
        check(self)

    def input_qos(self) -> QoSProfile:
        reliability = ReliabilityPolicy[self.input_reliability.upper()]
        return QoSProfile(depth=self.queue_depth, reliability=reliability)


def declare(node: Node, qos: QosOverrides) -> tuple[NodeSettings, Settings]:
    """Check and declare every parameter of ours, and hand `qos` those that are its own.

    rclpy's own checks would refuse `latitude_deg:=48` for not being `48.0`, and word their errors for
    programmers. Its public way to list what was given declares it all, and fails on another node's
    empty list. So the values are read from its table, which is the same from Humble on.
    """
    given = {name: parameter.value for name, parameter in node._parameter_overrides.items()}
    if type(given.get("sensor_id")) is int:  # a serial number, which YAML has read as a number
        given["sensor_id"] = str(given["sensor_id"])
    own, core = _build(NodeSettings, given), _build(Settings, given)
    known = []
    for settings in (own, core):
        for item in fields(settings):
            known.append(item.name)
            value = getattr(settings, item.name)
            value = float(value) if isinstance(item.default, float) else value
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(item.name, value, _describe(item), ignore_override=True)
    for name in sorted(given.keys() - {*known, *_DECLARED_BY_RCLPY}):
        if qos.add(name, given[name]):
            node.declare_parameter(name, given[name], ParameterDescriptor(read_only=True))
            continue
        # Not an error: a file that says `/**` hands every node the parameters of all the others.
        hint = "".join(f"; did you mean {match}?" for match in difflib.get_close_matches(name, known, 1))
        if name.startswith(PREFIX):
            hint = f"; the form is {PREFIX}TOPIC.publisher.POLICY, or subscription, with TOPIC in full"
        node.get_logger().warning(f"ignoring the unknown parameter {name}{hint}")
    return own, core


def refused_by_rclpy(node: Node) -> SettingsError | None:
    """What is wrong with the switches that rclpy declares while it makes the node."""
    for name, parameter in getattr(node, "_parameter_overrides", {}).items():
        if name in _DECLARED_BY_RCLPY and not isinstance(parameter.value, bool):
            return SettingsError(f"{name} is {parameter.value!r}; it must be true or false")
    return None


def _build(kind: type, given: dict[str, Any]) -> Any:
    return kind(**{item.name: given[item.name] for item in fields(kind) if item.name in given})


def _describe(item: Field[Any]) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=item.metadata["description"], read_only=item.name != CHANGEABLE
    )
    if choices := item.metadata["choices"]:
        descriptor.additional_constraints = f"one of {', '.join(choices)}"
    if limits := item.metadata["limits"]:
        default: Any = item.default
        low, high = map(type(default), limits)
        if math.isnan(default):  # rclpy holds NaN to be outside any range
            descriptor.additional_constraints = f"from {low:g} to {high:g}, or NaN for not set"
        elif isinstance(default, float):
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        else:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    return descriptor
