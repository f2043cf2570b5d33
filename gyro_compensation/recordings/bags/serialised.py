"""Where the numbers lie in a standard message. Reading them in place is many times faster than decoding."""

from __future__ import annotations

import struct

_FIELDS_AT, NAME_AT = 4, 16  # after CDR's encapsulation or ROS 1's sequence number, both of four bytes
_ROS1, _LITTLE, _BIG = struct.Struct("<III"), struct.Struct("<iII"), struct.Struct(">iII")
# By the encapsulation's second byte: plain CDR of version 1 and of version 2, and how each aligns doubles.
_CDR = {0: (_BIG, 8), 1: (_LITTLE, 8), 6: (_BIG, 4), 7: (_LITTLE, 4)}
_PADDING = 8  # DDS may pad the end

# What may stand between the header and the doubles.
CHILD_FRAME, FIX_STATUS = "child frame", "fix status"


def header(data: bytes, encoding: str) -> tuple[float, int, int, bool]:
    """The stamp in s, the header's end, the alignment of doubles, and whether numbers are big-endian."""
    try:
        layout, alignment = (_ROS1, 1) if encoding == "ros1" else _CDR[data[1]]
        seconds, nanoseconds, name_length = layout.unpack_from(data, _FIELDS_AT)
    except (LookupError, struct.error):
        raise ValueError("no header") from None
    return (seconds * 10**9 + nanoseconds) / 10**9, NAME_AT + name_length, alignment, layout is _BIG


def doubles(data: bytes, encoding: str, count: int, between: str = "") -> tuple[float, int, bool]:
    """Of a message with a header and `count` doubles: the stamp, their offset, and whether big-endian.

    Raises ValueError for a message of another length.
    """
    stamp, start, alignment, big = header(data, encoding)
    end = len(data)
    if between == CHILD_FRAME:
        start += -start % min(alignment, 4)
        start += 4 + int.from_bytes(data[start : start + 4], "big" if big else "little")
    elif between == FIX_STATUS:  # an int8 and a uint16; one more byte follows the doubles
        start += 1 + -(start + 1) % min(alignment, 2) + 2
        end -= 1
    start += -(start - _FIELDS_AT) % alignment
    if not 0 <= end - start - 8 * count < _PADDING:
        raise ValueError("not a message of this type")
    return stamp, start, big


def headless(data: bytes, encoding: str) -> tuple[int, bool]:
    """Of a message with no header: the offset of its first field, and whether it is big-endian."""
    return (0, False) if encoding == "ros1" else (_FIELDS_AT, _CDR[data[1]][0] is _BIG)
