"""The simulated gyro as ROS 2 bags, to try every command and the node without a robot. It needs rosbags."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from ..core.samples import Samples
from ..storage.files import staged
from .gyro import simulate_gyro, thermal_cycles
from .road import GNSS_NOISE, Road, add_road
from .scenario import CALIBRATION_S, DRIVE_S, RATE_HZ

IMU, TEMPERATURE, ODOM = "/imu/data_raw", "/imu/temperature", "/odom"
VELOCITY, TRUTH = "/gnss/velocity", "/ground_truth"
CALIBRATION, DRIVE = "calibration", "drive"
DRIVE_RATE_HZ = 20.0
OUTAGE_S = (600.0, 780.0)
_ODOM_HZ, _GNSS_HZ, _TEMPERATURE_HZ = 10.0, 5.0, 1.0
_START_NS = 1_700_000_000 * 10**9
# The older of the two that rosbags writes.
_BAG_VERSION: Final = 8

Message = tuple[str, float, Any]
"""Topic, time in s, and the message."""


def simulated_road() -> Road:
    return add_road(simulate_gyro(DRIVE_S, DRIVE_RATE_HZ, seed=1), seed=1)


def write_bags(folder: Path) -> None:
    """Make `folder`, whole or not at all, with an hour at rest and another power-up that drives."""
    maker = _Maker()
    rest = simulate_gyro(CALIBRATION_S, RATE_HZ, seed=0, profile=thermal_cycles)
    road = simulated_road()
    with staged(folder) as scratch:
        scratch.mkdir()
        maker.write(scratch / CALIBRATION, maker.imu(rest))
        maker.write(scratch / DRIVE, [*maker.references(road), *maker.imu(road.samples)])


def _every(samples: Samples, rate_hz: float) -> Iterator[tuple[int, float]]:
    """The rows and times at which a slower topic is published."""
    stride = round(1 / rate_hz / float(samples.time[1] - samples.time[0]))
    return ((row, float(samples.time[row])) for row in range(0, len(samples), stride))


def _nanoseconds(time: float) -> int:
    return _START_NS + round(time * 1e9)


class _Maker:
    def __init__(self) -> None:
        self._store = get_typestore(Stores.ROS2_JAZZY)

    def write(self, path: Path, messages: Iterable[Message]) -> None:
        connections: dict[str, Any] = {}
        with Writer(path, version=_BAG_VERSION) as writer:
            for topic, time, message in sorted(messages, key=lambda item: item[1]):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self._store)
                writer.write(connections[topic], _nanoseconds(time), self._store.serialize_cdr(message, kind))

    def imu(self, samples: Samples) -> Iterator[Message]:
        assert samples.temperature is not None and samples.accel is not None
        for row, time in _every(samples, _TEMPERATURE_HZ):
            header = self._header(time, "imu_link")
            yield (
                TEMPERATURE,
                time,
                self._make("sensor_msgs/Temperature", header, samples.temperature[row], 0.0),
            )
        unknown = np.zeros(9)
        no_orientation = self._facing(0.0), -np.eye(1, 9)[0]
        for time, rate, accel in zip(samples.time.tolist(), samples.rate, samples.accel, strict=True):
            parts = *no_orientation, self._vector(*rate), unknown, self._vector(*accel), unknown
            yield IMU, time, self._make("sensor_msgs/Imu", self._header(time, "imu_link"), *parts)

    def references(self, road: Road) -> Iterator[Message]:
        speed, turn = road.wheels.T
        step = np.gradient(road.samples.time)
        reckoned = np.cumsum(turn * step)
        places = np.cumsum(speed * step * [np.cos(reckoned), np.sin(reckoned)], axis=1).T
        for row, time in _every(road.samples, _ODOM_HZ):
            pose = self._make(
                "geometry_msgs/PoseWithCovariance", self._pose(*places[row], reckoned[row]), np.zeros(36)
            )
            twist = self._twist((speed[row], 0.0, 0.0), turn[row], 0.0)
            yield (
                ODOM,
                time,
                self._make("nav_msgs/Odometry", self._header(time, "odom"), "base_link", pose, twist),
            )
        for row, time in _every(road.samples, _GNSS_HZ):
            header, pose = self._header(time, "map"), self._pose(*road.position[row], road.heading[row])
            yield TRUTH, time, self._make("geometry_msgs/PoseStamped", header, pose)
            if not OUTAGE_S[0] <= time < OUTAGE_S[1]:
                twist = self._twist(road.velocity[row], 0.0, GNSS_NOISE**2)
                yield VELOCITY, time, self._make("geometry_msgs/TwistWithCovarianceStamped", header, twist)

    def _make(self, name: str, *values: Any) -> Any:
        return self._store.types[name.replace("/", "/msg/")](*values)

    def _header(self, time: float, frame: str) -> Any:
        stamp = self._make("builtin_interfaces/Time", *divmod(_nanoseconds(time), 10**9))
        return self._make("std_msgs/Header", stamp, frame)

    def _vector(self, *values: float) -> Any:
        return self._make("geometry_msgs/Vector3", *values)

    def _facing(self, heading: float) -> Any:
        return self._make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2))

    def _pose(self, *place: float) -> Any:
        east, north, heading = place
        point = self._make("geometry_msgs/Point", east, north, 0.0)
        return self._make("geometry_msgs/Pose", point, self._facing(heading))

    def _twist(self, linear: Iterable[float], turn: float, variance: float) -> Any:
        twist = self._make("geometry_msgs/Twist", self._vector(*linear), self._vector(0.0, 0.0, turn))
        covariance = np.diag([variance] * 3 + [0.0] * 3).ravel()
        return self._make("geometry_msgs/TwistWithCovariance", twist, covariance)
