"""The one object that the node and `apply` both drive: a subtraction per sample, the rest per block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .estimator import Estimator
from .hold import Hold
from .inbox import Inbox, Silence
from .learned_matrix import Matrix, each_times, times
from .observation import MATRIX
from .output.stage import OutputStage
from .readiness import Readiness
from .samples import Compensated, Samples
from .settings import Settings
from .status import SOURCES, BlockRecord, Status, Verdict
from .storage.memory import Memory
from .storage.model import Model
from .stream import blocks
from .thermal.temperature import plausible
from .units import Array, Quaternion, Vector

_NO_ACCEL, _NO_ORIENTATION, _NO_MESSAGES = (math.nan,) * 3, (math.nan,) * 4, (math.nan,) * 6
# Places in the messages that arrived since the last sample; the order is that of the block's columns.
_TEMPERATURE, _ODOM, _CMD_VEL, _STATIONARY = 0, 1, 3, 5
# Keeps the scratch table of a long recording small.
_BATCH_ROWS = 1 << 15


class Compensator:
    """Removes the bias from a stream of gyro samples. A sample's correction uses only earlier data.

    Rates are in rad/s, accelerations in m/s^2, times in s and temperatures in degrees Celsius.
    With `thermal_only`, just the model's thermal part is subtracted.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        model: Model | None = None,
        *,
        thermal_only: bool = False,
        on_block: Callable[[BlockRecord], None] | None = None,
    ) -> None:
        self.settings = settings or Settings()
        if model:
            model.check_owner(self.settings.sensor_id)
        self.model = model
        self.bias: Vector = (0.0, 0.0, 0.0)
        """What is being subtracted."""
        self.variance: Vector = (0.0, 0.0, 0.0)
        """Of a compensated sample: the noise plus the uncertainty of the bias. Never zero."""
        self.output = OutputStage(self.settings)
        self._readiness, self._silence = Readiness(self.settings.max_drift_deg_per_min), Silence()
        self._thermal_only = thermal_only
        self._cutter = blocks.BlockCutter()
        self._estimator = Estimator(self.settings, model, on_block)
        self._frontend = self._estimator.frontend
        self._messages: tuple[float, ...] = _NO_MESSAGES
        self._inbox = Inbox(wheels=self.settings.odom_from_wheels)
        self._hold = Hold(self._frontend.vetoes.standing_limits)
        self._matrix: Matrix | None = None
        """What `correct_scale` applies."""
        self._due = self._has_temperature = False
        self._publish()

    @property
    def orientation(self) -> Quaternion | None:
        """x, y, z, w after the latest sample, if the settings ask for an estimate."""
        return self.output.orientation

    @property
    def ready(self) -> bool:
        return self._readiness.ready

    def update(
        self,
        time: float,
        rate: Sequence[float],
        accel: Sequence[float] | None = None,
        orientation: Sequence[float] | None = None,
        *,
        received: float | None = None,
    ) -> Vector:
        """Compensate one sample. `received` is when it arrived, which stands in for useless stamps."""
        if self._due:
            self.settle()
        x, y, z = rate
        ax, ay, az = _NO_ACCEL if accel is None else accel
        qx, qy, qz, qw = _NO_ORIENTATION if orientation is None else orientation
        messages, self._messages = self._messages, _NO_MESSAGES
        if not self._has_temperature and plausible(messages[_TEMPERATURE]):
            self._begin_temperature(messages[_TEMPERATURE])
        row = (
            time,
            x,
            y,
            z,
            ax,
            ay,
            az,
            *messages,
            qx,
            qy,
            qz,
            qw,
            math.nan if received is None else received,
        )
        self._due = self._cutter.add(row)
        if self._inbox.latest:
            self._inbox.keep_latest()
        bias = self.bias
        if self._hold.active and self._hold.count(np.array((row,))):
            result = 0.0, 0.0, 0.0
        elif self._matrix:
            result = times(self._matrix, x - bias[0], y - bias[1], z - bias[2])
        else:
            result = x - bias[0], y - bias[1], z - bias[2]
        if (output := self.output).active:
            result = output.rate(result)
            output.update(row[self._frontend.timebase.column], result, accel, self.variance, self._deviation)
        return result

    def settle(self) -> None:
        """Do any block work now, so that it does not delay the next `update`."""
        if self._due:
            self._due = False
            table, references, faults = self._cutter.take(), self._inbox.take(), self._estimator.faults
            before = faults.now
            self._estimator.update(table, references)
            self._cutter.follow(self._frontend.timebase.column, table)
            self._cutter.max_samples = self._frontend.clock.max_samples
            self._publish(seconds := faults.now - before)
            for text in self._silence.update(seconds, references, still=self._still):
                faults.report(text)

    def process(self, samples: Samples) -> Compensated:
        """Compensate many samples, with the numbers that `update` gives one by one."""
        published, counts, held = [], [], []
        self.settle()
        self._inbox.expect(samples)
        start = 0
        while start < len(samples):
            table = blocks.as_table(samples[start : start + _BATCH_ROWS])
            first = table[0, blocks.MESSAGES]
            first[:], self._messages = np.where(np.isnan(first), self._messages, first), _NO_MESSAGES
            if not self._has_temperature:
                table = self._up_to_first_temperature(table)
            for begin, end, ends_block in self._cutter.cut(table):
                rows = slice(start + begin, start + end)
                published.append(self._published)
                counts.append(end - begin)
                if self._hold.active:
                    held.append(slice(rows.start, rows.start + self._hold.count(table[begin:end])))
                self._inbox.keep_rows(rows)
                self._due = ends_block
                self.settle()
            start += len(table)
        runs = np.array(published).reshape(-1, len(self._published), 3)

        def spread(column: int) -> Array:
            return runs[:, column].repeat(counts, axis=0)

        bias, variance, deviation, vertical = map(spread, range(4))
        rate = samples.rate - bias
        if self._matrix:
            rate = each_times(runs[:, 5:].repeat(counts, axis=0), rate)
        for rows in held:
            rate[rows] = 0.0
        still, by_receipt = (runs[:, 4, :2] > 0).T.repeat(counts, axis=1)
        result = Compensated(rate, bias, variance, deviation, still, vertical)
        if not self.output.active:
            return result
        time = (
            samples.time if samples.received is None else np.where(by_receipt, samples.received, samples.time)
        )
        return self.output.process(time, samples.accel, result)

    def set_temperature(self, celsius: float) -> None:
        # NaN marks silence inside, so a NaN reading goes in as another impossible value.
        self._tell(_TEMPERATURE, math.inf if math.isnan(celsius) else celsius)

    def set_odom(self, speed: float, turn_rate: float) -> None:
        self._tell(_ODOM, speed, turn_rate)

    def set_cmd_vel(self, speed: float, turn_rate: float) -> None:
        self._tell(_CMD_VEL, speed, turn_rate)

    def set_stationary(self, stationary: bool) -> None:
        self._tell(_STATIONARY, float(stationary))

    def set_pose(self, time: float, orientation: Sequence[float], variance: float = 0.0) -> None:
        """A quaternion x, y, z, w into a world with z up. `time` is the message's own stamp."""
        self._inbox.put("pose", time, *orientation, variance)

    def set_velocity(self, time: float, velocity: Sequence[float], variance: float = 0.0) -> None:
        """East, north and up."""
        self._inbox.put("velocity", time, *velocity, variance)

    def set_fix(self, time: float, position: Sequence[float], variance: float = 0.0) -> None:
        """Latitude and longitude in degrees, and altitude."""
        self._inbox.put("fix", time, *position, variance)

    def set_wheels(self, time: float, speed: float, turn_rate: float) -> None:
        """Both with their signs. They are used only with `odom_from_wheels`."""
        self._inbox.put("wheels", time, speed, turn_rate)

    def declare_still(self) -> None:
        """Declare that the sensor stands still for the next few seconds, so that the bias is relearned."""
        self.settle()
        self._frontend.vetoes.declare_still(self._frontend.clock.now)

    def set_model(self, model: Model | None) -> None:
        """Change the model. The bias learned so far stays."""
        if model:
            model.check_owner(self.settings.sensor_id)
        self.settle()
        self._estimator.set_model(model)
        self.model = model
        self._publish()

    def reset(self) -> None:
        """Forget everything that was learned."""
        self._restart(None)

    def finish(self) -> None:
        """End the stream: the last, short block and all open verdicts go to `on_block`."""
        self._due = len(self._cutter) > 0
        self.settle()
        self._estimator.finish()

    def status(self) -> Status:
        estimator = self._estimator
        bank, rest = estimator.bank, estimator.sources.rest
        references = estimator.sources.references
        return Status(
            verdict=rest.verdict,
            learned=bank.learned,
            bias=self.bias,
            bias_deviation=self._deviation,
            noise_density=_vector(estimator.noise.density),
            temperature=estimator.regressors.temperature.value,
            sample_rate=1 / self._frontend.clock.period,
            model_weight=_vector(bank.model_weight * estimator.regressors.has_model),
            still_s=bank.taught_s.get("rest", 0.0),
            warnings=self.output.warnings(estimator.faults.recent()),
            reason=rest.reason,
            scale=_vector(bank.parameters(MATRIX)[0, :3]),
            taught_s={name: bank.taught_s[name] for name in SOURCES if name in bank.taught_s},
            teaching=("rest",) * self._still + estimator.teaching.sources(),
            holding=self._hold.active,
            drift_deg_per_min=self._readiness.drift_deg_per_min,
            ready=self.ready,
            why_not_ready=self._readiness.why_not(),
            matrix=estimator.matrix(),
            set_aside={name: each.set_aside for name, each in references.items() if each.set_aside},
        )

    def faults_seen(self) -> tuple[str, ...]:
        """Every warning that `status` has held since the start."""
        return self.output.warnings(self._estimator.faults.ever())

    def why_not_learned(self) -> str:
        """The one cause that the data so far show; empty once a bias is learned."""
        return self._estimator.why_not_learned()

    def _restart(self, memory: Memory | None) -> None:
        self.settle()
        self._estimator.reset(memory)
        self._readiness.reset()
        self._publish()

    def _tell(self, place: int, *values: float) -> None:
        self._messages = (*self._messages[:place], *values, *self._messages[place + len(values) :])

    def _up_to_first_temperature(self, table: Array) -> Array:
        """The first reading changes the correction inside a block, so a batch is split there."""
        celsius = table[:, blocks.TEMPERATURE]
        (rows,) = plausible(celsius).nonzero()
        if len(rows) and rows[0] == 0:
            self._begin_temperature(float(celsius[0]))
        return table[: rows[0]] if len(rows) and rows[0] else table

    def _begin_temperature(self, celsius: float) -> None:
        self._has_temperature = True
        self._estimator.begin_temperature(celsius)
        self._publish()

    def _publish(self, seconds: float = 0.0) -> None:
        """Take over what the estimator says, `seconds` of samples after the last time."""
        estimator = self._estimator
        self.bias = _vector(
            estimator.regressors.modelled if self._thermal_only else estimator.correction.bias
        )
        verdict = estimator.sources.rest.verdict
        self._still = verdict is Verdict.STILL
        noise = estimator.noise.sample_variance(still=self._still)
        noise = np.maximum(noise, self._frontend.checks.dead_band.variance)
        variance = noise + estimator.correction.variance
        self.variance = self.output.variance(own_variance := _vector(variance))
        self._deviation, vertical = (
            _vector(np.sqrt(estimator.correction.variance)),
            _vector(estimator.sources.vertical),
        )
        self._readiness.update(seconds, self._deviation, vertical, verdict)
        if self.settings.correct_scale and not self._thermal_only:
            self._matrix = estimator.matrix()
        if self.settings.zero_rate_at_rest and not self._thermal_only:
            at_rest = estimator.parked and self._still
            self._hold.renew(at_rest, estimator.correction.bias, variance)
        flags = self._still, self._frontend.timebase.column == blocks.RECEIVED, False
        self._published = self.bias, own_variance, self._deviation, vertical, flags, *(self._matrix or ())


def _vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
