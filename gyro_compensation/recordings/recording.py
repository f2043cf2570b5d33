"""What every kind of recording offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

from ..core.errors import GyroCompensationError
from ..core.samples import Samples


class RecordingError(GyroCompensationError):
    """A recording cannot be read, or not without more options."""


class Recording(ABC):
    """An opened file. Opening settles the topics, columns and units; `chunks` reads the samples."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sensor = ""
        """The IMU's frame_id or PX4 device id; empty if the file names none."""
        self.facts: dict[str, str] = {}
        """What was understood and how it was decided, by label."""
        self.inferred: list[str] = []
        """The labels of those facts that neither the file nor an option states outright."""
        self.warnings: list[str] = []
        """Doubts and damage. Reading to the end may add more."""
        self.progress = 0.0
        """Share of the file that the running `chunks` has read."""

    @abstractmethod
    def chunks(self) -> Iterator[Samples]:
        """The samples from the start, in bounded memory. No chunk is empty; all have the same columns."""

    def note(self, label: str, text: str, *, inferred: bool = False) -> None:
        self.facts[label] = text
        if inferred:
            self.inferred.append(label)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
