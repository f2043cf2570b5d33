"""Keeps what the next run should know, and uses what the last one left until the first rest."""

from __future__ import annotations

import math

import numpy as np

from .drift.bank import Belief, Forecast, grade
from .evidence.rest import RestDetector
from .storage.memory import Memory
from .storage.model import Model
from .stream.noise import Noise
from .thermal.curve import Curve, look_up
from .thermal.regressors import Regressors
from .units import DEG, Array

# One sigma of the change of a MEMS gyro's offset from one power-up to the next.
_FROM_RUN_TO_RUN = 0.1 * DEG
# So far from the last run's, it is not the same sensor.
_ANOTHER_SENSOR = 3.0 * DEG
# Noise per sample depends on the rate, so the remembered one holds only at about the same.
_SAME_RATE = 0.2
# A stop must have lasted this long for its estimate to be a point of the curve.
_SETTLED_S = 8.0
# The weight expected of a remembered curve, and the least of a trained model.
_CURVE_TRUST, _LEAST_TRUST = 0.85, 0.2


class Recall:
    def __init__(self, regressors: Regressors, model: Model | None, memory: Memory | None = None) -> None:
        self._regressors, self._model, self._memory = regressors, model, memory
        self._curve = Curve()
        self._restarts = regressors.temperature.restarts
        self._noise_pending = memory is not None
        table = None
        if memory:
            self._curve.sums, self._curve.weights = memory.slope_sums, memory.slope_weights
            table = self._curve.table()
            self._predicted_then = memory.modelled
            if not math.isnan(memory.temperature):
                self._predicted_then = memory.modelled + look_up(table, memory.temperature)
        regressors.set_curve(table)

    def restore_noise(self, noise: Noise, sample_rate: float) -> None:
        """Call it before each block: it acts once, when the sample rate is known."""
        if self._noise_pending and self._memory:
            self._noise_pending = False
            same_rate = abs(sample_rate / self._memory.sample_rate - 1) < _SAME_RATE
            if same_rate and self._memory.at_rest.any() and not noise.trusted:
                noise.restore(self._memory.at_rest, self._memory.white)

    def expected(self) -> Forecast | None:
        """The bias before the first rest, if a model or an earlier run tells it."""
        memory, regressors = self._memory, self._regressors
        has_temperature = not math.isnan(regressors.temperature.value)
        if memory:
            bias = memory.bias
            if has_temperature and not math.isnan(memory.temperature):
                bias = bias + regressors.predicted - self._predicted_then
            density = np.sqrt(memory.white / memory.sample_rate)
        elif self._model and regressors.has_model and has_temperature:
            bias, density = regressors.predicted, np.abs(self._model.info.noise_density)
        else:
            return None
        return Forecast(bias, np.full(3, (_FROM_RUN_TO_RUN * grade(density)) ** 2))

    def contradicted_by(self, bias: Array) -> bool:
        expected = self.expected() if self._memory else None
        return expected is not None and bool(np.abs(bias - expected.bias).max() > _ANOTHER_SENSOR)

    def trust(self) -> Array:
        """A model is trusted by the share of the variance it removed from data left out of its fit."""
        trust, scores = np.ones(3), self._model.info.scores if self._model else {}
        if "raw" in scores and "held_out" in scores and min(scores["raw"]) > 0:
            left = np.minimum(np.abs(scores["held_out"]), scores["raw"]) / scores["raw"]
            trust = np.maximum(1 - left**2, _LEAST_TRUST)
        if self._curve.weights.any():
            # The curve holds what the model left, so the two together earn at least its trust.
            trust = (
                np.maximum(trust, _CURVE_TRUST) if self._regressors.has_model else np.full(3, _CURVE_TRUST)
            )
        return trust

    def note(self, rest: RestDetector, belief: Belief, density: Array) -> None:
        """Take the belief after a block."""
        regressors = self._regressors
        temperature = regressors.temperature
        if rest.revised or self._restarts != temperature.restarts:
            self._restarts = temperature.restarts
            self._curve.interrupt()
        settled = rest.learned and rest.learning_s >= _SETTLED_S and not temperature.silent
        if settled and self._curve.wants(temperature.value):
            bias, variance = belief.forecast(regressors.conditions)
            self._curve.add(temperature.value, bias - regressors.modelled, variance, grade(density))

    def memory(
        self, belief: Belief | None, noise: Noise, density: Array, sample_rate: float
    ) -> Memory | None:
        """A run that learned nothing hands on what it was given."""
        if belief is None or not sample_rate > 0:
            return self._memory
        regressors = self._regressors
        return Memory(
            bias=belief.forecast(regressors.conditions).bias,
            temperature=regressors.temperature.value,
            modelled=regressors.modelled,
            sample_rate=sample_rate,
            at_rest=noise.at_rest * noise.trusted,
            white=noise.white if noise.trusted else density**2 * sample_rate,
            slope_sums=self._curve.sums,
            slope_weights=self._curve.weights,
        )
