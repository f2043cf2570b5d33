"""An orientation that follows the compensated rate: VQF's basic filter, and the variance of its angles.

As REP 145 asks of an IMU with no compass, the world's z points up and the yaw is zero at the start.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import SettingsError
from ..units import DEG, EARTH_RATE, Quaternion, Vector
from .steps import Steps

UNKNOWN = math.pi**2 / 3
"""The variance of an angle that could be anything."""

# VQF's own time constant for following gravity. It is given in samples, so that the rate may change.
_GRAVITY_S = 3.0
# The variance is renewed this often.
_RENEW_S = 0.25
# No gyro reads this many rad/s.
_MOST_RATE = 1e3
# The tilt that an accelerometer's offset of 10 mg leaves, and that of a first sample taken in motion.
_OFFSET_TILT, _FIRST_TILT = 0.6 * DEG, 10 * DEG
# Gravity's pull on the tilt is summed over the first time, and the largest sum fades over the second.
_PULL_S, _FADE_S = 10.0, 10.0
# A gyro's usual scale error, and the angular acceleration assumed while there are no samples.
_SCALE_ERROR, _UNSEEN_ACCELERATION = 0.01, 20 * DEG
# A step of more than so many periods has lost messages in it.
_LOST_PERIODS = 2.5


class Orientation:
    def __init__(self, *, keeps_earth_rate: bool) -> None:
        try:
            from vqf import BasicVQF
        except ImportError as error:
            raise SettingsError(
                f"an estimated orientation needs the vqf library: pip install vqf ({error})"
            ) from None
        # With periods of one, the filter takes angles in place of rates, and times in samples.
        self._filter = BasicVQF(1.0)
        self._angles, self._force = np.zeros(3), np.zeros(3)
        self._earth_rate = EARTH_RATE * keeps_earth_rate
        self.quaternion: Quaternion = (0.0, 0.0, 0.0, 1.0)
        self.variance: Vector = (UNKNOWN, UNKNOWN, _OFFSET_TILT**2)
        """About the world's x, y and z. It is the same object until it changes."""
        self._rate: Sequence[float] | None = None
        self._period = self._invalid_s = self._since_s = self._without_gravity_s = 0.0
        self._has_gravity = False
        self._tilt = UNKNOWN
        self._levelling, self._pull = np.array((1.0, 0.0, 0.0, 0.0)), 0j
        self._yaw_drift = self._turned = self._yaw_variance = 0.0
        self._before_gap = (0.0, 0.0)
        self._last = self.quaternion

    def update(
        self,
        step: float,
        steps: Steps,
        rate: Sequence[float],
        accel: Sequence[float] | None,
        variance: Sequence[float],
        bias_deviation: Sequence[float],
    ) -> None:
        """Take a sample, `step` after the one before. `accel` must be finite, or None."""
        x, y, z = rate
        self._since_s += abs(step)
        due = self._since_s >= _RENEW_S
        if steps.period != self._period:
            self._period = steps.period
            self._filter.setTauAcc(_GRAVITY_S / steps.period)
        if steps.gap:
            self._after_gap(steps.gap)
            due = True
        if abs(x) + abs(y) + abs(z) < _MOST_RATE:
            if self._rate is None:
                step = 0.0
            elif self._invalid_s or step > _LOST_PERIODS * steps.period:
                step, self._invalid_s, due = step + self._invalid_s, 0.0, True
                x, y, z = self._bridge(step, self._rate, rate)
            elif steps.guessed and self._since_s >= _RENEW_S:  # the angle is as unknown as the time
                self._yaw_drift += math.hypot(x, y, z) * self._since_s
            self._rate, angles = rate, self._angles
            angles[0], angles[1], angles[2] = x * step, y * step, z * step
            self._filter.updateGyr(angles)
        else:
            self._invalid_s += step
        if accel is None:
            self._without_gravity_s += abs(step)
        else:
            force = self._force
            force[0], force[1], force[2] = accel
            self._filter.updateAcc(force)
            self._without_gravity_s = 0.0
            if not self._has_gravity:
                self._has_gravity, self._tilt, due = True, _FIRST_TILT**2, True
                self._levelling = np.array(self._filter.state["accQuat"])
        w, x, y, z = self._filter.getQuat6D().tolist()
        self.quaternion = x, y, z, w
        if due:
            self._renew(variance, bias_deviation)

    def _bridge(self, seconds: float, before: Sequence[float], after: Sequence[float]) -> list[float]:
        """The mean rate over a time with no samples. What it may miss goes into the variance."""
        missed = min((seconds * math.dist(before, after) / 2) ** 2 + _unseen(seconds), UNKNOWN)
        self._yaw_variance += missed
        self._tilt += missed
        return [(first + second) / 2 for first, second in zip(before, after, strict=True)]

    def _after_gap(self, gap: float) -> None:
        """The heading is kept, and the tilt is found anew."""
        last_gap, variance = self._before_gap
        self._before_gap = gap, self._yaw_variance
        if abs(gap + last_gap) < abs(gap) / 2:  # stray stamps come straight back, and no time was lost
            self._yaw_variance, self._before_gap = min(variance, self._yaw_variance), (0.0, 0.0)
        elif gap > 0:
            self._yaw_variance += (gap * math.hypot(*self._rate or ())) ** 2 + _unseen(gap)
        state = self._filter.state
        state["accLpState"] = np.full(6, np.nan)
        self._filter.state, self._has_gravity = state, False

    def _renew(self, variance: Sequence[float], bias_deviation: Sequence[float]) -> None:
        seconds, self._since_s = self._since_s, 0.0
        (x, y, z, w), (a, b, c, d), self._last = self.quaternion, self._last, self.quaternion
        up = 2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)
        # An error of the bias lasts, so its angles add up in full. Noise adds up in variance.
        drift = sum(abs(share) * sigma for share, sigma in zip(up, bias_deviation, strict=True))
        self._yaw_drift += (drift + self._earth_rate) * seconds
        self._yaw_variance += max(variance) * self._period * seconds
        yaw = 2 * math.atan2(z * d - w * c + y * a - x * b, w * d + x * a + y * b + z * c)
        self._turned += math.remainder(yaw, math.tau)
        unseen = _unseen(self._invalid_s)
        yaw_variance = self._yaw_drift**2 + (_SCALE_ERROR * self._turned) ** 2 + self._yaw_variance + unseen

        # A vehicle's acceleration pulls the tilt away from the gyro's, which over seconds is the better one.
        levelling = np.array(self._filter.state["accQuat"])
        w, x, y, _ = self._filter.quatMultiply(levelling, self._filter.quatConj(self._levelling)).tolist()
        self._levelling = levelling
        self._pull = self._pull * math.exp(-seconds / _PULL_S) + 2 * math.copysign(1, w) * complex(x, y)
        self._tilt = max(min(self._tilt, UNKNOWN) * math.exp(-2 * seconds / _FADE_S), abs(self._pull) ** 2)
        level = sum((1 - share**2) * sigma**2 for share, sigma in zip(up, bias_deviation, strict=True)) / 2
        lag = math.sqrt(abs(level)) * (_GRAVITY_S + self._without_gravity_s)
        tilt = _OFFSET_TILT**2 + self._tilt + lag**2 + unseen if self._has_gravity else UNKNOWN
        self.variance = _bounded(tilt), _bounded(tilt), _bounded(_OFFSET_TILT**2 + yaw_variance)


def _unseen(seconds: float) -> float:
    """The variance of a turn that began and ended within this time."""
    return (_UNSEEN_ACCELERATION * seconds**2 / 4) ** 2


def _bounded(variance: float) -> float:
    return variance if variance < UNKNOWN else UNKNOWN
