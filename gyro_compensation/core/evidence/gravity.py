"""Gravity: over these seconds, the sensor tilted as much as the accelerometer says.

The vehicle's own acceleration is the noise. It averages out, since a speed cannot grow for ever; only
in a bend does it last, so the speed that would explain a lean there is estimated alongside.
"""

from __future__ import annotations

import numpy as np

from ..observation import Estimate, Observation, Parameter, midway
from ..stream.attitude import Motion
from ..units import DEG, GRAVITY, Array
from .block import Block
from .series import Reading, Series

NAME = "gravity"
_SPAN_S = 3.9
_VELOCITY = tuple(Parameter(f"velocity {axis}", 12.0, 300.0) for axis in "xyz")
# The guess at the noise: the least, and over how many spans the vehicle's liveliness is remembered.
_LEAST_TILT, _MEMORY = 0.1 * DEG, 2.0
# The vertical that is left alone is a mean over so many spans. One that wobbled with each bend would let
# the doubt about the vertical spill into the level axes.
_VERTICAL_SPANS = 30


class Gravity:
    def __init__(self, max_bias: float) -> None:
        self._series = [Series(NAME, f"{NAME} {axis}", _VELOCITY, max_bias) for axis in "xy"]
        self._liveliness, self._up = 0.0, np.zeros(3)
        self.interrupt()

    def interrupt(self) -> None:
        self._blocks: list[Block] = []
        self._rows: list[Array] = []
        self._sums = np.zeros((2, 8))
        for series in self._series:
            series.interrupt()

    def update(self, block: Block, motion: Motion, bias: Array, estimate: Estimate) -> list[Observation]:
        """`bias` is what was subtracted to carry the attitude along."""
        if motion.tilt is None:
            self.interrupt()
            return []
        level = motion.axes[:, :2].sum(axis=0) / len(motion.axes)
        # Per level axis: the gyro's excess, the direction's integral, the lean per speed, the lean squared.
        half = np.zeros((2, 8))
        half[:, 1:4] = level * (block.span.duration / 2)
        half[:, 0] = half[:, 1:4] @ bias
        row = self._sums + half
        self._sums = row + half
        row[:, 0] += motion.tilt
        row[:, 4:7], row[:, 7] = level * (-motion.turn_rate / GRAVITY), motion.lean**2 / 2
        self._rows.append(row)
        self._blocks.append(block)
        if len(self._rows) < 2 or block.span.end - self._blocks[0].span.start < _SPAN_S:
            return []

        rows, blocks, self._rows, self._blocks = np.array(self._rows), self._blocks, [], []
        means, at = rows.sum(axis=0) / len(rows), midway(blocks[0].at, block.at)
        lean = float(means[0, 7])
        self._liveliness += (lean - self._liveliness) / _MEMORY
        self._up = self._up * (1 - 1 / _VERTICAL_SPANS) + motion.axes[-1, 2]
        variance, up = _LEAST_TILT**2 + max(lean, self._liveliness), self._up / np.linalg.norm(self._up)
        observations = (
            series.update(Reading(at.time, at, float(mean[0]), mean[1:4], mean[4:7], variance), estimate, up)
            for series, mean in zip(self._series, means, strict=True)
        )
        return [observation for observation in observations if observation]
