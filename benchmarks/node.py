"""The running node beside an rclpy node that only republishes: CPU, delay, highest rate, start-up, memory.

    python benchmarks/node.py [--limits]

The samples are of a simulated drive, sent best effort over loopback with a temperature for every tenth.
The nodes take turns, a second each, so that a change in the machine's speed meets them all. That takes
four minutes; `--limits` measures the highest rate and the start-up instead. It wants two quiet cores.
"""

from __future__ import annotations

import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, Temperature

from gyro_compensation.ros import names
from gyro_compensation.ros.loopback import Loopback
from gyro_compensation.ros.parameters import NodeSettings
from gyro_compensation.simulation import simulate_gyro
from gyro_compensation.simulation.road import add_road

MODEL = Path(__file__).parents[1] / "models/simulated-gyro.onnx"
RATE_HZ, SECONDS, PARKED_S, REFERENCE_HZ, ROUNDS = 1000, 45, 10, 50, 3
LADDER_HZ, LADDER_S = (1000, 2000, 3000, 4000, 6000, 8000, 12000, 16000, 24000), 3
STAMP = slice(4, 12)
DEFAULTS = {"input_reliability": NodeSettings.input_reliability, "queue_depth": NodeSettings.queue_depth}
# The same queues as the node's, so that the highest rates compare like with like.
RELAY = f"""
import rclpy
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, Temperature
rclpy.init()
node = rclpy.create_node("{names.NODE}")
qos = QoSProfile(depth={NodeSettings.queue_depth}, reliability=ReliabilityPolicy.BEST_EFFORT)
out = node.create_publisher(Imu, "{names.COMPENSATED}", {NodeSettings.queue_depth})
node.create_subscription(Imu, "{names.RAW}", out.publish, qos)
node.create_subscription(Temperature, "{names.TEMPERATURE}", lambda _: None, qos)
print("ready", flush=True)
rclpy.spin(node)
"""


# The least that a Python node can do: our way of waiting, and the bytes passed on unread.
UNREAD = """
import sys
from gyro_compensation.ros import main, relay
relay.Relay.forward = lambda self, data: self._send(data)
sys.exit(main.main())
"""
KINDS = {names.TEMPERATURE: Temperature, names.POSE: PoseStamped, names.ODOM: Odometry, names.RAW: Imu}
Step = dict[str, bytes]
"""One sample and the messages that go before it, by topic."""


def stream(rate_hz: int, seconds: float) -> list[Step]:
    road, steps = add_road(simulate_gyro(seconds, rate_hz), start_s=PARKED_S), []
    imu, pose, odom = Imu(), PoseStamped(), Odometry()
    imu.header.frame_id, pose.header, odom.header = "imu_link", imu.header, imu.header
    rate, accel, twist, q = (
        imu.angular_velocity,
        imu.linear_acceleration,
        odom.twist.twist,
        pose.pose.orientation,
    )
    turned = np.sin(road.heading / 2), np.cos(road.heading / 2)
    table = np.column_stack([road.samples.rate, road.samples.columns()["accel"], road.wheels, *turned])
    for index, row in enumerate(table.tolist()):
        imu.header.stamp.sec, imu.header.stamp.nanosec = divmod(10**12 + index * 10**9 // rate_hz, 10**9)
        rate.x, rate.y, rate.z, accel.x, accel.y, accel.z, twist.linear.x, twist.angular.z, q.z, q.w = row
        step: dict[str, Any] = {} if index % 10 else {names.TEMPERATURE: Temperature(temperature=25.0)}
        every = rate_hz // REFERENCE_HZ
        step |= {3: {names.POSE: pose}, 13: {names.ODOM: odom}}.get(index % every, {})
        steps.append({topic: serialize_message(each) for topic, each in (step | {names.RAW: imu}).items()})
    return steps


class Load:
    """Sends messages at an even pace and times their answers."""

    def __init__(self, link: Loopback, *, references: bool = False) -> None:
        self.link = link
        self.publishers = {
            topic: link.driver.create_publisher(KINDS[topic], topic, qos_profile_sensor_data)
            for topic in (KINDS if references else (names.TEMPERATURE, names.RAW))
        }
        link.connect(list(self.publishers.values()))
        self.cpu_s: list[float] = []
        """Per message, in each run."""
        self.delays: list[float] = []
        self.unanswered: dict[bytes, float] = {}

    def listen(self, until: float) -> None:
        while self.link.pump.deliver(max(until - time.perf_counter(), 0.0)):
            self.delays.append(time.perf_counter() - self.unanswered.pop(self.link.replies.pop()[STAMP]))

    def drain(self, quiet_s: float) -> None:
        """An answer left in our queue would count the other nodes' turns as its delay."""
        answered = -1
        while answered < len(self.delays):
            answered = len(self.delays)
            self.listen(time.perf_counter() + quiet_s)

    def run(self, steps: list[Step], rate_hz: float) -> float:
        """Returns the rate that was reached."""
        cpu_clock = ~self.link.process.pid << 3 | 2  # as Linux's clock_getcpuclockid gives it
        cpu, start = time.clock_gettime(cpu_clock), time.perf_counter()
        due = start
        for step in steps:
            self.listen(due)
            for topic, data in step.items():
                if topic == names.RAW:
                    self.unanswered[data[STAMP]] = now = time.perf_counter()
                if topic in self.publishers:
                    self.publishers[topic].publish(data)
            # A stall of the sender must not turn into a burst, which is no fault of the node's.
            due = max(due + 1 / rate_hz, now - 5 / rate_hz)
        reached = len(steps) / (time.perf_counter() - start)
        self.drain(0.05)
        self.cpu_s.append((time.clock_gettime(cpu_clock) - cpu) / len(steps))
        return reached


def start_up(start: Callable[[], Loopback], message: bytes) -> dict[str, float]:
    """Seconds until the process logs that it has subscribed, and until its first answer.

    Between the two lies DDS discovery, which may wait for Fast DDS's announcement every 3 s.
    """
    started = time.perf_counter()
    with start() as link:
        imu = link.driver.create_publisher(Imu, names.RAW, qos_profile_sensor_data)

        def send(timeout_s: float) -> None:
            imu.publish(message)
            link.pump.deliver(timeout_s)

        link.wait(lambda: bool(link.log), "start", send)
        ready = time.perf_counter() - started
        link.wait(lambda: bool(link.replies), "answer", send)
        return {"ready": ready, "answer": time.perf_counter() - started}


def highest_rate(start: Callable[[], Loopback]) -> str:
    held = "none"
    for rate_hz in LADDER_HZ:
        with start() as link:
            load = Load(link)
            reached = load.run(stream(rate_hz, LADDER_S), rate_hz)
            load.drain(0.5)
        if load.unanswered:
            return held
        if reached < 0.95 * rate_hz:
            return f"{reached:.0f}, the sender's limit"
        held = str(rate_hz)
    return f"{held} or more"


def limits(nodes: dict[str, Callable[[], Loopback]]) -> None:
    print("| | Highest rate without loss, Hz | Start-up, s | First answer, s |\n" + "| --- " * 4 + "|")
    message = stream(RATE_HZ, 1)[0][names.RAW]
    for name, start in nodes.items():
        ready, answer = np.median([list(start_up(start, message).values()) for _ in range(ROUNDS)], axis=0)
        print(f"| {name} | {highest_rate(start)} | {ready:.2f} | {answer:.2f} |", flush=True)


def costs(nodes: dict[str, Callable[[], Loopback]]) -> None:
    steps = stream(RATE_HZ, SECONDS)
    with ExitStack() as stack:
        loads = {
            name: Load(stack.enter_context(start()), references="pose" in name)
            for name, start in nodes.items()
        }
        for first in range(0, len(steps), RATE_HZ):
            for load in loads.values():
                load.run(steps[first : first + RATE_HZ], RATE_HZ)
        print(f"At {RATE_HZ} Hz for {SECONDS} s; in brackets, over the first row.\n")
        print("| | CPU per message, µs | Median delay, µs | 99 %, µs | Worst, µs | Lost | Memory, MB |")
        print("| --- " * 7 + "|")
        peer = None
        for name, load in loads.items():
            load.drain(0.5)
            figures = 1e6 * np.array([np.mean(load.cpu_s), *np.percentile(load.delays, [50, 99])])
            peer = figures if peer is None else peer
            cells = [f"{own:.0f} ({own / other:.2f})" for own, other in zip(figures, peer, strict=True)]
            memory = psutil.Process(load.link.process.pid).memory_info().rss / 1e6
            cells += [f"{1e6 * max(load.delays):.0f}", str(len(load.unanswered)), f"{memory:.0f}"]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model: dict[str, Any] = DEFAULTS | {"model": MODEL}
        saving = model | {"state_file": Path(folder, "state.json"), "save_period_s": 1}
        nodes: dict[str, Callable[[], Loopback]] = {
            "rclpy republisher": lambda: Loopback(command=[sys.executable, "-c", RELAY]),
            "node that passes the bytes on unread": lambda: Loopback(
                DEFAULTS, command=[sys.executable, "-c", UNREAD]
            ),
            "node": lambda: Loopback(DEFAULTS),
            "with a model, saving each second": lambda: Loopback(saving),
            "with a model, a pose and odometry at 50 Hz": lambda: Loopback(
                model | {"odom_from_wheels": True}
            ),
        }
        (limits if "--limits" in sys.argv else costs)(nodes)


if __name__ == "__main__":
    main()
