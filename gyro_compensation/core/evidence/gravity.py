"""Gravity: over these seconds, the sensor tilted as much as the accelerometer says.

The vehicle's own acceleration is the noise. It averages out, since a speed cannot grow for ever; only
in a bend does it last, so the speed that would explain a lean there is estimated alongside.
"""

from __future__ import annotations

import math

import numpy as np

from ..observation import UNKNOWN_BIAS, Conditions, Parameter, midway
from ..stream.attitude import Motion
from ..units import DEG, GRAVITY, Array
from .block import Block
from .findings import Context, Findings
from .gate import Gate
from .series import Series, SpanComparison

NAME = "gravity"
_SPAN_S = 3.9
_VELOCITY = tuple(Parameter(f"velocity {axis}", 12.0, 300.0) for axis in "xyz")
# The guess at the noise: the least, the most, and over how many spans the vehicle's liveliness is remembered.
_LEAST_TILT, _MOST_TILT, _MEMORY = 0.1 * DEG, 8 * DEG, 2.0
# The vertical that is left alone is a mean over so many spans. One that wobbled with each bend would let
# the doubt about the vertical spill into the level axes.
_VERTICAL_SPANS = 30
# No vehicle's acceleration grows steadily for this long and to this lean. That is a jump of the bias.
_PATIENCE_S, _MOST_LEAN = 20.0, 25 * DEG
# In a steady turn at this speed, the bank puts a rate on the level axes that no accelerometer can tell from a
# bias. The turn rate is a mean over the second figure.
_SPEED, _STEADY_S = 40.0, 30.0


class Gravity:
    def __init__(self, max_bias: float) -> None:
        self.gate = Gate(Series(NAME, "xy", _VELOCITY), max_bias)
        self._liveliness, self._turn_rate, self._up = 0.0, 0.0, np.zeros(3)
        self.interrupt()

    def interrupt(self) -> None:
        self._blocks: list[tuple[Block, Motion, Array]] = []
        """Of this span, each with the bias that was taken out of it."""
        self._sums = np.zeros((2, 4))
        self._last: tuple[Conditions, Array, float] | None = None

    def update(self, block: Block, motion: Motion, context: Context, findings: Findings) -> None:
        if motion.tilt is None:
            self.interrupt()
            return
        self._turn_rate += (motion.turn_rate - self._turn_rate) * min(block.span.duration / _STEADY_S, 1.0)
        if not context.estimate.learned:
            rate = abs(self._turn_rate)
            banked = min(rate * (rate + UNKNOWN_BIAS) * _SPEED / GRAVITY, 2 * UNKNOWN_BIAS)
            findings.doubts.append(banked * np.sqrt(np.maximum(1 - motion.axes[-1, 2] ** 2, 0.0)))
        patience_s = max(_PATIENCE_S, _MOST_LEAN / (math.hypot(*self.gate.step.tolist()) + 1e-9))
        if self.gate.disputed_s:
            findings.doubts.append(self.gate.step * min(self.gate.disputed_s / patience_s, 1.0) ** 2)
        self._blocks.append((block, motion, context.bias))
        first = self._blocks[0][0]
        if len(self._blocks) < 2 or block.span.end - first.span.start < _SPAN_S:
            return

        means, at = self._means(), midway(first.at, block.at)
        lean = min(sum(each.lean**2 for _, each, _ in self._blocks) / (2 * len(self._blocks)), _MOST_TILT**2)
        self._blocks = []
        self._liveliness += (lean - self._liveliness) / _MEMORY
        self._up = self._up * (1 - 1 / _VERTICAL_SPANS) + motion.axes[-1, 2]
        variance = _LEAST_TILT**2 + max(lean, self._liveliness)
        last, self._last = self._last, (at, means, variance)
        if last and at.time > last[0].time:
            change = means - last[1]
            excess, guess = change[:, 0], (variance + last[2]) / 2
            span = SpanComparison(
                last[0].time, at.time, midway(last[0], at), excess, excess, change[:, 1:], guess
            )
            self.gate.series.add(span, context)
            up = self._up / math.hypot(*self._up.tolist())
            self.gate.judge(findings, context, patience_s, blind_to=up)

    def _means(self) -> Array:
        """(2, 7) for each level axis: the gyro's excess, the direction's integral, and the lean per speed."""
        blocks, motions, biases = zip(*self._blocks, strict=True)
        level = np.array([each.axes[:, :2].sum(axis=0) / len(each.axes) for each in motions])
        directions = level * np.array([each.span.duration for each in blocks])[:, None, None]
        steps = np.concatenate((directions @ np.array(biases)[:, :, None], directions), axis=2)
        sums = self._sums + steps.cumsum(axis=0)
        self._sums, leans = (
            sums[-1],
            level * np.array([-each.turn_rate / GRAVITY for each in motions])[:, None, None],
        )
        rows = np.concatenate((sums - steps / 2, leans), axis=2)
        rows[:, :, 0] += [each.tilt for each in motions]
        return rows.sum(axis=0) / len(rows)
