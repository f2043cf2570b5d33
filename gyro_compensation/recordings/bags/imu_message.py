"""Serialised sensor_msgs/Imu. After the frame name it is 37 doubles, which numpy takes in bulk."""

from __future__ import annotations

import struct

import numpy as np

from ...core.units import Array
from . import serialised

ORIENTATION, RATE, RATE_COVARIANCE, ACCEL = slice(0, 4), slice(13, 16), slice(16, 25), slice(25, 28)
DOUBLES = 37
_BODY_BYTES = 8 * DOUBLES


def split(data: bytes, encoding: str) -> tuple[float, bytes]:
    """The stamp in s, and the doubles in little-endian order. Raises ValueError for anything else."""
    stamp, start, big = serialised.doubles(data, encoding, DOUBLES)
    body = data[start : start + _BODY_BYTES]
    return stamp, np.frombuffer(body, ">f8").astype("<f8").tobytes() if big else body


def frame_id(data: bytes, encoding: str) -> str:
    name = data[serialised.NAME_AT : serialised.header(data, encoding)[1]]
    return name.rstrip(b"\0").decode(errors="replace")


def given(doubles: Array, part: slice) -> Array:
    """One part of each row; NaN where its covariance begins with -1, ROS's mark for "not measured"."""
    return np.where(doubles[:, part.stop, None] == -1, np.nan, doubles[:, part])


def with_rate(data: bytes, encoding: str, rate_and_covariance: list[float]) -> bytes:
    """The same message with these twelve numbers."""
    _, start, big = serialised.doubles(data, encoding, DOUBLES)
    numbers = struct.pack(">12d" if big else "<12d", *rate_and_covariance)
    return data[: start + 8 * RATE.start] + numbers + data[start + 8 * RATE_COVARIANCE.stop :]
