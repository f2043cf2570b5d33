"""Publishes recorded samples on the topics that the node listens to."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus, Temperature
from std_msgs.msg import Bool

from ..core.samples import Samples
from ..messages.cdr import NOT_GIVEN
from . import names
from .session import start_ros

Row = dict[str, Any]

FRAME = "imu_link"
DEPTH = 1000
# Messages kept for sending again. On a busy computer, a fast replay sends thousands before a repair.
KEPT = 10_000
ACK_PATIENCE_S = 5.0
# After one subscription is found, time for its node's others, and for that node to find us.
DISCOVERY_S = 1.0
# The node opens a reference only after it has seen the publisher, and looks once a second.
OPENING_S = 3.0
# A stamp's seconds are a signed 32-bit number.
STAMP_RANGE_S = 2**31
# A longer step in the stamps is a gap or a stray stamp; nobody wants to sit through it.
LONGEST_PAUSE_S = 5.0
# After a stall, no more than this is made up in a burst, which could overflow a subscriber's queue.
LONGEST_CATCH_UP_S = 0.05

_OUTPUTS = {
    "rate": (Imu, names.RAW),
    "temperature": (Temperature, names.TEMPERATURE),
    "odom": (Odometry, names.ODOM),
    "cmd_vel": (Twist, names.REPLAYED_CMD_VEL),
    "stationary": (Bool, names.STATIONARY),
    "pose": (PoseWithCovarianceStamped, names.POSE),
    "velocity": (TwistWithCovarianceStamped, names.VELOCITY),
    "fix": (NavSatFix, names.FIX),
}


def rows(chunks: Iterable[Samples]) -> Iterator[Row]:
    """Each sample as plain numbers, by column name."""
    for chunk in chunks:
        for start in range(0, len(chunk), DEPTH):  # a whole chunk at once would make the replay stutter
            columns = chunk[start : start + DEPTH].columns()
            for values in zip(*(column.tolist() for column in columns.values()), strict=True):
                yield dict(zip(columns, values, strict=True))


def steps(samples: Iterable[Row]) -> Iterator[tuple[float, Row]]:
    """Each row with the pause before it. Where a stamp is missing or goes back, the last pause stands in."""
    latest, step = math.nan, 0.0
    for row in samples:
        if row["time"] - latest >= 0:
            step = min(row["time"] - latest, LONGEST_PAUSE_S)
        latest = row["time"]
        yield step, row


def paced(samples: Iterable[Row], speed: float) -> Iterator[Row]:
    """The same rows, each at the time that its stamp asks for."""
    due = time.monotonic()
    for step, row in steps(samples):
        due = max(due + step / speed, time.monotonic() - LONGEST_CATCH_UP_S)
        if (wait := due - time.monotonic()) > 0:
            time.sleep(wait)
        yield row


class Player:
    """Publishes reliably, which matches every subscriber."""

    def __init__(self, node: Node, *, clock: bool = False) -> None:
        self._node = node
        self._publishers: dict[str, Any] = {}
        self._clock = node.create_publisher(Clock, "/clock", 10) if clock else None
        self._imu = Imu()
        self._imu.header.frame_id = FRAME
        self._odom = Odometry(child_frame_id="base_link")
        self._odom.header.frame_id = "odom"
        self._temperature = Temperature(header=self._imu.header)
        self._origin: float | None = None

    def advertise(self, columns: Iterable[str]) -> list[Any]:
        """The publishers for these columns of `Samples`. A topic with no data is not advertised."""
        for column in ("odom" if name == "wheels" else name for name in columns):
            if column in _OUTPUTS and column not in self._publishers:
                self._publishers[column] = self._node.create_publisher(*_OUTPUTS[column], KEPT)
        return list(self._publishers.values())

    def wait_for_subscriber(self, patience_s: float) -> bool:
        """Wait for someone to take the samples, so that the first ones are not lost."""
        if not _subscribed([self._publishers["rate"]], patience_s):
            return False
        _subscribed([self._publishers[name] for name in _REFERENCES if name in self._publishers], OPENING_S)
        time.sleep(DISCOVERY_S)
        return True

    def publish(self, row: Row) -> None:
        """Send one sample, after the other messages that arrived with it."""
        imu = self._imu
        imu.header.stamp.sec, imu.header.stamp.nanosec = self._stamp(row["time"])
        if self._clock and math.isfinite(row["time"]):
            self._clock.publish(Clock(clock=imu.header.stamp))
        if not math.isnan(row.get("temperature", math.nan)):
            self._temperature.temperature = row["temperature"]
            self._send("temperature", self._temperature)
        if _given(row.get("odom")) or _given(row.get("wheels")):
            self._send("odom", self._odometry(row))
        for column, make in _REFERENCES.items():
            if column in row and not math.isnan(row[column][0]):
                stamp, *values, variance = row[column]
                message = make(values, variance)
                message.header.stamp.sec, message.header.stamp.nanosec = self._stamp(stamp)
                self._send(column, message)
        if _given(row.get("cmd_vel")):
            self._send("cmd_vel", _twist(*row["cmd_vel"]))
        if not math.isnan(row.get("stationary", math.nan)):
            self._send("stationary", Bool(data=bool(row["stationary"])))
        _fill(imu.angular_velocity, row["rate"])
        _fill(imu.linear_acceleration, row.get("accel", (0.0, 0.0, 0.0)))
        imu.linear_acceleration_covariance[0] = 0.0 if "accel" in row else NOT_GIVEN
        oriented = _given(row.get("orientation"))
        _fill(imu.orientation, row["orientation"] if oriented else (0.0, 0.0, 0.0, 1.0))
        imu.orientation_covariance[0] = 0.0 if oriented else NOT_GIVEN
        self._send("rate", imu)

    def flush(self) -> None:
        """Wait until every reliable subscriber has what was sent."""
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=ACK_PATIENCE_S))

    def _odometry(self, row: Row) -> Odometry:
        """A message with the recorded sizes of the two velocities, and their signed parts if known."""
        signed = _given(row.get("wheels"))
        stamp, forward, yaw = row["wheels"] if signed else (row["time"], *row["odom"])
        speed, turn_rate = row["odom"] if _given(row.get("odom")) else (forward, yaw)
        odom, twist = self._odom, _twist(forward, yaw)
        twist.linear.y, twist.angular.x = _remainder(speed, forward), _remainder(turn_rate, yaw)
        odom.header.stamp.sec, odom.header.stamp.nanosec = self._stamp(stamp)
        odom.twist.twist = twist
        odom.twist.covariance[-1] = 0.0 if signed else NOT_GIVEN
        return odom

    def _send(self, column: str, message: Any) -> None:
        if column not in self._publishers:
            self.advertise([column])
        self._publishers[column].publish(message)

    def _stamp(self, seconds: float) -> tuple[int, int]:
        if not math.isfinite(seconds):
            return 0, 0
        if self._origin is None:  # a log whose clock ROS cannot express starts at one second instead
            self._origin = 0.0 if 0 <= seconds < STAMP_RANGE_S else math.floor(seconds) - 1.0
        seconds -= self._origin
        whole = math.floor(seconds)
        carry, nanoseconds = divmod(round((seconds - whole) * 1e9), 10**9)
        return (whole + carry, nanoseconds) if 0 <= whole + carry < STAMP_RANGE_S else (0, 0)


@contextmanager
def open_player(ros_arguments: Sequence[str], *, clock: bool) -> Iterator[Player]:
    """A player on the user's own ROS domain."""
    start_ros(["play", "--ros-args", *ros_arguments])
    try:
        node = rclpy.create_node("gyro_comp_play", start_parameter_services=False)
        try:
            yield Player(node, clock=clock)
        finally:
            node.destroy_node()
    finally:
        rclpy.shutdown()


def _given(values: list[float] | None) -> bool:
    return values is not None and not all(map(math.isnan, values))


def _fill(message: Any, values: Iterable[float]) -> None:
    for name, value in zip("xyzw", values, strict=False):
        setattr(message, name, value)


def _subscribed(publishers: Sequence[Any], patience_s: float) -> bool:
    end = time.monotonic() + patience_s
    while not all(publisher.get_subscription_count() for publisher in publishers):
        if time.monotonic() >= end:
            return False
        time.sleep(0.02)
    return True


def _twist(speed: float, turn_rate: float) -> Twist:
    twist = Twist()
    twist.linear.x, twist.angular.z = speed, turn_rate
    return twist


def _remainder(size: float, part: float) -> float:
    return math.sqrt(max(size * size - part * part, 0.0))


def _pose(orientation: list[float], variance: float) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped()
    _fill(message.pose.pose.orientation, orientation)
    message.pose.covariance[-1] = variance
    return message


def _velocity(velocity: list[float], variance: float) -> TwistWithCovarianceStamped:
    message = TwistWithCovarianceStamped()
    _fill(message.twist.twist.linear, velocity)
    message.twist.covariance[0] = message.twist.covariance[7] = variance
    return message


def _fix(position: list[float], variance: float) -> NavSatFix:
    message = NavSatFix(status=NavSatStatus(status=NavSatStatus.STATUS_FIX))
    message.latitude, message.longitude, message.altitude = position
    message.position_covariance[0] = message.position_covariance[4] = variance
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED if variance else 0
    return message


# A recording keeps only what the node reads of a reference, so that is all that these messages hold.
_REFERENCES: dict[str, Callable[[list[float], float], Any]] = {
    "pose": _pose,
    "velocity": _velocity,
    "fix": _fix,
}
