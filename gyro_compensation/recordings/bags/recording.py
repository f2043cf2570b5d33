"""A bag as the node would receive it: one row per IMU message, with what else arrived since the last."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...core.samples import Samples
from ...core.units import Array
from ..options import ReadOptions
from ..recording import Recording, RecordingError
from . import imu_message, topics
from .bag import Bag
from .storage import Channel, Message

BATCH_BYTES = 1 << 22  # of messages held at once
_MESSAGE_OVERHEAD_BYTES = 200  # what Python needs for each beside its data
_PROBED_MESSAGES = 10  # to tell whether a driver fills in its stamps


@dataclass
class Batch:
    """A run of messages, and the samples in them."""

    messages: list[Message] = field(default_factory=list)
    imu_at: list[int] = field(default_factory=list)
    """Index in `messages` of each sample."""
    doubles: Array = field(default_factory=lambda: np.empty((0, imu_message.DOUBLES)))
    samples: Samples | None = None


def _speeds(message: Any) -> tuple[float, float]:
    while hasattr(message, "twist"):
        message = message.twist
    linear, angular = message.linear, message.angular
    return math.hypot(linear.x, linear.y, linear.z), math.hypot(angular.x, angular.y, angular.z)


class BagRecording(Recording):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        self.bag = Bag(path, self.warn)
        self._options = options
        self._counts = self.bag.topics()
        self._readers: dict[Channel, tuple[str, Callable[[bytes], Any]]] = {}
        files = f", {len(self.bag.parts)} files" if len(self.bag.parts) > 1 else ""
        self.note("format", "ROS 1 bag" if self.bag.kind == "ROS 1" else f"ROS bag ({self.bag.kind}{files})")
        imu = topics.find_imu(self._counts, options.imu_topic)
        self.imu_topic = imu[0]
        self.imu_channels = self._channels("IMU", imu, inferred=not options.imu_topic)
        self._probe_imu()
        self._gyro_unit = self.settle_unit("gyro", options.gyro_unit, "rad/s", topics.IMU)
        self._accel_unit = self.settle_unit("accel", options.accel_unit, "m/s^2", topics.IMU)
        for role in topics.OPTIONAL:
            given = getattr(options, f"{role}_topic")
            if topic := topics.find_optional(self, self._counts, role, given, imu[0]):
                self._add_input(role, self._channels(role, topic, inferred=not given))

    def _channels(self, label: str, topic: topics.Topic, *, inferred: bool) -> list[Channel]:
        channels = [c for c in self.bag.channels if (c.topic, c.kind) == topic]
        if odd := {channel.encoding for channel in channels} - {"cdr", "ros1"}:
            raise RecordingError(f"{topic[0]} is serialised as {odd.pop()!r}; only CDR and ROS 1 are read")
        self.note(label, f"{topic[0]} ({topic[1]}, {self._counts[topic]} messages)", inferred=inferred)
        return channels

    def _probe_imu(self) -> None:
        stamps = []
        for _, channel, data, _, _ in islice(self.bag.messages(self.imu_channels), _PROBED_MESSAGES):
            with suppress(ValueError):
                stamps.append(imu_message.split(data, channel.encoding)[0])
                self.sensor = self.sensor or imu_message.frame_id(data, channel.encoding)
        self.note("frame", self.sensor or "none")
        self._stamped = any(stamps)
        if not math.isnan(self._options.sample_rate):
            self.note("time", f"evenly spaced at {self._options.sample_rate:g} Hz, from --sample-rate")
        elif self._stamped:
            self.note("time", "the messages' header stamps")
        else:
            self.note("time", "the bag's times of receipt")
            self.warn("the IMU's stamps are zero, so the bag's times of receipt are used")

    def _add_input(self, role: str, channels: list[Channel]) -> None:
        from .decoding import decoder

        decode = decoder(channels[0])
        if role == "temperature":
            value = self._temperature_reader(channels, decode)
        else:
            value = (lambda message: float(message.data)) if role == "stationary" else _speeds
        self._readers.update(dict.fromkeys(channels, (role, lambda data: value(decode(data)))))

    def _temperature_reader(
        self, channels: list[Channel], decode: Callable[[bytes], Any]
    ) -> Callable[[Any], Any]:
        from .decoding import number_at, number_fields

        topic, kind, path = channels[0].topic, channels[0].kind, self._options.temperature_field
        probed = []
        for message in islice(self.bag.messages(channels), _PROBED_MESSAGES):
            with suppress(Exception):  # counted as damage when the bag is read
                probed.append(decode(message[2]))
        paths = list(dict.fromkeys(found for message in probed for found in number_fields(message)))
        choices = f"it has {', '.join(paths) or 'no numbers'}"
        if not path and kind == topics.TEMPERATURE:
            path = "temperature"
        elif not path:
            likely = [found for found in paths if "temp" in found.lower()] or paths[: len(paths) == 1]
            if not likely:
                raise RecordingError(f"name the field of {topic} with --temperature-field; {choices}")
            path = next((found for found in likely if "gyr" in found.lower()), likely[0])
            if len(likely) > 1:
                self.warn(f"temperature is the field {path}; --temperature-field can name one of {likely}")
        else:
            try:
                number_at(probed[-1], path)
            except (AttributeError, LookupError, TypeError, ValueError):
                raise RecordingError(
                    f"--temperature-field {path} is no number in {topic}; {choices}"
                ) from None
        self.facts["temperature"] += f", field {path}"
        source = kind if kind == topics.TEMPERATURE else ""
        unit = self.settle_unit("temperature", self._options.temperature_unit, "degC", source)

        def celsius(message: Any) -> float:
            # NaN stands for silence in a row, so a NaN reading becomes infinite, as in the node.
            value = number_at(message, path)
            return math.inf if math.isnan(value) else value * unit.scale + unit.offset

        return celsius

    def chunks(self) -> Iterator[Samples]:
        batches = self.batches({*self.imu_channels, *self._readers})
        return (batch.samples for batch in batches if batch.samples is not None)

    def batches(self, wanted: Collection[Channel]) -> Iterator[Batch]:
        """Every message of the wanted channels, which must include the inputs."""
        imu, readers = set(self.imu_channels), self._readers
        total, done, rows, size, damaged = max(sum(c.count for c in wanted), 1), 0, 0, 0, 0
        batch = Batch()
        stamps: list[float] = []
        bodies: list[bytes] = []
        # Per input, the latest value by the row that it precedes.
        arrived: dict[str, dict[int, Any]] = {role: {} for role, _ in readers.values()}
        for message in self.bag.messages(wanted):
            time, channel, data, _, _ = message
            try:
                if channel in imu:
                    stamp, body = imu_message.split(data, channel.encoding)
                    stamps.append(stamp if self._stamped else time / 1e9)
                    bodies.append(body)
                    batch.imu_at.append(len(batch.messages))
                elif channel in readers:
                    role, read = readers[channel]
                    arrived[role][len(stamps)] = read(data)
            except Exception:  # rosbags raises many kinds on a damaged message
                damaged += 1
            batch.messages.append(message)
            size += len(data) + _MESSAGE_OVERHEAD_BYTES
            if size >= BATCH_BYTES:
                done += len(batch.messages)
                self.progress = done / total
                yield self._filled(batch, rows, stamps, bodies, arrived)
                rows += len(stamps)
                arrived = {
                    role: {0: got[len(stamps)]} if len(stamps) in got else {} for role, got in arrived.items()
                }
                batch, stamps, bodies, size = Batch(), [], [], 0
        self.progress = 1.0
        yield self._filled(batch, rows, stamps, bodies, arrived)
        if damaged:
            self.warn(f"{damaged} messages could not be decoded and were skipped")

    def _filled(
        self,
        batch: Batch,
        first: int,
        stamps: list[float],
        bodies: list[bytes],
        arrived: dict[str, dict[int, Any]],
    ) -> Batch:
        count, rate_hz = len(stamps), self._options.sample_rate
        if not count:
            return batch
        others = {}
        for role, values in arrived.items():
            column = np.full((count + 1, 2) if role in ("odom", "cmd_vel") else count + 1, np.nan)
            if values:
                column[list(values)] = list(values.values())
            others[role] = column[:count]  # what came after the last row belongs to the next batch
        batch.doubles = doubles = np.frombuffer(b"".join(bodies), "<f8").reshape(count, -1)
        if (doubles[:, imu_message.RATE_COVARIANCE.start] == -1).any():
            self.warn(f"{self.imu_topic} marks its rate as not measured (its covariance begins with -1)")
        with np.errstate(all="ignore"):
            batch.samples = Samples(
                time=np.array(stamps) if math.isnan(rate_hz) else np.arange(first, first + count) / rate_hz,
                rate=self._gyro_unit.to_si(doubles[:, imu_message.RATE].copy()),
                accel=self._accel_unit.to_si(imu_message.given(doubles, imu_message.ACCEL)),
                orientation=imu_message.given(doubles, imu_message.ORIENTATION),
                **others,
            )
        return batch
