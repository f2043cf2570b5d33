"""Keeps what the next run should know, and starts from what the last one, or a model, tells."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .drift.bank import FilterBank
from .faults import Fault, FaultLog
from .memory import Memory
from .model import TrainedModel
from .observation import MATRIX, UNKNOWN_BIAS, Forecast, Parameter
from .stream.bands import LOW_BAND_HZ
from .stream.noise import Noise, drift_scale
from .thermal.curve import Curve, look_up
from .thermal.regressors import Regressors
from .units import DEG, Array, Mask

# One sigma of the change of a MEMS gyro's offset from one power-up to the next.
_FROM_RUN_TO_RUN = 0.1 * DEG
# Noise per sample depends on the rate, so the remembered one holds only at about the same.
_SAME_RATE = 0.2
# The weight expected of a remembered curve, and the least of a trained model.
_CURVE_TRUST, _LEAST_TRUST = 0.85, 0.2
# So many blocks at rest are what a remembered noise counts for.
_REMEMBERED_BLOCKS = 6
# One sigma of the slope per degree where neither a model nor the remembered curve knows it, and of the
# degrees between two runs where there is no thermometer.
_UNKNOWN_SLOPE, _UNKNOWN_DEGREES = 0.025 * DEG, 6.0
# A first rest this far from a state file is of another sensor. So many sigmas from a model are named.
_ANOTHER_SENSOR, _CONTRADICTED = 3.0 * DEG, 5.0
# A model whose weight falls to this share of its first is reported as not fitting. The weight of one
# that was hardly trusted to begin with says nothing new.
_MISFIT_WEIGHT, _TRUSTED = 0.4, 0.5


class Recall:
    def __init__(
        self,
        regressors: Regressors,
        model: TrainedModel | None,
        faults: FaultLog,
        memory: Memory | None = None,
    ) -> None:
        self._regressors, self._model, self._faults = regressors, model, faults
        self.started_from = memory
        self._start(memory)

    def _start(self, memory: Memory | None) -> None:
        self._memory, self._noise_pending = memory, memory is not None
        self.curve, table = Curve(), None
        if memory:
            self.curve.sums, self.curve.weights = memory.slope_sums, memory.slope_weights
            table = self.curve.table()
            self._predicted_then = memory.modelled
            if not math.isnan(memory.temperature):
                self._predicted_then = memory.modelled + look_up(table, memory.temperature)
        self._regressors.set_curve(table)
        self.trust = self._trust()
        """The weight expected of the model and the remembered curve."""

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
        celsius, known = regressors.temperature.value, self._model and self._model.info.temperature_range
        if memory:
            bias, density, unseen = memory.bias, np.sqrt(memory.white / memory.sample_rate), _UNKNOWN_DEGREES
            if not math.isnan(celsius + memory.temperature):
                bias = bias + regressors.predicted - self._predicted_then
                unseen = self.curve.unseen(memory.temperature, celsius, known or None)
        elif self._model and known and not math.isnan(celsius):
            bias, density = regressors.predicted, np.abs(self._model.info.noise_density)
            unseen = max(known[0] - celsius, celsius - known[1], 0.0)
        else:
            return None
        return Forecast(
            bias,
            np.full(3, (_FROM_RUN_TO_RUN**2 + (_UNKNOWN_SLOPE * unseen) ** 2) * drift_scale(density) ** 2),
        )

    def first_bank(self, scale: float, level: Forecast | None = None) -> FilterBank:
        level = level or self.expected() or Forecast(np.zeros(3), np.full(3, UNKNOWN_BIAS**2))
        bank = FilterBank.start(
            self._regressors.conditions,
            level,
            scale,
            self.trust,
            thermometer=self._regressors.has_thermometer,
        )
        return bank.knowing(self.parameters())

    def parameters(self) -> dict[Parameter, tuple[float, float]]:
        """The mean and variance of each element of the gyro's matrix that an earlier run has learned."""
        if not (memory := self._memory):
            return {}
        known = zip(MATRIX, memory.matrix.tolist(), memory.matrix_variance.tolist(), strict=True)
        return {parameter: (mean, variance) for parameter, mean, variance in known if mean}

    def meet_sensor(self, difference: float, *, at_rest: bool) -> bool:
        """The first rest, or gravity before it, finds the bias this far off. True if the state is dropped."""
        expected = self.expected()
        if self._memory and (difference > _ANOTHER_SENSOR or not at_rest):
            self._faults.report(Fault.OTHER_SENSOR)
            self._start(None)
            return True
        if expected and not self.started_from and difference**2 > _CONTRADICTED**2 * expected.variance.max():
            self._faults.report(Fault.MODEL_CONTRADICTED)
        return False

    def check_model(self, bank: FilterBank) -> None:
        if self._regressors.has_model and self._regressors.has_thermometer:
            fallen = (self.trust > _TRUSTED) & (bank.model_weight < _MISFIT_WEIGHT * self.trust)
            if fallen.any():
                self._faults.report(Fault.MODEL_MISFIT)

    def note_curve(self, bank: FilterBank, shown: Callable[[], Mask], scale: float) -> None:
        """Something has just taught the axes that `shown` gives."""
        regressors, temperature = self._regressors, self._regressors.temperature
        self.curve.follow(temperature.restarts)
        if not temperature.silent and self.curve.wants(temperature.value):
            bias, variance = bank.forecast(regressors.conditions)
            self.curve.add(
                temperature.value, bias - regressors.modelled, np.where(shown(), variance, np.inf), scale
            )

    def memory(self, bank: FilterBank, noise: Noise, sample_rate: float) -> Memory | None:
        """A run that learned nothing hands on what it was given."""
        if not (bank.learned and sample_rate > 0):
            return self._memory
        regressors = self._regressors
        matrix, matrix_variance = bank.parameters(MATRIX)
        return Memory(
            bias=bank.forecast(regressors.conditions).bias,
            temperature=regressors.temperature.value,
            modelled=regressors.modelled,
            sample_rate=sample_rate,
            at_rest=noise.at_rest * _pooled(sample_rate),
            white=np.nan_to_num(noise.density**2 * sample_rate),
            slope_sums=self.curve.sums,
            slope_weights=self.curve.weights,
            matrix=matrix,
            matrix_variance=matrix_variance,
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
