"""The set-ups, and the heading error that each leaves."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..analysis.block_log import BlockLog, BlockLogger
from ..core.compensator import Compensator
from ..core.samples import Samples
from ..core.settings import Settings
from ..core.units import DEG, Array, Mask
from ..storage.model import Model
from ..storage.scratch import scratch_folder
from ..storage.state import restore_state
from .inputs import Contents, Stream
from .motion import Trajectory
from .truth import Truth, rms

RAW, START_UP, ALONE = "raw", "start-up mean", "alone"
START_UP_S = 30.0
"""The most of the first stop that the start-up mean averages."""
# The status is looked at after each chunk.
_CHUNKS, _LONGEST_CHUNK = 30, 1 << 14


@dataclass(frozen=True)
class SetUp:
    """One way to run the node."""

    references: tuple[Stream, ...] = ()
    scale: bool = False
    model: bool = False
    state: bool = False

    @property
    def parts(self) -> list[str]:
        extras = ["model"] * self.model + ["state file"] * self.state + ["scale"] * self.scale
        return [f"{stream.kind} {stream.topic}" for stream in self.references] + extras

    @property
    def name(self) -> str:
        return " + ".join(self.parts) or ALONE


@dataclass(frozen=True)
class Score:
    name: str
    set_up: SetUp | None
    """None for the baselines, which are not this package."""
    error: float = float("nan")
    """The RMS heading error in degrees a minute."""
    curve: Array = field(default_factory=lambda: np.empty(0))
    """The heading error in degrees, at the truth's readings."""


@dataclass
class Runner:
    """Runs the compensator over the recording, as `apply` would with a set-up's flags."""

    inputs: Contents
    settings: Settings
    model: Model | None
    state_file: Path | None
    on_run: Callable[[str], None]
    odom: Stream | None = None
    """What rules out rest in set-ups that have no wheels."""
    faults: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The compensator's warnings, by set-up. Those of runs with outages would be about the outages."""
    set_aside: dict[str, str] = field(default_factory=dict)
    """By topic, why the compensator did not use a reference for most of a run."""

    def run(self, set_up: SetUp, withheld: Mask | None = None) -> tuple[Array, BlockLog]:
        """The output rates. No pose or GNSS arrives before the samples that are `withheld`."""
        self.on_run(set_up.name)
        wheels = any(stream.kind == "wheels" for stream in set_up.references)
        settings = replace(self.settings, odom_from_wheels=wheels, correct_scale=set_up.scale)
        logger = BlockLogger()
        compensator = Compensator(settings, self.model if set_up.model else None, on_block=logger)
        if set_up.state:
            self.restore(compensator)
        streams = [*set_up.references, *([self.odom] if self.odom and not wheels else [])]
        rates = []
        causes: list[str] = []
        for chunk in self._chunks(streams, withheld):
            rates.append(compensator.process(chunk).rate)
            causes += compensator.status().set_aside.values()
        if len(set_up.references) == 1 and len(causes) > len(rates) / 2:
            self.set_aside[set_up.references[0].topic] = causes[-1]
        blocks = logger.finish(compensator)
        if withheld is None:
            self.faults[set_up.name] = blocks.warnings
        return np.vstack(rates), blocks

    def restore(self, compensator: Compensator) -> str | None:
        """From a copy, since a file that cannot be used is moved aside."""
        assert self.state_file
        with scratch_folder() as folder:
            copy = shutil.copyfile(self.state_file, folder / self.state_file.name)
            problem = restore_state(copy, compensator, self.inputs.sensor)
        return problem and problem.replace(str(copy), str(self.state_file)).partition("; ")[0]

    def _chunks(self, streams: list[Stream], withheld: Mask | None) -> Iterator[Samples]:
        size = min(len(self.inputs.samples) // _CHUNKS + 1, _LONGEST_CHUNK)
        for first in range(0, len(self.inputs.samples), size):
            chunk, columns = self.inputs.samples[first : first + size], {}
            for stream in streams:
                heard = (stream.rows >= first) & (stream.rows < first + len(chunk))
                if withheld is not None and stream.kind != "wheels":
                    heard &= ~withheld[stream.rows]
                for name, values in stream.columns.items():
                    columns[name] = np.full((len(chunk), values.shape[1]), np.nan)
                    columns[name][stream.rows[heard] - first] = values[heard]
            yield Samples(**chunk.columns(), **columns)


def held_out_rate(runner: Runner, set_up: SetUp, motion: Trajectory, truth: Truth) -> Array:
    """The output with no pose or GNSS heard during each span. Two runs withhold alternate spans."""
    turn = np.floor((motion.time - truth.spans.start) / truth.spans.length)
    even, odd = ((turn >= 0) & (turn % 2 == parity) for parity in (0, 1))
    return np.where(even[:, None], runner.run(set_up, even)[0], runner.run(set_up, odd)[0])


def start_up_rate(motion: Trajectory, stops: list[slice]) -> Array:
    """The raw rate less the mean of the first stop, from the moment that this mean is known."""
    rate = motion.raw.copy()
    if stops:
        first = stops[0].start
        end = min(stops[0].stop, int(np.searchsorted(motion.time, motion.time[first] + START_UP_S)))
        rate[end:] -= motion.raw[first:end][motion.valid[first:end]].mean(axis=0)
    return rate


def score(name: str, set_up: SetUp | None, rate: Array, motion: Trajectory, truth: Truth) -> Score:
    error = truth.error + np.interp(truth.points, motion.time, motion.turned(rate - motion.rate))
    return Score(name, set_up, rms(truth.gains(error)), truth.curve(error) / DEG)
