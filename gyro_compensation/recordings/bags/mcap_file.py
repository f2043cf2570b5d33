"""The MCAP container. The mcap library reads a whole file's index and writes; a cut file is scanned here."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.writer import CompressionType, Writer

from ..compression import DamagedStream, expand
from .storage import CHUNK_BYTES, MAX_RECORD_BYTES, Channel, ChunkedStorage, Message, Span, read_at, text
from .zero_tail import open_written

MAGIC = b"\x89MCAP0\r\n"
ROSBAG2_METADATA = "rosbag2"
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence number, time of receipt, time of publication
_CHUNK = struct.Struct("<16xQII")  # plain size, checksum, length of the compression's name
_DATA_LENGTH_BYTES = 8
_CODECS = {"lz4": CompressionType.LZ4, "zstd": CompressionType.ZSTD}


class McapStorage(ChunkedStorage):
    kind = "mcap"

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        super().__init__(path, warn)
        self._schemas: dict[int, records.Schema] = {}
        with open_written(path) as file:
            closed = read_at(file, max(file.seek(0, 2) - len(MAGIC), 1), len(MAGIC)) == MAGIC
            if not (closed and self._read_summary(file)):
                self.channels, self.spans = {}, []
                if not self._scan(file) or not closed:
                    self.report_cut()

    def _read_summary(self, file: BinaryIO) -> bool:
        try:
            file.seek(0)
            summary = SeekingReader(file).get_summary()
            if not (summary and summary.chunk_indexes and summary.statistics):
                return False
            self._schemas = summary.schemas
            for channel in summary.channels.values():
                self._add_channel(channel)
            for key, count in summary.statistics.channel_message_counts.items():
                self.channels[key].count = count
        except Exception:  # the library raises many kinds on a damaged summary, and the scan needs none
            return False
        for chunk in summary.chunk_indexes:
            keys = tuple(chunk.message_index_offsets)
            self.spans.append(
                Span(chunk.message_start_time, chunk.chunk_start_offset, chunk.chunk_length, keys)
            )
        return any(channel.count for channel in self.channels.values())

    def _scan(self, file: BinaryIO) -> bool:
        """Group the data section's records into spans. Tell whether its end was reached."""
        start = offset = len(MAGIC)
        ended = False
        while len(head := read_at(file, offset, _RECORD.size)) == _RECORD.size:
            opcode, size = _RECORD.unpack(head)
            ended = opcode in (Opcode.DATA_END, Opcode.FOOTER)
            if ended or not opcode:
                break
            offset += _RECORD.size + size
            if opcode == Opcode.CHUNK or offset - start >= CHUNK_BYTES:
                self._survey(file, start, offset - start)
                start = offset
        self._survey(file, start, offset - start)
        return ended

    def _survey(self, file: BinaryIO, offset: int, size: int) -> None:
        times, keys = [], set()
        for opcode, body in self._records(read_at(file, offset, size)):
            try:
                if opcode == Opcode.MESSAGE:
                    key, _, time, _ = _MESSAGE.unpack_from(body)
                    self.channels[key].count += 1
                    times.append(time)
                    keys.add(key)
                elif opcode == Opcode.SCHEMA:
                    schema = records.Schema.read(ReadDataStream(BytesIO(body)))
                    self._schemas[schema.id] = schema
                elif opcode == Opcode.CHANNEL:
                    self._add_channel(records.Channel.read(ReadDataStream(BytesIO(body))))
            except Exception:  # as in `_read_summary`
                self.report_damage("a record in it is malformed")
        if times:
            self.spans.append(Span(min(times), offset, size, keys))

    def _add_channel(self, record: records.Channel) -> None:
        channel = Channel(record.topic, "", record.message_encoding, details=record.metadata)
        if record.schema_id:
            schema = self._schemas[record.schema_id]
            channel.type, channel.definition = schema.name, schema.data
            channel.definition_encoding = schema.encoding
        self.channels.setdefault(record.id, channel)

    def _records(self, data: bytes, *, in_chunk: bool = False) -> Iterator[tuple[int, bytes]]:
        """The whole records in `data`, with those inside chunks in their place."""
        at = 0
        while at + _RECORD.size <= len(data):
            opcode, size = _RECORD.unpack_from(data, at)
            if not opcode:
                return
            at += _RECORD.size + size
            body = data[at - size : at]
            if opcode == Opcode.CHUNK and not in_chunk:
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

    def load(self, file: BinaryIO, span: Span, wanted: dict[int, Channel]) -> list[Message]:
        found: list[Message] = []
        message_opcode, header = int(Opcode.MESSAGE), _MESSAGE.size
        for opcode, body in self._records(read_at(file, span.offset, span.size)):
            if opcode == message_opcode and len(body) >= header:
                key, sequence, time, published = _MESSAGE.unpack_from(body)
                if key in wanted:
                    found.append((time, wanted[key], body[header:], published, sequence))
        return found

    def first_compression(self) -> str:
        if self.spans:
            with open_written(self.path) as file:
                self.load(file, self.spans[0], {})
        return self.compression

    def extras(self) -> Iterator[records.Attachment | records.Metadata]:
        """What the file holds beside messages, as far as it can be read."""
        with open_written(self.path) as file, suppress(Exception):  # damage was reported on opening
            reader = SeekingReader(file)
            yield from reader.iter_attachments()
            yield from (item for item in reader.iter_metadata() if item.name != ROSBAG2_METADATA)


def write_mcap(
    path: Path,
    channels: Sequence[Channel],
    messages: Iterable[Message],
    sources: Sequence[McapStorage],
    metadata: Callable[[], str],
) -> None:
    """`metadata` gives rosbag2's description of the bag, once the messages are written."""
    ros1 = all(channel.encoding == "ros1" for channel in channels)
    codec = _CODECS.get(sources[0].first_compression(), CompressionType.NONE)
    with path.open("wb") as file:
        writer = Writer(file, chunk_size=CHUNK_BYTES, compression=codec)
        writer.start(profile="ros1" if ros1 else "ros2")
        schemas = {("", "", b""): 0}  # a channel may have no schema
        keys = {}
        for channel in channels:
            schema = (channel.type, channel.definition_encoding, channel.definition)
            if schema not in schemas:
                schemas[schema] = writer.register_schema(*schema)
            keys[channel] = writer.register_channel(
                channel.topic, channel.encoding, schemas[schema], channel.details
            )
        for time, channel, data, published, sequence in messages:
            writer.add_message(keys[channel], time, data, published, sequence)
        for item in (item for source in sources for item in source.extras()):
            if isinstance(item, records.Metadata):
                writer.add_metadata(item.name, item.metadata)
            else:
                writer.add_attachment(item.create_time, item.log_time, item.name, item.media_type, item.data)
        if not ros1:
            writer.add_metadata(ROSBAG2_METADATA, {"serialized_metadata": metadata()})
        writer.finish()  # type: ignore[no-untyped-call, unused-ignore]
