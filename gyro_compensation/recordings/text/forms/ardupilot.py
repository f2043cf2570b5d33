"""ArduPilot's logs, as text (.log) and binary (.BIN). FMT messages name the columns of all others."""

from __future__ import annotations

import mmap
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ...options import ReadOptions
from ...px4_axes import VEHICLE
from ...recording import Recording, RecordingError
from ..dialects import ARDUPILOT
from . import Form

# IMU is filtered and has the accelerometer; GYR is the raw gyro. Old firmware numbers the name.
_NAME = rb"(?:IMU|GYR)\d?"
_TEXT_FORMAT = re.compile(rb"^FMT, *\d+, *\d+, *(" + _NAME + rb"), *\w+, *(.*)$", re.MULTILINE)
_TEXT_ROW = re.compile(rb"^(" + _NAME + rb"),(.*)$", re.MULTILINE)
_START = b"\xa3\x95"  # of every binary message; its type follows
_BINARY_FORMAT = re.compile(_START + rb"\x80(.)(.)(IMU[\d\0]|GYR[\d\0])([\w\0]{16})([\w,\0]{64})", re.DOTALL)
_PROBED_ROWS = 5000  # to find the sensors
_BLOCK_ROWS = 1 << 14

Row = tuple[str, bytes]
"""A message's name, and its values between commas."""


@dataclass(frozen=True)
class _Sensor:
    name: str
    column: int | None
    """Of the instance, if the name does not tell it."""
    instance: int


def find_text(
    lines: list[str], blocks: Callable[[], Iterator[bytes]], recording: Recording, options: ReadOptions
) -> Form | None:
    """None unless the lines begin such a log."""
    if not any(re.match(r"FMT, *\d+, *\d+, *\w+, *\w+,", line) for line in lines):
        return None
    formats: dict[str, list[str]] = {}

    def rows() -> Iterator[Row]:
        for block in blocks():
            for name, columns in _TEXT_FORMAT.findall(block):
                formats.setdefault(
                    name.decode(), columns.decode(errors="replace").replace(" ", "").split(",")
                )
            # A last line with no end was cut off.
            for name, values in _TEXT_ROW.findall(block) if block.endswith(b"\n") else ():
                yield name.decode(), values.replace(b" ", b"")

    return _form("text", rows, formats, recording, options)


def open_binary(recording: Recording, options: ReadOptions) -> Form:
    """pymavlink decodes the messages. They are found here, since its index ends at the first damaged one."""
    from pymavlink.DFReader import FORMAT_TO_STRUCT, DFFormat

    declared: dict[bytes, Any] = {}
    with _mapped(recording) as data:
        for kind, length, *texts in _BINARY_FORMAT.findall(data):
            name, codes, columns = (text.partition(b"\0")[0].decode() for text in texts)
            if set(codes) <= FORMAT_TO_STRUCT.keys():
                layout = DFFormat(kind[0], name, length[0], codes, columns)
                if len(_START) + 1 + struct.calcsize(layout.msg_struct) == layout.len:
                    declared.setdefault(kind, layout)
    formats = {layout.name: layout.columns for layout in declared.values()}
    return _form("binary", lambda: _binary_rows(recording, declared), formats, recording, options)


@contextmanager
def _mapped(recording: Recording) -> Iterator[mmap.mmap]:
    with recording.path.open("rb") as file:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        yield data
    finally:
        with suppress(BufferError):  # an exception's traceback may still hold a match
            data.close()


def _binary_rows(recording: Recording, declared: dict[bytes, Any]) -> Iterator[Row]:
    if not declared:
        return
    starts = re.compile(_START + b"[" + b"".join(map(re.escape, declared)) + b"]")
    with _mapped(recording) as data:
        at = 0
        while match := starts.search(data, at):
            layout, at = declared[match[0][-1:]], match.end()
            end = match.start() + layout.len
            recording.progress = at / len(data)
            # There is no checksum, but the next message must begin where this one ends.
            if end <= len(data) and _START.startswith(data[end : end + len(_START)]):
                values = zip(struct.unpack(layout.msg_struct, data[at:end]), layout.msg_mults, strict=True)
                yield layout.name, ",".join([str(v * scale if scale else v) for v, scale in values]).encode()
                at = end
            elif layout.format.startswith("Q") and data[at + 5 : at + 8] == bytes(3):
                # Three bytes match by chance in a long log, but not before a time below twelve days.
                yield layout.name, b"at byte %d" % match.start()


def _form(
    kind: str,
    rows: Callable[[], Iterator[Row]],
    formats: dict[str, list[str]],
    recording: Recording,
    options: ReadOptions,
) -> Form:
    sensor = _choose(rows, formats, options)
    how = f"{sensor.name} messages" + (f" with I = {sensor.instance}" if sensor.column is not None else "")
    recording.note("IMU", how, inferred=options.instance < 0)
    recording.imu_topic, recording.frame = sensor.name, VEHICLE  # forward-right-down, as PX4's
    columns = formats[sensor.name]
    if "SampleUS" in columns:  # the time of the sample, not of its logging
        columns = ["logged" if name == "TimeUS" else name for name in columns]
    others = {str(instance).encode() for instance in range(256) if instance != sensor.instance}

    def is_chosen(name: str, values: bytes) -> bool:
        if name != sensor.name or sensor.column is None:
            return name == sensor.name
        return others.isdisjoint(values.split(b",", sensor.column + 1)[sensor.column : sensor.column + 1])

    def table() -> Iterator[bytes]:
        chosen = (values for name, values in rows() if is_chosen(name, values))
        lead = [",".join(columns).encode()]
        while lines := lead + list(islice(chosen, _BLOCK_ROWS)):
            yield b"\n".join(lines) + b"\n"
            lead = []

    return Form(f"{kind} log", table, ARDUPILOT, f"{sensor.name} message")


def _choose(
    rows: Callable[[], Iterator[Row]], formats: dict[str, list[str]], options: ReadOptions
) -> _Sensor:
    families: dict[str, dict[int, _Sensor]] = {}
    for name, values in islice(rows(), _PROBED_ROWS):
        columns, cells = formats.get(name, []), values.split(b",")
        if "GyrX" in columns and len(cells) == len(columns):
            column = columns.index("I") if "I" in columns else None
            if column is None or cells[column].isdigit():
                instance = int(name[3:] or 1) - 1 if column is None else int(cells[column])
                families.setdefault(name[:3], {})[instance] = _Sensor(name, column, instance)
    if not families:
        raise RecordingError(
            "the log has no IMU or GYR messages: ArduPilot's LOG_BITMASK sets what is logged"
        )
    family = options.imu_topic.upper() or max(families)  # IMU before GYR
    if family not in families:
        raise RecordingError(
            f"--imu-topic {options.imu_topic} is not in the log; it has {', '.join(families)}"
        )
    sensors = families[family]
    if options.instance < 0 and len(sensors) == 1:
        return next(iter(sensors.values()))
    if options.instance not in sensors:
        listing = ", ".join(map(str, sorted(sensors)))
        raise RecordingError(f"choose the {family} with --instance; the log has {listing}")
    return sensors[options.instance]
