"""The first half of rest detection: is a block free of vibration, by its noise and by outside evidence?"""

from __future__ import annotations

import math

import numpy as np

from ..faults import FaultLog
from ..settings import Settings
from ..status import Verdict
from ..stream.clock import Span
from ..stream.moments import GYRO, Moments
from ..stream.noise import Activity, Noise
from ..units import DEG, Array
from .vetoes import Testimony

# More noise at an unchanged rate is the sensor's new normal after the relearn timeout, or after this
# long if the accelerometer is as calm as ever, or if the level at rest is only a remembered one.
_NOISIER_S = 60.0
# The rate is unchanged while its means over this long stay within this, plus chance.
_SAME_RATE_S, _SAME_RATE, _SAME_RATE_SIGMAS = 10.0, 0.1 * DEG, 5.0
# Noise per sample depends on the sample rate: after such a change of it, the level is measured anew.
_OTHER_RATE, _OTHER_RATE_BLOCKS = 1.8, 3
# How long "standing still now" vouches if nothing is learned sooner.
_DECLARED_S = 20.0


class _Plateau:
    """Since when the mean rate has been what it is now."""

    def __init__(self, since: float) -> None:
        self.since = self._start = since
        self._level: Array | None = None
        self._blocks: list[tuple[Array, Array]] = []

    def add(self, block: Moments, span: Span) -> None:
        self._blocks.append((block.mean[GYRO], block.variance[GYRO] / len(block.samples)))
        if span.end - self._start < _SAME_RATE_S:
            return
        mean, variance = np.mean(self._blocks, axis=0)
        limit = _SAME_RATE + _SAME_RATE_SIGMAS * np.sqrt(variance / len(self._blocks))
        if self._level is None or (np.abs(mean - self._level) > limit).any():
            self.since, self._level = self._start, mean
        self._start, self._blocks = span.end, []


class QuietGate:
    def __init__(self, settings: Settings, faults: FaultLog) -> None:
        self.noise = Noise(settings, faults)
        self._timeout_s = settings.relearn_timeout_s
        self.vouched = self.vibrating = False
        """Of the latest block."""
        self.disproved = False
        """The latest block shows that what had been taken for rest was motion."""
        self._lively: _Plateau | None = None
        self._declared_until = -math.inf
        self._seen_quiet = self._grown = False
        self._rate_hz, self._odd_blocks = 0.0, 0

    def declare_still(self, now: float) -> None:
        self._declared_until = now + _DECLARED_S

    def withdraw_declaration(self) -> None:
        self._declared_until = -math.inf

    def update(self, block: Moments, span: Span, testimony: Testimony) -> Verdict:
        """WAITING if the block is quiet or vouched for; else why not."""
        self.vouched = testimony is Testimony.STILL or span.end <= self._declared_until
        self.vibrating = self.disproved = False
        if testimony is Testimony.MOVING or block.saturated:
            self.noise.interrupt()
            self._lively = None
            return Verdict.VETOED if testimony is Testimony.MOVING else Verdict.SHAKING
        self._follow_rate(len(block.samples) / span.duration)
        activity = self.noise.judge(block, span.duration, self.vouched)
        self._adapt(activity, block, span)
        if activity is Activity.FROZEN:
            return Verdict.FROZEN
        self.vibrating = activity is not Activity.QUIET
        return Verdict.SHAKING if self.vibrating and not self.vouched else Verdict.WAITING

    def _follow_rate(self, rate_hz: float) -> None:
        usual = self._rate_hz / _OTHER_RATE < rate_hz < self._rate_hz * _OTHER_RATE
        self._odd_blocks = 0 if usual else self._odd_blocks + 1
        if not self.noise.trusted or not self._rate_hz:
            self._rate_hz = rate_hz
        elif self._odd_blocks >= _OTHER_RATE_BLOCKS:
            self.noise.reset()

    def _adapt(self, activity: Activity, block: Moments, span: Span) -> None:
        if activity is Activity.CALMER:
            # Noise that had grown and falls back says nothing against the bias.
            self.disproved, self._grown = not self._grown, False
        self._seen_quiet |= activity is Activity.QUIET
        if activity not in (Activity.LIVELY, Activity.GYRO_LIVELY):
            self._lively = None
            return
        self._lively = self._lively or _Plateau(span.start)
        self._lively.add(block, span)
        soon = activity is Activity.GYRO_LIVELY or not self._seen_quiet
        if span.end - self._lively.since >= (_NOISIER_S if soon else self._timeout_s):
            self.noise.reset()
            self._lively, self._grown = None, self._seen_quiet
