"""What follows from temperature, in the form that the drift estimate regresses on."""

from __future__ import annotations

import math

import numpy as np

from .clock import Span
from .drift import Conditions
from .faults import Fault, FaultLog
from .model import Model
from .temperature import TemperatureTracker
from .thermal import Thermal
from .units import Array

# Temperature noise smaller than this does not count as travel through the range.
_BACKLASH_C = 0.05
# The trained range ends where the readings did; this much beyond it is not worth a warning.
_RANGE_MARGIN_C = 1.0


class Regressors:
    """Temperature and the thermal model's output for the next block, each made continuous.

    When the readings begin, return or jump, or the model is changed, the step is left out: the
    drift estimate has followed the bias meanwhile, and the output must not jump.
    """

    def __init__(self, model: Model | None, faults: FaultLog) -> None:
        self._faults = faults
        self.temperature = TemperatureTracker(faults)
        self.output = np.zeros(3)
        """The thermal model's own output."""
        self.conditions = Conditions(0.0, 0.0, 0.0, np.zeros(3))
        self._celsius = self._slack = math.nan
        self.set_model(model)

    def set_model(self, model: Model | None) -> None:
        self._range = model.info.temperature_range if model else None
        self._thermal = Thermal(model) if model and self._range else None
        self._restarts = -1
        self.output = np.zeros(3)

    @property
    def has_model(self) -> bool:
        return self._thermal is not None

    def begin(self, celsius: float, time: float) -> None:
        """Use the very first reading at once, without waiting for a block to end."""
        self.temperature.start(celsius, time)
        self._advance(self.conditions.time)

    def update(self, column: Array, span: Span) -> None:
        self.temperature.update(column, span)
        self._advance(span.end + span.duration / 2)

    def _advance(self, time: float) -> None:
        last, celsius = self.conditions, self.temperature.value
        time = max(time, last.time)
        if math.isnan(celsius):
            if self._thermal:
                self._faults.report(Fault.NO_TEMPERATURE)
            self.conditions = Conditions(time, last.temperature, last.travel, last.thermal)
            return
        restarted = self._restarts != self.temperature.restarts
        if restarted:
            self._restarts, self._celsius, self._slack = self.temperature.restarts, celsius, celsius
        thermal = last.thermal
        if self._thermal and self._range:
            if restarted:
                self._thermal.reset()
            output = self._thermal.update(celsius, time - last.time)
            thermal = thermal if restarted else thermal + (output - self.output)
            self.output = output
            if not self._range[0] - _RANGE_MARGIN_C <= celsius <= self._range[1] + _RANGE_MARGIN_C:
                self._faults.report(Fault.OUTSIDE_RANGE)
        slack = min(max(self._slack, celsius - _BACKLASH_C), celsius + _BACKLASH_C)
        warmed, travel = last.temperature + celsius - self._celsius, last.travel + abs(slack - self._slack)
        self.conditions = Conditions(time, warmed, travel, thermal)
        self._celsius, self._slack = celsius, slack
