"""The one object that the node and `apply` both drive: a subtraction per sample, the rest per block."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .drift.bank import WEIGHT
from .estimator import Estimator
from .samples import Compensated, Samples
from .settings import Settings
from .status import BlockRecord, Status
from .storage.memory import Memory
from .storage.model import Model
from .stream import blocks
from .thermal.temperature import plausible
from .units import Array, Vector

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
        self.model = model
        self.bias: Vector = (0.0, 0.0, 0.0)
        """What is being subtracted."""
        self.variance: Vector = (0.0, 0.0, 0.0)
        """Of a compensated sample: the noise plus the uncertainty of the bias. Never zero."""
        self._thermal_only = thermal_only
        self._cutter = blocks.BlockCutter()
        self._estimator = Estimator(self.settings, model, on_block)
        self._messages: tuple[float, ...] = _NO_MESSAGES
        self._due = self._has_temperature = False
        self._publish()

    def update(
        self,
        time: float,
        rate: Sequence[float],
        accel: Sequence[float] | None = None,
        orientation: Sequence[float] | None = None,
    ) -> Vector:
        """Compensate one sample."""
        if self._due:
            self.settle()
        x, y, z = rate
        ax, ay, az = _NO_ACCEL if accel is None else accel
        qx, qy, qz, qw = _NO_ORIENTATION if orientation is None else orientation
        messages, self._messages = self._messages, _NO_MESSAGES
        if not self._has_temperature and plausible(messages[_TEMPERATURE]):
            self._begin_temperature(messages[_TEMPERATURE])
        self._due = self._cutter.add((time, x, y, z, ax, ay, az, *messages, qx, qy, qz, qw))
        bias = self.bias
        return x - bias[0], y - bias[1], z - bias[2]

    def settle(self) -> None:
        """Do any block work now, so that it does not delay the next `update`."""
        if self._due:
            self._due = False
            self._estimator.update(self._cutter.take())
            self._cutter.max_samples = self._estimator.clock.max_samples
            self._publish()

    def process(self, samples: Samples) -> Compensated:
        """Compensate many samples, with the numbers that `update` gives one by one."""
        bias, variance = np.empty((len(samples), 3)), np.empty((len(samples), 3))
        self.settle()
        start = 0
        while start < len(samples):
            table = blocks.as_table(samples[start : start + _BATCH_ROWS])
            first = table[0, blocks.MESSAGES]
            first[:], self._messages = np.where(np.isnan(first), self._messages, first), _NO_MESSAGES
            if not self._has_temperature:
                table = self._up_to_first_temperature(table)
            for begin, end, ends_block in self._cutter.cut(table):
                bias[start + begin : start + end] = self.bias
                variance[start + begin : start + end] = self.variance
                self._due = ends_block
                self.settle()
            start += len(table)
        return Compensated(samples.rate - bias, bias, variance)

    def set_temperature(self, celsius: float) -> None:
        # NaN marks silence inside, so a NaN reading goes in as another impossible value.
        self._tell(_TEMPERATURE, math.inf if math.isnan(celsius) else celsius)

    def set_odom(self, speed: float, turn_rate: float) -> None:
        self._tell(_ODOM, speed, turn_rate)

    def set_cmd_vel(self, speed: float, turn_rate: float) -> None:
        self._tell(_CMD_VEL, speed, turn_rate)

    def set_stationary(self, stationary: bool) -> None:
        self._tell(_STATIONARY, float(stationary))

    def declare_still(self) -> None:
        """Vouch that the sensor stands still for the next few seconds, so that the bias is relearned."""
        self.settle()
        self._estimator.quiet.declare_still(self._estimator.clock.now)

    def set_model(self, model: Model | None) -> None:
        """Change the model. The bias learned so far stays."""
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
        self._estimator.flush()

    def status(self) -> Status:
        estimator = self._estimator
        belief, has_model = estimator.rest.belief, estimator.regressors.has_model
        return Status(
            verdict=estimator.rest.verdict,
            learned=belief is not None,
            bias=self.bias,
            bias_deviation=_vector(np.sqrt(estimator.correction.variance)),
            noise_density=_vector(estimator.density if belief else np.full(3, np.nan)),
            temperature=estimator.regressors.temperature.value,
            sample_rate=1 / estimator.clock.period,
            model_weight=_vector((belief.mean[:, WEIGHT] if belief else np.ones(3)) * has_model),
            still_s=estimator.still_s,
            warnings=estimator.faults.recent(),
        )

    def faults_seen(self) -> tuple[str, ...]:
        """Every warning that `status` has held since the start."""
        return self._estimator.faults.ever()

    def _restart(self, memory: Memory | None) -> None:
        self.settle()
        self._estimator.reset(memory)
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

    def _publish(self) -> None:
        estimator = self._estimator
        self.bias = _vector(
            estimator.regressors.modelled if self._thermal_only else estimator.correction.bias
        )
        self.variance = _vector(estimator.quiet.noise.sample_variance() + estimator.correction.variance)


def _vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
