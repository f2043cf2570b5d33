"""Runs the real node in a process of its own, out of reach of any robot, and feeds it without loss."""

from __future__ import annotations

import json
import os
import secrets
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import rclpy
from rcl_interfaces.srv import ListParameters
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu

from ..core.samples import Samples
from ..core.units import Array
from ..messages.imu import ImuLayout
from . import names
from .errors import NodeError
from .player import DEPTH, Player, rows
from .pump import Pump
from .session import start_ros

NODE_COMMAND = (sys.executable, "-m", "gyro_compensation.ros.main")
LOSSLESS = {"input_reliability": "reliable", "queue_depth": DEPTH}
# Samples on their way at once: enough to keep both processes busy, and far less than a queue holds.
WINDOW = 32
# Only a broken node takes this long to start or to answer, however busy the machine.
PATIENCE_S = 60.0
# Domains whose ports lie below Linux's ephemeral range, less the low numbers that people choose.
DOMAINS = range(20, 100)


def send_through_node(
    samples: Samples,
    parameters: Mapping[str, Any] | None = None,
    *,
    progress: Callable[[int], None] | None = None,
) -> Array:
    """The (n, 3) rates that a freshly started node publishes for these samples.

    `parameters` are the node's, such as {"model": path}. `progress` is told of each further sample.
    """
    with Loopback({"trust_stamps": True, **(parameters or {})}) as link:
        replies = link.send(samples, progress)
    return np.array([ImuLayout(data).read(data)[1] for data in replies]).reshape(-1, 3)


@contextmanager
def _private_network(domain: int) -> Iterator[None]:
    """While this lasts, ROS contexts and child processes start on loopback, in this domain."""
    before = dict(os.environ)
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":  # which knows only the older switch
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


class Loopback:
    """A running node and a driver that talks to it. Use it as a context manager."""

    def __init__(
        self,
        parameters: Mapping[str, Any] | None = None,
        *,
        ros_arguments: Sequence[str] = (),
        command: Sequence[str] = NODE_COMMAND,
        domain: int | None = None,
    ) -> None:
        unused = [number for number in DOMAINS if str(number) != os.environ.get("ROS_DOMAIN_ID")]
        self.domain = secrets.choice(unused) if domain is None else domain
        # Should two runs draw the same domain, the namespace still keeps them apart.
        self.namespace = f"/loopback_{secrets.token_hex(4)}"
        self.replies: list[bytes] = []
        self.log: deque[str] = deque(maxlen=1000)
        self._command = [*command, "--ros-args", "-r", f"__ns:={self.namespace}", *ros_arguments]
        self._command += ["-r", f"{names.CMD_VEL}:={names.REPLAYED_CMD_VEL}"]
        for name, value in {**LOSSLESS, **(parameters or {})}.items():
            # JSON is YAML, and its quotes keep an odd path from being read as anything else.
            self._command += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]

    def __enter__(self) -> Loopback:
        with ExitStack() as stack:
            context = Context()
            with _private_network(self.domain):
                self.environment = dict(os.environ)
                self._start()
                stack.callback(self.stop)
                start_ros([], context)
                stack.callback(rclpy.shutdown, context=context)
                self.driver = rclpy.create_node(
                    "driver", namespace=self.namespace, context=context, start_parameter_services=False
                )
            stack.callback(self.driver.destroy_node)
            self.executor = SingleThreadedExecutor(context=context)
            stack.callback(self.executor.shutdown)
            self.executor.add_node(self.driver)
            self.pump = Pump(self.driver)
            stack.callback(self.pump.close)
            self.pump.subscribe(
                Imu, names.COMPENSATED, self.replies.append, QoSProfile(depth=DEPTH), raw=True
            )
            self.player = Player(self.driver)
            self._connected = 0
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _start(self) -> None:
        self.process = subprocess.Popen(
            self._command,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._reader = threading.Thread(target=self._read_log, args=(self.process.stdout,), daemon=True)
        self._reader.start()

    def stop(self, number: int = signal.SIGINT) -> int:
        """End the node and return its exit status."""
        self.process.send_signal(number)
        try:
            self.process.wait(PATIENCE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self._reader.join()
        return self.process.wait()

    def send(self, samples: Samples, progress: Callable[[int], None] | None = None) -> list[bytes]:
        """The serialised output for each of the samples."""
        publishers = self.player.advertise(samples.columns())
        if len(publishers) != self._connected:
            self.connect(publishers)
            self._connected = len(publishers)
        first = len(self.replies)
        for sent, row in enumerate(rows([samples])):
            self.receive(first + sent - WINDOW)
            self.player.publish(row)
            if progress:
                progress(1)
        self.receive(first + len(samples))
        return self.replies[first:]

    def receive(self, count: int) -> None:
        """Wait until this many messages have come out in all."""
        self.wait(lambda: len(self.replies) >= count, "answer every sample", self.pump.deliver)

    def connect(self, publishers: Sequence[Any] = ()) -> None:
        """Wait until the node has found these publishers and our subscriptions, and we its."""
        self.wait(lambda: all(each.get_subscription_count() for each in publishers), "subscribe")
        # DDS announces endpoints in order, so a node that answers a new client knows the older ones too.
        client: Any = self.driver.create_client(ListParameters, f"{names.NODE}/list_parameters")
        self.wait(client.service_is_ready, "start")
        calls: list[Any] = []

        def ask(timeout_s: float) -> None:
            calls.append(client.call_async(ListParameters.Request()))
            self.executor.spin_until_future_complete(calls[-1], 10 * timeout_s)

        self.wait(lambda: any(call.done() for call in calls), "answer", ask)
        self.driver.destroy_client(client)

    def wait(self, done: Callable[[], bool], what: str, step: Callable[[float], Any] | None = None) -> None:
        end = time.monotonic() + PATIENCE_S
        while not done():
            if self.process.poll() is not None:
                self._reader.join()
                raise NodeError(f"the node stopped: {self.log[-1].strip() if self.log else 'no message'}")
            if time.monotonic() > end:
                raise NodeError(f"the node did not {what} within {PATIENCE_S:.0f} s")
            (step or self.executor.spin_once)(0.02)

    def _read_log(self, stream: Any) -> None:
        with stream:
            for line in stream:
                self.log.append(line)
