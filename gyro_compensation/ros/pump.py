"""Delivers the messages of a few subscriptions, in order of arrival, without an executor.

rclpy's executors rebuild their list of entities in Python for every message, which is most of an
ordinary node's CPU time. Waiting on a wait set directly, as `rclpy.wait_for_message` does, costs as
little as the EventsExecutor, needs nothing that Humble lacks, and leaves services and timers to an
executor on another thread, where they cannot hold up a sample.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile

MOST_SUBSCRIPTIONS = 8


class _HiddenFromExecutors(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Pump:
    """`subscribe` may be called from any thread, `deliver` from one."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._group = _HiddenFromExecutors()
        context: Any = node.context.handle
        self._wait_set = rclpy_implementation.WaitSet(MOST_SUBSCRIPTIONS, 0, 0, 0, 0, 0, context)
        self._subscriptions: tuple[Any, ...] = ()
        self._handles: tuple[Any, ...] = ()
        # The next message of each subscription that has one: its time of arrival and itself.
        self._heads: dict[int, tuple[int, Any]] = {}

    def subscribe(
        self, kind: type, topic: str, callback: Callable[[Any], None], qos: QoSProfile, *, raw: bool = False
    ) -> Any:
        subscription: Any = self._node.create_subscription(
            kind, topic, callback, qos, callback_group=self._group, raw=raw
        )
        self._subscriptions += (subscription,)
        self._handles += (subscription.handle,)
        return subscription

    def deliver(self, timeout_s: float) -> bool:
        """Hand the oldest waiting message to its callback; false if none came in time.

        DDS keeps a queue per topic. Merging them by arrival keeps a temperature or a veto beside the
        samples it was sent with, even when the node has fallen behind.
        """
        wait_set, heads, handles = self._wait_set, self._heads, self._handles
        wait_set.clear_entities()
        for handle in handles:
            wait_set.add_subscription(handle)
        wait_set.wait(0 if heads else int(timeout_s * 1e9))
        for index, handle in enumerate(handles):
            if wait_set.is_ready("subscription", index) and index not in heads:
                subscription = self._subscriptions[index]
                if taken := handle.take_message(subscription.msg_type, subscription.raw):
                    heads[index] = (taken[1]["received_timestamp"], taken[0])
        if not heads:
            return False
        # Some middlewares give no time of arrival. The first subscription then comes last.
        oldest = min(heads, key=lambda i: (heads[i][0], -i)) if len(heads) > 1 else next(iter(heads))
        self._subscriptions[oldest].callback(heads.pop(oldest)[1])
        return True

    def close(self) -> None:
        self._wait_set.destroy_when_not_in_use()
