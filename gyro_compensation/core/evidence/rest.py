"""Rest: over these seconds, the sensor did not turn.

A block is calm if the low band hardly moves around it (`sway`) and gravity stays put. Calm blocks
are learned unless their mean is a smooth turn (`turn`). The latest one always waits, since motion
begins too gently to be seen at once.
"""

from __future__ import annotations

import math

import numpy as np

from ..observation import Estimate, Observation
from ..settings import Settings
from ..status import Verdict
from ..stream.moments import ACCELEROMETER
from ..stream.noise import Noise
from ..units import DEG, GRAVITY, Array
from .block import Block
from .stop import Stop, Window
from .sway import VALUES, Sway, sway
from .turn import Finding, TurnTest

NAME = "rest"
# As a stop goes on, learning several blocks at once loses nothing and saves most of the work.
_BATCH_SHARE, _LONGEST_BATCH_S = 0.4, 7.9
# Gravity that moves by more than this, and so many sigmas, within so many blocks shows a tilt.
_TILT, _TILT_SIGMAS, _TILT_BLOCKS = 0.2 * DEG, 4.0, 10
# A rate that changes within the window by more than chance, in sigmas, may be off by as many such changes.
_CREEP_SIGMAS = 2.5
# What rocks while it is said to stand has lulls. So calm must outlast the rocking, or this.
_LONGEST_LULL_S = 12.0


class Rest:
    def __init__(self, settings: Settings, noise: Noise) -> None:
        self._noise, self._max_bias = noise, settings.max_bias_dps * DEG
        self._turn = TurnTest(settings, noise)
        self.verdict, self.reason = Verdict.WAITING, Verdict.WAITING.value
        self.calm = False
        self.taken_back = math.inf
        """The latest update found that what it had taught from this time on was a turn."""
        self._recent: list[Block] = []
        self._stop = Stop()
        self._rocked_s = 0.0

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

    def update(self, block: Block, reason: str, estimate: Estimate, witness: str) -> list[Observation]:
        """Take a block whose verdict is WAITING, or else the `reason` why it cannot be rest.

        `witness` is what a reference says against rest, if anything.
        """
        self.taken_back, self.calm = math.inf, False
        self._rocked_s *= block.vouched
        if block.verdict is not Verdict.WAITING:
            self._recent = []
            self._turn.moved(block.span.duration, driving=block.verdict is Verdict.VETOED)
            return self._interrupt(block, block.verdict, reason, estimate)
        recent = self._recent = [*self._recent, block]
        while sum(len(b.bands.low) for b in recent[1:] if b.bands) >= VALUES:
            del recent[0]
        if sum(len(b.bands.low) for b in recent if b.bands) < VALUES:
            block.verdict = self.verdict if self.verdict is Verdict.VETOED else Verdict.WAITING
            return self._interrupt(block, block.verdict, self.reason, estimate)
        swaying = sway(recent)
        if swaying.reason:
            self._rocked_s = min(self._rocked_s + block.span.duration, _LONGEST_LULL_S)
            self._turn.moved(block.span.duration, driving=swaying.accelerates)
            return self._interrupt(block, Verdict.SHAKING, swaying.reason, estimate)
        if (rate := max(map(abs, block.mean.tolist()))) > self._max_bias:
            self._turn.spun()
            limit = f"max_bias_dps ({self._max_bias / DEG:g})"
            return self._interrupt(
                block,
                Verdict.TURNING,
                f"the rate is steady at {rate / DEG:.3g} deg/s, above {limit}",
                estimate,
            )

        stop = self._stop
        stop.extend(recent, swaying)
        tilt, least_tilt, seconds = self._tilt(swaying)
        if tilt > least_tilt:
            for waiting in stop.take_waiting(len(stop.blocks)):
                waiting.verdict = Verdict.SHAKING
            self.verdict = Verdict.SHAKING
            self.reason = f"the sensor tilts by {tilt / DEG:.2g} degrees in {seconds:.0f} s"
            return []
        if block.vouched and stop.seconds < self._rocked_s:
            return []
        self._rocked_s = 0.0
        self.calm, stop.unseen_tilt_rate = True, 2 * least_tilt / seconds
        due = stop.waiting_s - block.span.duration >= min(_BATCH_SHARE * stop.learned_s, _LONGEST_BATCH_S)
        return self._judge(recent, estimate, witness) if due or self.verdict is not Verdict.STILL else []

    def finish(self) -> None:
        """The stream has ended, so no motion follows the blocks that wait."""
        if self.verdict is Verdict.STILL:
            for block in self._stop.take_waiting(len(self._stop.blocks)):
                block.verdict = Verdict.STILL

    def forget_estimates(self) -> None:
        """The belief has been replaced."""
        self._stop.forget_estimates()

    def _interrupt(
        self, block: Block, verdict: Verdict, reason: str, estimate: Estimate
    ) -> list[Observation]:
        observations = []
        if self._stop.blocks:
            if self.verdict is Verdict.STILL and self._stop.waiting > 1:
                observations = self._judge(
                    list(self._stop.blocks)[-self._stop.waiting - 1 : -1], estimate, ""
                )
            self._stop = Stop()
        block.verdict = self.verdict = verdict
        self.reason = reason
        return observations

    def _tilt(self, swaying: Sway) -> tuple[float, float, float]:
        """How far gravity has moved, the least that would count, and in what time."""
        blocks = self._stop.blocks
        first, last = blocks[-min(_TILT_BLOCKS, len(blocks))], blocks[-1]
        seconds = max(last.at.time - first.at.time, last.span.duration)
        if first.gravity is None or last.gravity is None or not last.bands:
            return 0.0, math.inf, seconds
        noise = (
            2
            * sum(np.minimum(last.bands.white, swaying.variance)[ACCELEROMETER].tolist())
            / len(last.bands.low)
        )
        change = math.dist(first.gravity.tolist(), last.gravity.tolist())
        return change / GRAVITY, math.hypot(_TILT, _TILT_SIGMAS * math.sqrt(noise) / GRAVITY), seconds

    def _judge(self, blocks: list[Block], estimate: Estimate, witness: str) -> list[Observation]:
        stop = self._stop
        window = Window.of(blocks)
        finding = self._turn.judge(window, stop, estimate, witness)
        if finding is Finding.UNDECIDED:
            self.verdict, self.reason = Verdict.WAITING, witness or Verdict.WAITING.value
            return []
        if finding is Finding.TURN:
            onset = self._turn.onset
            for block in stop.blocks:
                if block.span.end > onset:
                    if block.verdict is Verdict.STILL:
                        self.taken_back = onset
                    block.verdict = Verdict.TURNING
            stop.take_waiting(len(stop.blocks))
            stop.learned_s = 0.0
            self.verdict = Verdict.TURNING
            self.reason = f"the rate is {self._turn.rate / DEG:.2g} deg/s from the bias, as in a smooth turn"
            return []
        # What seemed a turn was a jump, and counts. The window in which a real turn ends holds some of it.
        if self.verdict is Verdict.TURNING and finding is Finding.JUMP:
            stop.waiting = len(blocks)
        learned = stop.take_waiting(stop.waiting - 1)
        self.verdict, self.reason = Verdict.STILL, ""
        if finding is Finding.JUMP:
            stop.forget_estimates()
        # A rate that still changes may be a creep that has not ended, and be off by more than that change.
        # A change in the last block alone is the next motion's beginning, and that block is not learned.
        first, before_last, last = (blocks[index].mean for index in (0, len(blocks) - 2, -1))
        change = np.square(np.minimum(np.abs(last - first), 2 * np.abs(before_last - first)))
        chance = _CREEP_SIGMAS**2 * 2 * self._noise.mean_variance(blocks[0].span.duration, window.density)
        unsettled = _CREEP_SIGMAS**2 * np.maximum(change - chance, 0.0)
        return self._learn(learned, unsettled, jump=finding is Finding.JUMP) if learned else []

    def _learn(self, blocks: list[Block], unsettled: Array, *, jump: bool) -> list[Observation]:
        for block in blocks:
            block.verdict = Verdict.STILL
        window = Window.of(blocks)
        self._stop.learned_s += window.seconds
        whole: Array = np.add.reduce([b.variance for b in blocks if b.variance is not None]) / len(blocks)
        self._noise.update(whole, self._stop.sway.variance, window.density, len(blocks))
        start, seconds = blocks[0].span.start, window.seconds
        variances = (self._noise.mean_variance(seconds, window.density) + unsettled) * seconds**2
        return [
            Observation(NAME, start, start + seconds, window.at, axis, rate * seconds, variance, jump=jump)
            for axis, rate, variance in zip(np.eye(3), window.mean.tolist(), variances.tolist(), strict=True)
        ]
