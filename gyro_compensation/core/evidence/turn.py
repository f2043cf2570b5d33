"""The second test of rest: is a calm rate that differs from the bias a turn, or has the bias jumped?

The rate is compared with the bias as it is known now, and as it was known earlier in the stop, so that a
turn that builds up slowly is found too. A difference leaves two hypotheses, and the likelier one is
followed. The other stays open as a `doubt`, which the published uncertainty covers.
"""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..faults import Fault, FaultLog
from ..observation import Estimate
from ..settings import Settings
from ..stream.blocks import ACCELEROMETER, GYRO
from ..stream.noise import LOW, Noise
from ..units import DEG, Array
from .findings import Findings
from .stop import Stop, Window
from .tolerance import SIGMAS, tolerance

NAME = "rest"
# The sizes of jumps and of smooth turns have Cauchy distributions with these widths.
_JUMP, _TURN = 0.5 * DEG, 3.0 * DEG
# The odds of a jump against a turn: for a difference that began at rest, and for one found after a drive.
_AT_REST, _AFTER_A_DRIVE = 0.01, 0.25
# They grow by the first factor for each sign that the vehicle has stopped, and by the second for a proof.
_SIGN, _PROOF = 4.0, 1000.0
# So much rough motion is a drive. A difference must stay steady for the second time to be learned.
DRIVE_S, _STEADY_S = 10.0, 4.9
# The level axes have jumped too if they differ by this share of the vertical. In a bank, it takes 35 degrees.
_LEVEL_SHARE = 0.7
# A turn began where the rate was this share of the way to it. Two differences are the same within the second.
_ONSET_SHARE, _SAME = 0.1, 0.25
# A localiser may drift this fast, so a slower turn of its own does not keep a drive from ending in rest.
_LOCALISER_DRIFT = 0.25 * DEG
# A stop this many times as lively as the usual one is hardly a stop, and the other way round.
_LIVELIER = 3.0
# A turn beyond this lasts until its rate has halved. A slighter one may be the bias's own wander.
_SLIGHT_TURN = 0.22 * DEG
# The doubt about a jump fades over this much rest.
_FADING_S = 120.0


class Finding(Enum):
    BIAS = 0
    JUMP = 1
    """It is the bias, though that was forecast to lie elsewhere."""
    TURN = 2
    UNDECIDED = 3


class Reported(NamedTuple):
    """What the references say of the vehicle's motion."""

    travels: str = ""
    turn_rate: float = 0.0
    agrees: bool = False
    """One that is trusted finds the bias as it is forecast."""


class TurnTest:
    def __init__(self, settings: Settings, noise: Noise, faults: FaultLog) -> None:
        self._timeout_s, self._noise, self._faults = settings.relearn_timeout_s, noise, faults
        self.difference = np.zeros(3)
        """Of the latest rate from the bias."""
        self.wrong_since = math.inf
        """The latest finding shows that what rest has taught from this time on was a turn."""
        self.steady_s = self._steady_since = self._driven_s = self._opened = 0.0
        self._rested = self._after_drive = self._new_stop = False
        self._stop: Stop | None = None
        self.settle()

    @property
    def doubt(self) -> Array | None:
        """(3,) how far off the bias is under the other hypothesis. None jumps by a fast turn's rate."""
        if self._other is None:
            return None
        return self._other * (self._fade / (1 + (float(self._other @ self._other) / (2 * _TURN) ** 2) ** 2))

    def settle(self) -> None:
        """Something has shown which hypothesis holds."""
        self._other: Array | None = None
        self._jumped_at, self._odds, self._fade = math.inf, 0.0, 1.0

    @property
    def has_jumped(self) -> bool:
        """The open hypothesis is that a rate which was taken for a jump was a turn."""
        return self._jumped_at < math.inf

    def supports(self, step: Array, findings: Findings) -> bool:
        """Whether the other hypothesis is the step of the bias that a reference shows."""
        if self._other is None or np.square(self._other - step).sum() > step @ step / 4:
            return False
        if self._jumped_at < math.inf:
            findings.retract(NAME, self._jumped_at)
        return True

    def moved(self, seconds: float, *, driving: bool) -> bool:
        """The calm has ended. True if that makes it a stop between two drives, and its rate the bias."""
        self._driven_s += seconds * driving
        odds, self._odds = self._odds, 0.0
        if driving and odds * _SIGN > 1:
            self._jump(odds * _SIGN)
            return True
        return False

    def judge(self, window: Window, stop: Stop, estimate: Estimate, reported: Reported) -> Finding:
        self.wrong_since, self._odds, self.steady_s = math.inf, 0.0, 0.0
        if stop is not self._stop:
            self._stop, self._new_stop = stop, True
            self._after_drive, self._driven_s = self._driven_s >= DRIVE_S, 0.0
        after_drive, up = self._after_drive, stop.blocks[-1].up
        variance = self._noise.mean_variance(window.seconds, window.density)
        oldest = next((b.estimate for b in stop.blocks if b.estimate and b.estimate.learned), None)
        for known in (oldest, estimate) if oldest and stop.learned_s else (estimate,):
            bias, spread = known.forecast(window.at)
            difference = self.difference = window.mean - bias
            least = (
                _LOCALISER_DRIFT if after_drive or not known.learned else SIGMAS * math.sqrt(variance.max())
            )
            along = float(difference @ up)
            if abs(reported.turn_rate) > least and abs(along - reported.turn_rate) < abs(along):
                self.settle()
                return self._turn(up * along, known, window, stop)
            limit = tolerance(spread + variance, known.at, window.at, self._noise.drift_scale)
            surprising = known.learned and bool((difference**2 > limit).any())
            if surprising and ((turn := self._could_turn(difference, stop)) ** 2 > limit).any():
                return self._weigh(turn, limit, known, window, stop, reported)
        # The tolerance widens as a turn lasts. That alone does not end it.
        if self._other is not None and not after_drive and self._jumped_at == math.inf:
            turn = self._could_turn(difference, stop)
            peak = float(self._other @ self._other)
            if peak > (_SLIGHT_TURN * self._noise.drift_scale) ** 2 and float(turn @ self._other) > peak / 2:
                return self._weigh(turn, limit, estimate, window, stop, reported)
        # Even braking can be this calm. A reference that goes on about motion for longer is the one in error.
        if reported.travels and stop.seconds < DRIVE_S:
            return Finding.UNDECIDED
        if after_drive or self._jumped_at == math.inf:
            self.settle()
        self._fade = math.exp(-min(max(window.at.time - self._jumped_at, 0.0), stop.seconds) / _FADING_S)
        self._after_drive, self._rested = False, True
        return Finding.JUMP if surprising or not estimate.learned else Finding.BIAS

    def _weigh(
        self, turn: Array, limit: Array, known: Estimate, window: Window, stop: Stop, reported: Reported
    ) -> Finding:
        """The rate differs from the bias, and `turn` is the part of that which could be one."""
        now, size = window.at.time + window.seconds / 2, math.hypot(*turn.tolist())
        after_drive, jumped = self._after_drive, self._jumped_at < math.inf
        other = self._other
        same = other is not None and bool(
            ((self.difference - other) ** 2 <= limit + (_SAME * size) ** 2).all()
        )
        new_stop, self._new_stop = self._new_stop, False
        again = same and (jumped or (after_drive and new_stop))
        if not same or (after_drive and new_stop):
            self._steady_since = now - window.seconds
        self.steady_s = min(now - self._steady_since, stop.seconds)

        width = _JUMP * self._noise.drift_scale
        odds = _TURN / width * (1 + (size / _TURN) ** 2) / (1 + (size / width) ** 2)
        odds *= _AFTER_A_DRIVE * (_SIGN if window.parked else 1) if after_drive else _AT_REST
        odds /= _SIGN**2 if reported.agrees else 1
        liveliness = self._liveliness(stop)
        odds /= _SIGN**2 if liveliness > _LIVELIER and not window.parked else 1
        if other is None or jumped or (after_drive and new_stop):
            self._opened = now
        # Later on, the level axes may just have drifted while nothing was learned.
        level = math.dist(self.difference.tolist(), turn.tolist()) * (now - self._opened <= 2 * DRIVE_S)
        # What only a reference has taught does not outrank the first rest.
        proved = (
            again
            or level > _LEVEL_SHARE * size
            or liveliness < 1 / _LIVELIER
            or (not self._rested and stop.seconds >= DRIVE_S)
        )
        proved = proved or window.declared or now - self._steady_since >= self._timeout_s
        odds *= _PROOF if proved else 1
        steady = (self.steady_s >= _STEADY_S or again or window.declared) and not reported.travels
        if steady and odds > 1:
            if again and jumped:
                self.wrong_since = self._jumped_at
            self._jump(odds if not proved or now - self._steady_since >= self._timeout_s else math.inf)
            return Finding.JUMP
        # The largest rate of a turn is kept, so that one noisy window does not end it.
        if other is None or not same or (not jumped and self.difference @ self.difference > other @ other):
            self._other, self._jumped_at, self._fade = self.difference, math.inf, 1.0
        # With no accelerometer to tell of a drive, a few calm seconds may be a lull in it.
        lull = min(self.steady_s / _STEADY_S, 1.0) ** 2 if stop.blocks[-1].gravity is not None else steady
        self._odds = odds * lull * (not reported.travels)
        if odds > 1 and stop.seconds < DRIVE_S:
            return Finding.UNDECIDED
        if size < 2 * _TURN:
            self._faults.report(Fault.TURN_OR_JUMP)
        return self._turn(turn, known, window, stop)

    def _jump(self, odds: float) -> None:
        self.settle()
        self._after_drive, self._rested = False, True
        if odds < math.inf:
            self._other, self._jumped_at = -self.difference, self._steady_since
        self._faults.report(Fault.JUMP_OR_TURN if odds < math.inf else Fault.JUMPED)

    def _turn(self, turn: Array, known: Estimate, window: Window, stop: Stop) -> Finding:
        """It began where the difference's cumulative sum leaves its course, less two blocks as a guard."""
        if stop.learned_s:
            blocks = [block for block in stop.blocks if block.span.end > known.at.time] or [stop.blocks[-1]]
            first, last = (known.forecast(block.at).bias for block in (blocks[0], blocks[-1]))
            away = np.array([block.mean for block in blocks]) - np.linspace(first, last, len(blocks))
            shares = np.minimum(away @ turn / (turn @ turn), 1.0) - _ONSET_SHARE
            self.wrong_since = blocks[max(int(np.cumsum([0.0, *shares]).argmin()) - 2, 0)].span.start
        return Finding.TURN

    def _liveliness(self, stop: Stop) -> float:
        """How many times as much the low band scatters as it did at rest; 1 if that is not known."""
        part = GYRO if stop.blocks[-1].gravity is None else ACCELEROMETER
        flicker = float(self._noise.resolution.flicker[part].sum())
        least, middle, most = sorted(self._noise.at_rest[LOW, part].tolist())
        # An accelerometer may have bounced along one axis at an earlier stop.
        usual = least + middle + (most if part is GYRO else middle)
        return math.sqrt((sum(stop.sway.variance[part]) + flicker) / (usual + flicker)) if usual else 1.0

    def _could_turn(self, difference: Array, stop: Stop) -> Array:
        """The difference, less its level part if gravity would have shown that."""
        vertical = stop.blocks[-1].up * float(stop.blocks[-1].up @ difference)
        seen = math.dist(difference.tolist(), vertical.tolist()) > stop.unseen_tilt_rate
        return vertical if seen else difference
