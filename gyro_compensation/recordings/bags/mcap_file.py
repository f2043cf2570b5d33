"""The MCAP container, read through its summary if that is whole and by a scan if not.

`rosbags` gives nothing from a file that was cut off. The `mcap` library's scan does, but its readers take
5 to 10 times as long (benchmarks/bag_libraries.py), and a robot that replays bags need not have it.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..compression import DamagedStream, expand
from ..zero_tail import open_written
from .storage import CHUNK_BYTES, MAX_RECORD_BYTES, Channel, ChunkedStorage, Extent, Message, read_at, text

MAGIC = b"\x89MCAP0\r\n"
FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK, CHUNK_INDEX, STATISTICS, DATA_END = 2, 3, 4, 5, 6, 8, 11, 15
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence number, time of receipt, time of publication
MESSAGE_HEAD = struct.Struct("<BQHIQQ")  # those two in one
_CHUNK = struct.Struct("<16xQII")  # plain size, checksum, length of the compression's name
_END = struct.Struct("<9xQ12x8s")  # the footer with the summary's offset, and the magic
_PER_CHANNEL = struct.Struct("<HQ")
_DATA_LENGTH_BYTES = 8
_MALFORMED = (struct.error, KeyError)


class _Fields:
    """The fields of a record, in turn."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def __bool__(self) -> bool:
        return self._at < len(self._data)

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f"<{layout}", self._data, self._at)
        self._at += struct.calcsize(f"<{layout}")
        return values

    def sized(self) -> bytes:
        return bytes(self.take(f"{self.take('I')[0]}s")[0])


class McapStorage(ChunkedStorage):
    kind = "mcap"

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        super().__init__(path, warn)
        self._schemas = {0: ("", "", b"")}  # a channel may have none
        with open_written(path) as file:
            end = read_at(file, max(file.seek(0, 2) - _END.size, 0), _END.size)
            summary_at, magic = _END.unpack(end.ljust(_END.size))
            if not (magic == MAGIC and summary_at and self._read_summary(file, summary_at)):
                self.channels, self.extents = {}, []
                if not self._scan(file) or magic != MAGIC:
                    self.report_cut()

    def _read_summary(self, file: BinaryIO, offset: int) -> bool:
        counts: dict[int, int] = {}
        try:
            for opcode, body in self._records(read_at(file, offset, MAX_RECORD_BYTES)):
                fields = _Fields(body)
                if opcode == CHUNK_INDEX:
                    start_time, at, size = fields.take("Q8xQQ")
                    self.extents.append(
                        Extent(start_time, at, size, tuple(dict(_PER_CHANNEL.iter_unpack(fields.sized()))))
                    )
                elif opcode == STATISTICS:
                    fields.take("42x")
                    counts = dict(_PER_CHANNEL.iter_unpack(fields.sized()))
                else:
                    self._declare(opcode, fields)
            for key, count in counts.items():
                self.channels[key].count = count
        except _MALFORMED:
            return False
        return bool(self.extents) and any(counts.values())

    def _scan(self, file: BinaryIO) -> bool:
        """Group the data section's records into extents. Tell whether its end was reached."""
        start = offset = len(MAGIC)
        ended = False
        while len(head := read_at(file, offset, _RECORD.size)) == _RECORD.size:
            opcode, size = _RECORD.unpack(head)
            ended = opcode in (DATA_END, FOOTER)
            if ended or not opcode:
                break
            offset += _RECORD.size + size
            if opcode == CHUNK or offset - start >= CHUNK_BYTES:
                self._index_chunk(file, start, offset - start)
                start = offset
        self._index_chunk(file, start, offset - start)
        return ended

    def _index_chunk(self, file: BinaryIO, offset: int, size: int) -> None:
        times, keys = [], set()
        for opcode, body in self._records(read_at(file, offset, size)):
            try:
                if opcode == MESSAGE:
                    key, _, time, _ = _MESSAGE.unpack_from(body)
                    self.channels[key].count += 1
                    times.append(time)
                    keys.add(key)
                else:
                    self._declare(opcode, _Fields(body))
            except _MALFORMED:
                self.report_damage("a record in it is malformed")
        if times:
            self.extents.append(Extent(min(times), offset, size, keys))

    def _declare(self, opcode: int, fields: _Fields) -> None:
        if opcode == SCHEMA:
            (key,) = fields.take("H")
            self._schemas[key] = (text(fields.sized()), text(fields.sized()), fields.sized())
        elif opcode == CHANNEL:
            key, schema = fields.take("HH")
            kind, definition_encoding, definition = self._schemas[schema]
            channel = Channel(
                text(fields.sized()), kind, text(fields.sized()), definition, definition_encoding
            )
            details = _Fields(fields.sized())
            while details:
                name = text(details.sized())
                channel.details[name] = text(details.sized())
            self.channels.setdefault(key, channel)

    def _records(self, data: bytes, *, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
        """The whole records in `data`, with those inside chunks in their place."""
        at = 0
        while at + _RECORD.size <= len(data):
            opcode, size = _RECORD.unpack_from(data, at)
            if not opcode:
                return
            at += _RECORD.size + size
            body = data[at - size : at]
            if opcode == CHUNK and not in_chunk:
                yield from self._records(self._unpack(body, whole=len(body) == size), in_chunk=True)
            elif len(body) == size:
                yield opcode, body

    def _unpack(self, chunk: bytes, *, whole: bool) -> bytes:
        try:
            size, checksum, name_length = _CHUNK.unpack_from(chunk)
            start = _CHUNK.size + name_length
            self.compression = text(chunk[_CHUNK.size : start][:16])
            data = expand(chunk[start + _DATA_LENGTH_BYTES :], self.compression, min(size, MAX_RECORD_BYTES))
            if whole and (len(data) != size or (checksum and zlib.crc32(data) != checksum)):
                raise DamagedStream("its size or checksum is wrong")
        except (DamagedStream, struct.error) as error:
            if whole:
                self.report_damage(error)
            return b""
        return data

    def load(self, file: BinaryIO, extent: Extent, wanted: dict[int, Channel]) -> list[Message]:
        found: list[Message] = []
        self._collect(read_at(file, extent.offset, extent.size), wanted, found)
        return found

    def _collect(
        self, data: bytes, wanted: dict[int, Channel], found: list[Message], *, in_chunk: bool = False
    ) -> None:
        """As `_records`, for messages alone and with one step for each: most of the reading time is here."""
        at, end, lead, header, unpack = (
            0,
            len(data),
            _RECORD.size,
            MESSAGE_HEAD.size,
            MESSAGE_HEAD.unpack_from,
        )
        while at + header <= end:
            opcode, size, key, sequence, time, published = unpack(data, at)
            start, at = at, at + lead + size
            if opcode == MESSAGE:
                if key in wanted and start + header <= at <= end:
                    found.append((time, wanted[key], data[start + header : at], published, sequence))
            elif opcode == CHUNK and not in_chunk:
                plain = self._unpack(data[start + lead : at], whole=at <= end)
                self._collect(plain, wanted, found, in_chunk=True)
            elif not opcode:
                return

    def first_compression(self) -> str:
        if self.extents:
            with open_written(self.path) as file:
                self.load(file, self.extents[0], {})
        return self.compression
