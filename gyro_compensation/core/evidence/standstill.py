"""A vehicle that is said to stand, yet sways, as a moored boat does: in the long run, it does not turn."""

from __future__ import annotations

import math

import numpy as np

from ..units import DEG, Array
from .block import Block
from .findings import Context, Findings
from .gate import Gate
from .series import Series, SpanComparison
from .track import ANGLE, VERTICAL

NAME = "stationary"
_SPAN_S, _POINTS = 3.9, 32
# The guess at how far it swings.
_SWING = 1.0 * DEG


class Standstill:
    def __init__(self, max_bias: float) -> None:
        self.gate = Gate(Series(NAME, "h", ()), max_bias)
        self.interrupt()

    def interrupt(self) -> None:
        self._seconds = 0.0
        self._last: tuple[float, Array] | None = None

    def update(self, block: Block, context: Context, findings: Findings) -> None:
        self._seconds += block.span.duration
        if self._seconds < _SPAN_S:
            return
        gyro = context.gyro
        times, self._seconds = np.linspace(max(gyro.end - self._seconds, gyro.start), gyro.end, _POINTS), 0.0
        time, mean = float(times.mean()), gyro.at(times).mean(axis=0)
        last, self._last = self._last, (time, mean)
        if last:
            change = (mean - last[1])[None]
            angle, at = change[:, ANGLE], gyro.conditions((time + last[0]) / 2)
            span = SpanComparison(last[0], time, at, angle, angle, change[:, VERTICAL], _SWING**2)
            self.gate.series.add(span, context)
            self.gate.judge(findings, context, math.inf)
