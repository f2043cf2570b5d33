"""The work of one block: it runs the stages in order and gives the next block's correction."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .drift.bank import WEIGHT, Belief, Forecast
from .drift.blend import Blend
from .earth import Earth, sees_earth
from .evidence.quiet import QuietGate
from .evidence.rest import RestDetector
from .evidence.stretch import Entry
from .evidence.vetoes import Evidence
from .faults import Fault, FaultLog
from .recall import Recall
from .records import RecordQueue
from .settings import Settings
from .status import BlockRecord, Verdict
from .storage.memory import Memory
from .storage.model import Model
from .stream import blocks
from .stream.clock import Clock, Span
from .stream.moments import ACCELEROMETER, GYRO, Moments, moments
from .thermal.regressors import Regressors
from .units import DEG, Array

_UNKNOWN = np.full(3, np.nan)
# A MEMS gyro's offset at power-up is of this size.
_NOTHING_KNOWN = Forecast(np.zeros(3), np.full(3, (1.0 * DEG) ** 2))
# A model whose weight falls to this share of its first is reported as not fitting. The weight of one
# that was hardly trusted to begin with says nothing new.
_MISFIT_WEIGHT, _TRUSTED = 0.4, 0.5
# The checks that only lead to a warning run this often, which keeps the warning up.
_CHECK_S = 5.0
# An accelerometer's filter makes its mean noisier than white samples would.
_COLOURED = 4.0


class Estimator:
    def __init__(
        self, settings: Settings, model: Model | None, on_block: Callable[[BlockRecord], None] | None
    ) -> None:
        self._settings, self._model = settings, model
        self.faults = FaultLog()
        self.clock = Clock(self.faults)
        self.regressors = Regressors(model, self.faults)
        self._records = RecordQueue(on_block) if on_block else None
        self._evidence = Evidence(settings)
        self._earth = None if math.isnan(settings.latitude_deg) else Earth(settings)
        self._checked = 0.0
        self.reset()

    def reset(self, memory: Memory | None = None) -> None:
        """Forget what was learned, and start from an earlier run's memory if one is given."""
        self.flush()
        self.quiet = QuietGate(self._settings, self.faults)
        self.rest = RestDetector(self._settings)
        self.still_s = 0.0
        self.density = _UNKNOWN
        self._start_model(memory)

    def set_model(self, model: Model | None) -> None:
        self._model = model
        self.regressors.set_model(model)
        self._start_model(None)

    def begin_temperature(self, celsius: float) -> None:
        """Use the very first reading at once. Any slope learned so far was one over time."""
        self.regressors.begin(celsius, self.clock.now)
        if self.rest.belief:
            self.rest.restart(self.regressors.conditions, self.rest.trust)
        self.forecast()

    def memory(self) -> Memory | None:
        return self._recall.memory(self.rest.belief, self.quiet.noise, self.density, 1 / self.clock.period)

    def flush(self) -> None:
        if self._records:
            self._records.release()

    def update(self, table: Array) -> None:
        span = self.clock.update(table[:, blocks.TIME])
        self.faults.now += span.duration
        self._recall.restore_noise(self.quiet.noise, 1 / self.clock.period)
        block = moments(table, self.faults)
        entry = self._measure(table, block, span)
        earth_rate = self._take_out_earth(entry, block, table, self._earth) if self._earth and block else None
        self._learn(entry)
        if self._records:
            self._records.add(entry, table, earth_rate, self.correction, self.regressors)
            self._records.release(self.rest.oldest_open)
        self.regressors.update(table[:, blocks.TEMPERATURE], span)
        self.forecast()
        if self.rest.belief and span.end >= self._checked + _CHECK_S:
            self._checked = span.end
            self._check(self.rest.belief)

    def forecast(self) -> None:
        at = self.regressors.conditions
        if self.rest.belief is None:
            self.rest.expected = self._recall.expected()
            self.correction = self.rest.expected or _NOTHING_KNOWN
        elif self._blend:
            self.correction = self._blend.correct(self.rest.belief.forecast(at), at.thermal)
        else:
            self.correction = self.rest.belief.forecast(at)

    def _start_model(self, memory: Memory | None) -> None:
        forecaster = self._model.forecaster() if self._model else None
        self._blend = Blend(forecaster) if forecaster else None
        self._recall = Recall(self.regressors, self._model, memory)
        self.rest.restart(self.regressors.conditions, self._recall.trust())
        self.forecast()

    def _measure(self, table: Array, block: Moments | None, span: Span) -> Entry:
        testimony = self._evidence.update(table, span)
        at = self.regressors.conditions._replace(time=span.middle)
        if block is None:
            return Entry(span, at, _UNKNOWN, _UNKNOWN, Verdict.MISSING)
        quiet, count = self.quiet, len(block.samples)
        entry = Entry(span, at, block.mean[GYRO], _UNKNOWN, quiet.update(block, span, testimony))
        if quiet.disproved:
            self.rest.doubt()
        if entry.verdict is Verdict.WAITING:
            entry.vouched = quiet.vouched
            entry.variance = quiet.noise.mean_variance(count, vibrating=quiet.vibrating)
            # An idling engine adds to a block's noise, but does not make the bias wander faster.
            own = entry.variance
            if quiet.vibrating and quiet.noise.trusted:
                own = quiet.noise.mean_variance(count)
            self.density = np.sqrt(own * (span.duration * count / len(table)))
            if accel_variance := sum(block.variance[ACCELEROMETER].tolist()):
                entry.gravity = block.mean[ACCELEROMETER]
                entry.gravity_variance = _COLOURED * accel_variance / count
        return entry

    def _take_out_earth(self, entry: Entry, block: Moments, table: Array, earth: Earth) -> Array:
        rate = earth.rate(block.mean[ACCELEROMETER], table[-1, blocks.ORIENTATION])
        earth.turn((entry.mean - rate - self.correction.bias) * entry.span.duration)
        entry.mean = earth.observable(entry.mean - rate, self.correction.bias)
        if not earth.knows_north:
            self.faults.report(Fault.NO_HEADING)
        return rate

    def _learn(self, entry: Entry) -> None:
        rest, first = self.rest, self.rest.belief is None
        rest.update(entry, self.density)
        if rest.learned:
            self.still_s += sum(learned.span.duration for learned in rest.learned)
            self.quiet.withdraw_declaration()
            self.regressors.last_rest = entry.span.end
        if rest.belief:
            if first and self._recall.contradicted_by(entry.mean):
                self.faults.report(Fault.OTHER_SENSOR)
                self._recall = Recall(self.regressors, self._model)
            self._recall.note(rest, rest.belief, self.density)
        if self._blend:
            if rest.revised:
                self._blend.restart()
            self._blend.update(entry, rest.oldest_open is not None)

    def _check(self, belief: Belief) -> None:
        bias, variance = self.correction
        if self._earth is None and sees_earth(bias, np.sqrt(variance), self.density):
            self.faults.report(Fault.NO_LATITUDE)
        trust = self.rest.trust
        fallen = (trust > _TRUSTED) & (belief.mean[:, WEIGHT] < _MISFIT_WEIGHT * trust)
        if self.regressors.has_model and fallen.any():
            self.faults.report(Fault.MODEL_MISFIT)
