"""Serialised sensor_msgs/Imu. After the frame name it is 37 doubles, which numpy takes in bulk."""

from __future__ import annotations

import struct

import numpy as np

from ...core.units import Array

ORIENTATION, RATE, RATE_COVARIANCE, ACCEL = slice(0, 4), slice(13, 16), slice(16, 25), slice(25, 28)
DOUBLES = 37
_BODY_BYTES = 8 * DOUBLES
_STAMP_AT, _NAME_AT = 4, 16  # after CDR's encapsulation or ROS 1's sequence number, both of four bytes
_ROS1, _LITTLE, _BIG = struct.Struct("<III"), struct.Struct("<iII"), struct.Struct(">iII")
# By the encapsulation's second byte: plain CDR of version 1 and of version 2, and how each aligns doubles.
_CDR = {0: (_BIG, 8), 1: (_LITTLE, 8), 6: (_BIG, 4), 7: (_LITTLE, 4)}


def _locate(data: bytes, encoding: str) -> tuple[float, int, bool]:
    """The stamp, the offset of the doubles, and whether they are big-endian."""
    try:
        header, alignment = (_ROS1, 1) if encoding == "ros1" else _CDR[data[1]]
        seconds, nanoseconds, name_length = header.unpack_from(data, _STAMP_AT)
    except (LookupError, struct.error):
        raise ValueError("not an Imu message") from None
    start = _NAME_AT + name_length
    start += -(start - _STAMP_AT) % alignment
    if not 0 <= len(data) - start - _BODY_BYTES < 8:  # DDS may pad the end
        raise ValueError("not an Imu message")
    return (seconds * 10**9 + nanoseconds) / 10**9, start, header is _BIG


def split(data: bytes, encoding: str) -> tuple[float, bytes]:
    """The stamp in s, and the doubles in little-endian order. Raises ValueError for anything else."""
    stamp, start, big = _locate(data, encoding)
    body = data[start : start + _BODY_BYTES]
    return stamp, np.frombuffer(body, ">f8").astype("<f8").tobytes() if big else body


def frame_id(data: bytes, encoding: str) -> str:
    header = _BIG if _locate(data, encoding)[2] else _LITTLE
    name = data[_NAME_AT : _NAME_AT + header.unpack_from(data, _STAMP_AT)[2]]
    return name.rstrip(b"\0").decode(errors="replace")


def given(doubles: Array, part: slice) -> Array:
    """One part of each row; NaN where its covariance begins with -1, ROS's mark for "not measured"."""
    return np.where(doubles[:, part.stop, None] == -1, np.nan, doubles[:, part])


def with_rate(data: bytes, encoding: str, rate_and_covariance: list[float]) -> bytes:
    """The same message with these twelve numbers."""
    _, start, big = _locate(data, encoding)
    numbers = struct.pack(">12d" if big else "<12d", *rate_and_covariance)
    return data[: start + 8 * RATE.start] + numbers + data[start + 8 * RATE_COVARIANCE.stop :]
