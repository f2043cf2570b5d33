"""Writes MCAP through the mcap library, which keeps what rosbags' writer drops, such as attachments."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from mcap.reader import SeekingReader
from mcap.records import Attachment, Metadata
from mcap.writer import CompressionType, Writer

from .mcap_file import McapStorage
from .storage import CHUNK_BYTES, Channel, Message

ROSBAG2_METADATA = "rosbag2"
_CODECS = {"lz4": CompressionType.LZ4, "zstd": CompressionType.ZSTD}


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
        for item in (item for source in sources for item in _extras(source.path)):
            if isinstance(item, Metadata):
                writer.add_metadata(item.name, item.metadata)
            else:
                writer.add_attachment(item.create_time, item.log_time, item.name, item.media_type, item.data)
        if not ros1:
            writer.add_metadata(ROSBAG2_METADATA, {"serialized_metadata": metadata()})
        writer.finish()  # type: ignore[no-untyped-call, unused-ignore]
