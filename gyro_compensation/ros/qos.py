"""ROS's `qos_overrides.TOPIC.publisher|subscription.POLICY` parameters, for every topic of the node.

rclpy's own support declares each policy of each topic whether it is given or not, and finds a bad value
only when the topic is opened, which for some inputs is long after the start.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, LivelinessPolicy, QoSProfile, ReliabilityPolicy

from ..core.errors import SettingsError
from . import names

PREFIX = "qos_overrides."
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_CHOICES: dict[str, tuple[Any, tuple[str, ...]]] = {
    "history": (HistoryPolicy, ("keep_last", "keep_all", "system_default")),
    "reliability": (ReliabilityPolicy, ("reliable", "best_effort", "system_default")),
    "durability": (DurabilityPolicy, ("volatile", "transient_local", "system_default")),
    "liveliness": (LivelinessPolicy, ("automatic", "manual_by_topic", "system_default")),
}
_DURATIONS = ("deadline", "lifespan", "liveliness_lease_duration")
_SWITCH = "avoid_ros_namespace_conventions"
_POLICIES = ("depth", *_CHOICES, *_DURATIONS, _SWITCH)
_DEEPEST = 2**31 - 1  # DDS counts in 32 bits


class QosOverrides:
    def __init__(self, node: Node) -> None:
        self._resolve: Callable[[str], str] = node.resolve_topic_name
        self._ours = {(self._resolve(topic), "subscription") for topic in names.INPUTS}
        self._ours |= {(self._resolve(topic), "publisher") for topic in names.OUTPUTS}
        self._given: dict[tuple[str, ...], dict[str, Any]] = defaultdict(dict)

    def add(self, name: str, value: Any) -> bool:
        """Take one parameter; false if it is about no topic of this node."""
        *endpoint, policy = name.removeprefix(PREFIX).split(".")
        if not name.startswith(PREFIX) or tuple(endpoint) not in self._ours:
            return False
        self._given[tuple(endpoint)][policy] = _parse(name, policy, value)
        return True

    def profile(self, topic: str, role: str, usual: QoSProfile | int) -> QoSProfile:
        usual = QoSProfile(depth=usual) if isinstance(usual, int) else usual
        policies = {policy: getattr(usual, policy) for policy in _POLICIES}
        return QoSProfile(**policies | self._given.get((self._resolve(topic), role), {}))


def _parse(name: str, policy: str, value: Any) -> Any:
    if policy in _CHOICES:
        kind, choices = _CHOICES[policy]
        if str(value).lower() in choices:
            return kind[value.upper()]
        wanted = f"one of {', '.join(choices)}"
    elif policy in _DURATIONS:
        if type(value) is int and value >= 0:
            return Duration(nanoseconds=value)
        wanted = "a whole number of nanoseconds"
    elif policy == "depth":
        if type(value) is int and 0 < value <= _DEEPEST:
            return value
        wanted = "a whole number above 0"
    elif policy == _SWITCH:
        if type(value) is bool:
            return value
        wanted = "true or false"
    else:
        raise SettingsError(f"{name} names no policy; there are {', '.join(_POLICIES)}")
    raise SettingsError(f"{name} is {value!r}; it must be {wanted}")
