"""Where the numbers lie in a standard message. Reading them in place is many times faster than decoding.

The encoding is "cdr", as DDS and ROS 2 bags have it, or "ros1", which is the same without alignment.
"""

from __future__ import annotations

import struct

from ..core.errors import GyroCompensationError

FIELDS_AT = 4
"""After CDR's encapsulation, or ROS 1's sequence number. Alignment counts from here."""
NAME_LENGTH_AT, NAME_AT = 12, 16
NOT_GIVEN = -1.0
"""ROS marks a reading that the sensor does not give with this covariance."""
# What may stand between the header and the doubles.
CHILD_FRAME, FIX_STATUS = "child frame", "fix status"

_ROS1, _LITTLE, _BIG = struct.Struct("<III"), struct.Struct("<iII"), struct.Struct(">iII")
# By the encapsulation's first two bytes: plain CDR of versions 1 and 2, and how each aligns doubles.
_CDR = {b"\0\0": (_BIG, 8), b"\0\1": (_LITTLE, 8), b"\0\6": (_BIG, 4), b"\0\7": (_LITTLE, 4)}
_PADDING = 8  # DDS may pad the end


class MessageError(GyroCompensationError, ValueError):
    """Some bytes are not a message of the expected type."""


def header(data: bytes, encoding: str) -> tuple[float, int, int, bool]:
    """The stamp in s, the header's end, the alignment of doubles, and whether numbers are big-endian."""
    try:
        layout, alignment = (_ROS1, 1) if encoding == "ros1" else _CDR[data[:2]]
        seconds, nanoseconds, name_length = layout.unpack_from(data, FIELDS_AT)
    except (LookupError, struct.error):
        raise MessageError(
            f"a message of {len(data)} bytes, starting {data[:2].hex()}, has no header"
        ) from None
    # One division of whole numbers rounds as reading the same stamp from text does.
    return (seconds * 10**9 + nanoseconds) / 10**9, NAME_AT + name_length, alignment, layout is _BIG


def frame_id(data: bytes, encoding: str) -> str:
    return data[NAME_AT : header(data, encoding)[1]].partition(b"\0")[0].decode(errors="replace")


def doubles(
    data: bytes, encoding: str, count: int, between: str = "", *, exact: bool = True
) -> tuple[float, int, bool]:
    """Of a message with a header and `count` doubles: the stamp, their offset, and whether big-endian.

    With `exact`, bytes to spare are an error too. In a file they mean damage; a middleware may add them.
    """
    stamp, start, alignment, big = header(data, encoding)
    end = len(data)
    if between == CHILD_FRAME:
        start += -start % min(alignment, 4)
        start += 4 + int.from_bytes(data[start : start + 4], "big" if big else "little")
    elif between == FIX_STATUS:  # an int8 and a uint16; one more byte follows the doubles
        start += 1 + -(start + 1) % min(alignment, 2) + 2
        end -= 1
    start += -(start - FIELDS_AT) % alignment
    if (spare := end - start - 8 * count) < 0 or (exact and spare >= _PADDING):
        raise MessageError(
            f"a message of {len(data)} bytes is too {'short' if spare < 0 else 'long'} for its type"
        )
    return stamp, start, big


def headless(data: bytes, encoding: str, fields: str) -> tuple[float, ...]:
    """The fields of a message with no header, given in the notation of `struct`."""
    try:
        start, big = (0, False) if encoding == "ros1" else (FIELDS_AT, _CDR[data[:2]][0] is _BIG)
        return struct.unpack_from("<>"[big] + fields, data, start)
    except (LookupError, struct.error):
        raise MessageError(f"a message of {len(data)} bytes, starting {data[:2].hex()}, is damaged") from None
