"""The optional inputs: temperature, and outside evidence of rest or motion."""

from __future__ import annotations

import math
from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from threading import Lock
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Temperature
from std_msgs.msg import Bool

from ..core.compensator import Compensator
from ..core.errors import SettingsError
from . import names, wire
from .graph import type_name
from .parameters import NodeSettings
from .pump import Pump

USUAL_TEMPERATURE_FIELDS = ("temperature", "data")


class Inputs:
    def __init__(
        self, node: Node, pump: Pump, compensator: Compensator, lock: Lock, settings: NodeSettings
    ) -> None:
        self._node, self._pump, self._compensator, self._lock = node, pump, compensator, lock
        self._qos = settings.input_qos()
        self._has_cmd_vel = False
        kind = message_type(settings.temperature_type)
        field = temperature_field(kind, settings.temperature_field)
        raw = kind is Temperature and field == "temperature"
        self._read_temperature: Callable[[Any], float] = wire.read_temperature if raw else attrgetter(field)
        pump.subscribe(kind, names.TEMPERATURE, self._on_temperature, self._qos, raw=raw)
        pump.subscribe(Odometry, names.ODOM, self._on_odom, self._qos)
        pump.subscribe(Bool, names.STATIONARY, self._on_stationary, self._qos)

    def look_for_cmd_vel(self) -> None:
        """Subscribe once a publisher shows which of the two types this robot uses.

        A subscription of the wrong type would give the topic two types, which `ros2 bag` refuses.
        """
        if self._has_cmd_vel:
            return
        topic = self._node.resolve_topic_name(names.CMD_VEL)
        offered = {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(topic)}
        for kind in (TwistStamped, Twist):
            if type_name(kind) in offered:
                self._pump.subscribe(kind, names.CMD_VEL, self._on_cmd_vel, self._qos)
                self._has_cmd_vel = True
                return

    def _on_temperature(self, message: Any) -> None:
        celsius = float(self._read_temperature(message))
        with self._lock:
            self._compensator.set_temperature(celsius)

    def _on_odom(self, message: Odometry) -> None:
        with self._lock:
            self._compensator.set_odom(*_sizes(message.twist.twist))

    def _on_cmd_vel(self, message: Twist | TwistStamped) -> None:
        with self._lock:
            self._compensator.set_cmd_vel(*_sizes(getattr(message, "twist", message)))

    def _on_stationary(self, message: Bool) -> None:
        with self._lock:
            self._compensator.set_stationary(message.data)


def _sizes(twist: Any) -> tuple[float, float]:
    linear, angular = twist.linear, twist.angular
    return math.hypot(linear.x, linear.y, linear.z), math.hypot(angular.x, angular.y, angular.z)


def message_type(name: str) -> type:
    """The class for `package/msg/Name` or `package/Name`."""
    parts = name.split("/")
    if len(parts) < 2 or parts[1:-1] not in ([], ["msg"]) or not all(map(str.isidentifier, parts)):
        raise SettingsError(f"temperature_type is {name!r}; it must look like std_msgs/msg/Float64")
    try:
        kind = getattr(import_module(f"{parts[0]}.msg"), parts[-1])
    except (ImportError, AttributeError):
        kind = None
    if not isinstance(kind, type) or not hasattr(kind, "get_fields_and_field_types"):
        raise SettingsError(
            f"temperature_type is {name!r}, which is not installed; source the workspace that defines it"
        )
    return kind


def temperature_field(kind: type, wanted: str) -> str:
    """The dotted name of the number to read from messages of this type."""
    numbers = _number_fields(kind())
    for field in (wanted,) if wanted else USUAL_TEMPERATURE_FIELDS:
        if field in numbers:
            return field
    raise SettingsError(
        f"temperature_field is {wanted!r}; it must name a number in {type_name(kind)}, "
        f"which has {', '.join(numbers) or 'none'}"
    )


def _number_fields(message: Any) -> list[str]:
    found = []
    for name in message.get_fields_and_field_types():
        value = getattr(message, name)
        if type(value) in (int, float):
            found.append(name)
        elif name != "header" and hasattr(value, "get_fields_and_field_types"):
            found += [f"{name}.{inner}" for inner in _number_fields(value)]
    return found
