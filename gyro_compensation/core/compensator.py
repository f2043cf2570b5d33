"""The one object that the node and `apply` both drive: a subtraction per sample, the rest per block."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from inspect import GEN_RUNNING, getgeneratorstate
from typing import Any

import numpy as np

from .estimator import Estimator
from .hold import Hold
from .inbox import Inbox
from .matrix import times
from .memory import Memory
from .model import TrainedModel
from .output.stage import OutputStage
from .samples import Compensated, Samples
from .settings import Settings
from .status import BlockRecord, Status
from .stream import blocks
from .stream.statistics import Statistics, statistics
from .stream.timeline import Timed, Timeline
from .summary import Correction, Summary
from .thermal.temperature import plausible
from .units import Array, Quaternion, Vector

_NO_ACCEL, _NO_ORIENTATION, _NO_MESSAGES = (math.nan,) * 3, (math.nan,) * 4, (math.nan,) * 6
# Places in the messages that arrived since the last sample; the order is that of the block's columns.
_TEMPERATURE, _ODOM, _CMD_VEL, _STATIONARY = 0, 1, 3, 5
# Keeps the scratch table of a long recording small.
_BATCH_ROWS = 1 << 13
# A block's work fits between two samples that are this far apart. For a faster sensor it is done in steps,
# one in each second time, and its result is due after the third.
_ROOM_S, _STEP_S, _DUE_S = 0.008, 0.002, 0.05


class Compensator:
    """Removes the bias from a stream of gyro samples. A sample's correction uses only earlier data.

    Rates are in rad/s, accelerations in m/s^2, times in s and temperatures in degrees Celsius.
    With `thermal_only`, just the model's thermal part is subtracted.
    """

    def __init__(
        self,
        settings: Settings | None = None,
        model: TrainedModel | None = None,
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
        self._timeline, self._inbox = Timeline(), Inbox(wheels=self.settings.odom_from_wheels)
        self._estimator = Estimator(self.settings, model, on_block)
        self._summary = Summary(self.settings, self._estimator, thermal_only=thermal_only)
        self._hold = Hold(self.settings, self._estimator.frontend.vetoes.standing_limits)
        self._messages: tuple[float, ...] = _NO_MESSAGES
        self._work: Generator[None, None, None] | None = None
        """On the last block, until its result is in use."""
        self._due_in, self._samples_a_step = 0, 1
        self._has_temperature = False
        self._renew()

    @property
    def orientation(self) -> Quaternion | None:
        """x, y, z, w after the latest sample, if the settings ask for an estimate."""
        return self.output.orientation

    @property
    def ready(self) -> bool:
        return self._applied.ready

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
        if self._work and not self._due_in:
            self._take_over()
        x, y, z = rate
        ax, ay, az = _NO_ACCEL if accel is None else accel
        qx, qy, qz, qw = _NO_ORIENTATION if orientation is None else orientation
        received = math.nan if received is None else received
        messages, self._messages = self._messages, _NO_MESSAGES
        if not self._has_temperature and plausible(messages[_TEMPERATURE]):
            self._begin_temperature(messages[_TEMPERATURE])
        row = time, x, y, z, ax, ay, az, *messages, qx, qy, qz, qw, received
        if self._inbox.latest:
            self._inbox.keep_latest()
        bias, applied = self.bias, self._applied
        if self._hold.watching and self._hold.count(np.array((row,))):
            result = 0.0, 0.0, 0.0
        elif applied.matrix:
            result = times(applied.matrix, x - bias[0], y - bias[1], z - bias[2])
        else:
            result = x - bias[0], y - bias[1], z - bias[2]
        if (output := self.output).active:
            time, result = received if applied.by_receipt else time, output.rate(result)
            output.update(time, result, accel, self.variance, applied.deviation)
        self._due_in -= 1
        if self._timeline.add(row):
            self._begin_work(self._timeline.take())
        return result

    def settle(self) -> None:
        """Do what block work is due, so that it does not delay the next `update`."""
        if self._work and not self._due_in:
            self._take_over()
        elif self._work and not self._due_in % self._samples_a_step:
            next(self._work, None)

    def process(self, samples: Samples) -> Compensated:
        """Compensate many samples, with the numbers that `update` gives one by one."""
        applied, counts, held = [self._applied], [0], []
        self.settle()
        self._inbox.expect(samples)
        start = 0
        while start < len(samples):
            table, done = self._table(samples[start : start + _BATCH_ROWS]), 0
            ends = dict(self._timeline.cut(table))
            seen = iter(statistics([timed.table for timed in ends.values()]) if ends else ())
            for end, timed in (*ends.items(), (len(table), None)):
                self._inbox.keep_rows(slice(start + done, start + end))
                while done < end:
                    count = min(end - done, self._due_in) if self._work else end - done
                    applied.append(self._applied)
                    counts.append(count)
                    if self._hold.watching:
                        held.append(
                            slice(start + done, start + done + self._hold.count(table[done:][:count]))
                        )
                    done, self._due_in = done + count, self._due_in - count
                    if self._work and not self._due_in:
                        self._take_over()
                if timed:
                    self._begin_work(timed, next(seen))
                    self.settle()
            start += len(table)
        return self._corrected(samples, applied, counts, held)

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
        self._done().frontend.vetoes.declare_still(self._estimator.span.end)

    def set_model(self, model: TrainedModel | None) -> None:
        """Change the model. The bias learned so far stays."""
        if model:
            model.check_owner(self.settings.sensor_id)
        self._done().set_model(model)
        self.model = model
        self._renew()

    def reset(self) -> None:
        """Forget everything that was learned."""
        self._restart(None)

    def finish(self) -> None:
        """End the stream: the last, short block and all open verdicts go to `on_block`."""
        if len(self._timeline):
            self._begin_work(self._timeline.take())
        self._take_over()
        self._estimator.finish()

    def status(self) -> Status:
        warnings = self.output.warnings(self._done().faults.recent())
        return self._summary.status(warnings, holding=self._hold.active)

    def faults_seen(self) -> tuple[str, ...]:
        """Every warning that `status` has held since the start."""
        return self.output.warnings(self._done().faults.ever())

    def why_not_learned(self) -> str:
        """The one cause that the data so far show; empty once a bias is learned."""
        return self._done().why_not_learned()

    def _restart(self, memory: Memory | None) -> None:
        self._done().reset(memory)
        self._summary.readiness.reset()
        self._renew()

    def _tell(self, place: int, *values: float) -> None:
        self._messages = (*self._messages[:place], *values, *self._messages[place + len(values) :])

    def _table(self, samples: Samples) -> Array:
        """The first temperature changes the correction inside a block, so the table ends before it."""
        table = blocks.as_table(samples)
        first = table[0, blocks.MESSAGES]
        first[:], self._messages = np.where(np.isnan(first), self._messages, first), _NO_MESSAGES
        if not self._has_temperature and (read := plausible(table[:, blocks.TEMPERATURE])).any():
            if not read[0]:
                return table[: read.argmax()]
            self._begin_temperature(float(first[_TEMPERATURE]))
        return table

    def _corrected(
        self, samples: Samples, applied: list[Correction], counts: list[int], held: list[slice]
    ) -> Compensated:
        """Each correction holds for its count of samples."""

        def column(name: str) -> Any:
            return np.repeat([getattr(each, name) for each in applied], counts, axis=0)

        bias, zero = column("bias"), np.full(len(samples), False)
        for rows in held:
            zero[rows] = True
        result = Compensated(
            samples.rate - bias, bias, *map(column, ("variance", "deviation", "still", "vertical"))
        )
        learned = column("matrix") if self._applied.matrix else None
        return self.output.process(samples, result, learned, zero, column("by_receipt"))

    def _begin_temperature(self, celsius: float) -> None:
        self._has_temperature = True
        self._done().begin_temperature(celsius)
        self._renew()

    def _begin_work(self, timed: Timed, seen: Statistics | None = None) -> None:
        if self._work:
            self._take_over()
        self._work, self._due_in = self._steps(timed, seen, self._inbox.take()), 0
        if (period := timed.span.period) < _ROOM_S:
            self._due_in, self._samples_a_step = round(_DUE_S / period), max(round(_STEP_S / period), 1)
        self._hold.watch()

    def _steps(
        self, timed: Timed, seen: Statistics | None, messages: Mapping[str, Array]
    ) -> Generator[None, None, None]:
        if not seen:
            (seen,) = statistics([timed.table])
            yield
        yield from self._estimator.update(timed, seen, messages)
        self._summary.update(timed.span.duration)

    def _done(self) -> Estimator:
        """The estimator, with its work done. That does not change when the result is put to use."""
        if self._work and getgeneratorstate(self._work) != GEN_RUNNING:  # as it is inside `on_block`
            for _ in self._work:
                pass
        return self._estimator

    def _renew(self) -> None:
        self._summary.update(0.0)
        self._take_over()

    def _take_over(self) -> None:
        try:
            self._done()
        finally:
            self._work = None
        applied = self._applied = self._summary.correction
        self.bias, self.variance = applied.bias, self.output.variance(applied.variance)
        self._hold.renew(applied.bias, applied.variance, at_rest=applied.parked)
