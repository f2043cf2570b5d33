"""The work of one block: it runs the stages in order and gives the next block's correction."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from .drift.bank import Belief
from .drift.blend import Blend
from .drift.journal import Journal
from .earth import Earth, sees_earth
from .evidence import rest
from .evidence.block import Block
from .evidence.sources import Lesson, Sources
from .evidence.vetoes import Vetoes
from .faults import Fault, FaultLog
from .observation import Forecast, Observation
from .recall import Recall
from .records import Context, RecordQueue
from .settings import Settings
from .status import SOURCES, BlockRecord, Verdict
from .storage.memory import Memory
from .storage.model import Model
from .stream import blocks
from .stream.bands import BandSplitter
from .stream.checks import Checks
from .stream.clock import Clock, Span
from .stream.moments import ACCELEROMETER, GYRO, Moments
from .stream.noise import WHOLE, Noise
from .stream.obstacles import Obstacles
from .stream.timebase import Timebase
from .thermal.regressors import Regressors
from .units import DEG, Array, Mask

_UNKNOWN = np.full(3, np.nan)
# A model whose weight falls to this share of its first is reported as not fitting. The weight of one
# that was hardly trusted to begin with says nothing new.
_MISFIT_WEIGHT, _TRUSTED = 0.4, 0.5
# A first rest this far from a state file's is of another sensor. So many sigmas from a model's are named.
_ANOTHER_SENSOR, _CONTRADICTED = 3.0 * DEG, 5.0
# The checks that only lead to a warning run this often, which keeps the warning up.
_CHECK_S = 5.0
# A source counts as teaching for this long after a span, and as showing an axis with this share of it.
_TEACHING_S, _SHOWN_SHARE = 6.0, 0.8
# A stop or a reference must have taught for this long before the estimate is a point of the curve.
_SETTLED_S = 8.0


class Estimator:
    def __init__(
        self, settings: Settings, model: Model | None, on_block: Callable[[BlockRecord], None] | None
    ) -> None:
        self._settings, self._model = settings, model
        self.faults = FaultLog()
        self.timebase, self.clock = Timebase(self.faults), Clock(self.faults)
        self.checks = Checks(settings, self.faults)
        self.regressors = Regressors(model, self.faults)
        self.vetoes = Vetoes(settings)
        self._splitter = BandSplitter(settings)
        self._records = RecordQueue(on_block) if on_block else None
        self._earth = None if math.isnan(settings.latitude_deg) else Earth(settings)
        self._checked = 0.0
        self.vertical = np.array([0.0, 0.0, 1.0])
        """Up, in the sensor's frame: along the latest block's mean acceleration."""
        self.reset()

    @property
    def belief(self) -> Belief:
        return self._journal.belief

    def reset(self, memory: Memory | None = None) -> None:
        """Forget what was learned, and start from an earlier run's memory if one is given."""
        if self._records:
            self._records.release()
        self.noise = Noise()
        self.sources = Sources(self._settings, self.noise, self.faults)
        self.vouched = False
        self._obstacles = Obstacles()
        self._latest: dict[str, Observation] = {}
        self._start_model(memory)
        self._restart()

    def set_model(self, model: Model | None) -> None:
        level = self._learned_level()
        self._model = model
        self.regressors.set_model(model)
        self._start_model(None)
        self._restart(level)

    def begin_temperature(self, celsius: float) -> None:
        """Use the very first reading at once. Any slope learned so far was one over time."""
        level = self._learned_level()
        self.regressors.begin(celsius, self.clock.now)
        self._restart(level)

    def memory(self) -> Memory | None:
        return self._recall.memory(self.belief, self.noise, 1 / self.clock.period)

    def finish(self) -> None:
        self.sources.rest.finish()
        if self._records:
            self._records.release()

    def teaching(self) -> list[Observation]:
        """The latest observation of each series that teaches in motion."""
        now = self.clock.now
        return [o for o in self._latest.values() if now - o.end < max(_TEACHING_S, 2 * (o.end - o.start))]

    def why_not_learned(self) -> str:
        if self.belief.learned:
            return ""
        if self.faults.has_seen(Fault.DEGREES):
            return Fault.DEGREES.value
        return self._obstacles.greatest() or "the sensor has not stood still for four seconds in a row"

    def update(self, table: Array, references: Mapping[str, Array]) -> None:
        """Take a block. Its table is mended in place."""
        if changed_clock := self.timebase.update(table):
            self._change_clock()
        if self.timebase.fault:
            table[:, blocks.TIME] = table[:, blocks.RECEIVED]
        span = self.clock.update(table[:, blocks.TIME])
        self.faults.now += span.duration
        self._recall.restore_noise(self.noise, 1 / self.clock.period)
        valid, problem = self.checks.update(table, self.noise.resolution.gyro_step)
        if changed_clock:  # The block was cut by the wrong one.
            valid = None
        block, reason = self._describe(table, valid, span)
        reason = problem or reason
        earth_rate = self._take_out_earth(block, table, self._earth) if self._earth and valid else None
        timed = {name: self.clock.retime(messages) for name, messages in references.items()}
        bias = self.correction.bias
        self._learn(block, self.sources.update(block, reason, timed, self.belief, bias, self.clock.period))
        if not self.belief.learned:
            self._obstacles.add(self.sources.rest.verdict, self.sources.rest.reason, span.duration)
        self._record(block, table, earth_rate)
        self.regressors.update(table[:, blocks.TEMPERATURE], span)
        self._forecast()
        if self.belief.learned and span.end >= self._checked + _CHECK_S:
            self._checked = span.end
            self._check()

    def _change_clock(self) -> None:
        self.clock.restart()
        self.noise.blocks = 0  # A density holds only on the clock that it was measured by.
        if self.timebase.fault is Fault.FAST_STAMPS:  # What seemed minutes at rest was a moment.
            self.reset(self._started_from)

    def _start_model(self, memory: Memory | None) -> None:
        self._started_from = memory
        forecaster = self._model.forecaster() if self._model else None
        self._blend = Blend(forecaster) if forecaster else None
        self._unblended: deque[Block] = deque()
        self._recall = Recall(self.regressors, self._model, memory)

    def _learned_level(self) -> Forecast | None:
        return self.belief.forecast(self.regressors.conditions) if self.belief.learned else None

    def _restart(self, level: Forecast | None = None) -> None:
        """Begin a new belief. A learned level stays, and how it follows temperature is forgotten."""
        belief = self._recall.first_belief(self.noise.grade, level)
        if level:
            belief = replace(belief, learned=True, taught_s=self.belief.taught_s).knowing(
                self.belief.constants()
            )
        self._journal = Journal(belief)
        self.sources.rest.forget_estimates()
        self._forecast()

    def _forecast(self) -> None:
        at = self.regressors.conditions
        self.correction = self.belief.forecast(at)
        if self._blend and self.belief.learned:
            self.correction = self._blend.correct(self.correction, at.thermal)

    def _describe(self, table: Array, valid: Moments | None, span: Span) -> tuple[Block, str]:
        """The block, with the verdict WAITING unless something rules out rest; and that in words."""
        motion, self.vouched = self.vetoes.update(table, span)
        at = self.regressors.conditions._replace(time=span.middle)
        if valid is None:
            return Block(span, at, _UNKNOWN, Verdict.MISSING), Verdict.MISSING.value
        block = Block(span, at, valid.mean[GYRO], Verdict.WAITING, vouched=self.vouched, estimate=self.belief)
        if valid.saturated:
            block.verdict = Verdict.SHAKING
            return block, Fault.SATURATED.value
        zeroed = self.checks.dead_band.found and not block.mean.any()
        if not zeroed and self.noise.resolution.frozen(valid, self.noise.at_rest[WHOLE]):
            self.faults.report(Fault.FROZEN)
            block.verdict = Verdict.FROZEN
            return block, Verdict.FROZEN.value
        self.noise.resolution.update(valid.samples)
        block.bands, block.variance = self._splitter.update(valid, span.duration, span.joined), valid.variance
        block.mean = block.bands.low[:, GYRO].mean(axis=0)
        self.checks.rate_unit.update(valid, block.bands.steps, span.duration)
        block.gravity = valid.mean[ACCELEROMETER] if valid.has_accel else None
        if block.gravity is not None and (size := math.hypot(*block.gravity.tolist())):
            self.vertical = block.gravity / size
        if motion:
            block.verdict = Verdict.VETOED
        return block, motion

    def _take_out_earth(self, block: Block, table: Array, earth: Earth) -> Array:
        rate = earth.rate(
            np.zeros(3) if block.gravity is None else block.gravity, table[-1, blocks.ORIENTATION]
        )
        earth.turn((block.mean - rate - self.correction.bias) * block.span.duration)
        seen = earth.observable(block.mean - rate, self.correction.bias)
        if block.bands:
            block.bands.steps[:, GYRO] -= rate
        block.mean = seen
        if not earth.knows_north:
            self.faults.report(Fault.NO_HEADING)
        return rate

    def _learn(self, block: Block, lesson: Lesson) -> None:
        observations, revised = lesson.observations, False
        for source, since in lesson.taken_back.items():
            if since < math.inf:
                revised |= self._journal.take_back(source, since)
                self._latest = {key: o for key, o in self._latest.items() if o.source != source}
        if self._earth and not self._earth.knows_north:
            # The level axes see a part of the Earth's rate that is not known.
            observations = [observation for observation in observations if observation.blind_to is None]
        rested = bool(observations) and observations[0].source == rest.NAME
        if rested:
            self.vetoes.withdraw_declaration()
            if not self.belief.learned:
                self._meet_sensor(block)
        self._journal.learn(observations, self.noise.grade)
        self._latest.update(
            (observation.series, observation) for observation in observations if observation.series
        )
        if revised := revised or any(observation.jump for observation in observations):
            self._recall.curve.interrupt()
        if any(observation.blind_to is None for observation in observations):
            self.regressors.last_taught = block.span.end
        if observations:
            self._note_curve(rested)
        if self._blend:
            self._feed(self._blend, block, revised)

    def _meet_sensor(self, block: Block) -> None:
        """The first rest shows whether a state file or a model is of this sensor, and how good that is."""
        expected = self._recall.expected()
        apart = np.abs(block.mean - expected.bias) if expected else np.zeros(3)
        if self._recall.remembers and apart.max() > _ANOTHER_SENSOR:
            self.faults.report(Fault.OTHER_SENSOR)
            self._recall = Recall(self.regressors, self._model)
            self._restart()
        elif self.noise.grade < 1:
            self._restart()
        if expected and not self._started_from and (apart**2 > _CONTRADICTED**2 * expected.variance).any():
            self.faults.report(Fault.MODEL_CONTRADICTED)

    def _shown(self) -> Mask:
        """(3,) the axes that the sources in motion show."""
        shares = sum(
            (o.direction**2 / (o.direction @ o.direction + 1e-12) for o in self.teaching()), np.zeros(3)
        )
        return shares > _SHOWN_SHARE

    def _note_curve(self, rested: bool) -> None:
        temperature, curve = self.regressors.temperature, self._recall.curve
        curve.follow(temperature.restarts)
        if temperature.silent or not self.belief.learned or not curve.wants(temperature.value):
            return
        if (
            self.sources.rest.learned_s >= _SETTLED_S
            if rested
            else any(o.blind_to is None for o in self.teaching())
        ):
            bias, variance = self.belief.forecast(self.regressors.conditions)
            variance = variance if rested else np.where(self._shown(), variance, np.inf)
            curve.add(temperature.value, bias - self.regressors.modelled, variance, self.noise.grade)

    def _feed(self, blend: Blend, block: Block, revised: bool) -> None:
        """Pass each block on once it is learned or refused."""
        if revised:
            blend.restart()
        self._unblended.append(block)
        while len(self._unblended) > self.sources.rest.undecided:
            old = self._unblended.popleft()
            observed = old.mean - old.at.thermal if old.verdict is Verdict.STILL else None
            blend.update(old.span.start, old.span.duration, observed)

    def _record(self, block: Block, table: Array, earth_rate: Array | None) -> None:
        if self._records:
            names = {observation.source for observation in self.teaching()}
            context = Context(
                earth_rate=earth_rate,
                used=self.correction,
                temperature=self.regressors.temperature.value,
                thermal=self.regressors.modelled,
                noise=self.noise,
                sources=tuple(name for name in SOURCES if name in names),
                shown=self._shown() if names - {"gravity"} else None,
            )
            self._records.add(block, table, context)
            self._records.release(self.sources.rest.oldest_open)

    def _check(self) -> None:
        bias, variance = self.correction
        measures_noise = not self.checks.dead_band.variance.any()
        if self._earth is None and measures_noise and sees_earth(bias, np.sqrt(variance), self.noise.density):
            self.faults.report(Fault.NO_LATITUDE)
        trust = self._recall.trust
        fallen = (trust > _TRUSTED) & (self.belief.model_weight < _MISFIT_WEIGHT * trust)
        if self.regressors.has_model and fallen.any():
            self.faults.report(Fault.MODEL_MISFIT)
