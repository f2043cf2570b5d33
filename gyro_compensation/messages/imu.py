"""Reads and patches one serialised sensor_msgs/Imu in place.

Turning an Imu into Python objects and back costs several times what the rest of the node does. Every field
after the frame name is a double at a fixed offset, so some can be swapped while all other bytes stay.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from . import cdr
from .cdr import FIELDS_AT, NAME_LENGTH_AT, NOT_GIVEN

# Three readings, each followed by its nine covariances.
ORIENTATION, RATE, ACCEL = slice(0, 4), slice(13, 16), slice(25, 28)
ORIENTATION_COVARIANCE, RATE_COVARIANCE, ACCEL_COVARIANCE = slice(4, 13), slice(16, 25), slice(28, 37)
DOUBLES = 37

Doubles = tuple[float, ...]


class ImuLayout:
    """Where the fields lie in the CDR messages of one encoding and frame name."""

    def __init__(self, example: bytes) -> None:
        _, self._body, big = cdr.doubles(example, "cdr", DOUBLES, exact=False)
        self.frame, self._name_end = cdr.frame_id(example, "cdr"), cdr.header(example, "cdr")[1]
        self._encoding, self._name = example[:2], example[NAME_LENGTH_AT : self._name_end]
        self._rate, self._accel, self._accel_covariance, self._end = (
            self._body + 8 * place for place in (RATE.start, ACCEL.start, ACCEL.stop, DOUBLES)
        )
        order = "<>"[big]
        # Of the other two covariances only the leading value is read.
        self._fields = struct.Struct(f"{order}4xiI{self._body - NAME_LENGTH_AT}x5d64x3d72s4d")
        self._covariance, self._vector = struct.Struct(order + "9d"), struct.Struct(order + "3d")
        self._orientation = struct.Struct(order + "5d24xd24xd")  # the gaps are written as zeros

    def fits(self, data: bytes) -> bool:
        return (
            len(data) >= self._end
            and data[:2] == self._encoding
            and data[NAME_LENGTH_AT : self._name_end] == self._name
        )

    def read(self, data: bytes) -> tuple[float, Doubles, bytes, Doubles | None, Doubles | None]:
        """The stamp in s, the rate, its packed covariance, and the acceleration and orientation if given."""
        seconds, nanoseconds, qx, qy, qz, qw, oriented, x, y, z, covariance, ax, ay, az, forced = (
            self._fields.unpack_from(data)
        )
        return (
            (seconds * 10**9 + nanoseconds) / 10**9,
            (x, y, z),
            covariance,
            None if forced == NOT_GIVEN else (ax, ay, az),
            None if oriented == NOT_GIVEN else (qx, qy, qz, qw),
        )

    def accel_covariance(self, data: bytes) -> bytes:
        return data[self._accel_covariance : self._end]

    def unpack_covariance(self, packed: bytes) -> Doubles:
        return self._covariance.unpack(packed)

    def pack_covariance(self, values: Sequence[float]) -> bytes:
        return self._covariance.pack(*values)

    def patch(self, data: bytes, rate: Sequence[float], covariance: bytes) -> bytes:
        """The same message with another rate and packed rate covariance."""
        return data[: self._rate] + self._vector.pack(*rate) + covariance + data[self._accel :]

    def patch_accel(self, data: bytes, accel: Sequence[float], covariance: bytes) -> bytes:
        return data[: self._accel] + self._vector.pack(*accel) + covariance + data[self._end :]

    def patch_orientation(self, data: bytes, quaternion: Sequence[float], variance: Sequence[float]) -> bytes:
        return data[: self._body] + self._orientation.pack(*quaternion, *variance) + data[self._rate :]

    def stamped_vector(self, data: bytes, vector: Sequence[float]) -> bytes:
        """A serialised geometry_msgs/Vector3Stamped with the header of `data`."""
        # The options may count padding at the end of the Imu, which this message does not have.
        return self._encoding + b"\0\0" + data[FIELDS_AT : self._body] + self._vector.pack(*vector)
