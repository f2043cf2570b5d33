"""The one object that the node and `apply` both drive: a subtraction per sample, the rest per block."""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from .errors import SettingsError
from .estimator import Estimator
from .hold import Hold
from .observation import SCALE
from .samples import REFERENCES, Compensated, Samples
from .settings import Settings
from .status import SOURCES, BlockRecord, Status, Verdict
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
        if model:
            model.check_owner(self.settings.sensor_id)
        self.model = model
        self.bias: Vector = (0.0, 0.0, 0.0)
        """What is being subtracted."""
        self.variance: Vector = (0.0, 0.0, 0.0)
        """Of a compensated sample: the noise plus the uncertainty of the bias. Never zero."""
        self._thermal_only = thermal_only
        self._cutter = blocks.BlockCutter()
        self._estimator = Estimator(self.settings, model, on_block)
        self._messages: tuple[float, ...] = _NO_MESSAGES
        self._latest: dict[str, tuple[float, ...]] = {}
        """Of each reference, the last message since the last sample. That bounds a flood."""
        self._references: dict[str, array[float]] = {}
        self._hold = Hold(self._estimator.vetoes.vouching_limits)
        self._gain: Vector | None = None
        self._due = self._has_temperature = False
        self._publish()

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
        if self._latest:
            self._keep_latest()
        if self._hold.active and self._hold.count(np.array((row,))):
            return 0.0, 0.0, 0.0
        bias = self.bias
        if gain := self._gain:
            return (x - bias[0]) * gain[0], (y - bias[1]) * gain[1], (z - bias[2]) * gain[2]
        return x - bias[0], y - bias[1], z - bias[2]

    def settle(self) -> None:
        """Do any block work now, so that it does not delay the next `update`."""
        if self._due:
            self._due = False
            arrived, self._references = self._references, {}
            references = {
                name: np.frombuffer(rows).reshape(-1, REFERENCES[name]) for name, rows in arrived.items()
            }
            table = self._cutter.take()
            self._estimator.update(table, references)
            self._cutter.follow(self._estimator.timebase.column, table)
            self._cutter.max_samples = self._estimator.clock.max_samples
            self._publish()

    def process(self, samples: Samples) -> Compensated:
        """Compensate many samples, with the numbers that `update` gives one by one."""
        bias, variance = np.empty((len(samples), 3)), np.empty((len(samples), 3))
        gain, held = np.ones_like(bias) if self.settings.correct_scale else None, []
        self.settle()
        references = self._arrivals(samples)
        start = 0
        while start < len(samples):
            table = blocks.as_table(samples[start : start + _BATCH_ROWS])
            first = table[0, blocks.MESSAGES]
            first[:], self._messages = np.where(np.isnan(first), self._messages, first), _NO_MESSAGES
            if not self._has_temperature:
                table = self._up_to_first_temperature(table)
            for begin, end, ends_block in self._cutter.cut(table):
                rows = slice(start + begin, start + end)
                bias[rows], variance[rows] = self.bias, self.variance
                if gain is not None and self._gain:
                    gain[rows] = self._gain
                if self._hold.active:
                    held.append(slice(rows.start, rows.start + self._hold.count(table[begin:end])))
                for name, (places, messages) in references.items():
                    if part := messages[
                        bisect_left(places, rows.start) : bisect_left(places, rows.stop)
                    ].tobytes():
                        self._references.setdefault(name, array("d")).frombytes(part)
                self._due = ends_block
                self.settle()
            start += len(table)
        rate = samples.rate - bias if gain is None else (samples.rate - bias) * gain
        for rows in held:
            rate[rows] = 0.0
        return Compensated(rate, bias, variance)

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
        self._refer("pose", time, *orientation, variance)

    def set_velocity(self, time: float, velocity: Sequence[float], variance: float = 0.0) -> None:
        """East, north and up."""
        self._refer("velocity", time, *velocity, variance)

    def set_fix(self, time: float, position: Sequence[float], variance: float = 0.0) -> None:
        """Latitude and longitude in degrees, and altitude."""
        self._refer("fix", time, *position, variance)

    def set_wheels(self, time: float, speed: float, turn_rate: float) -> None:
        """Both with their signs. They are used only with `odom_from_wheels`."""
        self._refer("wheels", time, speed, turn_rate)

    def declare_still(self) -> None:
        """Vouch that the sensor stands still for the next few seconds, so that the bias is relearned."""
        self.settle()
        self._estimator.vetoes.declare_still(self._estimator.clock.now)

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
        belief, rest = estimator.belief, estimator.sources.rest
        teaching = {observation.source for observation in estimator.teaching()}
        teaching |= {"rest"} if rest.verdict is Verdict.STILL else set()
        return Status(
            verdict=rest.verdict,
            learned=belief.learned,
            bias=self.bias,
            bias_deviation=_vector(np.sqrt(estimator.correction.variance)),
            noise_density=_vector(estimator.noise.density),
            temperature=estimator.regressors.temperature.value,
            sample_rate=1 / estimator.clock.period,
            model_weight=_vector(belief.model_weight * estimator.regressors.has_model),
            still_s=belief.taught_s.get("rest", 0.0),
            warnings=estimator.faults.recent(),
            reason=rest.reason,
            scale=_vector(self._scale()),
            taught_s={name: belief.taught_s[name] for name in SOURCES if name in belief.taught_s},
            teaching=tuple(name for name in SOURCES if name in teaching),
            holding=self._hold.active,
        )

    def faults_seen(self) -> tuple[str, ...]:
        """Every warning that `status` has held since the start."""
        return self._estimator.faults.ever()

    def why_not_learned(self) -> str:
        """The one cause that the data so far show; empty once a bias is learned."""
        return self._estimator.why_not_learned()

    def _restart(self, memory: Memory | None) -> None:
        self.settle()
        self._estimator.reset(memory)
        self._publish()

    def _tell(self, place: int, *values: float) -> None:
        self._messages = (*self._messages[:place], *values, *self._messages[place + len(values) :])

    def _uses(self, reference: str) -> bool:
        return reference != "wheels" or self.settings.odom_from_wheels

    def _refer(self, name: str, *message: float) -> None:
        if len(message) != REFERENCES[name]:
            raise SettingsError(
                f"a {name} with its stamp and variance has {REFERENCES[name]} numbers, not {len(message)}"
            )
        if self._uses(name) and message[0] == message[0]:
            self._latest[name] = message

    def _keep_latest(self) -> None:
        for name, message in self._latest.items():
            self._references.setdefault(name, array("d")).extend(message)
        self._latest = {}

    def _arrivals(self, samples: Samples) -> dict[str, tuple[list[int], Array]]:
        """Of each reference, the rows before which a message arrived, and those messages."""
        arrivals = {}
        for name in filter(self._uses, REFERENCES):
            if (column := getattr(samples, name)) is not None:
                (places,) = (column[:, 0] == column[:, 0]).nonzero()
                arrivals[name] = places.tolist(), column[places]
                if len(places) and places[0] == 0:
                    self._latest.pop(name, None)
        if len(samples):
            self._keep_latest()
        return arrivals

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
        noise = np.maximum(estimator.noise.sample_variance(), estimator.checks.dead_band.variance)
        variance = noise + estimator.correction.variance
        self.variance = _vector(variance)
        if self.settings.correct_scale and not self._thermal_only:
            self._gain = _vector(1 / (1 + self._scale()))
        if self.settings.zero_rate_at_rest and not self._thermal_only:
            at_rest = estimator.vouched and estimator.sources.rest.verdict is Verdict.STILL
            self._hold.renew(at_rest, estimator.correction.bias, variance)

    def _scale(self) -> Array:
        return np.array([self._estimator.belief.parameter(parameter)[0] for parameter in SCALE])


def _vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
