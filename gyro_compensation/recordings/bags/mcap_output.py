"""Writes MCAP from the `mcap` library's records.

Messages are packed here, since its writer takes five times as long (benchmarks/bag_libraries.py).
"""

from __future__ import annotations

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.reader import SeekingReader
from mcap.records import Attachment, McapRecord, Metadata

from ..compression import zstd
from .mcap_file import FOOTER, MAGIC, MESSAGE, MESSAGE_HEAD, McapStorage
from .storage import CHUNK_BYTES, Channel, Message

ROSBAG2_METADATA = "rosbag2"
_MESSAGE_INDEX = 7
_MESSAGE_FIELDS_BYTES = MESSAGE_HEAD.size - 9
_FOOTER = struct.Struct("<BQQQ")  # up to its checksum


def _extras(path: Path) -> Iterator[Attachment | Metadata]:
    """What a file holds beside messages, as far as it can be read."""
    with path.open("rb") as file, suppress(Exception):  # damage was reported on opening
        reader = SeekingReader(file)
        yield from reader.iter_attachments()
        yield from (item for item in reader.iter_metadata() if item.name != ROSBAG2_METADATA)


def stored_description(path: Path) -> str:
    """rosbag2's last description of the bag; empty if the file has none."""
    with path.open("rb") as file:
        found = [item for item in SeekingReader(file).iter_metadata() if item.name == ROSBAG2_METADATA]
    return str(found[-1].metadata["serialized_metadata"]) if found else ""


def write_mcap(
    path: Path,
    channels: Sequence[Channel],
    messages: Iterable[Message],
    sources: Sequence[McapStorage],
    metadata: Callable[[], str],
) -> None:
    """`metadata` gives rosbag2's description of the bag, once the messages are written."""
    ros1 = all(channel.encoding == "ros1" for channel in channels)
    with path.open("wb") as file:
        writer = _Writer(file, "ros1" if ros1 else "ros2", sources[0].first_compression())
        keys = writer.declare(channels)
        chunk, pack = bytearray(), MESSAGE_HEAD.pack
        index: dict[int, list[int]] = defaultdict(list)
        for time, channel, data, published, sequence in messages:
            key = keys[channel]
            index[key] += time, len(chunk)
            chunk += pack(MESSAGE, _MESSAGE_FIELDS_BYTES + len(data), key, sequence, time, published)
            chunk += data
            if len(chunk) >= CHUNK_BYTES:
                writer.add_chunk(bytes(chunk), index)
                chunk.clear()
                index.clear()
        if index:
            writer.add_chunk(bytes(chunk), index)
        for source in sources:
            for item in _extras(source.path):
                writer.add_extra(item)
        if not ros1:
            writer.add_extra(Metadata(ROSBAG2_METADATA, {"serialized_metadata": metadata()}))
        writer.finish()


class _Writer:
    def __init__(self, file: BinaryIO, profile: str, codec: str) -> None:
        self._file, self._codec = file, codec if codec in ("lz4", "zstd") else ""
        self._schemas: list[records.Schema] = []
        self._channels: list[records.Channel] = []
        self._chunks: list[records.ChunkIndex] = []
        self._attachments: list[records.AttachmentIndex] = []
        self._metadata: list[records.MetadataIndex] = []
        self._counts: Counter[int] = Counter()
        file.write(MAGIC + _serialised([records.Header(profile, "gyro_compensation")]))

    def declare(self, channels: Sequence[Channel]) -> dict[Channel, int]:
        schemas = {("", "", b""): 0}  # a channel may have none
        for key, c in enumerate(channels, start=1):
            if (schema := (c.type, c.definition_encoding, c.definition)) not in schemas:
                schemas[schema] = len(schemas)
                self._schemas.append(records.Schema(schemas[schema], *schema[::-1]))
            self._channels.append(records.Channel(key, c.topic, c.encoding, c.details, schemas[schema]))
        self._file.write(_serialised([*self._schemas, *self._channels]))
        return {channel: key for key, channel in enumerate(channels, start=1)}

    def add_chunk(self, data: bytes, index: dict[int, list[int]]) -> None:
        """`index` holds, for each channel, the times and offsets of its messages in turn."""
        times = [time for entries in index.values() for time in entries[::2]]
        first, last, packed = min(times), max(times), self._compressed(data)
        start, offsets = self._file.tell(), {}
        chunk = records.Chunk(self._codec, packed, last, first, zlib.crc32(data), len(data))
        length = self._file.write(_serialised([chunk]))
        for key, entries in index.items():
            offsets[key], size = self._file.tell(), 8 * len(entries)
            self._file.write(
                struct.pack(f"<BQHI{len(entries)}Q", _MESSAGE_INDEX, 6 + size, key, size, *entries)
            )
            self._counts[key] += len(entries) // 2
        self._chunks.append(
            records.ChunkIndex(
                chunk_length=length,
                chunk_start_offset=start,
                compression=self._codec,
                compressed_size=len(packed),
                message_end_time=last,
                message_index_length=self._file.tell() - start - length,
                message_index_offsets=offsets,
                message_start_time=first,
                uncompressed_size=len(data),
            )
        )

    def add_extra(self, item: Attachment | Metadata) -> None:
        at, length = self._file.tell(), self._file.write(_serialised([item]))
        if isinstance(item, Metadata):
            self._metadata.append(records.MetadataIndex(at, length, item.name))
        else:
            facts = item.log_time, item.create_time, len(item.data), item.name, item.media_type
            self._attachments.append(records.AttachmentIndex(at, length, *facts))

    def finish(self) -> None:
        self._file.write(_serialised([records.DataEnd(0)]))
        statistics = records.Statistics(
            attachment_count=len(self._attachments),
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=len(self._chunks),
            message_count=sum(self._counts.values()),
            message_end_time=max((chunk.message_end_time for chunk in self._chunks), default=0),
            message_start_time=min((chunk.message_start_time for chunk in self._chunks), default=0),
            metadata_count=len(self._metadata),
            schema_count=len(self._schemas),
        )
        groups: list[Sequence[McapRecord]] = [self._schemas, self._channels, [statistics]]
        groups += self._chunks, self._attachments, self._metadata
        start, summary, offsets = self._file.tell(), b"", []
        for group in filter(None, map(_serialised, groups)):
            offsets.append(records.SummaryOffset(group[0], start + len(summary), len(group)))
            summary += group
        footer = _FOOTER.pack(FOOTER, _FOOTER.size - 9 + 4, start, start + len(summary))
        summary += _serialised(offsets) + footer
        self._file.write(summary + struct.pack("<I", zlib.crc32(summary)) + MAGIC)

    def _compressed(self, data: bytes) -> bytes:
        if self._codec == "lz4":
            import lz4.frame

            return bytes(lz4.frame.compress(data))
        return bytes(zstd().compress(data)) if self._codec else data


def _serialised(items: Iterable[McapRecord]) -> bytes:
    builder = RecordBuilder()
    for item in items:
        item.write(builder)
    return bytes(builder.end())
