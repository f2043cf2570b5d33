"""Asks every source about each block."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..faults import FaultLog
from ..observation import Estimate, Observation
from ..settings import Settings
from ..status import Verdict
from ..stream.attitude import Attitude
from ..stream.moments import ACCELEROMETER, GYRO
from ..stream.noise import Noise
from ..units import DEG, Array
from . import rest
from .block import Block
from .course import Fix, Velocity
from .gravity import Gravity
from .heading import GyroHeading
from .mooring import Mooring
from .pose import Pose
from .reference import Kind, Reference
from .wheels import Wheels

KINDS: dict[str, Callable[[], Kind]] = {"pose": Pose, "velocity": Velocity, "fix": Fix, "wheels": Wheels}


class Lesson(NamedTuple):
    observations: list[Observation]
    taken_back: dict[str, float]
    """Sources that were wrong, and since when."""


class Sources:
    def __init__(self, settings: Settings, noise: Noise, faults: FaultLog) -> None:
        self._faults, self._max_bias = faults, settings.max_bias_dps * DEG
        self.rest = rest.Rest(settings, noise)
        self._attitude, self._heading = Attitude(), GyroHeading()
        self._gravity, self._mooring = Gravity(self._max_bias), Mooring(self._max_bias)
        self._references: dict[str, Reference] = {}
        self._tracking = False
        self._estimate: Estimate | None = None
        self._spread = np.zeros(3)

    def update(
        self,
        block: Block,
        reason: str,
        messages: Mapping[str, Array],
        estimate: Estimate,
        bias: Array,
        period: float,
    ) -> Lesson:
        """`reason` is why the block cannot be rest, if known; `bias` is what was subtracted from it."""
        for name in messages.keys() - self._references.keys():
            self._references[name] = Reference(KINDS[name](), self._max_bias)
        references = [self._references[name] for name in KINDS if name in self._references]
        witness = next(filter(None, (reference.witness(block.span.end) for reference in references)), "")
        lesson = Lesson(self.rest.update(block, reason, estimate, witness), {rest.NAME: self.rest.taken_back})

        resting = self.rest.verdict is Verdict.STILL
        # A gap, a clipped or a frozen rate breaks every angle. At rest, only a reference adds anything.
        usable = block.bands is not None and block.span.joined and (bool(references) or not resting)
        if not usable or block.bands is None:
            self._interrupt(references)
            return lesson
        self._tracking, steps = True, block.bands.steps
        forces = None if block.gravity is None else steps[:, ACCELEROMETER]
        if estimate is not self._estimate:
            if self._estimate:
                self._attitude.revise(bias - self._estimate.forecast(block.at).bias)
            self._estimate, self._spread = estimate, estimate.forecast(block.at).variance
        motion = self._attitude.update(steps[:, GYRO], forces, bias, self._spread, block.span.duration)
        if resting:
            self._gravity.interrupt()
        else:
            lesson.observations.extend(self._gravity.update(block, motion, bias, estimate))
        if references or block.vouched:
            self._heading.update(block, motion, bias, period)
        else:
            self._heading.interrupt()
        if block.vouched and self.rest.verdict is Verdict.SHAKING:
            lesson.observations.extend(self._mooring.update(block, self._heading, estimate))
        else:
            self._mooring.interrupt()

        noise = 0.0
        if references and self.rest.calm:
            noise = math.sqrt(
                max(block.bands.white[GYRO].tolist()) * block.span.duration / len(block.bands.low)
            )
        for reference in references:
            name = reference.kind.name
            lesson.observations.extend(
                reference.update(messages.get(name), self._heading, bias, estimate, noise)
            )
            lesson.taken_back[name] = reference.taken_back
            for problem in reference.problems:
                self._faults.report(problem)
        return lesson

    def _interrupt(self, references: list[Reference]) -> None:
        if self._tracking:
            self._tracking = False
            self._attitude.reset()
            self._heading.interrupt()
            self._gravity.interrupt()
            self._mooring.interrupt()
            for reference in references:
                reference.interrupt()
