"""The ROS 1 bag container, format 2.0.

`rosbags` gives nothing from a bag that was cut off, and holds an index of every message in memory. It also
takes twice as long to read and to write, as benchmarks/bag_libraries.py shows.
"""

from __future__ import annotations

import bz2
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from ..compression import DamagedStream, expand
from ..recording import RecordingError
from ..zero_tail import open_written
from .storage import CHUNK_BYTES, MAX_RECORD_BYTES, Channel, ChunkedStorage, Extent, Message, read_at, text

MAGIC = b"#ROSBAG V2.0\n"
MESSAGE, BAG_HEADER, INDEX, CHUNK, CHUNK_INFO, CONNECTION = (bytes([op]) for op in range(2, 8))
BAG_HEADER_BYTES = 4096  # padded, so that it can be rewritten in place
_U32, _U64, _PAIR = struct.Struct("<I"), struct.Struct("<Q"), struct.Struct("<II")
_TIME_AND_SIZE = struct.Struct("<III")
_NS = 10**9
_MALFORMED = (struct.error, KeyError)

Fields = dict[bytes, bytes]


def _fields(data: bytes) -> Fields:
    found, at = {}, 0
    while at < len(data):
        end = at + 4 + _U32.unpack_from(data, at)[0]
        name, equals, value = data[at + 4 : end].partition(b"=")
        if not equals:
            raise KeyError("a header field has no name")
        found[name] = value
        at = end
    return found


def _records(data: bytes) -> Iterator[tuple[Fields, bytes]]:
    """Header and body of each record, up to the first that is not whole."""
    at = 0
    try:
        while at < len(data):
            middle = at + 4 + _U32.unpack_from(data, at)[0]
            end = middle + 4 + _U32.unpack_from(data, middle)[0]
            if end > len(data) or middle == at + 4:
                return
            yield _fields(data[at + 4 : middle]), data[middle + 4 : end]
            at = end
    except _MALFORMED:
        return


def _record_at(file: BinaryIO, offset: int) -> tuple[Fields, int, int]:
    """A record's header, and the offset and size of its body."""
    (size,) = _U32.unpack(read_at(file, offset, 4))
    header = read_at(file, offset + 4, size + 4)
    return _fields(header[:-4]), offset + 8 + size, _U32.unpack_from(header, size)[0]


def _time(data: bytes) -> int:
    seconds, nanoseconds = _PAIR.unpack(data)
    return int(seconds * _NS + nanoseconds)


class Ros1Storage(ChunkedStorage):
    kind = "ROS 1"

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        super().__init__(path, warn)
        with open_written(path) as file:
            if (version := file.read(len(MAGIC))) != MAGIC:
                raise RecordingError(f"it begins with {version!r}; only ROS 1 bags of format 2.0 are read")
            try:
                header, body, size = _record_at(file, len(MAGIC))
            except _MALFORMED:
                raise RecordingError("the bag ends or is damaged before its first message") from None
            if header.get(b"encryptor"):
                raise RecordingError("the bag is encrypted: run `rosbag decrypt` on it first")
            try:
                self._read_index(file, header)
            except _MALFORMED:
                self.channels, self.extents = {}, []
                self.report_cut()
                self._scan(file, body + size)

    def _read_index(self, file: BinaryIO, bag: Fields) -> None:
        (position,) = _U64.unpack(bag[b"index_pos"])
        for header, body in _records(read_at(file, position, MAX_RECORD_BYTES) if position else b""):
            if header[b"op"] == CONNECTION:
                self._add_channel(header, body)
            elif header[b"op"] == CHUNK_INFO:
                counts = dict(_PAIR.iter_unpack(body))
                for key, count in counts.items():
                    self.channels[key].count += count
                (offset,) = _U64.unpack(header[b"chunk_pos"])
                self.extents.append(Extent(_time(header[b"start_time"]), offset, 0, tuple(counts)))
        if not position or len(self.extents) != _U32.unpack(bag[b"chunk_count"])[0]:
            raise KeyError("the index is not whole")
        if self.extents:
            self.compression = text(_record_at(file, self.extents[0].offset)[0][b"compression"])

    def _scan(self, file: BinaryIO, offset: int) -> None:
        try:
            while True:
                header, body, size = _record_at(file, offset)
                if header[b"op"] == CHUNK:
                    self.compression = text(header[b"compression"])
                    self._index_chunk(self._chunk(file, offset), offset)
                    if not size:
                        return
                offset = body + size
        except _MALFORMED:
            return

    def _index_chunk(self, chunk: bytes, offset: int) -> None:
        times, keys = [], set()
        for header, body in _records(chunk):
            try:
                (key,) = _U32.unpack(header[b"conn"])
                if header[b"op"] == CONNECTION:
                    self._add_channel(header, body)
                else:
                    times.append(_time(header[b"time"]))
                    self.channels[key].count += 1
                    keys.add(key)
            except _MALFORMED:
                self.report_damage("a record in it is malformed")
        if keys:
            self.extents.append(Extent(min(times), offset, 0, keys))

    def _add_channel(self, header: Fields, body: bytes) -> None:
        details = _fields(body)
        kind, definition = text(details.pop(b"type")), details.pop(b"message_definition", b"")
        kept = {text(name): text(value) for name, value in details.items()}
        channel = Channel(text(header[b"topic"]), kind, "ros1", definition, "ros1msg", kept)
        self.channels.setdefault(_U32.unpack(header[b"conn"])[0], channel)

    def _chunk(self, file: BinaryIO, offset: int) -> bytes:
        try:
            header, body, size = _record_at(file, offset)
            # The recorder fills in a chunk's size on finishing it. An open one runs to the file's end.
            data = read_at(file, body, size or MAX_RECORD_BYTES)
            return expand(data, text(header[b"compression"]), MAX_RECORD_BYTES)
        except (DamagedStream, *_MALFORMED) as error:
            self.report_damage(error)
            return b""

    def load(self, file: BinaryIO, extent: Extent, wanted: dict[int, Channel]) -> list[Message]:
        by_field = {_U32.pack(key): channel for key, channel in wanted.items()}
        found: list[Message] = []
        for header, body in _records(self._chunk(file, extent.offset)):
            channel, stamp = by_field.get(header.get(b"conn", b"")), header.get(b"time", b"")
            if channel and len(stamp) == _PAIR.size:  # a connection record has no time
                time = _time(stamp)
                found.append((time, channel, body, time, 0))
        return found


def _sized(data: bytes) -> bytes:
    return _U32.pack(len(data)) + data


def _pack(fields: dict[str, bytes]) -> bytes:
    return b"".join([_sized(name.encode() + b"=" + value) for name, value in fields.items()])


def _record(body: bytes, **header: bytes) -> bytes:
    return _sized(_pack(header)) + _sized(body)


def _stamp(time: int) -> bytes:
    return _PAIR.pack(time // _NS & 0xFFFFFFFF, time % _NS)


def _connection(key: int, channel: Channel) -> bytes:
    details = {name: value.encode() for name, value in channel.details.items()}
    details |= {"type": channel.type.encode(), "message_definition": channel.definition}
    return _record(_pack(details), op=CONNECTION, conn=_U32.pack(key), topic=channel.topic.encode())


def _bag_header(index: int, connections: int, chunks: int) -> bytes:
    counts = {"conn_count": _U32.pack(connections), "chunk_count": _U32.pack(chunks)}
    header = _pack({"op": BAG_HEADER, "index_pos": _U64.pack(index), **counts})
    return MAGIC + _sized(header) + _sized(b" " * (BAG_HEADER_BYTES - len(header)))


def _write_chunk(file: BinaryIO, data: bytes, index: dict[int, list[tuple[int, int]]], codec: str) -> bytes:
    """Write a chunk and its index, and return its entry for the index at the end of the bag."""
    position, version = _U64.pack(file.tell()), _U32.pack(1)
    if codec == "lz4":
        import lz4.frame

        # ROS's own lz4 reader takes no other kind of frame.
        packed = lz4.frame.compress(data, block_linked=False, content_checksum=True, store_size=False)
    else:
        packed = bz2.compress(data) if codec == "bz2" else data
    file.write(_record(packed, op=CHUNK, compression=codec.encode(), size=_U32.pack(len(data))))
    for key, entries in index.items():
        body = b"".join(
            [_TIME_AND_SIZE.pack(time // _NS & 0xFFFFFFFF, time % _NS, at) for time, at in entries]
        )
        file.write(_record(body, op=INDEX, ver=version, conn=_U32.pack(key), count=_U32.pack(len(entries))))
    times = [time for entries in index.values() for time, _ in entries]
    return _record(
        b"".join(_PAIR.pack(key, len(entries)) for key, entries in index.items()),
        op=CHUNK_INFO,
        ver=version,
        chunk_pos=position,
        start_time=_stamp(min(times)),
        end_time=_stamp(max(times)),
        count=_U32.pack(len(index)),
    )


def write_ros1(path: Path, channels: Sequence[Channel], messages: Iterable[Message], codec: str) -> None:
    codec = codec if codec in ("bz2", "lz4") else "none"
    keys = {channel: key for key, channel in enumerate(channels)}
    connections = b"".join(_connection(key, channel) for channel, key in keys.items())
    # All of a message record's header but the time, which comes last.
    leads = [_record(b"", op=MESSAGE, conn=_U32.pack(key), time=bytes(8))[:-12] for key in keys.values()]
    chunk, infos = bytearray(connections), []
    index: dict[int, list[tuple[int, int]]] = defaultdict(list)
    with path.open("wb") as file:
        file.write(_bag_header(0, 0, 0))
        for time, channel, data, _, _ in messages:
            key = keys[channel]
            index[key].append((time, len(chunk)))
            chunk += leads[key] + _TIME_AND_SIZE.pack(time // _NS & 0xFFFFFFFF, time % _NS, len(data)) + data
            if len(chunk) >= CHUNK_BYTES:
                infos.append(_write_chunk(file, bytes(chunk), index, codec))
                chunk.clear()
                index.clear()
        if index:
            infos.append(_write_chunk(file, bytes(chunk), index, codec))
        position = file.tell()
        file.writelines([connections, *infos])
        file.seek(0)
        file.write(_bag_header(position, len(channels), len(infos)))
