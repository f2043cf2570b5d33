"""The work of one block: it runs the stages in order and gives the next block's correction."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import blocks
from .clock import Clock, Span
from .drift import Forecast
from .earth import Earth, sees_earth
from .evidence import Evidence, Testimony
from .faults import Fault, FaultLog
from .model import Model
from .moments import ACCELEROMETER, GYRO, Moments, moments, valid_rates
from .noise import Noise
from .regressors import Regressors
from .rest import Entry, RestDetector
from .settings import Settings
from .status import BlockRecord, Verdict
from .units import DEG, Array

# Before the first rest the bias is unknown; this is a typical MEMS gyro's offset at power-up.
_UNKNOWN_BIAS = 1.0 * DEG
_DECLARED_S = 15.0
_NOWHERE = np.full(3, np.nan)


class Estimator:
    def __init__(
        self, settings: Settings, model: Model | None, on_block: Callable[[BlockRecord], None] | None
    ) -> None:
        self._settings, self._on_block = settings, on_block
        self.faults = FaultLog()
        self.clock = Clock(self.faults)
        self.regressors = Regressors(model, self.faults)
        self._evidence = Evidence(settings)
        self._earth = None if math.isnan(settings.latitude_deg) else Earth(settings)
        self._open: deque[tuple[Entry, BlockRecord]] = deque()
        self._samples = 0
        self.reset()

    def reset(self) -> None:
        self.flush()
        self.noise = Noise(self._settings, self.faults)
        self.rest = RestDetector(self._settings)
        self.still_s = 0.0
        self.density = _NOWHERE
        self._declared_until = self._lively_since = -math.inf
        self.forecast()

    def set_model(self, model: Model | None) -> None:
        self.regressors.set_model(model)

    def declare_still(self) -> None:
        self._declared_until = self.clock.now + _DECLARED_S

    def forecast(self) -> None:
        belief = self.rest.belief
        if belief is None:
            self.correction = Forecast(self.regressors.output, np.full(3, _UNKNOWN_BIAS**2))
        else:
            self.correction = belief.forecast(self.regressors.conditions)

    def update(self, table: Array) -> None:
        span = self.clock.update(table[:, blocks.TIME])
        self.faults.now = span.end
        block = moments(table, self.faults)
        testimony = self._evidence.update(table, span)
        at = self.regressors.conditions._replace(time=span.middle)
        entry = Entry(span, at, _NOWHERE, _NOWHERE, Verdict.MISSING)
        earth_rate = np.zeros(3)
        if block is not None:
            entry.vouched = testimony is Testimony.STILL or span.end <= self._declared_until
            entry.verdict = self._judge(block, span, testimony, entry.vouched)
            entry.mean = block.mean[GYRO]
            entry.variance = self.noise.mean_variance(len(block.samples), lively=self._lively)
            if self.noise.trusted or entry.verdict is Verdict.WAITING:
                count = len(block.samples)
                self.density = np.sqrt(self.noise.mean_variance(count) * span.duration * count / len(table))
            if self._earth:
                earth_rate = self._earth.rate(block.mean[ACCELEROMETER], table[-1, blocks.ORIENTATION])
                self._earth.turn((entry.mean - earth_rate - self.correction.bias) * span.duration)
                entry.mean = self._earth.observable(entry.mean - earth_rate, self.correction.bias)
                if not self._earth.knows_north:
                    self.faults.report(Fault.NO_HEADING)
        self.rest.update(entry, self.density**2)
        if self.rest.learned:
            self.still_s += sum(e.span.duration for e in self.rest.learned)
            self._declared_until = -math.inf
        if self._on_block:
            self._open.append((entry, self._record(table, entry, earth_rate)))
            self._release(self.rest.oldest_open())
        self._samples += len(table)
        self.regressors.update(table[:, blocks.TEMPERATURE], span)
        self.forecast()

    def _judge(self, block: Moments, span: Span, testimony: Testimony, vouched: bool) -> Verdict:
        self._lively = False
        if testimony is Testimony.MOVING:
            return Verdict.VETOED
        verdict = self.noise.judge(block, span.duration, vouched)
        if self.noise.was_measured_in_motion:
            self.noise.restart()
            self.rest.doubt()
        if verdict is Verdict.STILL:
            return Verdict.WAITING
        if verdict is Verdict.FROZEN:
            return verdict
        self._lively = vouched
        return Verdict.WAITING if vouched and not block.saturated else Verdict.SHAKING

    def _record(self, table: Array, entry: Entry, earth_rate: Array) -> BlockRecord:
        return BlockRecord(
            first=self._samples,
            stamps=table[:, blocks.TIME].copy(),
            rates=valid_rates(table[:, blocks.RATE]) - earth_rate,
            time=entry.span.middle,
            duration=entry.span.duration,
            joined=entry.span.joined,
            mean=entry.mean,
            temperature=self.regressors.temperature.value,
            bias=self.correction.bias,
            bias_deviation=np.sqrt(self.correction.variance),
            thermal=self.regressors.output,
            verdict=entry.verdict,
        )

    def flush(self) -> None:
        self._release(None)

    def _release(self, oldest_open: Entry | None) -> None:
        while self._on_block and self._open and self._open[0][0] is not oldest_open:
            entry, record = self._open.popleft()
            self._on_block(replace(record, verdict=entry.verdict))
