"""Serialised sensor_msgs/Imu. After the frame name it is 37 doubles, which numpy takes in bulk."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...core.units import Array
from ...messages import cdr
from ...messages.imu import DOUBLES

_BODY_BYTES = 8 * DOUBLES
_LAYOUT_BYTES = [1, *range(cdr.NAME_LENGTH_AT, cdr.NAME_AT)]  # encapsulation, length of the name


@dataclass(frozen=True)
class ImuMessages:
    """Those of some messages that are an Imu."""

    kept: list[int]
    """Their places among the messages given."""
    data: list[bytes]
    places: list[tuple[int, bool]]
    """The offset of each one's doubles, and whether they are big-endian."""
    stamps: Array
    doubles: Array

    def with_doubles(self, doubles: Array) -> list[bytes]:
        """The same messages, each with its row of these."""
        size, orders = _BODY_BYTES, {big for _, big in self.places}
        numbers = {big: doubles.astype(">f8" if big else "<f8").tobytes() for big in orders}
        return [
            data[:start] + numbers[big][at : at + size] + data[start + size :]
            for data, (start, big), at in zip(
                self.data, self.places, range(0, size * len(self.data), size), strict=True
            )
        ]


def read(messages: list[bytes], encoding: str) -> ImuMessages:
    with suppress(ValueError):
        return _all_alike(messages, encoding)
    kept, places, stamps, rows = [], [], [], []
    for index, data in enumerate(messages):
        with suppress(ValueError):
            stamp, start, big = cdr.doubles(data, encoding, DOUBLES)
            rows.append(np.frombuffer(data, ">f8" if big else "<f8", DOUBLES, start))
            kept.append(index)
            places.append((start, big))
            stamps.append(stamp)
    doubles = np.array(rows, float).reshape(-1, DOUBLES)
    return ImuMessages(kept, [messages[index] for index in kept], places, np.array(stamps), doubles)


def _all_alike(messages: list[bytes], encoding: str) -> ImuMessages:
    """As one table of bytes. Raises ValueError unless all have one layout, as a driver's messages do."""
    if len(set(map(len, messages))) != 1:
        raise ValueError
    _, start, big = cdr.doubles(messages[0], encoding, DOUBLES)
    table = np.frombuffer(b"".join(messages), np.uint8).reshape(len(messages), -1)
    layouts = table[:, _LAYOUT_BYTES[encoding == "ros1" :]]  # there the first bytes count the messages
    if (layouts != layouts[0]).any():
        raise ValueError
    order = ">" if big else "<"
    whole = table[:, 4:8].copy().view(order + ("u4" if encoding == "ros1" else "i4"))[:, 0].tolist()
    parts = table[:, 8:12].copy().view(order + "u4")[:, 0].tolist()
    # Python's integers round as the node's do; numpy's would differ in the last bit.
    stamps = [(seconds * 10**9 + ns) / 10**9 for seconds, ns in zip(whole, parts, strict=True)]
    doubles = table[:, start : start + _BODY_BYTES].copy().view(order + "f8").astype(float, copy=False)
    return ImuMessages(
        list(range(len(messages))), messages, [(start, big)] * len(messages), np.array(stamps), doubles
    )


def given(doubles: Array, part: slice) -> Array:
    """One part of each row; NaN where its covariance begins with -1, ROS's mark for "not measured"."""
    return np.where(doubles[:, part.stop, None] == cdr.NOT_GIVEN, np.nan, doubles[:, part])
