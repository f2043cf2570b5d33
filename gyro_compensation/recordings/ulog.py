"""PX4's ULog. pyulog decodes it; since it holds all it reads in memory, it is given a slice at a time."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from io import SEEK_END, BytesIO, StringIO
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pyulog import ULog

from ..core.samples import Samples
from ..core.units import Array
from . import px4_axes
from .compression import compression_of
from .options import NONE, ReadOptions
from .recording import Recording, RecordingError
from .zero_tail import SECTOR_BYTES, open_written

COMBINED, GYRO, ACCEL, SELECTION = "sensor_combined", "sensor_gyro", "sensor_accel", "sensor_selection"
STATUS = "vehicle_imu_status"
SLICE_BYTES = 1 << 22
# Logged this much less often than the driver publishes, a topic has been thinned.
_THINNED = 1.5
# No PX4 driver is this slow. The logger's profiles keep one or ten raw messages a second.
_SLOWEST_DRIVER_HZ = 50.0
_PARAMETER_TYPES = {b"int32_t": struct.Struct("<i"), b"float": struct.Struct("<f")}
_FILE_HEADER_BYTES = 16
_MESSAGE = struct.Struct("<Hc")  # length, type
_FLAGS = struct.Struct("<8xB7xQ")  # whether data was appended, and where
_TYPES = b"BFIMPQARDLCSO"
_TOPICS = (COMBINED, GYRO, ACCEL, SELECTION, STATUS)
_AXES = {
    (COMBINED, "gyro"): [f"gyro_rad[{axis}]" for axis in range(3)],
    (COMBINED, "accel"): [f"accelerometer_m_s2[{axis}]" for axis in range(3)],
    (GYRO, "gyro"): list("xyz"),
    (ACCEL, "accel"): list("xyz"),
}

Key = tuple[str, int]
"""Topic and instance."""
Topics = dict[Key, dict[str, Any]]


class UlogRecording(Recording):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        self._options = options
        self.parameters: dict[str, float] = {}
        """PX4's, as they were when the log began."""
        with path.open("rb") as file:
            if compression := compression_of(file.read(8)):
                raise RecordingError(f"this is a PX4 log compressed with {compression}: unpack it first")
        head = next(self._slices(), {})
        gyros = {key[1]: topic for key, topic in head.items() if key[0] == GYRO and _has(head, key, "gyro")}
        listing = ", ".join(f"{n} (device {_device(topic)})" for n, topic in sorted(gyros.items()))
        self._imu = self._choose(head, gyros, listing)
        self.imu_topic, instance = self._imu
        self.note("format", "PX4 ULog")
        if self.imu_topic == COMBINED:
            self.note("IMU", f"{COMBINED}, as PX4 calibrated and rotated it", inferred=not options.imu_topic)
            self._accel: Key | None = self._imu
            self.frame = px4_axes.VEHICLE
            self.device = _device(gyros[options.instance]) if options.instance >= 0 else _most_selected(head)
            instance = next((n for n in gyros if _device(gyros[n]) == self.device or len(gyros) == 1), -1)
            if gyros and not options.imu_topic:
                self.warn(f"{COMBINED} is read; for a raw sensor, add --instance with one of {listing}")
        else:
            self.sensor = self.device = _device(gyros[instance])
            self.note("IMU", f"{GYRO} {instance}, device {self.sensor}", inferred=options.instance < 0)
            same_chip = (key for key in head if key[0] == ACCEL and _device(head[key]) == self.sensor)
            self._accel = next(same_chip, (ACCEL, instance))
            self._settle_raw(head)
        self.note("axes", f"forward-right-down, of the {'vehicle' if self._imu[0] == COMBINED else 'board'}")
        if self._accel and _has(head, self._accel, "accel"):
            self.note("accel", " ".join(map(str, self._accel)))
        else:
            self._accel = None
        measured = "temperature" in gyros.get(instance, {}) and options.temperature_topic != NONE
        self._temperature = (GYRO, instance) if measured else None
        if measured:
            self.note("temperature", f"{GYRO} {instance}")
        self._gyro_unit = self.settle_unit("gyro", options.gyro_unit, "rad/s", "the format")
        even = f"evenly spaced at {options.sample_rate:g} Hz, from --sample-rate"
        self.note("time", "the messages' timestamps" if math.isnan(options.sample_rate) else even)

    def _settle_raw(self, head: Topics) -> None:
        """The mounting of a `sensor_gyro`, and how many of its messages the logger left out."""
        self.frame = px4_axes.raw_frame(self.parameters, int(self.device or -1))
        if self.frame is None:
            self.frame = px4_axes.VEHICLE
            self.warn("SENS_BOARD_ROT names a mounting that is not known; the board is taken to face forward")
        with np.errstate(all="ignore"):
            steps = np.diff(_time(head[self._imu]))
            logged_hz = 1 / np.median(steps[steps > 0]) if (steps > 0).any() else math.inf
            true_hz = _driver_rate_hz(head, self.device)
        if true_hz > _THINNED * logged_hz or (math.isnan(true_hz) and logged_hz < _SLOWEST_DRIVER_HZ):
            self.thinning = true_hz / logged_hz
            source = "" if math.isnan(true_hz) else f" of the driver's {true_hz:.3g}"
            self.note("thinned", f"the logger kept {logged_hz:.3g} Hz{source}")

    def _choose(self, head: Topics, gyros: dict[int, Any], listing: str) -> Key:
        topic, instance = self._options.imu_topic, self._options.instance
        if topic not in ("", COMBINED, GYRO):
            raise RecordingError(f"in a PX4 log --imu-topic is {COMBINED}, or {GYRO} with an --instance")
        wanted = topic == COMBINED or (not topic and instance < 0)
        if wanted and _has(head, (COMBINED, 0), "gyro"):
            if instance >= 0 and not (instance in gyros and (SELECTION, 0) in head):
                raise RecordingError(
                    f"the log does not tell when gyro {instance} was in use: leave out --instance"
                )
            return COMBINED, 0
        if topic == COMBINED or not gyros:
            missing = topic or (GYRO if instance >= 0 else f"{COMBINED} or {GYRO}")
            raise RecordingError(
                f"the log has no {missing} messages: PX4's SDLOG_PROFILE sets what is logged"
            )
        if instance < 0 and len(gyros) == 1:
            return GYRO, next(iter(gyros))
        if instance not in gyros:
            raise RecordingError(f"choose the {GYRO} with --instance; the log has {listing}")
        return GYRO, instance

    def chunks(self) -> Iterator[Samples]:
        rows, rate_hz = 0, self._options.sample_rate
        accel, temperature = _Latest(3, hold=True), _Latest(1, hold=False)
        selected, others_from = _Latest(1, hold=True), dict[int, float]()
        for topics in self._slices():
            with np.errstate(all="ignore"):
                if self._accel and self._accel in topics:
                    accel.add(topics[self._accel], _AXES[self._accel[0], "accel"])
                if self._temperature and self._temperature in topics:
                    temperature.add(topics[self._temperature], ["temperature"])
                if "gyro_device_id" in topics.get((SELECTION, 0), {}):
                    selected.add(topics[SELECTION, 0], ["gyro_device_id"])
                if self._imu not in topics:
                    continue
                time = _time(imu := topics[self._imu])
                samples = Samples(
                    time=time if math.isnan(rate_hz) else np.arange(rows, rows + len(time)) / rate_hz,
                    rate=self._gyro_unit.to_si(_values(imu, _AXES[self._imu[0], "gyro"])),
                    accel=accel.at(time) if self._accel else None,
                    temperature=temperature.at(time)[:, 0] if self._temperature else None,
                )
                devices = imu["device_id"].astype(float) if "device_id" in imu else selected.at(time)[:, 0]
                samples = self._in_wanted_axes(self._of_one_gyro(samples, devices, time, others_from))
            rows += len(time)
            if len(samples):
                yield samples

    def _of_one_gyro(self, samples: Samples, devices: Array, time: Array, told: dict[int, float]) -> Samples:
        """Another gyro has another bias and temperature, so its rows are left out."""
        other = np.isfinite(devices) & (devices > 0) & (devices != float(self.device or math.nan))
        if not (self.device and other.any()):
            return samples
        device = int(devices[other][0])
        since = told.setdefault(device, float(time[other][0]))
        remedy = f"; --imu-topic {COMBINED} --instance N reads those of gyro N" * (self._imu[0] == COMBINED)
        self.warn(
            f"PX4 switched gyros: at {since:.1f} s it used device {device}. Only the samples of device "
            f"{self.device} are read{remedy}"
        )
        return Samples(**{name: column[~other] for name, column in samples.columns().items()})

    def _in_wanted_axes(self, samples: Samples) -> Samples:
        if (frame := self._turned) is None:
            return samples
        accel = None if samples.accel is None else samples.accel @ frame.rotation.T
        return replace(samples, rate=frame.to_ros(samples.rate), accel=accel)

    def _slices(self) -> Iterator[Topics]:
        """Each is decoded as a small log of its own: all definitions so far, and the next sensor data."""
        with open_written(self.path, SECTOR_BYTES) as file:
            size = file.seek(0, SEEK_END)
            file.seek(0)
            header, definitions, data = file.read(_FILE_HEADER_BYTES), bytearray(), bytearray()
            wanted, sensor_bytes = dict[bytes, str](), 0
            for kind, head, body in self._messages(file, size):
                if kind == b"D" and body[:2] in wanted:
                    data += head + body
                    sensor_bytes += len(head + body) * (wanted[body[:2]] != STATUS)
                elif kind == b"F":
                    definitions += head + body
                elif kind == b"P":
                    self._keep_parameter(body)
                elif kind == b"A" and (name := body[3:].decode(errors="replace")) in _TOPICS:
                    definitions += head + body
                    wanted[body[1:3]] = name
                if sensor_bytes >= SLICE_BYTES:
                    self.progress = file.tell() / size
                    yield self._decode(header + definitions + data)
                    data, sensor_bytes = bytearray(), 0
            self.progress = 1.0
            if data:
                yield self._decode(header + definitions + data)

    def _keep_parameter(self, body: bytes) -> None:
        """The body is the key's length, a key such as "float NAME", and the value."""
        end = 1 + body[0] if body else 0
        kind, _, name = body[1:end].partition(b" ")
        if (layout := _PARAMETER_TYPES.get(kind)) and len(body) == end + layout.size:
            (value,) = layout.unpack_from(body, end)
            if math.isfinite(value):
                self.parameters.setdefault(name.decode(errors="replace"), value)

    def _messages(self, file: BinaryIO, end: int) -> Iterator[tuple[bytes, bytes, bytes]]:
        offset, lengths, lost = _FILE_HEADER_BYTES, dict[bytes, int](), False
        while offset < end:
            head = file.read(_MESSAGE.size)
            length, kind = _MESSAGE.unpack(head) if len(head) == _MESSAGE.size else (end, b"D")
            body = file.read(length) if kind in _TYPES and (kind == b"D" or not lost) else b""
            # After damage, only data of a known id and length shows where messages begin.
            known = kind == b"D" and lengths.get(body[:2], -1 if lost else length) == length
            if not (known or (kind in _TYPES and kind != b"D" and not lost)):
                if offset + _MESSAGE.size + length <= end:
                    self.warn("the log is damaged in places, which are skipped")
                lost = True
                offset = file.seek(offset + 1)
                continue
            lost = False
            offset += _MESSAGE.size + length
            if offset > end:
                break
            if kind == b"D":
                lengths[body[:2]] = length
            elif kind == b"B" and length >= _FLAGS.size:
                flags, appended_at = _FLAGS.unpack_from(body)
                if flags > 1:
                    raise RecordingError("the log uses a ULog feature that is newer than this reader")
                end = min(appended_at, end) if flags and appended_at else end  # a crash dump follows
            yield kind, head, body
        if lost or offset != end:
            self.warn("the log was cut off; it is read as far as it goes")

    def _decode(self, content: bytes) -> Topics:
        try:
            with redirect_stdout(StringIO()):  # pyulog prints its complaints
                log = ULog(BytesIO(content))
        except Exception as error:  # it raises many kinds on damaged definitions
            raise RecordingError(f"the PX4 log is damaged ({error!r})") from None
        if log.file_corruption:
            self.warn("the log is damaged in places, which are skipped")
        return {(item.name, item.multi_id): item.data for item in log.data_list if "timestamp" in item.data}


class _Latest:
    """Values of another topic, at the gyro's times. Unless they `hold`, each is given only once."""

    def __init__(self, width: int, *, hold: bool) -> None:
        self._hold = hold
        self._times, self._values = np.array([-np.inf]), np.full((1, width), np.nan)

    def add(self, topic: dict[str, Any], fields: list[str]) -> None:
        self._times = np.maximum.accumulate(np.append(self._times, _time(topic)))
        self._values = np.vstack([self._values, _values(topic, fields)])

    def at(self, time: Array) -> Array:
        # The first entry is the one that the row before had.
        index = np.maximum(np.searchsorted(self._times, time, side="right") - 1, 0)
        values = self._values[index]
        if not self._hold:
            values[np.diff(index, prepend=0) == 0] = np.nan
        self._times, self._values = self._times[index[-1] :], self._values[index[-1] :]
        return values


def _has(topics: Topics, key: Key, quantity: str) -> bool:
    return all(field in topics.get(key, {}) for field in _AXES[key[0], quantity])


def _device(topic: dict[str, Any], field: str = "device_id") -> str:
    """The id that most of the messages carry."""
    if field not in topic or topic[field].dtype.kind not in "iu":
        return ""
    ids, counts = np.unique(topic[field], return_counts=True)
    return str(ids[counts.argmax()])


def _most_selected(head: Topics) -> str:
    """The gyro that most of `sensor_combined` came from."""
    selection = head.get((SELECTION, 0), {})
    if "gyro_device_id" not in selection:
        return ""
    selected = _Latest(1, hold=True)
    with np.errstate(all="ignore"):
        selected.add(selection, ["gyro_device_id"])
        ids = selected.at(_time(head[COMBINED, 0]))[:, 0]
        ids = ids[np.isfinite(ids) & (ids > 0)].astype(np.int64)
    return _device({"device_id": ids}) if len(ids) else ""


def _driver_rate_hz(head: Topics, device: str) -> float:
    """How often the driver publishes this `sensor_gyro`; NaN if the log does not say."""
    for (name, _), topic in head.items():
        if name == STATUS and "gyro_rate_hz" in topic and _device(topic, "gyro_device_id") == device:
            rates = topic["gyro_rate_hz"].astype(float)
            if (rates > 0).any():
                return float(np.median(rates[rates > 0]))
    return math.nan


def _time(topic: dict[str, Any]) -> Array:
    return np.asarray(topic.get("timestamp_sample", topic["timestamp"]), dtype=float) / 1e6


def _values(topic: dict[str, Any], fields: list[str]) -> Array:
    return np.column_stack([topic[field] for field in fields]).astype(float)
