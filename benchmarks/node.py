"""The running node beside an rclpy node that only republishes: CPU, delay, highest rate, start-up, memory.

    python benchmarks/node.py

It takes about six minutes and wants a quiet machine. The samples are simulated, and sent best effort
over loopback, with a temperature for every tenth. The sender and the node each need a core.
"""

from __future__ import annotations

import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, Temperature

from gyro_compensation.ros import names
from gyro_compensation.ros.loopback import Loopback
from gyro_compensation.ros.parameters import NodeSettings
from gyro_compensation.simulation import simulate_gyro

MODEL = Path(__file__).parents[1] / "models/simulated-gyro.onnx"
ROUNDS, RATE_HZ, SECONDS = 3, 1000, 15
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


def stream(rate_hz: int, seconds: float) -> list[bytes]:
    samples, imu, messages = simulate_gyro(seconds, rate_hz), Imu(), []
    imu.header.frame_id = "imu_link"
    for index, row in enumerate(np.hstack([samples.rate, samples.columns()["accel"]]).tolist()):
        imu.header.stamp.sec, imu.header.stamp.nanosec = divmod(10**12 + index * 10**9 // rate_hz, 10**9)
        rate, accel = imu.angular_velocity, imu.linear_acceleration
        rate.x, rate.y, rate.z, accel.x, accel.y, accel.z = row
        messages.append(serialize_message(imu))
    return messages


class Load:
    """Sends messages at an even pace and times their answers."""

    def __init__(self, link: Loopback) -> None:
        self.link = link
        self.imu = link.driver.create_publisher(Imu, names.RAW, qos_profile_sensor_data)
        self.thermometer = link.driver.create_publisher(
            Temperature, names.TEMPERATURE, qos_profile_sensor_data
        )
        link.connect([self.imu, self.thermometer])
        self.process = psutil.Process(link.process.pid)

    def run(self, messages: list[bytes], rate_hz: float) -> dict[str, float]:
        sent: dict[bytes, float] = {}
        delays: list[float] = []
        link, temperature = self.link, serialize_message(Temperature(temperature=25.0))

        def listen(until: float) -> None:
            while link.pump.deliver(max(until - time.perf_counter(), 0.0)):
                delays.append(time.perf_counter() - sent[link.replies.pop()[STAMP]])

        cpu, start = sum(self.process.cpu_times()[:2]), time.perf_counter()
        due = start
        for index, data in enumerate(messages):
            listen(due)
            if index % 10 == 0:
                self.thermometer.publish(temperature)
            sent[data[STAMP]] = time.perf_counter()
            self.imu.publish(data)
            # A stall of the sender must not turn into a burst, which is no fault of the node's.
            due = max(due + 1 / rate_hz, sent[data[STAMP]] - 5 / rate_hz)
        reached = len(messages) / (time.perf_counter() - start)
        cpu = sum(self.process.cpu_times()[:2]) - cpu
        listen(time.perf_counter() + 1.0)
        median, tail, worst = np.percentile(delays, [50, 99, 100]) * 1e6
        return {
            "cpu": cpu / len(delays) * 1e6,
            "median": median,
            "tail": tail,
            "worst": worst,
            "lost": len(messages) - len(delays),
            "memory": self.process.memory_info().rss / 1e6,
            "reached": reached,
        }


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
            result = Load(link).run(stream(rate_hz, LADDER_S), rate_hz)
        if result["lost"]:
            return held
        if result["reached"] < 0.95 * rate_hz:
            return f"{result['reached']:.0f}, the sender's limit"
        held = str(rate_hz)
    return f"{held} or more"


def main() -> None:
    folder = Path(tempfile.mkdtemp())
    saving: dict[str, Any] = {"model": MODEL, "state_file": folder / "state.json", "save_period_s": 1}
    nodes: dict[str, Callable[[], Loopback]] = {
        "republisher": lambda: Loopback(command=[sys.executable, "-c", RELAY]),
        "node": lambda: Loopback(DEFAULTS),
        "node with a model, saving each second": lambda: Loopback(DEFAULTS | saving),
    }
    messages = stream(RATE_HZ, SECONDS)
    runs: dict[str, list[dict[str, float]]] = {name: [] for name in nodes}
    for _ in range(ROUNDS):
        for name, start in nodes.items():
            with start() as link:
                result = Load(link).run(messages, RATE_HZ)
            runs[name].append(result | start_up(start, messages[0]))

    def middle(name: str, key: str) -> float:
        return float(np.median([run[key] for run in runs[name]]))

    print(f"At {RATE_HZ} Hz; medians of {ROUNDS} runs of {SECONDS} s; worst and lost are of all runs.\n")
    print("| | CPU per message, µs | Median delay, µs | 99th percentile, µs | Worst, µs | Lost |", end="")
    print(" Highest rate without loss, Hz | Start-up, s | First answer, s | Memory, MB |")
    print("| --- " * 10 + "|")
    for name, start in nodes.items():
        cells = [
            f"{middle(name, key):.0f} ({middle(name, key) / middle('republisher', key):.2f})"
            for key in ("cpu", "median", "tail")
        ]
        cells += [
            f"{max(run['worst'] for run in runs[name]):.0f}",
            str(sum(run["lost"] for run in runs[name])),
        ]
        cells += [highest_rate(start), *(f"{middle(name, key):.2f}" for key in ("ready", "answer"))]
        cells.append(f"{middle(name, 'memory'):.0f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
