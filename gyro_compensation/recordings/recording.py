"""What every kind of recording offers."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

from ..core.errors import GyroCompensationError
from ..core.samples import Samples
from ..storage.frame import Frame
from .units import Unit, find_unit, given_unit


class RecordingError(GyroCompensationError):
    """A recording cannot be read, or not without more options."""


class UnknownRateUnit(RecordingError):
    """All but the unit of the rates may be known, which is enough to describe a file."""


@contextmanager
def library_errors(what: str, advice: str) -> Iterator[None]:
    """A library that meets a damaged file raises anything, and one written in Rust even a BaseException."""
    try:
        yield
    except (RecordingError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        if getattr(error, "errno", None):
            raise  # the disk failed, not the data
        cause = " ".join(str(error).split())[:80] or type(error).__name__
        raise RecordingError(f"{what} cannot be read ({cause}): {advice}") from None


def shared_depth(first: str, second: str) -> int:
    """How many leading parts two topic or field paths have in common. Parts of one sensor share many."""
    pairs = zip(*(re.split(r"[./]", path.strip("/")) for path in (first, second)), strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


class Recording(ABC):
    """An opened file. Opening settles the topics, columns and units; `chunks` reads the samples."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sensor = ""
        """The IMU's frame_id or PX4 device id; empty if the file names none."""
        self.imu_topic = ""
        """Empty if the file has no topics."""
        self.device = ""
        """The PX4 device id of the gyro that is read; empty in other files."""
        self.frame: Frame | None = None
        """The way to ROS's axes, where the file is known to have others."""
        self._turned: Frame | None = None
        self.thinning = 1.0
        """Samples taken for each one kept by a logger that does not average. NaN if above 1 but unknown."""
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

    def use_ros_axes(self) -> None:
        """Let `chunks` give its samples through `frame`, if there is one."""
        self._turned = self.frame

    def note(self, label: str, text: str, *, inferred: bool = False) -> None:
        self.facts[label] = text
        if inferred:
            self.inferred.append(label)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def settle_unit(self, quantity: str, option: str, stated: Unit | str, source: str) -> Unit:
        """The option's unit or else the file's, noted with its source. No source means: assumed."""
        own = find_unit(quantity, stated) if isinstance(stated, str) else stated
        assert own
        label = f"{quantity} unit"
        if unit := given_unit(quantity, option):
            self.note(label, f"{unit.name}, from --{quantity}-unit")
            if source and (unit.scale, unit.offset) != (own.scale, own.offset):
                self.warn(f"--{quantity}-unit {option} is used, although {source} says {own.name}")
            return unit
        how = f"from {source}" if source else f"assumed (--{quantity}-unit sets another)"
        self.note(label, f"{own.name}, {how}", inferred=not source)
        return own
