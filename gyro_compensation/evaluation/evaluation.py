"""Which set-ups are tried on a recording, against which truth, and which of them is advised."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path

import numpy as np

from ..core.compensator import Compensator
from ..core.matrix import IDENTITY
from ..core.settings import Settings
from ..core.units import DEG, EARTH_RATE, Array
from ..storage.model import Model
from .choice import FINE, choose_truth, stops_suffice
from .inputs import Contents
from .motion import Trajectory
from .references import OWN, Candidate, find_references
from .set_ups import (
    ALONE,
    RAW,
    START_UP,
    Runner,
    Score,
    SetUp,
    held_out_rate,
    score,
    start_up_rate,
)
from .truth import Truth

# One recording is one draw of luck, so scores within this share of the best are ties whatever the truth.
_LUCK = 0.1


class Outcome(str, Enum):
    HELPS = "helps"
    LIKE_START_UP = "ties with a start-up mean"
    DOES_NOT_HELP = "does not help"
    CANNOT_TELL = "cannot tell"


@dataclass(frozen=True)
class Evaluation:
    inputs: Contents
    motion: Trajectory
    stops: list[slice]
    references: list[Candidate]
    truth: Truth | None
    coarse: list[Truth]
    """The references that were too noisy to be the truth."""
    withheld: bool
    """The truth is one of the references that were tried."""
    scores: list[Score]
    """The simplest first. Without a truth they have no figures."""
    drops_odom: bool
    """The odometry that `apply` would read by itself must not be used."""
    outcome: Outcome
    advised: Score
    tie: float = math.nan
    """Smaller differences between scores mean nothing."""
    warnings: tuple[str, ...] = ()
    set_aside: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Score:
        return next(each for each in self.scores if each.name == name)


def evaluate(
    inputs: Contents,
    settings: Settings | None = None,
    model: Model | None = None,
    state_file: Path | None = None,
    on_run: Callable[[str], None] = lambda name: None,
) -> Evaluation:
    """`on_run` is told the name of a set-up before each pass over the samples."""
    runner = Runner(inputs, settings or Settings(), model, state_file, on_run)
    extras, warnings = _extras(runner)
    # First with no odometry: one that is made from this gyro could hide the stops that give it away.
    alone, blocks = runner.run(SetUp())
    motion = Trajectory(inputs.samples, blocks)
    references = find_references(inputs, motion)
    only_truth = {r.topic for r in references if r.is_ground_truth and r.topic not in inputs.named}
    only_truth |= {inputs.truth_topic} - {""}
    drops_odom = inputs.odom_topic in only_truth | {r.topic for r in references if r.fault.startswith(OWN)}
    odom = [s for s in inputs.streams if (s.topic, s.role) == (inputs.odom_topic, "odom")]
    if odom and not drops_odom:
        runner.odom = odom[0]
        alone, blocks = runner.run(SetUp())
    stops = motion.stops_in(blocks)
    choice = choose_truth(inputs.truth_topic, only_truth, references, motion, stops)
    truth, references = choice.truth, choice.references
    withheld = bool(truth and truth.topic and truth.topic not in only_truth)

    scores = [Score(RAW, None), Score(START_UP, None), Score(ALONE, SetUp())]
    outcome, advised, tie = Outcome.CANNOT_TELL, scores[-1], math.nan
    if truth:
        # With a latitude the Earth's rate belongs in the output.
        earth = EARTH_RATE * np.nan_to_num(math.sin(runner.settings.latitude_deg * DEG))
        trials = _Trials(runner, motion, replace(truth, error=truth.error - earth * truth.points), withheld)
        trials.add(RAW, None, motion.raw)
        trials.add(START_UP, None, start_up_rate(motion, stops))
        trials.add(ALONE, SetUp(), alone)
        trials.search([r for r in references if not r.fault and r.topic not in only_truth], extras)
        scores = sorted(trials.scores.values(), key=_complexity)
        outcome, advised, tie = _decide(scores, truth)
        # Before its first stop the IMU alone has had no chance.
        if not (truth.topic or outcome is Outcome.HELPS or stops_suffice(motion, stops, truth.spans)):
            outcome, advised = Outcome.CANNOT_TELL, trials.scores[ALONE]
    warnings += runner.faults.get(advised.name, runner.faults[ALONE])
    found = (inputs, motion, stops, references, truth, choice.coarse, withheld, scores, drops_odom)
    return Evaluation(*found, outcome, advised, tie, warnings, runner.set_aside)


def _extras(runner: Runner) -> tuple[list[SetUp], tuple[str, ...]]:
    """The ways to use the given files, and why one cannot be used. A state belongs to one model, or none."""
    extras = [SetUp(model=True)] * bool(runner.model)
    if not runner.state_file:
        return extras, ()
    problem = None
    for model in (runner.model, None)[: 1 + bool(runner.model)]:
        if not (found := runner.restore(Compensator(runner.settings, model))):
            return [*extras, SetUp(model=bool(model), state=True)], ()
        problem = problem or found
    return extras, (f"{problem}; it was not tried",)


class _Trials:
    def __init__(self, runner: Runner, motion: Trajectory, truth: Truth, withheld: bool) -> None:
        self._runner, self._motion, self._truth, self._withheld = runner, motion, truth, withheld
        self.scores: dict[str, Score] = {}

    def add(self, name: str, set_up: SetUp | None, rate: Array) -> None:
        self.scores[name] = score(name, set_up, rate, self._motion, self._truth)

    def search(self, references: list[Candidate], extras: list[SetUp]) -> None:
        """Each input by itself, then the best reference with the others, the files and the scale."""
        for extra in extras:
            self._error(extra)
        singles = sorted((SetUp((each.stream,)) for each in references), key=self._error)
        if not singles:
            return
        # The node has one input of each kind, and fix and velocity come from one receiver.
        by_sensor = {s.references[0].kind.replace("fix", "velocity"): s for s in reversed(singles)}
        first, *others = (s.references for s in sorted(by_sensor.values(), key=self._error))
        leader = self._best([singles[0], *(SetUp(first + other) for other in others)])
        if len(others) > 1 and leader is not singles[0]:
            leader = self._best([leader, SetUp(sum(others, first))])
        leader = self._best([leader, *(replace(extra, references=leader.references) for extra in extras)])
        # To the stops, the turns are whatever the gyro says, so they cannot judge its scale.
        shows_scale = self._truth.topic and any(stream.kind != "wheels" for stream in leader.references)
        if shows_scale and self._runner.settings.gyro_matrix == IDENTITY:
            self._error(replace(leader, scale=True))

    def _best(self, set_ups: Iterable[SetUp]) -> SetUp:
        scores = [self.scores[each.name] for each in set_ups if math.isfinite(self._error(each))]
        return _winner(scores, _tie(scores, self._truth)).set_up or SetUp()

    def _error(self, set_up: SetUp) -> float:
        if set_up.name not in self.scores:
            if self._withheld and any(stream.kind != "wheels" for stream in set_up.references):
                rate = held_out_rate(self._runner, set_up, self._motion, self._truth)
            else:
                rate = self._runner.run(set_up)[0]
            self.add(set_up.name, set_up, rate)
        return self.scores[set_up.name].error


def _complexity(each: Score) -> int:
    return len(each.set_up.parts) if each.set_up else -1


def _tie(scores: list[Score], truth: Truth) -> float:
    return max(truth.resolution, _LUCK * min(each.error for each in scores))


def _winner(scores: list[Score], tie: float) -> Score:
    """The simplest of those that tie with the best."""
    best = min(each.error for each in scores)
    return min((s for s in scores if s.error <= best + tie), key=lambda s: (_complexity(s), s.error))


def _decide(scores: list[Score], truth: Truth) -> tuple[Outcome, Score, float]:
    raw, start_up, *ours = scores
    tie = _tie(scores, truth)
    best, advised = min(each.error for each in ours), _winner(ours, tie)
    if raw.error <= best + tie:
        if truth.resolution > FINE and best <= raw.error + tie:
            return Outcome.CANNOT_TELL, ours[0], tie
        return Outcome.DOES_NOT_HELP, raw if raw.error <= start_up.error + tie else start_up, tie
    if start_up.error < best - tie:
        return Outcome.DOES_NOT_HELP, start_up, tie
    if start_up.error <= best + tie:
        return Outcome.LIKE_START_UP, advised, tie
    # The advice must itself beat the baselines, and not only tie with a set-up that does.
    bar = min(raw.error, start_up.error) - tie
    return Outcome.HELPS, _winner([each for each in ours if each.error < bar], tie), tie
