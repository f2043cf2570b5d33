"""The truth that set-ups are scored against: a reference's heading, or the stops with hindsight."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from ..core.units import DEG, Array, Mask
from .headings import Heading, spread, thinned
from .inputs import Rows
from .motion import Trajectory

PER_MINUTE = 60 / DEG
"""From rad/s to degrees a minute."""
FINEST = 0.1
"""In degrees a minute. No smaller difference is worth a choice."""
# The truth is read as a mean over this long, which takes out most of a reference's noise.
_READING_S = 4.0
# Readings further apart may differ by an unknown number of half turns.
_LONGEST_STEP_S = 300.0
# A reference has jumped where it leaves the gyro's heading by this much, beyond its own noise and
# beyond what a change of the bias in rad/s explains.
_JUMP, _JUMP_SIGMAS, _BIAS_CHANGE = 3 * DEG, 6.0, 0.15 * DEG
_NEIGHBOURS = 15
# The share of a span that must have a truth.
_COVERED = 0.6


@dataclass(frozen=True)
class Spans:
    """The stretches over which the heading error is measured."""

    start: float
    """What comes before is left to the set-ups, to learn from."""
    length: float


@dataclass(frozen=True)
class Truth:
    """The error of `Trajectory`'s heading at some points. Neighbouring points are averaged into readings."""

    points: Array
    error: Array
    reading: Rows
    """Of each point."""
    linked: Mask
    """For each step from one reading to the next, whether the truth holds across it."""
    spans: Spans
    noise: float = math.nan
    """What the truth itself gains over a span, in degrees a minute."""
    topic: str = ""
    """Empty for the stops."""
    most_draws: float = math.inf
    """How many spans at most have errors of their own."""

    @property
    def time(self) -> Array:
        return self.read(self.points)

    def read(self, values: Array) -> Array:
        return np.bincount(self.reading, values) / np.bincount(self.reading)

    @property
    def scored(self) -> Mask:
        return self.linked & (self.time[1:] > self.spans.start)

    @property
    def scored_s(self) -> float:
        return float(np.diff(self.time)[self.scored].sum())

    @property
    def resolution(self) -> float:
        """The smallest difference between two scores that it can show: two sigma of its mean effect."""
        if not len(self.gains(self.error)) or self.scored_s < 1.5 * self.spans.length:
            return math.inf
        draws = min(self.scored_s / self.spans.length, self.most_draws)
        return max(2 * self.noise / math.sqrt(draws), FINEST)

    def curve(self, error: Array) -> Array:
        """An error at the points as one at the readings, which grows only where it is scored."""
        return np.cumsum(np.append(0.0, np.diff(self.read(error)) * self.scored))

    def gains(self, error: Array) -> Array:
        """In degrees a minute, over spans that overlap."""
        gains = self.all_gains(error)
        return gains[np.isfinite(gains)]

    def noise_in(self, error: Array) -> float:
        """A bias changes slowly and smoothly, so what differs from span to span is the truth's noise."""
        gains = np.array([self.all_gains(error, later * self.spans.length) for later in range(3)])
        changes = (np.diff(gains[:2], axis=0) / math.sqrt(2), np.diff(gains, 2, axis=0) / math.sqrt(6))
        known = (change[np.isfinite(change)] for change in changes)
        return min((rms(change) for change in known if len(change)), default=math.inf)

    def all_gains(self, error: Array, later: float = 0.0) -> Array:
        """The same on a fixed grid of starts, with NaN where too little of a span is scored."""
        time, length = self.time, self.spans.length
        starts = np.arange(self.spans.start, time[-1] - length + _READING_S, _READING_S) + later
        covered, gained = (
            np.interp(starts + length, time, total) - np.interp(starts, time, total)
            for total in (self.curve(self.points), self.curve(error))
        )
        return gained / np.where(covered >= _COVERED * length, covered, np.nan) * PER_MINUTE


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else math.nan


def reference_truth(heading: Heading, topic: str, motion: Trajectory, spans: Spans) -> Truth:
    time, gyro = heading.time, heading.gyro(motion)
    error = _unwrapped(heading, gyro - heading.angle)
    if heading.speed is not None:
        # In a bend the course leads or lags the heading, by the antenna's distance from the axle.
        lead = (motion.heading(time + 0.5) - motion.heading(time - 0.5)) / heading.speed
        error = error - lead * _slope(np.diff(lead), np.diff(error))
    outlier = error - median_filter(error, _NEIGHBOURS, mode="nearest")
    kept = np.abs(outlier) <= max(_JUMP_SIGMAS * spread(np.diff(error)), _JUMP)
    time, error, gyro = time[kept], error[kept], gyro[kept]
    # A reading must not straddle a gap of the gyro.
    begins = thinned(time, _READING_S) | np.append(True, ~motion.unbroken(time))
    truth = Truth(time, error, np.cumsum(begins) - 1, np.empty(0, dtype=bool), spans, topic=topic)
    if truth.reading[-1] < 2:
        return replace(truth, linked=np.zeros(truth.reading[-1], dtype=bool))
    length, step = np.diff(truth.time), np.diff(truth.read(error))
    # The gyro's scale error is no fault of the truth.
    turn = np.diff(truth.read(gyro))
    scale = float(np.clip(_slope(turn, step - length * np.median(step / length)), -0.1, 0.1))
    step -= scale * turn
    odd = step - length * median_filter(step / length, _NEIGHBOURS, mode="mirror")
    steady = np.abs(odd) <= max(_JUMP_SIGMAS * spread(odd), _JUMP) + _BIAS_CHANGE * length
    truth = replace(truth, linked=steady & motion.unbroken(truth.time) & (length < _LONGEST_STEP_S))
    raw = error + np.interp(time, motion.time, motion.turned(motion.raw - motion.rate))
    return replace(truth, noise=truth.noise_in(raw - scale * gyro))


def _unwrapped(heading: Heading, error: Array) -> Array:
    """Across a long silence, the error is taken to have grown as it did around it."""
    length, step = np.diff(heading.time), heading.wrapped(np.diff(error))
    expected = length * median_filter(step / length, 4 * _NEIGHBOURS + 1, mode="mirror")
    return np.cumsum(np.append(0.0, expected + heading.wrapped(step - expected)))


def _slope(x: Array, y: Array) -> float:
    """Of the line through zero with the least sum of absolute errors."""
    y, x = y[x != 0], x[x != 0]
    if not len(x):
        return 0.0
    order = np.argsort(y / x)
    weights = np.cumsum(np.abs(x[order]))
    return float((y / x)[order][np.searchsorted(weights, weights[-1] / 2)])
