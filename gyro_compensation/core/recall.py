"""Keeps what the next run should know, and starts from what the last one, or a model, tells."""

from __future__ import annotations

import math

import numpy as np

from .drift.bank import Belief
from .observation import SCALE, Forecast
from .storage.memory import Memory
from .storage.model import Model
from .stream.bands import LOW_BAND_HZ
from .stream.noise import Noise, grade
from .thermal.curve import Curve, look_up
from .thermal.regressors import Regressors
from .units import DEG, Array

# One sigma of a MEMS gyro's offset, and of its change from one power-up to the next.
_UNKNOWN_BIAS, _FROM_RUN_TO_RUN = 3.0 * DEG, 0.1 * DEG
# Noise per sample depends on the rate, so the remembered one holds only at about the same.
_SAME_RATE = 0.2
# The weight expected of a remembered curve, and the least of a trained model.
_CURVE_TRUST, _LEAST_TRUST = 0.85, 0.2
# So many blocks at rest are what a remembered noise counts for.
_REMEMBERED_BLOCKS = 6


class Recall:
    def __init__(self, regressors: Regressors, model: Model | None, memory: Memory | None = None) -> None:
        self._regressors, self._model, self._memory = regressors, model, memory
        self.curve = Curve()
        self._noise_pending = memory is not None
        table = None
        if memory:
            self.curve.sums, self.curve.weights = memory.slope_sums, memory.slope_weights
            table = self.curve.table()
            self._predicted_then = memory.modelled
            if not math.isnan(memory.temperature):
                self._predicted_then = memory.modelled + look_up(table, memory.temperature)
        regressors.set_curve(table)
        self.trust = self._trust()
        """The weight expected of the model and the remembered curve."""

    @property
    def remembers(self) -> bool:
        return self._memory is not None

    def restore_noise(self, noise: Noise, sample_rate: float) -> None:
        """Call it before each block: it acts once, when the sample rate is known."""
        if self._noise_pending and (memory := self._memory):
            self._noise_pending = False
            if abs(sample_rate / memory.sample_rate - 1) < _SAME_RATE and memory.at_rest.any():
                whole, low = memory.at_rest / _pooled(memory.sample_rate)
                noise.update(whole, low, np.sqrt(memory.white / memory.sample_rate), _REMEMBERED_BLOCKS)

    def expected(self) -> Forecast | None:
        """The bias before anything is learned, if a model or an earlier run tells it."""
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

    def first_belief(self, quality: float, level: Forecast | None = None) -> Belief:
        level = level or self.expected() or Forecast(np.zeros(3), np.full(3, _UNKNOWN_BIAS**2))
        belief = Belief.start(self._regressors.conditions, level, quality, self.trust)
        if self._memory and self._memory.scale.any():
            known = zip(self._memory.scale.tolist(), self._memory.scale_variance.tolist(), strict=True)
            belief = belief.knowing(dict(zip(SCALE, known, strict=True)))
        return belief

    def memory(self, belief: Belief, noise: Noise, sample_rate: float) -> Memory | None:
        """A run that learned nothing hands on what it was given."""
        if not (belief.learned and sample_rate > 0):
            return self._memory
        regressors = self._regressors
        scale, scale_variance = np.transpose([belief.parameter(parameter) for parameter in SCALE])
        return Memory(
            bias=belief.forecast(regressors.conditions).bias,
            temperature=regressors.temperature.value,
            modelled=regressors.modelled,
            sample_rate=sample_rate,
            at_rest=noise.at_rest * _pooled(sample_rate),
            white=np.nan_to_num(noise.density**2 * sample_rate),
            slope_sums=self.curve.sums,
            slope_weights=self.curve.weights,
            scale=scale,
            scale_variance=scale_variance,
        )

    def _trust(self) -> Array:
        """A model is trusted by the share of the variance it removed from data left out of its fit."""
        trust = np.full(3, float(self._regressors.has_model))
        scores = self._model.info.scores if self._model and self._regressors.has_model else {}
        if "raw" in scores and "held_out" in scores and min(scores["raw"]) > 0:
            left = np.minimum(np.abs(scores["held_out"]), scores["raw"]) / scores["raw"]
            trust = np.maximum(1 - left**2, _LEAST_TRUST)
        if self.curve.weights.any():
            # The curve holds what the model left, so the two together earn at least its trust.
            trust = np.maximum(trust, _CURVE_TRUST)
        return trust


def _pooled(sample_rate: float) -> Array:
    """(2, 1) the samples in one value of the whole signal and of the low band."""
    return np.array([[1.0], [max(sample_rate / LOW_BAND_HZ, 1.0)]])
