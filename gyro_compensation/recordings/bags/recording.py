"""A bag as the node would receive it: one row per IMU message, with what else arrived since the last."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from ...core.faults import Fault
from ...core.samples import Samples
from ...core.stream.timebase import useless_stamps
from ...core.units import Array
from ...messages import cdr, inputs
from ...messages import imu as fields
from ...messages.inputs import Reader, Row
from ..options import REFERENCES, ReadOptions
from ..recording import Recording, RecordingError
from . import imu_message, topics
from .bag import Bag
from .storage import Channel, Message
from .wrapped import Wrapper, holds_imu

BATCH_BYTES = 1 << 22  # of messages held at once
_MESSAGE_OVERHEAD_BYTES = 200  # what Python needs for each beside its data
_PROBED_MESSAGES = 10  # to find a frame and the fields
_PROBED_NS, _MOST_PROBED = 8 * 10**9, 4000  # to judge a driver's stamps


@dataclass(frozen=True)
class Batch:
    """A run of messages, and the samples in them."""

    messages: list[Message]
    imu_at: list[int]
    """Index in `messages` of each sample."""
    imu: imu_message.ImuMessages
    samples: Samples | None

    def __bool__(self) -> bool:
        return self.samples is not None


class BagRecording(Recording):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path)
        self.bag = Bag(path, self.warn)
        self._options = options
        self._counts = self.bag.topics()
        self._readers: dict[Channel, list[tuple[str, Reader]]] = {}
        files = f", {len(self.bag.parts)} files" if len(self.bag.parts) > 1 else ""
        self.note("format", "ROS 1 bag" if self.bag.kind == "ROS 1" else f"ROS bag ({self.bag.kind}{files})")
        given, _, inner = options.imu_topic.partition(".")  # no topic's name has a dot
        imu = topics.find_imu(
            self._counts, given, options.pose_topic, lambda topic: holds_imu(self._of(topic)[0])
        )
        self.imu_topic = imu[0]
        self.imu_channels = self._channels("IMU", imu, inferred=not given)
        self.wrapper = Wrapper(self.imu_channels[0], inner) if imu[1] != topics.IMU or inner else None
        if self.wrapper:
            self.facts["IMU"] += f", field {self.wrapper.field}"
        self._probe_imu()
        self._gyro_unit = self.settle_unit("gyro", options.gyro_unit, "rad/s", topics.IMU)
        self._accel_unit = self.settle_unit("accel", options.accel_unit, "m/s^2", topics.IMU)
        for role in topics.OPTIONAL:
            given = getattr(options, f"{role}_topic")
            if topic := topics.find_optional(self, self._counts, role, given, imu[0], options.pose_topic):
                self._add_input(role, self._channels(role, topic, inferred=not given))
            elif role == "temperature" and not given and self.wrapper and self.wrapper.has_temperature:
                self._add_input(role, self._channels(role, imu, inferred=True))
        self._add_references(options.references())

    def _add_references(self, named: dict[str, str]) -> None:
        if named and not math.isnan(self._options.sample_rate):
            raise RecordingError("a reference is matched by the IMU's stamps, which --sample-rate replaces")
        for role in REFERENCES:
            if role in named:
                topic = topics.find_named(self._counts, role, named[role])
                if topic[0] == self.imu_topic:
                    raise RecordingError(
                        f"--{role}-topic {topic[0]} is the IMU itself, and would confirm any bias"
                    )
                self._add_input(role, self._channels(role, topic, inferred=False))
            elif listing := topics.candidates(self._counts, role):
                self.note(role, f"not used; --{role}-topic can name {listing}")

    def _of(self, topic: topics.Topic) -> list[Channel]:
        return [channel for channel in self.bag.channels if (channel.topic, channel.kind) == topic]

    def _channels(self, label: str, topic: topics.Topic, *, inferred: bool) -> list[Channel]:
        channels = self._of(topic)
        if odd := {channel.encoding for channel in channels} - {"cdr", "ros1"}:
            raise RecordingError(f"{topic[0]} is serialised as {odd.pop()!r}; only CDR and ROS 1 are read")
        self.note(label, f"{topic[0]} ({topic[1]}, {self._counts[topic]} messages)", inferred=inferred)
        return channels

    def _read_imu(self, messages: list[bytes]) -> imu_message.ImuMessages:
        plain = list(map(self.wrapper.unwrap, messages)) if self.wrapper else messages
        return imu_message.read(plain, self.imu_channels[0].encoding)

    def _probe_imu(self) -> None:
        imu = self._read_imu([m[2] for m in islice(self.bag.messages(self.imu_channels), _PROBED_MESSAGES)])
        frames = (cdr.frame_id(data, self.imu_channels[0].encoding) for data in imu.data)
        self.sensor = next(filter(None, frames), "")
        self.note("frame", self.sensor or "none")
        fault = self._probe_stamps() if math.isnan(self._options.sample_rate) else None
        self._stamped = fault is None
        if not math.isnan(self._options.sample_rate):
            self.note("time", f"evenly spaced at {self._options.sample_rate:g} Hz, from --sample-rate")
        elif self._stamped:
            self.note("time", "the messages' header stamps")
        else:
            self.note("time", "the bag's times of receipt")
        if fault:
            self.warn(fault.value)

    def _probe_stamps(self) -> Fault | None:
        """Stamps that are useless from the start are replaced here, so that every command sees one time."""
        messages = self.bag.messages(self.imu_channels)
        first = list(islice(messages, 1))
        until = first[0][0] + _PROBED_NS if first else 0
        probed = [*first, *takewhile(lambda m: m[0] < until, islice(messages, _MOST_PROBED))]
        imu = self._read_imu([message[2] for message in probed])
        if not imu.stamps.any():
            return Fault.NO_STAMPS
        return useless_stamps(imu.stamps, np.array([probed[at][0] for at in imu.kept]) / 1e9)

    def _add_input(self, role: str, channels: list[Channel]) -> None:
        first = channels[0]
        if role == "temperature":
            read = self._temperature_reader(channels)
        else:
            read = inputs.reader(role, first.kind, first.encoding)
        for channel in channels:  # one Odometry topic may be both the pose and the odom
            self._readers.setdefault(channel, []).append((role, read))

    def _temperature_reader(self, channels: list[Channel]) -> Reader:
        kind, path = channels[0].kind, self._options.temperature_field
        read: Reader
        if kind == topics.TEMPERATURE and path in ("", "temperature"):
            path, read = "temperature", inputs.reader("temperature", kind, channels[0].encoding)
        else:
            path, read = self._field_reader(channels, path)
        self.facts["temperature"] += f", field {path}"
        source = kind if kind == topics.TEMPERATURE else ""
        unit = self.settle_unit("temperature", self._options.temperature_unit, "degC", source)

        def celsius(data: bytes) -> Row:
            # NaN stands for silence in a row, so a NaN reading becomes infinite, as in the node.
            value = (read(data) or (math.nan,))[0]
            return (math.inf if math.isnan(value) else value * unit.scale + unit.offset,)

        return celsius

    def _field_reader(self, channels: list[Channel], path: str) -> tuple[str, Reader]:
        """For a temperature in a message of any type: the field, which `path` may name, and its reader."""
        from .decoding import decoder, number_at, number_fields

        topic, decode = channels[0].topic, decoder(channels[0])
        probed = []
        for message in islice(self.bag.messages(channels), _PROBED_MESSAGES):
            with suppress(Exception):  # counted as damage when the bag is read
                probed.append(decode(message[2]))
        paths = list(dict.fromkeys(found for message in probed for found in number_fields(message)))
        choices = f"it has {', '.join(paths) or 'no numbers'}"
        if not path:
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
        return path, lambda data: (number_at(decode(data), path),)

    def chunks(self) -> Iterator[Samples]:
        batches = self.batches({*self.imu_channels, *self._readers})
        return (batch.samples for batch in batches if batch.samples is not None)

    def batches(self, wanted: Collection[Channel]) -> Iterator[Batch]:
        """Every message of the wanted channels, which must include the inputs."""
        imu_channels, readers = set(self.imu_channels), self._readers
        total, done, rows, damaged = max(sum(c.count for c in wanted), 1), 0, 0, 0
        # Per input, the latest value by the row that it precedes.
        arrived: dict[str, dict[int, Row]] = {role: {} for each in readers.values() for role, _ in each}
        for messages in _runs(self.bag.messages(wanted)):
            found = [index for index, message in enumerate(messages) if message[1] in imu_channels]
            imu = self._read_imu([messages[index][2] for index in found])
            imu_at = [found[index] for index in imu.kept]
            damaged += len(found) - len(imu_at)
            for index in [index for index, message in enumerate(messages) if message[1] in readers]:
                _, channel, data, _, _ = messages[index]
                try:
                    for role, read in readers[channel]:
                        if row := read(data):
                            arrived[role][bisect_left(imu_at, index)] = row
                except Exception:  # rosbags raises many kinds on a damaged message
                    damaged += channel not in imu_channels
            count = len(imu_at)
            received = np.array([messages[at][0] for at in imu_at]) / 1e9
            if not math.isnan(self._options.sample_rate):
                times = {"time": np.arange(rows, rows + count) / self._options.sample_rate}
            else:
                times = {"time": imu.stamps, "received": received} if self._stamped else {"time": received}
            done, rows = done + len(messages), rows + count
            self.progress = done / total
            yield Batch(messages, imu_at, imu, self._samples(times, imu.doubles, arrived) if count else None)
            arrived = {role: {0: got[count]} if count in got else {} for role, got in arrived.items()}
        self.progress = 1.0
        if damaged:
            self.warn(f"{damaged} messages could not be decoded and were skipped")

    def _samples(
        self, times: dict[str, Array], doubles: Array, arrived: dict[str, dict[int, Row]]
    ) -> Samples:
        others = {}
        for role, rows in arrived.items():
            widths = inputs.COLUMNS[role]
            table = np.full((len(doubles) + 1, sum(widths.values())), np.nan)
            if rows:
                table[list(rows)] = list(rows.values())
            table = table[:-1]  # what came after the last row belongs to the next batch
            for name, width in widths.items():
                others[name], table = table[:, 0] if width == 1 else table[:, :width], table[:, width:]
        if (doubles[:, fields.RATE_COVARIANCE.start] == -1).any():
            self.warn(f"{self.imu_topic} marks its rate as not measured (its covariance begins with -1)")
        with np.errstate(all="ignore"):
            return Samples(
                rate=self._gyro_unit.to_si(doubles[:, fields.RATE].copy()),
                accel=self._accel_unit.to_si(imu_message.given(doubles, fields.ACCEL)),
                orientation=imu_message.given(doubles, fields.ORIENTATION),
                **times,
                **others,
            )


def _runs(messages: Iterator[Message]) -> Iterator[list[Message]]:
    run, size = [], 0
    for message in messages:
        run.append(message)
        size += len(message[2]) + _MESSAGE_OVERHEAD_BYTES
        if size >= BATCH_BYTES:
            yield run
            run, size = [], 0
    if run:
        yield run
