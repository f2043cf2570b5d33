"""The optional inputs: temperature, outside evidence of rest or motion, and references."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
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
from . import names, references
from .graph import type_name
from .parameters import NodeSettings
from .pump import Pump
from .wire import NOT_GIVEN, Numbers

USUAL_TEMPERATURE_FIELDS = ("temperature", "data")


class Inputs:
    def __init__(
        self, node: Node, pump: Pump, compensator: Compensator, lock: Lock, settings: NodeSettings
    ) -> None:
        self._node, self._pump, self._compensator, self._lock = node, pump, compensator, lock
        self._qos = settings.input_qos()
        kind = message_type(settings.temperature_type)
        field = temperature_field(kind, settings.temperature_field)
        raw = kind is Temperature and field == "temperature"
        celsius = Numbers("sensor_msgs/Temperature", 2, [0])
        self._read_temperature: Callable[[Any], float] = (
            (lambda data: celsius.read(data)[1][0]) if raw else attrgetter(field)
        )
        self._odom = references.wheel_numbers()
        pump.subscribe(kind, names.TEMPERATURE, self._on_temperature, self._qos, raw=raw)
        pump.subscribe(Odometry, names.ODOM, self._on_odom, self._qos, raw=True)
        pump.subscribe(Bool, names.STATIONARY, self._on_stationary, self._qos)
        # The inputs that wait for a publisher, with the types that each may have.
        self._unopened: dict[str, tuple[type, ...]] = {
            names.CMD_VEL: (TwistStamped, Twist),
            **{topic: tuple(forms) for topic, forms in references.FORMS.items()},
        }

    def open_published(self) -> list[str]:
        """Subscribe wherever a publisher now shows the type; returns complaints about other types.

        A subscription of the wrong type would give the topic two types, which `ros2 bag` refuses.
        """
        complaints = []
        for name, kinds in list(self._unopened.items()):
            topic = self._node.resolve_topic_name(name)
            offered = {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(topic)}
            if kind := next((kind for kind in kinds if type_name(kind) in offered), None):
                self._open(name, kind)
                del self._unopened[name]
            elif offered:
                allowed = " or ".join(map(type_name, kinds))
                complaints.append(f"{topic} is published as {min(offered)}; it must be {allowed}")
        return complaints

    def never_published(self) -> list[str]:
        """One line for each reference that the user has named, and that has had no publisher."""
        resolve = self._node.resolve_topic_name
        return [
            f"nothing publishes {topic}, which is named as {name}; check the name, or start its node"
            for name in names.REFERENCES
            if name in self._unopened
            and (topic := resolve(name)) != resolve(name, only_expand=True)
            and not self._node.count_publishers(topic)
        ]

    def _open(self, name: str, kind: type) -> None:
        if name == names.CMD_VEL:
            self._pump.subscribe(kind, name, self._on_cmd_vel, self._qos)
            return
        tell = partial(self._on_reference, references.teller(name, kind, self._compensator))
        subscription = self._pump.subscribe(kind, name, tell, self._qos, raw=True)
        self._node.get_logger().info(f"{name} is {subscription.topic_name}, a {type_name(kind)}")

    def _on_reference(self, tell: Callable[[bytes], None], data: bytes) -> None:
        with self._lock:
            tell(data)

    def _on_temperature(self, message: Any) -> None:
        celsius = float(self._read_temperature(message))
        with self._lock:
            self._compensator.set_temperature(celsius)

    def _on_odom(self, data: bytes) -> None:
        stamp, (forward, left, up, roll, pitch, yaw, variance) = self._odom.read(data)
        compensator = self._compensator
        with self._lock:
            compensator.set_odom(math.hypot(forward, left, up), math.hypot(roll, pitch, yaw))
            if compensator.settings.odom_from_wheels and variance != NOT_GIVEN:
                compensator.set_wheels(stamp, forward, yaw)

    def _on_cmd_vel(self, message: Twist | TwistStamped) -> None:
        twist: Any = getattr(message, "twist", message)
        sizes = [math.hypot(part.x, part.y, part.z) for part in (twist.linear, twist.angular)]
        with self._lock:
            self._compensator.set_cmd_vel(*sizes)

    def _on_stationary(self, message: Bool) -> None:
        with self._lock:
            self._compensator.set_stationary(message.data)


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
