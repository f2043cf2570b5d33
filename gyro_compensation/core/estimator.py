"""The work of one block: it runs the stages in order and gives the next block's correction."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from .correction import Corrector, doubt_variance
from .drift.bank import FilterBank
from .drift.blend import Blend
from .drift.history import BankHistory
from .earth import sees_earth
from .evidence import rest
from .evidence.block import Block
from .evidence.findings import Findings
from .evidence.sources import Sources
from .faults import Fault, FaultLog
from .frontend import Frontend
from .inbox import Silence
from .matrix import Matrix
from .memory import Memory
from .model import TrainedModel
from .observation import Conditions, Forecast, Observation
from .recall import Recall
from .records import RecordQueue, Teaching
from .settings import Settings
from .status import BlockRecord, Verdict
from .stream import blocks
from .stream.clock import Span
from .stream.noise import Noise
from .stream.obstacles import Obstacles
from .stream.statistics import Statistics
from .stream.timeline import Timed
from .thermal.regressors import Regressors
from .units import Array

# The checks that only lead to a warning run this often, which keeps the warning up.
_CHECK_S = 5.0
# A stop must have taught for this long before the estimate is a point of the curve.
_SETTLED_S = 8.0


class Listener(Protocol):
    """Is told all that the estimator learns from, as the smoother is."""

    def reset(self) -> None: ...

    def take(self, block: Block, samples: int, findings: Findings) -> None: ...


class Estimator:
    def __init__(
        self, settings: Settings, model: TrainedModel | None, on_block: Callable[[BlockRecord], None] | None
    ) -> None:
        self._settings, self._model = settings, model
        self.faults = FaultLog()
        self.frontend = Frontend(settings, self.faults)
        self.regressors = Regressors(model, self.faults)
        self.listener: Listener | None = None
        self._records = RecordQueue(on_block) if on_block else None
        self._checked, self._silence = 0.0, Silence()
        self._basis: tuple[FilterBank, float] | None = None
        """Of the forecast, which stands until that changes."""
        self.span = Span()
        """Of the latest block."""
        self.reset()

    @property
    def bank(self) -> FilterBank:
        return self._history.bank

    def reset(self, memory: Memory | None = None) -> None:
        """Forget what was learned, and start from an earlier run's memory if one is given."""
        if self._records:
            self._records.release()
        if self.listener:
            self.listener.reset()
        self.noise = Noise()
        self.sources = Sources(self._settings, self.noise, self.faults)
        self.teaching, self._obstacles = Teaching(), Obstacles()
        self.parked = False
        self._doubts: list[Array] = []
        self._start_model(memory)
        self._restart()

    def set_model(self, model: TrainedModel | None) -> None:
        level = self._learned_level()
        self._model = model
        self.regressors.set_model(model)
        self._start_model(None)
        self._restart(level)

    def begin_temperature(self, celsius: float) -> None:
        """Use the very first reading at once."""
        level = self._learned_level()
        self.regressors.begin(celsius, self.span.end)
        self._restart(level)

    def matrix(self) -> Matrix:
        """True rate = matrix @ (rate - bias), as far as the references have shown it."""
        return self._corrector.matrix(self.bank)

    def memory(self) -> Memory | None:
        return self.recall.memory(self.bank, self.noise, 1 / self.span.period)

    def finish(self) -> None:
        self.sources.rest.finish()
        if self._records:
            self._records.release()

    def why_not_learned(self) -> str:
        if self.bank.learned:
            return ""
        if self.faults.has_seen(Fault.DEGREES):
            return Fault.DEGREES.value
        return self._obstacles.greatest() or "the sensor has not stood still for four seconds in a row"

    def update(self, timed: Timed, seen: Statistics, messages: Mapping[str, Array]) -> Iterator[None]:
        """Take a block and its references' messages, with a pause after each step. The table is mended."""
        table, span = timed
        self.span = span
        for fault in span.faults:
            self.faults.report(fault)
        self.faults.now += span.duration
        if span.new_clock:
            self.noise.blocks = 0  # A density holds only on the clock that it was measured by.
            if span.useless_stamps is Fault.FAST_STAMPS:  # What seemed minutes at rest was a moment.
                self.reset(self.recall.started_from)
        self.recall.restore_noise(self.noise, 1 / span.period)
        at = Conditions(span.middle, *self.regressors.conditions[1:])
        block = self.frontend.describe(timed, seen, at, self.noise, self._estimate.bias)
        block.estimate, self.parked, findings = self.bank, block.told.parked, Findings()
        yield
        yield from self.sources.update(block, messages, self.bank, self._estimate, findings)
        yield from self._learn(block, findings)
        yield
        verdict = self.sources.rest.verdict
        for text in self._silence.update(span.duration, messages, still=verdict is Verdict.STILL):
            self.faults.report(text)
        if not self.bank.learned:
            self._obstacles.add(verdict, self.sources.rest.reason, span.duration)
        if self._records:
            self._records.add(block, table, self.forecast, self.regressors, self.noise, self.teaching)
            self._records.release(self.sources.rest.oldest_open)
        if self.listener:
            self.listener.take(block, len(table), findings)
        if self.regressors.update(table[:, blocks.TEMPERATURE], seen.celsius, span):
            self._restart(self._learned_level())  # A slope over time is none over temperature.
        self._predict(findings.observations)
        if self.bank.learned and span.end >= self._checked + _CHECK_S:
            self._checked = span.end
            self._check()

    def _start_model(self, memory: Memory | None) -> None:
        forecaster = self._model.forecaster() if self._model else None
        self._blend = Blend(forecaster) if forecaster else None
        self._unblended: deque[Block] = deque()
        self.recall = Recall(self.regressors, self._model, self.faults, memory)

    def _learned_level(self) -> Forecast | None:
        return self.bank.forecast(self.regressors.conditions) if self.bank.learned else None

    def _restart(self, level: Forecast | None = None) -> None:
        """Begin a new filter bank. A learned level stays, and how it follows temperature is forgotten."""
        bank = self.recall.first_bank(self.noise.drift_scale, level)
        if level:
            bank = replace(bank, learned=True, taught_s=self.bank.taught_s).knowing(
                self.bank.known_parameters
            )
        vague = level is None and self.recall.expected() is None
        self._history = BankHistory(bank)
        self._corrector = Corrector(vague=vague, correct_scale=self._settings.correct_scale)
        self.sources.rest.forget_estimates()
        self._predict()

    def _predict(self, taught: Sequence[Observation] = ()) -> None:
        at, bank = self.regressors.conditions, self.bank
        if self._basis == (bank, at.time) and not (self._doubts or self._blend):
            return
        forecast, self._basis = bank.forecast(at), None if self._doubts else (bank, at.time)
        if self._blend and bank.learned:
            forecast = self._blend.correct(forecast, at.thermal)
        self._estimate = Forecast(forecast.bias, forecast.variance + doubt_variance(self._doubts))
        unexplained = (
            (1 - self.recall.trust) * self.noise.drift_scale if self.regressors.has_thermometer else None
        )
        self.forecast = self._corrector.correct(bank, self._estimate, at, taught, unexplained)

    def _learn(self, block: Block, findings: Findings) -> Iterator[None]:
        earth, revised = self.frontend.earth, False
        for source, since in findings.retracted.items():
            revised |= self._history.retract(source, since)
        if earth and not earth.knows_north:
            # The level axes see a part of the Earth's rate that is not known.
            findings.observations = [seen for seen in findings.observations if seen.blind_to is None]
        if (doubt := self.sources.rest.turn.doubt) is not None:
            findings.doubts.append(doubt)
        observations, self._doubts = findings.observations, findings.doubts
        rested = bool(observations) and observations[0].source == rest.NAME
        if rested:
            self.frontend.vetoes.withdraw_declaration()
        if not self.bank.learned and (jump := max((seen.jump for seen in observations), default=0.0)):
            dropped = self.recall.meet_sensor(jump, at_rest=rested)
            # The first rest also shows how quiet the gyro is, and with that how far it may drift.
            if dropped or (rested and self.noise.drift_scale < 1):
                self._restart()
        yield from self._history.learn(observations, self.noise.drift_scale)
        self.teaching.update(findings, block.span.end)
        if revised := revised or any(seen.jump for seen in observations):
            self.recall.curve.interrupt()
        if any(seen.blind_to is None for seen in observations):
            self.regressors.last_taught = block.span.end
            if not rested:
                self.recall.note_curve(self.bank, self.teaching.shown, self.noise.drift_scale)
            elif self.sources.rest.learned_s >= _SETTLED_S:
                self.recall.note_curve(self.bank, lambda: np.full(3, True), self.noise.drift_scale)
        if self._blend:
            self._feed(self._blend, block, revised)

    def _feed(self, blend: Blend, block: Block, revised: bool) -> None:
        """Pass each block on once it is learned or refused."""
        if revised:
            blend.restart()
        self._unblended.append(block)
        while len(self._unblended) > self.sources.rest.undecided:
            old = self._unblended.popleft()
            observed = old.mean - old.at.thermal if old.verdict is Verdict.STILL else None
            blend.update(old.span.start, old.span.duration, observed)

    def _check(self) -> None:
        frontend = self.frontend
        seen = not frontend.earth and sees_earth(*self.forecast, self.noise.density)
        if seen and not frontend.checks.dead_band.variance.any():  # which would hide the noise
            self.faults.report(Fault.NO_LATITUDE)
        self.recall.check_model(self.bank)
