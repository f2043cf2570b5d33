"""Delivers the messages of a few subscriptions, in the order they were sent, without an executor.

rclpy's executors rebuild their list of entities in Python for every message, which is most of an
ordinary node's CPU time. Waiting on a wait set directly, as `rclpy.wait_for_message` does, costs as
little as the EventsExecutor, needs nothing that Humble lacks, and leaves services and timers to an
executor on another thread, where they cannot hold up a sample.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from time import time_ns
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import QoSProfile

MOST_SUBSCRIPTIONS = 8
# A message that seems to have travelled for longer was stamped by a clock that is behind ours.
LONGEST_TRANSIT_NS = 250_000_000
# Other messages that may go ahead of one waiting sample: more than any working set of sensors sends
# between two samples, and about a millisecond of work.
MOST_AHEAD = 64


class SenderClock:
    """Puts a topic's times of sending on our clock.

    The time of sending is the only one that every middleware gives. For the time of arrival, Cyclone DDS
    gives zero or the time of taking, and Zenoh its own time format. But a sender's clock may be off.
    """

    def __init__(self) -> None:
        self._offset = 0

    def ours(self, sent: int, empty_at: int, now: int) -> int:
        """The message arrived after its queue was seen empty. The offset moves no further than that asks."""
        when = min(max(sent + self._offset, empty_at - LONGEST_TRANSIT_NS), now)
        self._offset = when - sent
        return when


@dataclass(slots=True, eq=False)
class _Queue:
    handle: Any
    kind: type
    raw: bool
    callback: Callable[[Any], None]
    pointer: int
    clock: SenderClock
    empty_at: int
    head: Any = None
    """The next message, already taken from DDS."""
    sent: int = 0
    sent_by_our_clock: int = 0


class _HiddenFromExecutors(MutuallyExclusiveCallbackGroup):
    def can_execute(self, entity: Any) -> bool:
        return False


class Pump:
    """The first subscription is the stream. `subscribe` may be called from any thread, `deliver` from one."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._group = _HiddenFromExecutors()
        context: Any = node.context.handle
        self._wait_set = rclpy_implementation.WaitSet(MOST_SUBSCRIPTIONS, 0, 0, 0, 0, 0, context)
        self._queues: tuple[_Queue, ...] = ()
        self._only_stream: list[int] | None = None
        self._waiting: list[_Queue] = []
        self._others_empty_at = self._ahead = self._run_left = 0
        self.run = 0
        """Further samples to deliver before the next look at the other topics, which costs time."""
        self.sent = 0
        """When the message in hand was sent, in ns on its sender's clock."""

    def subscribe(
        self, kind: type, topic: str, callback: Callable[[Any], None], qos: QoSProfile, *, raw: bool = False
    ) -> Any:
        before = time_ns()
        subscription: Any = self._node.create_subscription(
            kind, topic, callback, qos, callback_group=self._group, raw=raw
        )
        handle = subscription.handle
        self._queues += (_Queue(handle, kind, raw, callback, handle.pointer, SenderClock(), before),)
        self._only_stream = [self._queues[0].pointer]
        return subscription

    def deliver(self, timeout_s: float) -> bool:
        """Hand the oldest waiting message to its callback; false if none came in time."""
        wait_set, queues = self._wait_set, self._queues
        stream = queues[0]
        wait_set.clear_entities()
        if self._run_left:
            self._run_left -= 1
            wait_set.add_subscription(stream.handle)
            wait_set.wait(int(timeout_s * 1e9))
        else:
            for queue in queues:
                wait_set.add_subscription(queue.handle)
            wait_set.wait(0 if self._waiting else int(timeout_s * 1e9))
            ready = wait_set.get_ready_entities("subscription")
            if self._waiting or ready != self._only_stream:
                return self._merge(queues, ready)
            self._run_left, self._others_empty_at = self.run, time_ns()
        if taken := stream.handle.take_message(stream.kind, stream.raw):
            self.sent = taken[1]["source_timestamp"]
            stream.callback(taken[0])
            return True
        self._run_left = 0
        return False

    def _merge(self, queues: tuple[_Queue, ...], ready: list[int]) -> bool:
        """DDS keeps a queue per topic. Merging them keeps a temperature or a reference beside the samples
        it was sent with, even when the node has fallen behind."""
        waiting, now = self._waiting, time_ns()
        for queue in queues:
            if queue.head is not None:
                continue
            if queue.pointer not in ready:
                queue.empty_at = now
            elif taken := queue.handle.take_message(queue.kind, queue.raw):
                if queue is not queues[0]:
                    queue.empty_at = max(queue.empty_at, self._others_empty_at)
                queue.head, queue.sent = taken[0], taken[1]["source_timestamp"]
                queue.sent_by_our_clock = queue.clock.ours(queue.sent, queue.empty_at, time_ns())
                waiting.append(queue)
        if not waiting:
            return False
        stream = queues[0]
        oldest = stream if self._ahead >= MOST_AHEAD else min(waiting, key=attrgetter("sent_by_our_clock"))
        self._ahead = 0 if oldest is stream or stream.head is None else self._ahead + 1
        waiting.remove(oldest)
        message, oldest.head = oldest.head, None
        self.sent = oldest.sent
        oldest.callback(message)
        return True

    def close(self) -> None:
        self._wait_set.destroy_when_not_in_use()
