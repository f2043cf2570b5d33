"""A recording read once into memory, with every topic that could be a reference."""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from ..core.samples import Samples
from ..core.units import Array
from ..messages import inputs
from ..recordings import ReadOptions, Recording, RecordingError
from ..recordings.bags import topics
from ..recordings.bags.recording import BagRecording
from ..recordings.options import NONE, REFERENCES

if TYPE_CHECKING:
    from ..recordings.bags.storage import Channel

Rows = npt.NDArray[np.int64]
Watch = Callable[[Iterator[Any]], Iterable[Any]]
"""Passes on what is read, and may show progress."""

MOST_SAMPLES = 2_000_000
"""Every set-up goes over the samples again, so they stay in memory. This many take about 1 GB."""
ROLES = (*REFERENCES, "odom")


@dataclass(frozen=True)
class Stream:
    """The messages of one topic, read as one of the node's inputs."""

    topic: str
    role: str
    rows: Rows
    """The IMU sample before which each message arrived."""
    columns: dict[str, Array]
    """By the name of the column of `Samples` that they fill."""

    @property
    def kind(self) -> str:
        """The reference that it gives."""
        return "wheels" if self.role == "odom" else self.role

    @property
    def messages(self) -> Array:
        """Each begins with its stamp."""
        return self.columns[self.kind]


@dataclass(frozen=True)
class Contents:
    samples: Samples
    """What `apply` reads with no flags, less the odometry."""
    streams: list[Stream] = field(default_factory=list)
    odom_topic: str = ""
    """The one that `apply` reads with no flags."""
    truth_topic: str = ""
    named: tuple[str, ...] = ()
    """The topics that the user named as references."""
    sensor: str = ""
    cut_short: bool = False


def read_inputs(
    recording: Recording, options: ReadOptions, truth_topic: str = "", watch: Watch = iter
) -> Contents:
    """A reference that `options` names, or turns off, is the only candidate of its kind."""
    if not isinstance(recording, BagRecording):
        if truth_topic:
            raise RecordingError("--truth-topic names a topic of a ROS bag, and this is no bag")
        samples, cut_short = _join(watch(recording.chunks()))
        return Contents(samples, sensor=recording.sensor, cut_short=cut_short)
    truth_topic = truth_topic and _truth(recording, truth_topic)
    collector = _Collector(recording, options, truth_topic)
    samples, cut_short = _join(collector.chunks(watch))
    streams, named = (
        collector.streams(len(samples)),
        tuple(topic_of(recording, role) for role in options.references()),
    )
    return Contents(
        samples, streams, topic_of(recording, "odom"), truth_topic, named, recording.sensor, cut_short
    )


def topic_of(recording: Recording, role: str) -> str:
    """The topic that a bag's reader chose for an input; empty if it has none."""
    return recording.facts.get(role, "").partition(" ")[0] if isinstance(recording, BagRecording) else ""


def _truth(recording: BagRecording, given: str) -> str:
    kinds = {kind for role in REFERENCES for kind in topics.TYPES[role]}
    found = sorted(name for (name, kind), count in recording.bag.topics().items() if count and kind in kinds)
    found = [name for name in found if name != recording.imu_topic]
    for name in found:
        if name.strip("/") == given.strip("/"):
            return name
    listed = ", ".join(found) or "none"
    raise RecordingError(f"--truth-topic {given} is no pose, velocity or fix in this bag, which has {listed}")


def _join(chunks: Iterable[Samples]) -> tuple[Samples, bool]:
    kept: list[dict[str, Array]] = []
    count = 0
    for chunk in chunks:
        kept.append(chunk[: MOST_SAMPLES - count].columns())
        if (count := count + len(chunk)) > MOST_SAMPLES:
            break
    if not kept:
        raise RecordingError("the recording holds no samples that can be read")
    names = [name for name in kept[0] if name not in (*ROLES, "wheels")]
    columns = {name: np.concatenate([chunk.pop(name) for chunk in kept]) for name in names}
    return Samples(**columns), count > MOST_SAMPLES


class _Collector:
    """Picks the candidates' messages out of the batches, in the same pass that reads the IMU."""

    def __init__(self, recording: BagRecording, options: ReadOptions, truth_topic: str) -> None:
        self._recording = recording
        self._found: dict[tuple[str, str], array[float]] = {}
        self._readers: dict[Channel, list[tuple[array[float], inputs.Reader]]] = {}
        # With --sample-rate the IMU's stamps are gone, and no reference can be matched to it.
        stamped = np.isnan(options.sample_rate)
        for channel in recording.bag.channels:
            if channel.encoding not in ("cdr", "ros1") or channel.topic == recording.imu_topic:
                continue
            for role in ROLES:
                named = getattr(options, f"{role}_topic")
                if named:
                    allowed = named != NONE and named.strip("/") == channel.topic.strip("/")
                else:
                    allowed = topics.could_be(role, (channel.topic, channel.kind))
                    # A bare vector may be a magnetic field, or angles.
                    allowed &= "Vector3" not in channel.kind or "vel" in channel.topic.lower()
                allowed = (allowed or channel.topic == truth_topic) and (stamped or role == "odom")
                if allowed and channel.kind in topics.TYPES[role]:
                    values = self._found.setdefault((channel.topic, role), array("d"))
                    read = inputs.reader(role, channel.kind, channel.encoding)
                    self._readers.setdefault(channel, []).append((values, read))

    def chunks(self, watch: Watch) -> Iterator[Samples]:
        recording, first = self._recording, 0
        used = {recording.imu_topic, *(topic_of(recording, role) for role in topics.OPTIONAL)}
        wanted = {channel for channel in recording.bag.channels if channel.topic in used}
        for batch in watch(recording.batches(wanted | set(self._readers))):
            for index, (_, channel, data, _, _) in enumerate(batch.messages):
                for values, read in self._readers.get(channel, ()):
                    with suppress(Exception):  # a damaged message, which `apply` skips too
                        if row := read(data):
                            values.extend((first + bisect_left(batch.imu_at, index), *row))
            if batch.samples is not None:
                first += len(batch.samples)
                yield batch.samples

    def streams(self, samples: int) -> list[Stream]:
        streams = []
        for (topic, role), values in sorted(self._found.items()):
            widths = inputs.COLUMNS[role]
            table = np.array(values).reshape(-1, 1 + sum(widths.values()))
            # Of several messages between two samples the node sees the last.
            table = table[(np.diff(table[:, 0], append=np.inf) > 0) & (table[:, 0] < samples)]
            if len(table):
                parts = np.split(table[:, 1:], np.cumsum(list(widths.values()))[:-1], axis=1)
                columns = dict(zip(widths, parts, strict=True))
                streams.append(Stream(topic, role, table[:, 0].astype(np.int64), columns))
        return streams
