"""What follows from temperature, in the form that the drift estimate regresses on."""

from __future__ import annotations

import math

import numpy as np

from ..faults import Fault, FaultLog
from ..model import TrainedModel
from ..observation import Conditions
from ..stream.clock import Span
from ..stream.statistics import Celsius
from ..units import DEG, Array
from .curve import look_up
from .runner import Thermal
from .temperature import TemperatureTracker

# A smaller change of temperature is no travel through the range. While there is none, the conditions stay as
# they are for up to this time, which spares most runs of the model and most forecasts.
_BACKLASH_C, _STEADY_S = 0.05, 3.5
# The trained range ends where the readings did; this much beyond it is not worth a warning.
_RANGE_MARGIN_C = 1.0
# With no thermometer at all, time stands in for temperature at this many degrees per second, so that
# the steady drift of a warm-up can still be learned as a slope. No warm-up lasts, so the stand-in
# slows to a halt within minutes of the last lesson.
_BLIND_WARMING, _BLIND_WARMING_S = 0.008, 300.0
# The warm-up after power-up then takes the place of a model. It is over in about this time, and too small to
# matter until the data gives it a weight.
_WARM_UP, _WARM_UP_S = 0.0008 * DEG, 400.0
_ZERO = np.zeros(3)


class Regressors:
    """Temperature and the bias it predicts for the next block, each made continuous.

    When the readings begin, return or jump, or the model is changed, the step is left out: the
    drift estimate has followed the bias meanwhile, and the output must not jump.
    """

    def __init__(self, model: TrainedModel | None, faults: FaultLog) -> None:
        self._faults = faults
        self.temperature = TemperatureTracker(faults)
        self.conditions = Conditions(0.0, 0.0, 0.0, 0.0, _ZERO)
        self.last_taught = 0.0
        """When the bias about the vertical was last learned."""
        self._celsius = self._slack = math.nan
        self.set_model(model)

    def set_model(self, model: TrainedModel | None) -> None:
        self._range = model.info.temperature_range if model else None
        self._thermal = Thermal(model) if model and self._range else None
        self.modelled = _ZERO
        """The thermal model's own output."""
        self._restarts = -1
        self.set_curve(None)

    def set_curve(self, table: Array | None) -> None:
        """Add a remembered curve to the model."""
        self._curve = table
        self.predicted = self._predict(self.temperature.value)
        """The model's output and the curve together."""
        self.advance(self.conditions.time)

    @property
    def has_model(self) -> bool:
        return self._thermal is not None

    @property
    def has_thermometer(self) -> bool:
        """One that is stuck is as good as none, unless a model or a curve needs its value."""
        needed = self._thermal is not None or self._curve is not None
        return not math.isnan(self.temperature.value) and (needed or not self.temperature.stuck)

    def begin(self, celsius: float, time: float) -> None:
        """Use the very first reading at once, without waiting for a block to end."""
        self.temperature.start(celsius, time)
        self.advance(self.conditions.time)

    def update(self, column: Array, seen: Celsius, span: Span) -> bool:
        """Take a block's readings. True if there is a thermometer now and was none, or the reverse."""
        temperature, had, time = self.temperature, self.has_thermometer, span.end + span.duration / 2
        temperature.update(column, seen, span)
        if self._thermal and math.isnan(temperature.value):
            self._faults.report(Fault.NO_TEMPERATURE)
        has = self.has_thermometer
        moved = (
            temperature.restarts != self._restarts or abs(temperature.value - self._celsius) >= _BACKLASH_C
        )
        if has != had or (has and moved) or time > self.conditions.time + _STEADY_S:
            self.advance(time)
        return has != had

    def advance(self, time: float) -> None:
        last, celsius = self.conditions, self.temperature.value
        step_s = max(time - last.time, 0.0)
        if not self.has_thermometer:
            self._restarts = -1
            fade = math.exp(-max(last.time - self.last_taught, 0.0) / _BLIND_WARMING_S)
            warmed = _BLIND_WARMING * _BLIND_WARMING_S * fade * -math.expm1(-step_s / _BLIND_WARMING_S)
            warm_up = _WARM_UP * math.exp(-last.time / _WARM_UP_S) * -math.expm1(-step_s / _WARM_UP_S)
            self.conditions = last._replace(
                time=last.time + step_s,
                temperature=last.temperature + warmed,
                travel=last.travel + warmed,
                thermal=last.thermal + warm_up,
            )
            return
        restarted = self._restarts != self.temperature.restarts
        if restarted:
            self._restarts, self._celsius, self._slack = self.temperature.restarts, celsius, celsius
        if self._thermal and self._range:
            if restarted:
                self._thermal.reset()
            self.modelled = self._thermal.update(celsius, step_s)
            if not self._range[0] - _RANGE_MARGIN_C <= celsius <= self._range[1] + _RANGE_MARGIN_C:
                self._faults.report(Fault.OUTSIDE_RANGE)
        predicted = self._predict(celsius)
        slack = min(max(self._slack, celsius - _BACKLASH_C), celsius + _BACKLASH_C)
        self.conditions = Conditions(
            time=last.time + step_s,
            temperature=last.temperature + celsius - self._celsius,
            travel=last.travel + abs(slack - self._slack),
            blind_s=last.blind_s
            + step_s * (self.temperature.silent or (self.temperature.stuck and self.temperature.has_varied)),
            thermal=last.thermal if restarted else last.thermal + (predicted - self.predicted),
        )
        self._celsius, self._slack, self.predicted = celsius, slack, predicted

    def _predict(self, celsius: float) -> Array:
        if self._curve is None or math.isnan(celsius):
            return self.modelled
        return self.modelled + look_up(self._curve, celsius)
