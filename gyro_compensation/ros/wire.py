"""Reads and patches serialised messages in place.

Turning an Imu into Python objects and back costs several times what the rest of the node does.
In CDR, every field after the frame name is a double at a fixed offset, so the rate and its
covariance can be swapped while all other bytes stay as they came.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from .errors import NodeError

# A message opens with two bytes that name its encoding and two of options. Alignment counts from
# after them. Each encoding maps to its byte order and the alignment of a double.
_PREAMBLE = 4
_ENCODINGS = {
    b"\x00\x00": (">", 8),  # CDR
    b"\x00\x01": ("<", 8),
    b"\x00\x06": (">", 4),  # plain XCDR2
    b"\x00\x07": ("<", 4),
}
_NAME_LENGTH_AT = _PREAMBLE + 8  # after the stamp's seconds and nanoseconds
_NAME_AT = _NAME_LENGTH_AT + 4
_DOUBLE = 8
_NANOSECONDS = 10**9
# sensor_msgs/Imu is three readings, each followed by its nine covariances: in doubles from the body's start,
_RATE, _ACCEL, _END = 13, 25, 37
# and ROS marks a reading that the sensor does not give with this leading covariance.
NOT_GIVEN = -1.0
# What may lie between a header and the doubles.
CHILD_FRAME, FIX_STATUS = "child frame", "fix status"

Doubles = tuple[float, ...]


def _header(data: bytes, doubles: int, kind: str, between: str = "") -> tuple[str, int, int]:
    """The byte order, where the frame name ends, and where the `doubles` after it begin."""
    if data[:2] not in _ENCODINGS or len(data) < _NAME_AT:
        raise NodeError(f"a message of {len(data)} bytes, starting {data[:2].hex()}, is no {kind} in CDR")
    order, alignment = _ENCODINGS[data[:2]]
    end = name_end = _NAME_AT + struct.unpack_from(order + "I", data, _NAME_LENGTH_AT)[0]
    if between == CHILD_FRAME:
        end += -end % 4 + 4
        end += struct.unpack_from(order + "I", data, end - 4)[0] if end <= len(data) else 0
    elif between == FIX_STATUS:  # one byte, then two on an even place
        end += 1 + (end + 1) % 2 + 2
    body = end + -(end - _PREAMBLE) % alignment
    if body + doubles * _DOUBLE > len(data):
        raise NodeError(f"a message of {len(data)} bytes is too short for a {kind}")
    return order, name_end, body


class Numbers:
    """Reads the stamp and some doubles from messages that are a header and then `doubles` doubles.

    `between` names what else lies before the doubles. `wanted` are their places, in rising order.
    """

    def __init__(self, kind: str, doubles: int, wanted: Sequence[int], between: str = "") -> None:
        self._kind, self._doubles, self._between = kind, doubles, between
        self._wanted = "".join("d" if place in wanted else "8x" for place in range(doubles))
        self._fields = struct.Struct("")
        self._encoding: bytes | None = None
        self._names, self._names_end = b"", 0

    def read(self, data: bytes) -> tuple[float, list[float]]:
        """The stamp in s and the wanted doubles, after the status of a fix."""
        if (
            data[:2] != self._encoding
            or data[_NAME_LENGTH_AT : self._names_end] != self._names
            or len(data) < self._fields.size
        ):
            self._lay_out(data)
        seconds, nanoseconds, *values = self._fields.unpack_from(data)
        return (seconds * _NANOSECONDS + nanoseconds) / _NANOSECONDS, values

    def _lay_out(self, data: bytes) -> None:
        order, name_end, body = _header(data, self._doubles, self._kind, self._between)
        skipped = f"{body - _NAME_LENGTH_AT}x"
        if self._between == FIX_STATUS:
            skipped = f"{name_end - _NAME_LENGTH_AT}xb{body - name_end - 1}x"
        self._fields = struct.Struct(f"{order}4xiI{skipped}{self._wanted}")
        # Up to the length of the last name, which fixes where the doubles begin.
        self._names_end = name_end + -name_end % 4 + 4 if self._between == CHILD_FRAME else _NAME_AT
        self._encoding, self._names = data[:2], data[_NAME_LENGTH_AT : self._names_end]


class ImuLayout:
    """Where the fields lie in serialised sensor_msgs/Imu messages of one encoding and frame name."""

    def __init__(self, example: bytes) -> None:
        order, name_end, self._body = _header(example, _END, "sensor_msgs/Imu")
        self.frame = example[_NAME_AT:name_end].partition(b"\0")[0].decode(errors="replace")
        self._encoding, self._name = example[:2], example[_NAME_LENGTH_AT:name_end]
        self._name_end = name_end
        self._rate, self._accel, self._end = (self._body + at * _DOUBLE for at in (_RATE, _ACCEL, _END))
        # Of the other two covariances only the leading value is read.
        self._fields = struct.Struct(f"{order}4xiI{self._body - _NAME_LENGTH_AT}x5d64x3d72s4d")
        self._covariance = struct.Struct(order + "9d")
        self._vector = struct.Struct(order + "3d")

    def fits(self, data: bytes) -> bool:
        return (
            len(data) >= self._end
            and data[:2] == self._encoding
            and data[_NAME_LENGTH_AT : self._name_end] == self._name
        )

    def read(self, data: bytes) -> tuple[float, Doubles, bytes, Doubles | None, Doubles | None]:
        """The stamp in s, the rate, its packed covariance, and the acceleration and orientation if given."""
        seconds, nanoseconds, qx, qy, qz, qw, oriented, x, y, z, covariance, ax, ay, az, forced = (
            self._fields.unpack_from(data)
        )
        return (
            # One division of whole numbers rounds as reading the same stamp from text does.
            (seconds * _NANOSECONDS + nanoseconds) / _NANOSECONDS,
            (x, y, z),
            covariance,
            None if forced == NOT_GIVEN else (ax, ay, az),
            None if oriented == NOT_GIVEN else (qx, qy, qz, qw),
        )

    def unpack_covariance(self, packed: bytes) -> Doubles:
        return self._covariance.unpack(packed)

    def pack_covariance(self, values: Sequence[float]) -> bytes:
        return self._covariance.pack(*values)

    def patch(self, data: bytes, rate: Sequence[float], covariance: bytes) -> bytes:
        """The same message with another rate and packed rate covariance."""
        return data[: self._rate] + self._vector.pack(*rate) + covariance + data[self._accel :]

    def stamped_vector(self, data: bytes, vector: Sequence[float]) -> bytes:
        """A serialised geometry_msgs/Vector3Stamped with the header of `data`."""
        # The options may count padding at the end of the Imu, which this message does not have.
        return self._encoding + b"\0\0" + data[_PREAMBLE : self._body] + self._vector.pack(*vector)
