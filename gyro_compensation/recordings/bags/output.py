"""A copy of a bag with the compensated topic added."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from ...core.errors import OutputError
from ...core.output.accel import SCALES
from ...core.samples import Compensated, Samples
from ...core.settings import Settings
from ...core.units import Array
from ...messages import imu as fields
from ...messages.covariance import merge_covariance
from ...storage.files import staged
from . import topics
from .bag import METADATA, METADATA_ROOT
from .mcap_file import McapStorage
from .mcap_output import stored_description, write_mcap
from .recording import BagRecording, Batch
from .ros1 import write_ros1
from .sqlite_file import QOS, TYPE_HASH, SqliteStorage, write_sqlite
from .storage import Channel, Message, Storage

SUFFIXES = {"ROS 1": ".bag", "mcap": ".mcap", "sqlite3": ".db3"}
# Of rosbag2's metadata. Humble's 5 serves for a bag that tells none, or one older than Foxy's 4.
# Version 9 spells QoS in words, which older readers do not know.
_KEPT_VERSIONS, _PLAIN_VERSION, _WORDED_QOS_VERSION = range(4, 10), 5, 9


class BagOutput:
    """Checks the output's name at once; `write` does the work."""

    def __init__(self, path: Path, recording: BagRecording) -> None:
        self._path, self._recording, bag = path, recording, recording.bag
        self._suffix = SUFFIXES[bag.kind]
        self._bare = path.suffix.lower() == self._suffix
        if not self._bare and (bag.kind == "ROS 1" or path.suffix.lower() in SUFFIXES.values()):
            folder = "" if bag.kind == "ROS 1" else ", or be a new folder"
            raise OutputError(
                f"the input is a {bag.kind} bag, so {path} must end in {self._suffix} or .csv{folder}"
            )
        if not self._bare and path.exists():
            raise OutputError(f"{path} exists, and is never replaced by a bag folder: name another")
        source = recording.imu_channels[0]
        source = recording.wrapper.plain(source) if recording.wrapper else source
        self.topic = topics.output_topic(bag.topics(), source.topic)
        details = {**source.details, "topic": self.topic} if "topic" in source.details else source.details
        self._added = replace(source, topic=self.topic, details=details, count=0)
        # Each file of a split bag declares the same topics again.
        merged: dict[tuple[Any, ...], Channel] = {}
        self._copies = {
            c: merged.setdefault((c.topic, c.type, c.encoding, *c.details.items()), replace(c, count=0))
            for c in bag.channels
        }
        self._channels = [*merged.values(), self._added]
        worded = any(re.search(r"history: *[a-z]", c.details.get(QOS, "")) for c in self._channels)
        self._source = bag.metadata or _stored_metadata(bag.parts[0])
        version = self._source.get("version")
        version = version if version in _KEPT_VERSIONS else _PLAIN_VERSION
        self._version = _WORDED_QOS_VERSION if worded else int(version or 0)
        self._times = (0, 0)

    def write(
        self, batches: Iterable[Batch], compensate: Callable[[Samples], Compensated], settings: Settings
    ) -> int:
        """Returns the number of messages added.

        `batches` must hold all of the bag's channels.
        """
        bag, messages = self._recording.bag, self._messages(batches, compensate, settings)
        with staged(self._path) as scratch:
            file = scratch if self._bare else scratch / f"{scratch.name}_0{self._suffix}"
            file.parent.mkdir(exist_ok=True)

            def metadata() -> str:
                return _yaml(self._metadata(file.name))

            if bag.kind == "ROS 1":
                write_ros1(file, self._channels, messages, bag.parts[0].compression)
            elif bag.kind == "sqlite3":
                distro = str(self._source.get("ros_distro") or "")
                write_sqlite(file, self._channels, messages, self._version, distro, metadata)
            else:
                sources = [part for part in bag.parts if isinstance(part, McapStorage)]
                write_mcap(file, self._channels, messages, sources, metadata)
            if not self._bare:
                (scratch / METADATA).write_bytes(_yaml({METADATA_ROOT: self._metadata(file.name)}).encode())
                for written in scratch.iterdir():
                    with written.open("rb+") as stream:
                        os.fsync(stream.fileno())
        return self._added.count

    def _messages(
        self, batches: Iterable[Batch], compensate: Callable[[Samples], Compensated], settings: Settings
    ) -> Iterator[Message]:
        copies, added = self._copies, self._added
        extremes: list[int] = []
        for batch in batches:
            samples = batch.samples
            ours = _compensated(batch, samples, compensate(samples), settings) if samples else {}
            added.count += len(ours)
            for index, (time, channel, data, published, sequence) in enumerate(batch.messages):
                copy = copies[channel]
                copy.count += 1
                yield time, copy, data, published, sequence
                if index in ours:
                    yield time, added, ours[index], published, sequence
            if times := [message[0] for message in batch.messages] + extremes:
                extremes = [min(times), max(times)]
                self._times = (extremes[0], extremes[1])

    def _metadata(self, file_name: str) -> dict[str, Any]:
        source, (start, end) = self._source, self._times

        def extent() -> dict[str, Any]:  # anew for each use, or YAML would write an alias
            return {
                "starting_time": {"nanoseconds_since_epoch": start},
                "duration": {"nanoseconds": end - start},
                "message_count": sum(channel.count for channel in self._channels),
            }

        return {
            "version": self._version,
            "storage_identifier": self._recording.bag.kind,
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": self._topic_metadata(c), "message_count": c.count} for c in self._channels
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [file_name],
            "files": [{"path": file_name, **extent()}],
            "custom_data": source.get("custom_data"),
            "ros_distro": source.get("ros_distro") or "",
        }

    def _topic_metadata(self, channel: Channel) -> dict[str, Any]:
        qos: Any = channel.details.get(QOS, "")
        if self._version == _WORDED_QOS_VERSION:
            try:
                qos = YAML(typ="safe").load(qos) or []
            except Exception:  # damaged text: a player then takes the default QoS
                qos = []
        return {
            "name": channel.topic,
            "type": channel.type,
            "serialization_format": channel.encoding,
            QOS: qos,
            "type_description_hash": channel.details.get(TYPE_HASH) or self._listed_hash(channel),
        }

    def _listed_hash(self, channel: Channel) -> str:
        """Some writers put a type's hash only in the bag's description."""
        with suppress(LookupError, TypeError):
            listed = (topic["topic_metadata"] for topic in self._source["topics_with_message_count"])
            return next((str(t["type_description_hash"]) for t in listed if t["type"] == channel.type), "")
        return ""


def _stored_metadata(part: Storage) -> dict[str, Any]:
    """The description that rosbag2 keeps inside a file too, for a bag with no metadata.yaml."""
    with suppress(Exception):  # a damaged one is as good as none
        if isinstance(part, McapStorage):
            return dict(YAML(typ="safe").load(stored_description(part.path)))
        if isinstance(part, SqliteStorage):
            return dict(YAML(typ="safe").load(part.description))
    return {}


def _compensated(batch: Batch, samples: Samples, result: Compensated, settings: Settings) -> dict[int, bytes]:
    """The messages to add, by the index of the original."""
    doubles = batch.imu.doubles.copy()
    doubles[:, fields.RATE] = result.rate
    _merge(doubles[:, fields.RATE_COVARIANCE], result.variance, settings.covariance)
    if result.orientation is not None and result.orientation_variance is not None:
        doubles[:, fields.ORIENTATION], doubles[:, fields.ORIENTATION_COVARIANCE] = (
            result.orientation,
            0,
        )
        doubles[:, fields.ORIENTATION_COVARIANCE][:, ::4] = result.orientation_variance
    if result.accel is not None or result.accel_variance is not None:
        covariance = doubles[:, fields.ACCEL_COVARIANCE]
        accel = samples.accel if result.accel is None else result.accel
        if accel is not None:
            np.copyto(doubles[:, fields.ACCEL], accel, where=covariance[:, :1] != -1)
        ours = np.zeros_like(result.rate) if result.accel_variance is None else result.accel_variance
        _merge(covariance, ours, settings.accel_covariance, SCALES[settings.driver_accel_unit])
    return dict(zip(batch.imu_at, batch.imu.with_doubles(doubles), strict=True))


def _merge(covariance: Array, ours: Array, policy: str, scale: float = 1.0) -> None:
    """In place. Ours changes once a second and a driver's hardly ever, so only the changes are merged."""
    both = np.hstack([covariance, ours])
    changed = np.append(True, (both[1:] != both[:-1]).any(axis=1))
    merged = np.array([merge_covariance(row[:-3], row[-3:], policy, scale) for row in both[changed].tolist()])
    covariance[:] = merged[np.cumsum(changed) - 1]


def _yaml(content: dict[str, Any]) -> str:
    yaml, text = YAML(typ="safe"), StringIO()
    yaml.default_flow_style = False
    yaml.dump(content, text)
    return text.getvalue()
