"""The thermal stage: runs the model file's graph once per block and carries its recurrent state."""

from __future__ import annotations

import math

import numpy as np

from ..errors import ModelError
from ..model import TrainedModel
from ..units import Array

# No IMU works beyond these. The graph bounds its own inputs far more tightly.
_COLDEST, _HOTTEST = -273.0, 500.0
# Every lag has died away by then.
_LONGEST_STEP_S = 1e7
# rad/s. No gyro's bias comes near it.
_LARGEST_BIAS = 10.0


class Thermal:
    """The bias that follows from temperature; zero for a model with no thermal part."""

    def __init__(self, model: TrainedModel) -> None:
        self._model = model
        self.reset()

    def reset(self) -> None:
        """Forget the past: the next temperature is taken to have been steady."""
        self._state = None if self._model.info.temperature_range is None else self._model.first_state()
        self._bias = np.zeros(3)
        self._skipped_s = 0.0

    def update(self, temperature: float, step_s: float) -> Array:
        """Bias (3,) in rad/s, `step_s` after the call before. With no temperature the last one is held."""
        if self._state is None:
            return self._bias.copy()
        self._skipped_s = min(self._skipped_s + (step_s if step_s > 0 else 0.0), _LONGEST_STEP_S)
        if math.isfinite(temperature):
            self._advance(min(max(temperature, _COLDEST), _HOTTEST), self._state)
            self._skipped_s = 0.0
        return self._bias.copy()

    def _advance(self, temperature: float, state: Array) -> None:
        try:
            bias, state = self._model.run_thermal(temperature, self._skipped_s, state)
            usable = math.hypot(*bias.tolist()) < _LARGEST_BIAS and math.isfinite(state.sum())
        except ModelError:
            usable = False
        # The node sits in the navigation path: a graph that fails must neither stop nor poison it.
        if usable:
            self._bias, self._state = bias, state
        else:
            self._state = self._model.first_state()
