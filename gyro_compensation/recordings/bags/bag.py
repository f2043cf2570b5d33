"""A bag as a whole: one file, or a folder of files with or without metadata.yaml."""

from __future__ import annotations

import re
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...storage.scratch import scratch_folder
from ..compression import DamagedStream, bounded_pieces, compression_of, expand
from ..recording import RecordingError
from ..zero_tail import open_written
from . import mcap_file, ros1, sqlite_file
from .storage import MAX_RECORD_BYTES, Channel, Message, Storage

METADATA = "metadata.yaml"
METADATA_ROOT = "rosbag2_bagfile_information"
MAX_GROWTH = 1000  # of a compressed file; high, since a bag may hold blank maps and images
_GROWTH_STRETCHES = 8  # long, for the same reason
_PART = re.compile(r".*\.(db3|mcap)(\.zstd)?")
_ZSTD_FIRST_BYTE = b"\x28"  # a CDR message begins with a zero


class Bag:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.warn = warn
        self.metadata: dict[str, Any] = {}
        self._scratch: Path | None = None
        self.parts: list[Storage] = []
        files = self._files(path) if path.is_dir() else [path]
        failures = []
        for file in files:
            try:
                self.parts.append(self._open(file))
            except RecordingError as error:
                failures.append(error)
        if not self.parts:
            raise failures[0]
        for failure in failures:
            warn(f"{failure}; the bag's other files are read")
        if len({part.kind for part in self.parts}) > 1:
            raise RecordingError("the folder holds both .db3 and .mcap files: name one of them")
        self.kind = self.parts[0].kind
        self.channels = [channel for part in self.parts for channel in part.channels.values()]

    def topics(self) -> Counter[tuple[str, str]]:
        """Message counts by topic and type."""
        counts: Counter[tuple[str, str]] = Counter()
        for channel in self.channels:
            counts[channel.topic, channel.kind] += channel.count
        return counts

    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        """In the order of a replay, with any compression of single messages undone."""
        count = 0
        for part in self.parts:
            for message in part.messages(wanted):
                time, channel, data, published, sequence = message
                if data[:1] == _ZSTD_FIRST_BYTE and channel.encoding == "cdr" and compression_of(data):
                    try:
                        message = (time, channel, expand(data, "zstd", MAX_RECORD_BYTES), published, sequence)
                    except DamagedStream:
                        continue
                count += 1
                yield message
        if (lost := sum(channel.count for channel in wanted) - count) > 0:
            self.warn(f"{lost} messages that the bag lists could not be read")

    def _files(self, folder: Path) -> list[Path]:
        found = {file.name.removesuffix(".zstd"): file for file in sorted(folder.iterdir(), reverse=True)}
        found = {name: file for name, file in found.items() if _PART.fullmatch(name) and file.is_file()}
        if not found:
            raise RecordingError("the folder holds no .db3 or .mcap file: name a ROS 2 bag or a file")
        # Old versions list each file with the folder's name of the time.
        listed = [Path(name).name.removesuffix(".zstd") for name in self._read_metadata(folder / METADATA)]
        if found.keys() & listed:
            if missing := [name for name in listed if name not in found]:
                self.warn(f"{METADATA} lists files that are missing: {', '.join(missing)}")
            if unlisted := sorted(found.keys() - listed):
                self.warn(f"files that {METADATA} does not list are left out: {', '.join(unlisted)}")
            return [found[name] for name in dict.fromkeys(listed) if name in found]
        if len({re.sub(r"_\d+\.\w+$", "", name) for name in found}) > 1:
            names = ", ".join(sorted(found))
            raise RecordingError(f"the folder seems to hold several bags ({names}): name one of them")
        if len(found) > 1:
            self.warn(f"no usable {METADATA}; the {len(found)} files are read in the order of their numbers")
        return [found[name] for name in sorted(found, key=lambda name: (len(name), name))]

    def _read_metadata(self, path: Path) -> list[str]:
        """The files it lists. They hold all else that is needed, so a bad one is as good as none."""
        from ruamel.yaml import YAML

        try:
            self.metadata = dict(YAML(typ="safe").load(path)[METADATA_ROOT])
            return [str(name) for name in self.metadata["relative_file_paths"]]
        except Exception:
            return []

    def _open(self, file: Path) -> Storage:
        with file.open("rb") as stream:
            start = stream.read(len(sqlite_file.MAGIC))
        if start.startswith(b"#ROSBAG"):
            return ros1.Ros1Storage(file, self.warn)
        if start.startswith(mcap_file.MAGIC):
            return mcap_file.McapStorage(file, self.warn)
        if start == sqlite_file.MAGIC:
            return sqlite_file.SqliteStorage(file, self.warn, self._scratch_folder)
        compression = compression_of(start)
        if compression and not (self._scratch and file.is_relative_to(self._scratch)):
            return self._open(self._decompressed(file, compression))
        raise RecordingError(f"{file.name} is {'not a bag file' if start else 'empty'}")

    def _decompressed(self, file: Path, compression: str) -> Path:
        plain = self._scratch_folder() / file.stem
        with open_written(file) as source, plain.open("wb") as target:
            try:
                target.writelines(bounded_pieces(source, compression, MAX_GROWTH, _GROWTH_STRETCHES))
            except EOFError:
                self.warn(f"{file.name} was cut off; it is read as far as it goes")
            except DamagedStream as error:
                raise RecordingError(f"{file.name} is damaged ({error})") from None
        return plain

    def _scratch_folder(self) -> Path:
        """A new folder that lasts as long as this object."""
        if not self._scratch:
            stack = ExitStack()
            self._scratch = stack.enter_context(scratch_folder())
            weakref.finalize(self, stack.close)
        return Path(tempfile.mkdtemp(dir=self._scratch))
