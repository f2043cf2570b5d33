"""The optional inputs: temperature, outside evidence of rest or motion, and references."""

from __future__ import annotations

from functools import partial
from importlib import import_module
from operator import attrgetter
from threading import Lock
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Temperature
from std_msgs.msg import Bool

from ..core.compensator import Compensator
from ..core.errors import SettingsError
from ..messages.cdr import MessageError
from ..messages.inputs import FORMS, Reader, Row, reader
from . import names
from .errors import NodeError
from .graph import type_name
from .parameters import NodeSettings
from .pump import Pump

USUAL_TEMPERATURE_FIELDS = ("temperature", "data")
_REFERENCES = {names.POSE: "pose", names.VELOCITY: "velocity", names.FIX: "fix"}


class Inputs:
    def __init__(
        self, node: Node, pump: Pump, compensator: Compensator, lock: Lock, settings: NodeSettings
    ) -> None:
        self._node, self._pump, self._compensator, self._lock = node, pump, compensator, lock
        self._qos = settings.input_qos()
        kind = message_type(settings.temperature_type)
        field = temperature_field(kind, settings.temperature_field)
        if kind is Temperature and field == "temperature":
            self._open(names.TEMPERATURE, "temperature", kind)
        else:
            celsius = attrgetter(field)
            tell = partial(self._tell, "temperature", lambda message: (float(celsius(message)),))
            pump.subscribe(kind, names.TEMPERATURE, tell, self._qos)
        self._open(names.ODOM, "odom", Odometry)
        self._open(names.STATIONARY, "stationary", Bool)
        # The inputs that wait for a publisher, with the types that each may have.
        self._unopened: dict[str, tuple[str, ...]] = {
            names.CMD_VEL: (*FORMS["cmd_vel"], "geometry_msgs/Twist"),
            **{name: tuple(FORMS[role]) for name, role in _REFERENCES.items()},
        }

    def open_published(self) -> list[str]:
        """Subscribe wherever a publisher now shows the type; returns complaints about other types.

        A subscription of the wrong type would give the topic two types, which `ros2 bag` refuses.
        """
        complaints, resolve = [], self._node.resolve_topic_name
        for name, forms in list(self._unopened.items()):
            topic, kinds = resolve(name), [form.replace("/", "/msg/") for form in forms]
            # rclpy remaps the name that it is asked about, so that must not be a resolved one.
            offered = {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(name)}
            if name == names.POSE and topic in (resolve(names.RAW), resolve(names.COMPENSATED)):
                complaints.append(
                    f"{name} is {topic}, this gyro's own, and is not used: it would confirm any bias"
                )
            elif kind := next((kind for kind in kinds if kind in offered), None):
                self._open(name, _REFERENCES.get(name, "cmd_vel"), message_type(kind))
                del self._unopened[name]
                if name in _REFERENCES:
                    self._node.get_logger().info(f"{name} is {topic}, a {kind}")
            elif offered:
                complaints.append(f"{topic} is published as {min(offered)}; it must be {' or '.join(kinds)}")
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

    def _open(self, name: str, role: str, kind: type) -> None:
        read = reader(role, type_name(kind).replace("/msg/", "/"), "cdr", exact=False)
        self._pump.subscribe(kind, name, partial(self._tell, role, read), self._qos, raw=True)

    def _tell(self, role: str, read: Reader, message: Any) -> None:
        try:
            row = read(message)
        except MessageError as error:
            raise NodeError(f"{role}: {error}") from None
        if row:
            with self._lock:
                _hand_over(role, row, self._compensator)


def _hand_over(role: str, row: Row, compensator: Compensator) -> None:
    if role == "odom":
        compensator.set_odom(*row[:2])
        compensator.set_wheels(*row[2:])
    elif role in _REFERENCES.values():
        getattr(compensator, f"set_{role}")(row[0], row[1:-1], row[-1])
    else:
        getattr(compensator, f"set_{role}")(*row)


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
