"""What the three containers have in common: channels, and messages in order of receipt."""

from __future__ import annotations

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import BinaryIO

from ..zero_tail import open_written

MAX_RECORD_BYTES = 1 << 30  # far above any chunk or message; a larger length is damage
CHUNK_BYTES = 1 << 20  # of the chunks written, near the ROS recorders' 768 KiB


@dataclass(eq=False)
class Channel:
    """A topic as one file of a bag declares it."""

    topic: str
    type: str
    """As the file spells it."""
    encoding: str
    """Of the messages: "cdr" or "ros1"."""
    definition: bytes = b""
    definition_encoding: str = ""
    details: dict[str, str] = field(default_factory=dict)
    """QoS, hashes, caller and latching, kept for writing."""
    count: int = 0

    @property
    def kind(self) -> str:
        """The type in ROS 1's short form, such as sensor_msgs/Imu."""
        return self.type.replace("/msg/", "/")


Message = tuple[int, Channel, bytes, int, int]
"""Time of receipt in ns, channel, serialised message, time of publication, sequence number."""


class Storage(ABC):
    """One file of a bag."""

    kind: str
    compression = ""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path = path
        self.warn = warn
        self.channels: dict[int, Channel] = {}

    @abstractmethod
    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        """By time of receipt, which is the order in which a player publishes them."""

    def report_cut(self) -> None:
        self.warn(f"{self.path.name} was cut off or not closed; it is read as far as it goes")


@dataclass(frozen=True)
class Extent:
    """A stretch of a file that is loaded at once."""

    start_time: int
    offset: int
    size: int
    channel_ids: Collection[int]
    """Empty if unknown."""


class ChunkedStorage(Storage):
    """A container whose chunks may overlap in time."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        super().__init__(path, warn)
        self.extents: list[Extent] = []

    @abstractmethod
    def load(self, file: BinaryIO, extent: Extent, wanted: dict[int, Channel]) -> list[Message]: ...

    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        by_id = {key: channel for key, channel in self.channels.items() if channel in wanted}
        extents = [s for s in self.extents if not s.channel_ids or any(key in by_id for key in s.channel_ids)]
        extents.sort(key=attrgetter("start_time"))
        pending: list[Message] = []
        with open_written(self.path) as file:
            for extent in extents:
                due = bisect_right(pending, extent.start_time, key=itemgetter(0))
                yield from pending[:due]
                pending = sorted(pending[due:] + self.load(file, extent, by_id), key=itemgetter(0))
        yield from pending

    def report_damage(self, reason: object) -> None:
        self.warn(f"{self.path.name} has a damaged chunk, which is left out ({reason})")


def read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    """Up to `size` bytes. A damaged offset or length gives fewer, and never a huge allocation."""
    available = file.seek(0, 2) - offset
    if available <= 0 or size <= 0:
        return b""
    file.seek(offset)
    return file.read(min(size, available, MAX_RECORD_BYTES))


def text(data: bytes) -> str:
    return data.decode(errors="replace")
