"""A sensor_msgs/Imu that a driver sends as a field of a message of its own."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

from ..recording import RecordingError
from .sqlite_file import TYPE_HASH
from .storage import Channel

_IMU = "sensor_msgs/msg/Imu"
_MENTION = re.compile(rb"sensor_msgs(/|/msg/|::msg::)Imu\b")
_STANDARD = re.compile(r"(std|sensor|geometry|nav|tf2|diagnostic|visualization|rosgraph)_msgs/|rcl_|rosbag2_")
_DEEPEST = 8  # messages inside messages; also ends a definition that contains itself


def holds_imu(channel: Channel) -> bool:
    """Quick for the types that cannot, since a bag may have hundreds."""
    if _STANDARD.match(channel.kind) or (channel.definition and not _MENTION.search(channel.definition)):
        return False
    from .decoding import typestore

    with suppress(RecordingError):
        return any(_imu_fields(*typestore(channel)))
    return False


def _imu_fields(store: Any, name: str, depth: int = 0) -> Iterator[str]:
    for field, (_, kind) in store.fielddefs[name][1]:
        if kind == _IMU:
            yield field
        elif isinstance(kind, str) and depth < _DEEPEST:
            yield from (f"{field}.{inner}" for inner in _imu_fields(store, kind, depth + 1))


class Wrapper:
    def __init__(self, channel: Channel, field: str) -> None:
        """`field` may be empty if the type has only one Imu."""
        from .decoding import decoder, typestore

        self._store, name = typestore(channel)
        self._decode, self._ros1 = decoder(channel), channel.encoding == "ros1"
        fields = list(_imu_fields(self._store, name))
        if not fields:
            raise RecordingError(
                f"{channel.topic} is a {channel.kind}, which holds no single sensor_msgs/Imu"
            )
        if field not in fields and (field or len(fields) > 1):
            choices = " or ".join(f"--imu-topic {channel.topic}.{choice}" for choice in fields)
            raise RecordingError(f"choose the Imu inside {channel.kind} with {choices}")
        self.field = field or fields[0]
        self.has_temperature = any(
            re.search(r"(^|_)temp(_|erature|$)", own) and "string" not in repr(kind)
            for own, kind in self._store.fielddefs[name][1]
        )
        self._path = self.field.split(".")

    def unwrap(self, data: bytes) -> bytes:
        """The serialised Imu. What its header leaves empty is taken from the outer one.

        A damaged message gives no bytes.
        """
        try:
            outer = self._decode(data)
        except Exception:  # rosbags raises many kinds
            return b""
        imu = reduce(getattr, self._path, outer)
        if header := getattr(outer, "header", None):
            if not (imu.header.stamp.sec or imu.header.stamp.nanosec):
                imu.header.stamp = getattr(header, "stamp", imu.header.stamp)
            imu.header.frame_id = imu.header.frame_id or getattr(header, "frame_id", "")
        return bytes((self._store.serialize_ros1 if self._ros1 else self._store.serialize_cdr)(imu, _IMU))

    def plain(self, channel: Channel) -> Channel:
        """The channel as it would be for the Imu alone."""
        text, md5 = self._store.generate_msgdef(_IMU, ros_version=1 if self._ros1 else 2)
        details = dict(channel.details)
        if "md5sum" in details:
            details["md5sum"] = md5
        if not self._ros1:
            details[TYPE_HASH] = self._store.hash_rihs01(_IMU)
        return replace(
            channel,
            type=_IMU.replace("/msg", "") if self._ros1 else _IMU,
            definition=text.encode(),
            definition_encoding="ros1msg" if self._ros1 else "ros2msg",
            details=details,
        )
