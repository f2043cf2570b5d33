"""Rest: over these seconds, the sensor did not turn.

A block is calm if the low band hardly moves around it (`sway`) and gravity stays put. Calm blocks
are learned unless their mean is a smooth turn (`turn`). The latest one always waits, since motion
begins too gently to be seen at once.
"""

from __future__ import annotations

import math

import numpy as np

from ..faults import FaultLog
from ..observation import Estimate, Observation
from ..settings import Settings
from ..status import Verdict
from ..stream.blocks import ACCELEROMETER, GYRO
from ..stream.noise import Noise
from ..units import DEG, GRAVITY, Array
from .block import Block
from .findings import Findings
from .stop import Stop, Window
from .sway import VALUES, Sway, sway
from .turn import NAME, Finding, Reported, TurnTest

# As a stop goes on, learning several blocks at once loses nothing and saves most of the work.
_BATCH_SHARE, _LONGEST_BATCH_S = 0.4, 7.9
# Gravity that moves by more than this, and so many sigmas, within so many blocks shows a tilt.
_TILT, _TILT_SIGMAS, _TILT_BLOCKS = 0.2 * DEG, 4.0, 10
# A rate that changes within the window by more than chance, in sigmas, may be off by as many such changes.
_CREEP_SIGMAS = 2.5
# What rocks while it is said to stand has lulls. So calm must outlast the rocking, or this.
_LONGEST_LULL_S = 12.0
# No road is so smooth that all but the vertical acceleration stays calm for this long.
_SMOOTH_ROAD_S = 5.0
# The motion may have begun in the last block of a stop. A stop of up to so many cannot spare that block, so
# it counts half unless it shows a change.
_SHORT_STOP = 12
_AXES = tuple(np.eye(3))


class Rest:
    def __init__(self, settings: Settings, noise: Noise, faults: FaultLog) -> None:
        self._noise, self._max_bias = noise, settings.max_bias_dps * DEG
        self.turn = TurnTest(settings, noise, faults)
        self.verdict, self.reason = Verdict.WAITING, Verdict.WAITING.value
        self.calm = False
        self._rocked_s = self._bounced_s = 0.0
        self._recent: list[Block] = []
        self._stop = Stop()

    @property
    def oldest_open(self) -> Block | None:
        """The first block whose verdict may still change."""
        return next(iter(self._stop.blocks or self._recent), None)

    @property
    def undecided(self) -> int:
        """So many of the latest blocks may yet be learned."""
        return (
            self._stop.waiting
            if self.verdict is Verdict.STILL
            else max(self._stop.waiting, len(self._recent))
        )

    @property
    def learned_s(self) -> float:
        """Of the present stop."""
        return self._stop.learned_s

    def update(self, block: Block, estimate: Estimate, reported: Reported, findings: Findings) -> None:
        self.calm = False
        verdict, reason, driving, swaying = block.verdict, block.reason, block.verdict is Verdict.VETOED, None
        recent = self._recent = [*self._recent, block] if verdict is Verdict.WAITING else []
        values = [len(each.bands.low) for each in recent if each.bands]
        while sum(values[1:]) >= VALUES:
            del recent[0], values[0]
        if sum(values) >= VALUES:
            swaying = sway(recent)
            if swaying.reason and not swaying.bounces:
                self._bounced_s = 0.0
            else:
                change = block.span.duration * (1 if swaying.bounces else -0.5)
                self._bounced_s = min(max(self._bounced_s + change, 0.0), 2 * _SMOOTH_ROAD_S)
            if swaying.reason and self._bounced_s < _SMOOTH_ROAD_S:
                verdict, reason, driving = Verdict.SHAKING, swaying.reason, swaying.accelerates
                self._rocked_s = (
                    min(self._rocked_s + block.span.duration, _LONGEST_LULL_S) * block.told.said_to_stand
                )
            elif (rate := max(map(abs, block.mean.tolist()))) > self._max_bias:
                limit = f"max_bias_dps ({self._max_bias / DEG:g})"
                verdict, reason = (
                    Verdict.TURNING,
                    f"the rate is steady at {rate / DEG:.3g} deg/s, above {limit}",
                )
        if swaying and verdict is Verdict.WAITING:
            self._extend(recent, swaying, estimate, reported, findings)
        else:
            self._end_stop(block, driving, estimate, findings)
            block.verdict = self.verdict = verdict
            self.reason = reason or verdict.value

    def finish(self) -> None:
        """The stream has ended, so no motion follows the blocks that wait."""
        if self.verdict is Verdict.STILL:
            for block in self._stop.take_waiting(len(self._stop.blocks)):
                block.verdict = Verdict.STILL

    def forget_estimates(self) -> None:
        """The estimate has been replaced."""
        self._stop.forget_estimates()

    def _extend(
        self, recent: list[Block], swaying: Sway, estimate: Estimate, reported: Reported, findings: Findings
    ) -> None:
        stop = self._stop
        stop.extend(recent, swaying)
        tilt, least_tilt, seconds = self._tilt(swaying)
        if tilt > least_tilt:
            for waiting in stop.take_waiting(len(stop.blocks)):
                waiting.verdict = Verdict.SHAKING
            self.verdict = Verdict.SHAKING
            self.reason = f"the sensor tilts by {tilt / DEG:.2g} degrees in {seconds:.0f} s"
            return
        if recent[-1].told.said_to_stand and stop.seconds < self._rocked_s:
            return
        self._rocked_s = 0.0
        self.calm, stop.unseen_tilt_rate = True, 2 * least_tilt / seconds
        due = stop.waiting_s - recent[-1].span.duration >= min(
            _BATCH_SHARE * stop.learned_s, _LONGEST_BATCH_S
        )
        if due or self.verdict is not Verdict.STILL:
            self._judge(recent, estimate, reported, findings)

    def _end_stop(self, block: Block, driving: bool, estimate: Estimate, findings: Findings) -> None:
        stop = self._stop
        if self.verdict is Verdict.STILL and stop.waiting > 1:
            self._judge(list(stop.blocks)[-stop.waiting - 1 : -1], estimate, Reported(), findings)
        if self.verdict is Verdict.STILL and stop.waiting == 1 and 2 < len(stop.blocks) <= _SHORT_STOP:
            *before, last = list(stop.blocks)[-4:]
            window = Window.of(before)
            variance = self._noise.mean_variance(last.span.duration, window.density)
            # The low band lags, so a motion in the last samples shows only in their spread.
            *usual, spread = (sum(b.valid.variance[GYRO]) for b in (*before, last) if b.valid)
            steady_mean = (np.square(last.mean - window.mean) < 2 * _CREEP_SIGMAS**2 * variance).all()
            if steady_mean and spread <= 2 * max(usual):
                findings.observations += self._learn(stop.take_waiting(1), variance, np.zeros(3))
        if self.turn.moved(block.span.duration, driving=driving) and len(steady := self._steady()[:-1]):
            findings.observations += self._learn(steady, np.zeros(3), self.turn.difference)
        if stop.blocks:
            self._stop = Stop()

    def _steady(self) -> list[Block]:
        """The blocks over which a rate that differs from the bias has stayed the same."""
        blocks = list(self._stop.blocks)
        return blocks[-max(round(self.turn.steady_s / blocks[-1].span.duration), 2) :] if blocks else []

    def _tilt(self, swaying: Sway) -> tuple[float, float, float]:
        """How far gravity has moved, the least that would count, and in what time."""
        blocks = self._stop.blocks
        first, last = blocks[-min(_TILT_BLOCKS, len(blocks))], blocks[-1]
        seconds = max(last.at.time - first.at.time, last.span.duration)
        if first.gravity is None or last.gravity is None or not last.bands:
            return 0.0, math.inf, seconds
        white = map(min, last.bands.white[ACCELEROMETER], swaying.variance[ACCELEROMETER])
        noise = 2 * sum(white) / len(last.bands.low)
        change = math.dist(first.gravity, last.gravity)
        return change / GRAVITY, math.hypot(_TILT, _TILT_SIGMAS * math.sqrt(noise) / GRAVITY), seconds

    def _judge(self, blocks: list[Block], estimate: Estimate, reported: Reported, findings: Findings) -> None:
        stop, turn, window = self._stop, self.turn, Window.of(blocks)
        finding = turn.judge(window, stop, estimate, reported)
        if turn.wrong_since < math.inf:
            findings.retract(NAME, turn.wrong_since)
            for block in stop.blocks:
                if block.span.end > turn.wrong_since and block.verdict is Verdict.STILL:
                    block.verdict = Verdict.TURNING
        if finding is Finding.UNDECIDED:
            self.verdict, self.reason = Verdict.WAITING, reported.travels or Verdict.WAITING.value
            return
        if finding is Finding.TURN:
            for block in stop.take_waiting(len(stop.blocks)):
                block.verdict = Verdict.TURNING
            stop.learned_s, self.verdict = 0.0, Verdict.TURNING
            rate = math.hypot(*turn.difference.tolist()) / DEG
            self.reason = f"the rate is {rate:.2g} deg/s from the bias, as in a smooth turn"
            return
        if finding is Finding.JUMP:
            stop.forget_estimates()
            if self.verdict is not Verdict.STILL and estimate.learned:
                stop.waiting = max(len(self._steady()) * (turn.steady_s > 0), len(blocks))
        self.verdict, self.reason = Verdict.STILL, ""
        # A rate that still changes may be a creep that has not ended, and be off by more than that change.
        # A change in the last block alone is the next motion's beginning, and that block still waits.
        first, before_last, last = (blocks[index].mean for index in (0, len(blocks) - 2, -1))
        change = np.square(np.minimum(np.abs(last - first), 2 * np.abs(before_last - first)))
        chance = _CREEP_SIGMAS**2 * 2 * self._noise.mean_variance(blocks[0].span.duration, window.density)
        unsettled = _CREEP_SIGMAS**2 * np.maximum(change - chance, 0.0)
        if learned := stop.take_waiting(stop.waiting - 1):
            findings.observations += self._learn(
                learned, unsettled, turn.difference * (finding is Finding.JUMP)
            )

    def _learn(self, blocks: list[Block], unsettled: Array, jump: Array) -> list[Observation]:
        for block in blocks:
            block.verdict = Verdict.STILL
        window = Window.of(blocks)
        self._stop.learned_s += window.seconds
        whole: Array = np.add.reduce([b.valid.variance for b in blocks if b.valid]) / len(blocks)
        self._noise.update(whole, self._stop.sway.variance, window.density, len(blocks))
        start, seconds = blocks[0].span.start, window.seconds
        variances = (self._noise.mean_variance(seconds, window.density) + unsettled) * seconds**2
        axes = zip(_AXES, window.mean.tolist(), variances.tolist(), np.abs(jump).tolist(), strict=True)
        return [
            Observation(NAME, start, start + seconds, window.at, axis, rate * seconds, variance, jump=size)
            for axis, rate, variance, size in axes
        ]
