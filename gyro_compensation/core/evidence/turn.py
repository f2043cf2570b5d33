"""The second test of rest: is a calm rate that differs from the bias a turn, or has the bias jumped?

The rate is compared with the bias as it is known now, and as it was known earlier in the stop, so that a
turn that builds up slowly is found too. A difference leaves two hypotheses, and the likelier one is
followed. The other stays open as a `doubt`, which the published uncertainty covers.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..faults import Fault, FaultLog
from ..observation import Estimate
from ..settings import Settings
from ..stream.blocks import ACCELEROMETER, GYRO
from ..stream.noise import LOW, Noise
from ..units import DEG, Array
from .odds import SIGN, TURN, jump_odds
from .stop import Stop, Window
from .tolerance import SIGMAS, tolerance

NAME = "rest"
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


@dataclass
class _Alternative:
    """The hypothesis that is not followed."""

    offset: Array
    """(3,) how far off the bias is if it holds."""
    jumped_at: float | None = None
    """Since when the rate has been taken for a jump. None while it is taken for a turn."""
    weight: float = 1.0


class TurnTest:
    def __init__(self, settings: Settings, noise: Noise, faults: FaultLog) -> None:
        self._timeout_s, self._noise, self._faults = settings.relearn_timeout_s, noise, faults
        self.difference = np.zeros(3)
        """Of the latest rate from the bias."""
        self.wrong_since = math.inf
        """The latest finding shows that what rest has taught from this time on was a turn."""
        self.steady_s = self._steady_since = self._driven_s = 0.0
        self._rested = self._after_drive = self._just_driven = False
        self._stop: Stop | None = None
        self.settle()

    @property
    def doubt(self) -> Array | None:
        """(3,) how far off the bias is under the other hypothesis. None jumps by a fast turn's rate."""
        if not (other := self._other):
            return None
        return other.offset * (other.weight / (1 + (other.offset.dot(other.offset) / (2 * TURN) ** 2) ** 2))

    def settle(self) -> None:
        """Something has shown which hypothesis holds."""
        self._other: _Alternative | None = None
        self._odds = 0.0

    def moved(self, seconds: float, *, driving: bool) -> bool:
        """The calm has ended. True if that makes it a stop between two drives, and its rate the bias."""
        self._driven_s += seconds * driving
        odds, self._odds = self._odds, 0.0
        if jumped := driving and odds * SIGN > 1:
            self._jump(sure=False)
        return jumped

    def judge(self, window: Window, stop: Stop, estimate: Estimate, reported: Reported) -> Finding:
        self.wrong_since, self._odds, self.steady_s = math.inf, 0.0, 0.0
        if stop is not self._stop:
            self._after_drive = self._just_driven = self._driven_s >= DRIVE_S
            self._stop, self._driven_s = stop, 0.0
        after_drive, up = self._after_drive, stop.blocks[-1].up
        variance = self._noise.mean_variance(window.seconds, window.density)
        oldest = next((b.estimate for b in stop.blocks if b.estimate and b.estimate.learned), None)
        for known in (oldest, estimate) if oldest and stop.learned_s else (estimate,):
            bias, spread = known.forecast(window.at)
            difference = self.difference = window.mean - bias
            if reported.turn_rate:
                along, resting = float(difference.dot(up)), known.learned and not after_drive
                least = SIGMAS * math.sqrt(variance.max()) if resting else _LOCALISER_DRIFT
                if abs(reported.turn_rate) > least and abs(along - reported.turn_rate) < abs(along):
                    self.settle()
                    return self._turn(up * along, known, stop)
            limit = tolerance(spread + variance, known.at, window.at, self._noise.drift_scale)
            surprising = known.learned and bool((difference**2 > limit).any())
            if surprising and ((turn := self._could_turn(difference, stop)) ** 2 > limit).any():
                return self._weigh(turn, limit, known, window, stop, reported)

        other = None if after_drive else self._other
        if other and other.jumped_at is None:  # The tolerance widens as a turn lasts. That does not end it.
            turn, peak = self._could_turn(difference, stop), other.offset.dot(other.offset)
            if peak > (_SLIGHT_TURN * self._noise.drift_scale) ** 2 and turn.dot(other.offset) > peak / 2:
                return self._weigh(turn, limit, estimate, window, stop, reported)
        # Even braking can be this calm. A reference that goes on about motion for longer is the one in error.
        if reported.travels and stop.seconds < DRIVE_S:
            return Finding.UNDECIDED
        if other and other.jumped_at is not None:
            other.weight = math.exp(
                -min(max(window.at.time - other.jumped_at, 0.0), stop.seconds) / _FADING_S
            )
        else:
            self.settle()
        self._after_drive, self._rested = False, True
        return Finding.JUMP if surprising or not estimate.learned else Finding.BIAS

    def _weigh(
        self, turn: Array, limit: Array, known: Estimate, window: Window, stop: Stop, reported: Reported
    ) -> Finding:
        """The rate differs from the bias, and `turn` is the part of that which could be one."""
        now, size, other = window.at.time + window.seconds / 2, math.hypot(*turn.tolist()), self._other
        jumped_at = other.jumped_at if other else None
        same = bool(other and ((self.difference - other.offset) ** 2 <= limit + (_SAME * size) ** 2).all())
        arrived, self._just_driven = self._just_driven and self._after_drive, False
        if not same or arrived:
            self._steady_since = now - window.seconds
        self.steady_s = min(now - self._steady_since, stop.seconds)

        again = same and (jumped_at is not None or arrived)
        level = math.dist(self.difference.tolist(), turn.tolist())
        # What only a reference has taught does not outrank the first rest.
        first_rest, liveliness = not self._rested and stop.seconds >= DRIVE_S, self._liveliness(stop)
        shown = (
            window.declared
            or again
            or first_rest
            or level > _LEVEL_SHARE * size
            or liveliness < 1 / _LIVELIER
        )
        timed_out, lively = (
            now - self._steady_since >= self._timeout_s,
            liveliness > _LIVELIER and not window.parked,
        )
        signs = (self._after_drive and window.parked) - 2 * reported.agrees - 2 * lively
        odds = jump_odds(
            size,
            self._noise.drift_scale,
            after_drive=self._after_drive,
            signs=signs,
            proved=shown or timed_out,
        )

        steady = (self.steady_s >= _STEADY_S or again or window.declared) and not reported.travels
        if steady and odds > 1:
            if again and jumped_at is not None:
                self.wrong_since = jumped_at
            self._jump(sure=shown and not timed_out)
            return Finding.JUMP
        # The largest rate of a turn is kept, so that one noisy window does not end it.
        grown = (
            other and jumped_at is None and self.difference @ self.difference > other.offset @ other.offset
        )
        if grown or not same:
            self._other = _Alternative(self.difference)
        # With no accelerometer to tell of a drive, a few calm seconds may be a lull in it.
        lull = min(self.steady_s / _STEADY_S, 1.0) ** 2 if stop.blocks[-1].gravity else steady
        self._odds = odds * lull * (not reported.travels)
        if odds > 1 and stop.seconds < DRIVE_S:  # It is about to be learned, so it is not called a turn.
            return Finding.UNDECIDED
        if size < 2 * TURN:
            self._faults.report(Fault.TURN_OR_JUMP)
        return self._turn(turn, known, stop)

    def _jump(self, *, sure: bool) -> None:
        self._other = None if sure else _Alternative(-self.difference, self._steady_since)
        self._after_drive, self._rested = False, True
        self._faults.report(Fault.JUMPED if sure else Fault.JUMP_OR_TURN)

    def _turn(self, turn: Array, known: Estimate, stop: Stop) -> Finding:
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
