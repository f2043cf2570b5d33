"""The second test of rest: a calm rate that differs from the bias is a turn, unless the bias has jumped.

The rate is compared with the bias as it is believed now, and as it was believed earlier in the
stop, so that a turn that builds up slowly is found as well as one that starts at once.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ..observation import Conditions, Estimate
from ..settings import Settings
from ..stream.moments import ACCELEROMETER, GYRO
from ..stream.noise import LOW, Noise
from ..units import DEG, Array
from .stop import HORIZON_S, Stop, Window

# A difference is real beyond so many sigmas, taken together with what a bias does unannounced: a small
# step, a new temperature slope, and a warm-up that no thermometer sees. That one is faster at power-up.
_SIGMAS = 4.5
_STEP, _PER_DEGREE, _PER_SECOND, _AT_POWER_UP = 0.05 * DEG, 0.1 * DEG, 0.002 * DEG, 0.006 * DEG
# Ages, in blocks, of the earlier estimates; the oldest one in the stop is asked as well.
_AGES = (24, 8)
# A turn began where the rate was a tenth of the way to it.
_ONSET_SHARE = 0.1
# So much rough motion is a drive. A bump in it may have moved the bias by up to this much.
_DRIVE_S, _LARGEST_JUMP = 10.0, 1.2 * DEG
# What is in doubt must stay calm and steady for this long. A first rest is, above this share of the limit.
_SETTLE_S, _CLEARLY_CALM = 4.9, 0.75
# One stop is livelier than another if its low band scatters this many times as much.
_LIVELIER = 3.0
# Two differences are the same within this share of their size.
_SAME = 0.25


class Finding(Enum):
    BIAS = 0
    JUMP = 1
    """It is the bias, though that was believed to lie elsewhere."""
    TURN = 2
    UNDECIDED = 3


class TurnTest:
    def __init__(self, settings: Settings, noise: Noise) -> None:
        self._timeout_s, self._noise = settings.relearn_timeout_s, noise
        self.onset = self.rate = 0.0
        """When the turn that was just found began, and how fast it is."""
        self._peak: Array | None = None
        """The largest difference of the turn that is under way."""
        self._last, self._last_at = np.zeros(3), Conditions(0.0, 0.0, 0.0, 0.0, np.zeros(3))
        self._steady_since = self._driven_s = 0.0
        self._jumped = np.zeros(3)

    def moved(self, seconds: float, *, driving: bool) -> None:
        self._driven_s += seconds * driving

    def spun(self) -> None:
        """This vehicle can turn fast and smoothly, so its next calm seconds need not be a stop."""
        self._driven_s, self._steady_since = 0.0, math.inf

    def judge(self, window: Window, stop: Stop, estimate: Estimate, witness: str) -> Finding:
        if not estimate.learned:
            return self._first_rest(window, stop, witness)
        after_drive, variance = (
            self._driven_s >= _DRIVE_S,
            self._noise.mean_variance(window.seconds, window.density),
        )
        earlier = (
            [b.estimate for b in stop.blocks if b.estimate and b.estimate.learned] if stop.learned_s else []
        )
        ages = (*earlier[:1], *(earlier[-age] for age in _AGES if age < len(earlier)))
        for reference in (*ages, estimate):
            bias, spread = reference.forecast(window.at)
            difference = window.mean - bias
            # A turn that was seen to begin does not become a warm-up by lasting.
            tolerance = self._tolerance(
                spread + variance, reference.at, window.at, self._peak is None or after_drive
            )
            surprising = bool((difference**2 > tolerance).any())
            if surprising and ((turn := self._could_turn(difference, stop)) ** 2 > tolerance).any():
                return self._doubt(turn, reference, window, stop, variance, witness)
        if (
            self._peak is not None
            and not after_drive
            and self._goes_on(turn := self._could_turn(difference, stop))
        ):
            return self._doubt(turn, estimate, window, stop, variance, witness)
        # Even braking can be this calm. A reference that goes on about motion for longer is the one in error.
        if witness and stop.seconds < _DRIVE_S:
            return Finding.UNDECIDED
        if after_drive:
            self._jumped = np.zeros(3)
        self._peak, self._driven_s = None, 0.0
        return Finding.JUMP if surprising else Finding.BIAS

    def _first_rest(self, window: Window, stop: Stop, witness: str) -> Finding:
        """Nothing is known to compare with, so only the calm itself can convince."""
        clear = window.vouched or stop.sway.share <= _CLEARLY_CALM or stop.seconds >= _SETTLE_S
        # An earlier run's rest may be known.
        lively = not window.vouched and self._liveliness(stop) > _LIVELIER and stop.seconds < HORIZON_S
        self._peak, self._driven_s = None, 0.0
        return Finding.JUMP if clear and not lively and not witness else Finding.UNDECIDED

    def _doubt(
        self, turn: Array, reference: Estimate, window: Window, stop: Stop, variance: Array, witness: str
    ) -> Finding:
        """The rate differs from the bias by `turn`. Is there a sign that the bias has jumped?"""
        now, size = window.at.time + window.seconds / 2, math.hypot(*turn.tolist())
        known, after_drive = self._peak is not None, self._driven_s >= _DRIVE_S
        change = (turn - self._last) ** 2
        slack = self._tolerance(2 * variance, self._last_at, window.at, True)
        same = known and bool((change <= slack).all())
        came_back = (
            known
            and self._last_at.time < now - stop.seconds
            and (change <= slack + (_SAME * size) ** 2).all()
        )
        if not same or math.isinf(self._steady_since):
            self._last, self._last_at, self._steady_since = turn, window.at, now - window.seconds
        elif self._last_at.time < now - stop.seconds:
            self._last_at = window.at
        steady_s, liveliness = min(now - self._steady_since, stop.seconds), self._liveliness(stop)

        bumped = after_drive and size <= _LARGEST_JUMP * self._noise.grade and liveliness <= _LIVELIER
        undone = math.hypot(*(turn + self._jumped).tolist()) < _SAME * size
        settled = steady_s >= _SETTLE_S and (bumped or undone or liveliness < 1 / _LIVELIER)
        timed_out = now - self._steady_since >= self._timeout_s
        if (window.vouched and same) or (
            not witness and (settled or timed_out or (after_drive and came_back))
        ):
            self._jumped = turn if (bumped or timed_out) and not undone else np.zeros(3)
            self._peak, self._driven_s = None, 0.0
            stop.waiting = min(stop.waiting, round(steady_s / stop.blocks[-1].span.duration))
            return Finding.JUMP

        self.rate, self.onset = (
            size,
            self._find_onset(turn, reference, stop) if stop.learned_s else now - window.seconds,
        )
        if self._peak is None or after_drive or size**2 > self._peak @ self._peak:
            self._peak = turn
        if bumped and stop.seconds < _DRIVE_S:
            return Finding.UNDECIDED
        self._driven_s = 0.0
        return Finding.TURN

    def _could_turn(self, difference: Array, stop: Stop) -> Array:
        """The difference, less its level part if gravity would have shown that."""
        gravity = stop.blocks[-1].gravity
        if gravity is None:
            return difference
        vertical = gravity * (float(gravity @ difference) / float(gravity @ gravity))
        return (
            vertical
            if math.dist(difference.tolist(), vertical.tolist()) > stop.unseen_tilt_rate
            else difference
        )

    def _goes_on(self, turn: Array) -> bool:
        """The tolerance widens as a turn lasts. That alone ends only one as small as a bias's steps."""
        assert self._peak is not None
        peak = float(self._peak @ self._peak)
        return peak > (_SIGMAS * _STEP * self._noise.grade) ** 2 and float(turn @ self._peak) > peak / 2

    def _tolerance(self, variance: Array, since: Conditions, now: Conditions, warm_up: bool) -> Array:
        """The square of the largest change of rate that a bias with this variance can explain."""
        pace = _PER_SECOND + _AT_POWER_UP * math.exp(-since.time / HORIZON_S)
        unseen = pace * min(now.time - since.time, HORIZON_S) * warm_up
        allowance = _STEP**2 + (_PER_DEGREE * (now.temperature - since.temperature)) ** 2 + unseen**2
        return _SIGMAS**2 * variance + allowance * self._noise.grade**2

    def _liveliness(self, stop: Stop) -> float:
        """How many times as much the low band scatters as it did at rest; 1 if that is not known."""
        part = GYRO if stop.blocks[-1].gravity is None else ACCELEROMETER
        usual, flicker = self._noise.at_rest[LOW, part].sum(), self._noise.resolution.flicker[part].sum()
        return math.sqrt((stop.sway.variance[part].sum() + flicker) / (usual + flicker)) if usual else 1.0

    def _find_onset(self, turn: Array, reference: Estimate, stop: Stop) -> float:
        """Where the cumulative sum of the difference leaves its course, less two blocks as a guard."""
        blocks = [block for block in stop.blocks if block.span.end > reference.at.time] or [stop.blocks[-1]]
        first, last = (reference.forecast(block.at).bias for block in (blocks[0], blocks[-1]))
        away = np.array([block.mean for block in blocks]) - np.linspace(first, last, len(blocks))
        shares = np.minimum(away @ turn / (turn @ turn), 1.0) - _ONSET_SHARE
        return blocks[max(int(np.cumsum([0.0, *shares]).argmin()) - 2, 0)].span.start
