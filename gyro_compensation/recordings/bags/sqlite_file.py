"""rosbag2's SQLite container, in all its schema versions.

`rosbags` is as quick, but gives nothing from a file that was cut off (benchmarks/bag_libraries.py), and
writes only bags of version 8 and 9, where a copy must keep the version of Humble's.
"""

from __future__ import annotations

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ..recording import RecordingError
from ..zero_tail import written_size
from .storage import Channel, Message, Storage, text

MAGIC = b"SQLite format 3\x00"
QOS, TYPE_HASH = "offered_qos_profiles", "topic_type_hash"  # as rosbag2 names them in an MCAP channel
_JOURNALS = ("-wal", "-journal")
_MESSAGES = (
    "CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL,"
    " timestamp INTEGER NOT NULL, data BLOB NOT NULL);"
)
_INDEX = "CREATE INDEX timestamp_idx ON messages (timestamp ASC)"  # quicker after the rows than with each
# Version 4, which older distributions read too: it only adds columns and tables.
_SCHEMA = (
    "CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);"
    "CREATE TABLE metadata(id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL,"
    " metadata TEXT NOT NULL);"
    "CREATE TABLE topics(id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,"
    " serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,"
    " type_description_hash TEXT NOT NULL);"
    "CREATE TABLE message_definitions(id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL,"
    " encoding TEXT NOT NULL, encoded_message_definition TEXT NOT NULL, type_description_hash TEXT NOT NULL);"
)
_SCRATCH = "PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF;"  # a failed file is thrown away whole
_INSERT = "INSERT INTO messages(topic_id, timestamp, data) VALUES (?, ?, ?)"
_SOUND = "typeof(topic_id) = 'integer' AND typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"
# A damaged file can make SQLite's own error text undecodable.
_DAMAGE = (sqlite3.DatabaseError, UnicodeDecodeError)


def _connect(path: Path, *, immutable: bool = True) -> sqlite3.Connection:
    """Immutable, SQLite neither writes to the user's file nor puts others beside it."""
    uri = f"{path.resolve().as_uri()}?immutable={int(immutable)}"
    database = sqlite3.connect(uri, uri=True, check_same_thread=False)
    database.text_factory = text
    # With this SQLite reads a file that is shorter than its header says.
    database.execute("PRAGMA writable_schema=ON")
    return database


def _rows(database: sqlite3.Connection, table: str) -> list[dict[str, Any]]:
    cursor = database.execute(f"SELECT * FROM {table}")
    return [
        {column[0]: value for column, value in zip(cursor.description, row, strict=True)} for row in cursor
    ]


class SqliteStorage(Storage):
    kind = "sqlite3"
    description = ""
    """rosbag2's last description of the bag, in YAML; empty up to Humble."""

    def __init__(self, path: Path, warn: Callable[[str], None], scratch: Callable[[], Path]) -> None:
        """`scratch` gives an empty folder for the copy that a damaged file needs."""
        super().__init__(path, warn)
        try:
            self._open(scratch)
        except (*_DAMAGE, KeyError, TypeError, ValueError) as error:
            raise RecordingError(f"{path.name} is no rosbag2 database, or too damaged ({error})") from None

    def _open(self, scratch: Callable[[], Path]) -> None:
        self._file = self._with_journal(scratch)
        with self._file.open("rb") as file:
            header = file.read(32)
        page = max(int.from_bytes(header[16:18], "big"), 1)
        page = 65536 if page == 1 else page  # the format's spelling of its largest page
        size = self._file.stat().st_size
        if not size % page and size >= page * int.from_bytes(header[28:32], "big"):
            with suppress(*_DAMAGE), closing(_connect(self._file)) as database:
                self._read_channels(database)
                self._count(database)
                return
        self.report_cut()
        # SQLite would take a partly written page for a whole one.
        pages = Path(shutil.copyfile(self._file, scratch() / self.path.name))
        os.truncate(pages, written_size(pages) // page * page)
        with closing(_connect(pages)) as database:
            self._read_channels(database)
            self._salvage(database, scratch() / self.path.name)
        pages.unlink()

    def _with_journal(self, scratch: Callable[[], Path]) -> Path:
        """The file, or a copy into which SQLite has played the journal that a crash left."""
        journals = [Path(f"{self.path}{suffix}") for suffix in _JOURNALS]
        journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
        if not journals:
            return self.path
        self.report_cut()
        folder = scratch()
        for source in (self.path, *journals):
            shutil.copyfile(source, folder / source.name)
        with suppress(*_DAMAGE), closing(_connect(folder / self.path.name, immutable=False)) as database:
            database.execute("PRAGMA journal_mode=DELETE")
        return folder / self.path.name

    def _read_channels(self, database: sqlite3.Connection) -> None:
        definitions = {}
        with suppress(*_DAMAGE):  # the table came with Iron
            definitions = {row["topic_type"]: row for row in _rows(database, "message_definitions")}
        with suppress(*_DAMAGE, LookupError):
            self.description = str(_rows(database, "metadata")[-1]["metadata"])
        for row in _rows(database, "topics"):
            details = {QOS: str(row.get(QOS) or ""), TYPE_HASH: str(row.get("type_description_hash") or "")}
            channel = Channel(str(row["name"]), str(row["type"]), str(row["serialization_format"]))
            channel.details = details
            if definition := definitions.get(channel.type):
                channel.definition = str(definition["encoded_message_definition"]).encode()
                channel.definition_encoding = str(definition["encoding"])
            self.channels[int(row["id"])] = channel

    def _count(self, database: sqlite3.Connection) -> None:
        """Walks both the table and its index, so damage to either shows here."""
        database.execute("SELECT count(*) FROM messages").fetchone()
        for key, count in database.execute("SELECT topic_id, count(*) FROM messages GROUP BY 1").fetchall():
            if key in self.channels:
                self.channels[key].count = count
        # The last message may be large enough to have pages of its own, which counting does not touch.
        database.execute("SELECT data FROM messages ORDER BY id DESC LIMIT 1").fetchone()

    def _salvage(self, database: sqlite3.Connection, target: Path) -> None:
        """Copy the messages before the damage to a sound file."""
        with closing(sqlite3.connect(target)) as copy:
            copy.executescript(_SCRATCH + _MESSAGES)
            copy.executemany(_INSERT, _until_damage(database))
            copy.execute(_INDEX)
            copy.commit()
            self._count(copy)
        self._file = target

    def messages(self, wanted: Collection[Channel]) -> Iterator[Message]:
        channels = self.channels
        keys = ",".join(str(key) for key, channel in channels.items() if channel in wanted)
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({keys}) AND {_SOUND}"
        try:
            with closing(_connect(self._file)) as database:
                for time, key, data in database.execute(f"{query} ORDER BY timestamp, id"):
                    yield time, channels[key], data, time, 0
        except _DAMAGE as error:
            self.warn(f"{self.path.name} is damaged, and is read up to the damage ({error})")


def _until_damage(database: sqlite3.Connection) -> Iterator[tuple[int, int, bytes]]:
    with suppress(*_DAMAGE):
        yield from database.execute(
            f"SELECT topic_id, timestamp, data FROM messages WHERE {_SOUND} ORDER BY id"
        )


def write_sqlite(
    path: Path,
    channels: Sequence[Channel],
    messages: Iterable[Message],
    version: int,
    distro: str,
    metadata: Callable[[], str],
) -> None:
    """`metadata` gives rosbag2's description of the bag, once the messages are written."""
    keys = {channel: key for key, channel in enumerate(channels, start=1)}
    try:
        with closing(sqlite3.connect(path)) as database:
            database.executescript(_SCRATCH + _SCHEMA + _MESSAGES)
            database.execute("INSERT INTO schema VALUES (4, ?)", (distro,))
            for c, key in keys.items():
                topic = (key, c.topic, c.type, c.encoding, c.details[QOS], c.details[TYPE_HASH])
                database.execute("INSERT INTO topics VALUES (?, ?, ?, ?, ?, ?)", topic)
            for c in {channel.type: channel for channel in channels if channel.definition}.values():
                definition = (c.type, c.definition_encoding, text(c.definition), c.details[TYPE_HASH])
                database.execute("INSERT INTO message_definitions VALUES (NULL, ?, ?, ?, ?)", definition)
            database.executemany(
                _INSERT, ((keys[channel], time, data) for time, channel, data, _, _ in messages)
            )
            database.execute(_INDEX)
            database.execute("INSERT INTO metadata VALUES (NULL, ?, ?)", (version, metadata()))
            database.commit()
    except sqlite3.Error as error:
        raise OSError(str(error)) from error  # a full disk, most likely
