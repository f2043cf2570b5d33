"""Turns angles that are measured again and again into observations, with their noise measured too."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..observation import Conditions, Estimate, Observation, Parameter, midway
from ..units import DEG, Array

# The noises that are weighed against each other: for how long an angle's error lasts, what builds up between
# two angles per root second, and the wander of the bias meanwhile. The error's size is a factor on the
# source's own guess, which each filter adjusts from one of three starts.
_LASTS_S, _BUILD_UP, _WANDER, _FIRST_FACTOR = np.reshape(
    np.meshgrid(
        np.geomspace(0.5, 40, 5),
        (np.geomspace(0.003, 1, 6) * DEG) ** 2,
        (np.geomspace(0.001, 0.03, 3) * DEG) ** 2,
        (0.03, 1.0, 30.0),
    ),
    (4, -1),
)
_LOGS = np.log([_LASTS_S, _BUILD_UP])
# The likelihoods fade over so many spans, and have the tails of Student's t with so many degrees of freedom.
_MEMORY, _FREEDOM = 100, 6.0
# A span this many sigmas off is an outlier. So many alike in a row are a jump of the bias.
_OUTLIER_SIGMAS, _JUMP_SPANS = 4.0, 3
# Real errors have longer tails and a longer memory than any fitted model. Variances count so many times.
_CAUTION = 4.0
# A reference's own guess at its noise may be ten times too low, so its first spans only measure it.
_FIRST_SPANS = 3


class Reading(NamedTuple):
    """Means over a short time. Only their differences from the last reading have a meaning."""

    time: float
    at: Conditions
    excess: float
    """The gyro's angle less the source's."""
    direction: Array
    """(3,) integral of the direction about which the angle is counted."""
    coefficients: Array
    """One for each of the series' parameters."""
    variance: float
    """The source's guess. Only its changes matter, once the noise has been measured."""
    build_up: float = 0.0
    """Variance that the source knows to have built up since the last reading."""


class NoiseMeter:
    """Small Kalman filters over angle and rate, one for each noise, compared by likelihood.

    Having a rate of their own, they do not take a wrong bias for noise.
    """

    def __init__(self) -> None:
        self._evidence = self._rate = np.zeros(len(_WANDER))
        self._log_factor, self.spans = np.log(_FIRST_FACTOR), 0
        self._mix()

    def restart(self, variance: float, rate_variance: float) -> None:
        """Begin at a reading with this variance. What is known of the noise stays."""
        self._error = self._rate = self._cross = zero = np.zeros(len(_WANDER))
        self._error_variance, self._rate_variance = np.exp(self._log_factor) * variance, zero + rate_variance

    def shift(self, rate: float) -> None:
        self._rate = self._rate + rate

    def update(self, angle: float, seconds: float, end_variance: float, known_variance: float) -> None:
        """angle = rate * seconds - the last reading's error + this one's + what built up."""
        kept = np.exp(-seconds / _LASTS_S)
        lost, rate_variance = 1 - kept, self._rate_variance + _WANDER * seconds
        new = np.exp(self._log_factor) * (end_variance * lost * (1 + kept))
        of_rate = rate_variance * seconds - lost * self._cross
        of_old = self._cross * seconds - lost * self._error_variance
        of_new = kept * of_old + new
        variance = (of_rate + _BUILD_UP) * seconds - lost * of_old + new + known_variance
        innovation = angle - self._rate * seconds + lost * self._error
        squared = innovation * innovation / variance

        self.spans += 1
        fit = np.log(variance) + (_FREEDOM + 1) * np.log1p(squared / _FREEDOM)
        self._evidence = self._evidence * (1 - 1 / _MEMORY) - fit / 2
        # A step up the likelihood's slope, by as much as the error has a part in the surprise.
        slope = ((_FREEDOM + 1) * squared / (_FREEDOM + squared) - 1) * np.sqrt(new / variance)
        self._log_factor += slope * 3 / min(self.spans + 3, _MEMORY)

        variance = variance * np.maximum(squared / _OUTLIER_SIGMAS**2, 1.0)
        rate_gain, error_gain = of_rate / variance, of_new / variance
        self._rate = self._rate + rate_gain * innovation
        self._error = kept * self._error + error_gain * innovation
        self._rate_variance = rate_variance - rate_gain * of_rate
        self._error_variance = kept * kept * self._error_variance + new - error_gain * of_new
        self._cross = kept * self._cross - rate_gain * of_new
        self._mix()

    def _mix(self) -> None:
        weights = np.exp(self._evidence - self._evidence.max())
        weights /= weights.sum()
        self.lasts_s, self.build_up = np.exp(_LOGS @ weights).tolist()
        self.factor = math.exp(self._log_factor @ weights)


class Series:
    """Every source but rest passes through here, and so through the same check for outliers."""

    def __init__(self, source: str, name: str, parameters: tuple[Parameter, ...], max_bias: float) -> None:
        self._source, self._name, self._parameters, self._max_bias = source, name, parameters, max_bias
        self.meter = NoiseMeter()
        self.last: Reading | None = None
        self._last_variance = 0.0
        self._bias: Array | None = None
        self._surprises: list[float] = []

    def interrupt(self) -> None:
        """The next reading does not continue the last."""
        self.last = self._bias = None

    def update(
        self, reading: Reading, estimate: Estimate, blind_to: Array | None = None
    ) -> Observation | None:
        last, self.last = self.last, reading
        if last is None or not (seconds := reading.time - last.time) > 0:
            self._last_variance, self._bias = 0.0, None
            return None
        at, direction = midway(last.at, reading.at), (reading.direction - last.direction) / seconds
        coefficients = (reading.coefficients - last.coefficients).tolist()
        parameters = tuple(zip(self._parameters, coefficients, strict=True))
        bias, spread = estimate.forecast(at)
        excess, rate_variance = reading.excess - last.excess, float(direction**2 @ spread)
        residual, known = excess - float(direction @ bias) * seconds, reading.build_up
        for parameter, coefficient in parameters:
            mean, variance = estimate.parameter(parameter)
            residual, known = residual - coefficient * mean, known + coefficient**2 * variance

        meter = self.meter
        if self._bias is None:
            meter.restart(last.variance, rate_variance)
        else:
            meter.shift(float(direction @ (self._bias - bias)))
        self._bias = bias
        lost = -math.expm1(-seconds / meter.lasts_s)
        usual = meter.factor * (last.variance + reading.variance) * lost + meter.build_up * seconds + known
        meter.update(residual, seconds, reading.variance, known)
        start_variance = self._last_variance or _CAUTION * meter.factor * last.variance
        self._last_variance = _CAUTION * meter.factor * reading.variance

        if meter.spans <= _FIRST_SPANS and blind_to is None:
            return None
        surprising = blind_to is None and residual**2 > _OUTLIER_SIGMAS**2 * (
            usual + rate_variance * seconds**2
        )
        self._surprises = [*self._surprises[1 - _JUMP_SPANS :], residual / seconds] if surprising else []
        if surprising and not (
            self._has_jumped() and abs(float(direction @ bias) + residual / seconds) < self._max_bias
        ):
            return None
        return Observation(
            *(self._source, last.time, reading.time, at, direction, excess),
            variance=_CAUTION * meter.build_up * seconds + reading.build_up,
            series=self._name,
            start_variance=start_variance,
            end_variance=self._last_variance,
            kept=math.exp(-seconds / meter.lasts_s),
            parameters=parameters,
            blind_to=blind_to,
            jump=surprising,
        )

    def _has_jumped(self) -> bool:
        latest = self._surprises[-1]
        return len(self._surprises) == _JUMP_SPANS and all(
            abs(s - latest) < abs(latest) / 2 for s in self._surprises
        )
