"""Says why robot_localization's heading does not follow the gyro, and ends once it does.

The filter drops a measurement that it cannot transform, and takes any clock, without a word.
"""

from __future__ import annotations

import math
import signal
import sys
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

from ..core.units import DEG
from ..messages.cdr import NOT_GIVEN
from . import names
from .diagnostics import ComplaintLog
from .pump import Pump
from .session import start_ros

FILTERED, STATIC_TRANSFORMS = "odometry/filtered", "/tf_static"
# Only the latest messages are read, this often, so that a fast IMU costs little.
PERIOD_S = 0.05
# For discovery, and for the rest of the robot's launch file.
SETTLE_S = 5.0
# A turn that the filter's lag and this coarse integral cannot hide, and how far the two may then differ.
TURN, TOLERANCE = 30 * DEG, 0.5
# A longer step in the stamps cannot be integrated over.
LONGEST_STEP_S = 1.0
# No filter lags or predicts this far.
CLOCKS_APART_S = 30.0


class Turns:
    """The gyro's turn about the vertical beside the filter's change of yaw."""

    def __init__(self) -> None:
        self.gyro = self.filter = 0.0
        self._time = self._yaw = math.nan

    def add(self, stamp: float, rate: Sequence[float], up: Sequence[float], yaw: float) -> None:
        step, change = stamp - self._time, (yaw - self._yaw + math.pi) % math.tau - math.pi
        self._time, self._yaw = stamp, yaw
        turn = sum(a * b for a, b in zip(rate, up, strict=True)) / (math.hypot(*up) or math.nan) * step
        if 0 <= step <= LONGEST_STEP_S and math.isfinite(turn + change):
            self.gyro += turn
            self.filter += change


class FilterCheck:
    def __init__(self, node: Node) -> None:
        self._node, self._log, self.pump = node, ComplaintLog(node), Pump(node)
        self._latest: dict[type, Any] = {}
        self._turns, self._since = Turns(), math.inf
        qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        for kind, topic in ((Imu, names.COMPENSATED), (Odometry, FILTERED)):
            self.pump.subscribe(kind, topic, partial(self._latest.__setitem__, kind), qos)

    def step(self) -> bool:
        """True once the filter has followed a turn."""
        self.pump.deliver(0)
        self.pump.deliver(0)
        imu, filtered = self._latest.get(Imu), self._latest.get(Odometry)
        if imu is None:
            return False
        self._since = min(self._since, time.monotonic())
        if time.monotonic() - self._since > SETTLE_S:
            self._log.say(self._faults(imu, filtered))
        return filtered is not None and self._follows(imu, filtered)

    def _faults(self, imu: Imu, filtered: Odometry | None) -> list[str]:
        found = []
        frame, base = imu.header.frame_id, filtered.child_frame_id if filtered else "base_link"
        if frame not in ("", base) and not self._node.count_publishers(
            self._node.resolve_topic_name(STATIC_TRANSFORMS)
        ):
            found.append(f"nothing publishes {STATIC_TRANSFORMS}: {_needs_transform(frame, base)}")
        if filtered is None:
            found.append(
                f"the filter publishes nothing on {FILTERED}: it has had no measurement that it can "
                "transform, or use_sim_time is true and nothing publishes /clock"
            )
        elif abs(apart := _stamp(filtered) - _stamp(imu)) > CLOCKS_APART_S:
            found.append(
                f"the filter's clock is {apart:+.0f} s from the IMU's stamps; for a replay or a "
                "simulation, pass use_sim_time:=true and publish /clock"
            )
        return found

    def _follows(self, imu: Imu, filtered: Odometry) -> bool:
        rate, force, q = imu.angular_velocity, imu.linear_acceleration, filtered.pose.pose.orientation
        up = (force.x, force.y, force.z)
        if imu.linear_acceleration_covariance[0] == NOT_GIVEN or not any(up):
            up = (0.0, 0.0, 1.0)
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
        turns = self._turns
        turns.add(_stamp(imu), (rate.x, rate.y, rate.z), up, yaw)
        if abs(turns.gyro) < TURN:
            return False
        self._turns = Turns()
        if abs(turns.filter / turns.gyro - 1) < TOLERANCE:
            return abs(_stamp(filtered) - _stamp(imu)) <= CLOCKS_APART_S
        needs = _needs_transform(imu.header.frame_id, filtered.child_frame_id)
        self._log.say(
            [
                f"the gyro turned {turns.gyro / DEG:.0f} deg about the vertical and the filter "
                f"{turns.filter / DEG:.0f} deg: {needs}; and imu0_config must fuse all three rates"
            ]
        )
        return False


def _needs_transform(frame: str, base: str) -> str:
    return (
        f"the filter needs the true transform from {base} to {frame}; start robot_state_publisher, "
        f"or pass imu_frame:={frame} imu_rpy_deg:='ROLL PITCH YAW'"
    )


def _stamp(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def main() -> int:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    start_ros(sys.argv)
    node = rclpy.create_node(names.FILTER_CHECK, start_parameter_services=False)
    check = FilterCheck(node)
    while not signals:
        if check.step():
            node.get_logger().info("the filter's heading follows the gyro")
            break
        time.sleep(PERIOD_S)
    check.pump.close()
    node.destroy_node()
    rclpy.shutdown()
    return 0
