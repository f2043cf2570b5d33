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
    input_reliability: str = setting(
        "best_effort",
        "Of every input. best_effort matches any publisher; reliable loses nothing in a fast replay.",
        choices=("best_effort", "reliable"),
    )
    queue_depth: int = setting(100, "Messages queued on each input and output.", limits=(1, 100_000))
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


def declare(node: Node) -> tuple[NodeSettings, Settings]:
    """Check and declare every parameter of a node that has declared its overrides automatically.

    rclpy's own checks would refuse `latitude_deg:=48` for not being `48.0`, and word their errors
    for programmers, so the overrides are taken back, checked here and declared again with types.
    """
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    if not isinstance(simulated := given.get("use_sim_time", False), bool):  # rclpy would carry on
        raise SettingsError(f"use_sim_time is {simulated!r}; it must be true or false")
    own, core = _build(NodeSettings, given), _build(Settings, given)
    known = []
    for settings in (own, core):
        for item in fields(settings):
            known.append(item.name)
            if item.name in given:
                node.undeclare_parameter(item.name)
            value = getattr(settings, item.name)
            value = float(value) if isinstance(item.default, float) else value
            node.declare_parameter(item.name, value, _describe(item), ignore_override=True)
    for name in sorted(given.keys() - {*known, *_DECLARED_BY_RCLPY}):
        # Not an error: a file that says `/**` hands every node the parameters of all the others.
        if not name.startswith("qos_overrides."):
            hint = "".join(f"; did you mean {match}?" for match in difflib.get_close_matches(name, known, 1))
            node.get_logger().warning(f"ignoring the unknown parameter {name}{hint}")
            node.undeclare_parameter(name)
    return own, core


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
