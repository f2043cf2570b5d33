"""The drift filter: one Kalman filter over all three axes for each hypothesis, mixed by likelihood.

The axes of one gyro differ, so each has its own weights. An observation's likelihood counts for an
axis by the square of its direction's part along it. Parameters join the state when an observation
first names them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..observation import Conditions, Forecast, Observation, Parameter
from ..units import Array
from . import hypotheses
from .arima import Gaussians, correct, predict
from .process import (
    BEND_SIZE,
    CURVATURE,
    CURVATURE_SHARE,
    LEVEL,
    MARKOV,
    MARKOV_SIZE,
    SLOPE,
    STATES,
    WEIGHT,
    Step,
)

# The state holds each kind of bias state for x, y and z in turn, and then the parameters.
_BIAS = 3 * STATES
_OF_AXIS = np.arange(_BIAS).reshape(STATES, 3).T
_ROWS, _COLUMNS = _OF_AXIS[:, :, None], _OF_AXIS[:, None, :]
_LEVELS, _WEIGHTS = _OF_AXIS[:, LEVEL], _OF_AXIS[:, WEIGHT]

# No hypothesis is exact. So likelihoods are tempered, have the tails of Student's t, and fade over so many
# observations; and none falls so far behind that it cannot return.
_TEMPERING, _FREEDOM, _MEMORY, _LEAST_EVIDENCE = 0.85, 8.0, 600, -20.0
# The least variance of a trained model's weight, and the share of the slope that it explains at best.
_WEIGHT_VARIANCE, _EXPLAINED = 0.004, 0.9
# While the thermometer is silent, the temperature is taken to wander by a degree a minute.
_BLIND_WANDER = 1 / 60
# A filter that a jump surprises by this many sigmas lets go of its level.
_JUMP_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Belief:
    """Immutable, so that keeping an old one is all it takes to go back."""

    at: Conditions
    filters: Gaussians
    evidence: Array
    """(3, hypotheses) log-likelihood."""
    sizes: Array
    places: Mapping[Parameter | str, int]
    """In the state: of each parameter, and of the error of each series' last angle."""
    ends: Mapping[str, float]
    """The time of that angle."""
    taught_s: Mapping[str, float]
    learned: bool

    @classmethod
    def start(cls, at: Conditions, level: Forecast, grade: float, trust: Array) -> Belief:
        """`trust`, from 0 to 1, is the expected weight of `Conditions.thermal` on each axis."""
        sizes, used = hypotheses.sizes(grade), hypotheses.USES_MODEL[:, None]
        mean, variance = np.zeros((2, hypotheses.COUNT, STATES, 3))
        mean[:, LEVEL], variance[:, LEVEL] = level
        mean[:, WEIGHT], variance[:, WEIGHT] = used * trust, used * (_WEIGHT_VARIANCE + trust * (1 - trust))
        variance[:, MARKOV] = sizes[:, MARKOV_SIZE, None]
        variance[:, SLOPE] = hypotheses.SLOPE_VARIANCE[:, None] * grade**2 * (1 - _EXPLAINED * used * trust)
        variance[:, CURVATURE] = CURVATURE_SHARE**2 * sizes[:, BEND_SIZE, None]
        covariance = variance.reshape(-1, _BIAS, 1) * np.eye(_BIAS)
        # It is the sum of the level and the Gauss-Markov term that is known.
        levels, markovs, markov = _LEVELS, _OF_AXIS[:, MARKOV], variance[:, MARKOV]
        covariance[:, levels, levels] += markov
        covariance[:, levels, markovs] = covariance[:, markovs, levels] = -markov
        filters = Gaussians(mean.reshape(-1, _BIAS), covariance)
        return cls(at, filters, np.zeros((3, hypotheses.COUNT)), sizes, {}, {}, {}, False)

    def knowing(self, parameters: Mapping[Parameter, tuple[float, float]]) -> Belief:
        """With the mean and variance of parameters that an earlier run has learned."""
        places, filters = dict(self.places), self.filters
        filters = _with_states(Gaussians(filters.mean.copy(), filters.covariance.copy()), places, parameters)
        for parameter, (mean, variance) in parameters.items():
            place = places[parameter]
            filters.mean[:, place], filters.covariance[:, place, place] = mean, variance
        return Belief(
            self.at, filters, self.evidence, self.sizes, places, self.ends, self.taught_s, self.learned
        )

    def learn(self, observations: list[Observation], grade: float) -> Belief:
        """An observation may be older than the belief, as a late reference's is."""
        at = max((self.at, *(observation.at for observation in observations)), key=lambda at: at.time)
        places, ends, sizes = dict(self.places), dict(self.ends), hypotheses.sizes(grade)
        filters = self._predict(Step(self.at, at), sizes)
        filters = _with_states(filters, places, (p for o in observations for p, _ in o.parameters))
        filters = _with_states(filters, places, (o.series for o in observations if o.series))
        evidence, taught_s, row_at, row = self.evidence, {}, None, np.empty(0)
        for observation in observations:
            if observation.at is not row_at:
                row_at, row = observation.at, Step(at, observation.at).row().T
            likelihood = _observe(filters, observation, row, places, ends)
            shares = np.square(observation.direction)[:, None]
            shares = shares / max(float(shares.sum()), 1e-12)
            evidence = evidence + shares * (_TEMPERING * likelihood - evidence / _MEMORY)
            seconds = observation.end - observation.start
            taught_s[observation.source] = self.taught_s.get(observation.source, 0.0) + seconds
        evidence = np.maximum(evidence - evidence.max(axis=1, keepdims=True), _LEAST_EVIDENCE)
        learned = self.learned or any(observation.blind_to is None for observation in observations)
        return Belief(at, filters, evidence, sizes, places, ends, {**self.taught_s, **taught_s}, learned)

    def forecast(self, at: Conditions) -> Forecast:
        step, (mean, covariance, sizes) = Step(self.at, at), self._mixture
        row = step.row()
        variance = np.einsum("ai,aij,aj->a", row, covariance, row) + sizes @ step.growth()
        if step.blind_s:
            variance += self._blind_variance(step)
        return Forecast(np.einsum("ai,ai->a", row, mean), variance)

    def parameter(self, parameter: Parameter) -> tuple[float, float]:
        if (place := self.places.get(parameter)) is None:
            return 0.0, parameter.deviation**2
        means, variances = self._parameters
        return means[place], variances[place]

    def constants(self) -> dict[Parameter, tuple[float, float]]:
        """What `knowing` takes."""
        return {key: self.parameter(key) for key in self.places if isinstance(key, Parameter)}

    @property
    def model_weight(self) -> Array:
        return self._mixture[0][:, WEIGHT]

    @cached_property
    def _weights(self) -> Array:
        weights = np.exp(self.evidence + hypotheses.LOG_ODDS)
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _mixture(self) -> tuple[Array, Array, Array]:
        """Mean, covariance and sizes of each axis."""
        weights, means = self._weights, self.filters.mean.T[_OF_AXIS]
        mean = means @ weights[:, :, None]
        apart = means - mean
        covariance = np.einsum("ah,haij->aij", weights, self.filters.covariance[:, _ROWS, _COLUMNS])
        return (
            mean[:, :, 0],
            covariance + (apart * weights[:, None]) @ apart.swapaxes(1, 2),
            weights @ self.sizes,
        )

    @cached_property
    def _parameters(self) -> tuple[list[float], list[float]]:
        weights, (means, covariance) = self._weights.sum(axis=0) / 3, self.filters
        mean = weights @ means
        return mean.tolist(), (weights @ (np.einsum("hii->hi", covariance) + (means - mean) ** 2)).tolist()

    def _blind_variance(self, step: Step) -> Array:
        mean, covariance, _ = self._mixture
        return (mean[:, SLOPE] ** 2 + covariance[:, SLOPE, SLOPE]) * _BLIND_WANDER * step.blind_s

    def _predict(self, step: Step, sizes: Array) -> Gaussians:
        transition = np.eye(self.filters.mean.shape[1])
        transition[_ROWS, _COLUMNS] = step.transition()
        renewed = np.zeros(len(transition))
        for key, place in self.places.items():
            if isinstance(key, Parameter):
                transition[place, place] = kept = math.exp(-step.dt / key.correlation_s)
                renewed[place] = key.deviation**2 * (1 - kept**2)
        if step.blind_s:
            renewed[_LEVELS] = self._blind_variance(step)
        filters = predict(self.filters, transition)
        noise = (sizes @ step.noise().reshape(sizes.shape[1], -1)).reshape(-1, STATES, STATES)
        for axis in range(3):
            filters.covariance[:, axis:_BIAS:3, axis:_BIAS:3] += noise
        np.einsum("hii->hi", filters.covariance)[...] += renewed
        return filters


def _with_states(
    filters: Gaussians, places: dict[Parameter | str, int], keys: Iterable[Parameter | str]
) -> Gaussians:
    """Give each new key a place."""
    new = [key for key in dict.fromkeys(keys) if key not in places]
    if not new:
        return filters
    count, old = filters.mean.shape
    mean, covariance = np.zeros((count, old + len(new))), np.zeros((count, old + len(new), old + len(new)))
    mean[:, :old], covariance[:, :old, :old] = filters
    for place, key in enumerate(new, old):
        places[key] = place
        covariance[:, place, place] = key.deviation**2 if isinstance(key, Parameter) else 0.0
    return Gaussians(mean, covariance)


def _observe(
    filters: Gaussians,
    seen: Observation,
    row: Array,
    places: dict[Parameter | str, int],
    ends: dict[str, float],
) -> Array:
    """Update the filters in place, and return the log-likelihood of each."""
    mean, covariance = filters
    design, noise = np.zeros(mean.shape[1]), seen.variance
    design[:_BIAS] = (row * (seen.direction * (seen.end - seen.start))).ravel()
    for parameter, coefficient in seen.parameters:
        design[places[parameter]] = coefficient
    if seen.series:
        place, new = places[seen.series], seen.end_variance * (1 - seen.kept**2)
        if ends.get(seen.series) != seen.start:
            mean[:, place] = covariance[:, place] = covariance[:, :, place] = 0.0
            covariance[:, place, place] = seen.start_variance
        design[place], ends[seen.series], noise = seen.kept - 1, seen.end, noise + new
    cross = (covariance.reshape(-1, len(design)) @ design).reshape(mean.shape)
    variance, innovation = cross @ design + noise, seen.excess - mean @ design
    squared = innovation * innovation / variance
    likelihood = -0.5 * (np.log(variance) + (_FREEDOM + 1) * np.log1p(squared / _FREEDOM))

    if seen.jump and (surprised := squared > _JUMP_SIGMAS**2).any():
        # The level is opened by far more than the jump, so that little of the old one stays.
        along = design[:3] / float(design[:3] @ design[:3])
        opened = surprised * innovation**2 * _JUMP_SIGMAS**4
        covariance[:, :3, :3] += opened[:, None, None] * np.outer(along, along)
        cross[:, :3] += opened[:, None] * along
        variance = variance + opened
    if seen.series:  # its place passes from the error of the last angle to that of this one
        for part in (mean[:, place], cross[:, place], covariance[:, place], covariance[:, :, place]):
            part *= seen.kept
        covariance[:, place, place] += new
        cross[:, place] += new
    correct(filters, cross, variance, innovation, _held(seen.blind_to, len(design)))
    return likelihood


def _held(direction: Array | None, states: int) -> Array | None:
    """The projection on every bias state's part along a direction."""
    if direction is None:
        return None
    held, along = np.zeros((states, states)), np.outer(direction, direction)
    for first in range(0, 3 * WEIGHT, 3):
        held[first : first + 3, first : first + 3] = along
    held[_WEIGHTS, _WEIGHTS] = direction**2
    return held
