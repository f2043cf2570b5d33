"""The drift filter: one Kalman filter over all three axes for each hypothesis, mixed by likelihood.

The axes of one gyro differ, so each has its own weights. An observation's likelihood counts for an
axis by the square of its direction's part along it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..observation import MATRIX, Conditions, Forecast, Observation, Parameter
from ..units import Array
from . import hypotheses
from .arima import Gaussians
from .filters import BIAS_STATES, COLUMNS, LEVELS, OF_AXIS, ROWS, Filters, keys_of
from .process import FACTORS, MARKOV, SLOPE, WEIGHT, Step

# No hypothesis is exact. So likelihoods are tempered, have the tails of Student's t, and fade over so many
# observations; and none falls so far behind that it cannot return.
_TEMPERING, _FREEDOM, MEMORY, _LEAST_EVIDENCE = 0.85, 8.0, 600, -20.0
# While the thermometer is silent, the temperature is taken to wander by a degree a minute.
BLIND_WANDER = 1 / 60
# A filter that a jump surprises by this many sigmas lets go of its level.
_JUMP_SIGMAS = 3.0
_AXES, _ALL, _AXES_AND_ALL = np.arange(3), 3, np.vstack((np.eye(3), np.full(3, 1 / 3)))
_TERMS = 10


def first_filters(level: Forecast, means: Array, variances: Array) -> Filters:
    """From the bias, and from (filters, kinds of state, 3) priors of the other states."""
    means, variances = means.copy(), variances.copy()
    means[:, 0], variances[:, 0] = level
    covariance = variances.reshape(-1, BIAS_STATES, 1) * np.eye(BIAS_STATES)
    # It is the sum of the level and the Gauss-Markov term that is known.
    markovs, markov = OF_AXIS[:, MARKOV], variances[:, MARKOV]
    covariance[:, LEVELS, LEVELS] += markov
    covariance[:, LEVELS, markovs] = covariance[:, markovs, LEVELS] = -markov
    return Filters(Gaussians(means.reshape(-1, BIAS_STATES), covariance), {}, {})


@dataclass(frozen=True, eq=False)
class FilterBank:
    """Immutable, so that keeping an old one is all it takes to go back."""

    at: Conditions
    filters: Filters
    evidence: Array
    """(3, hypotheses) log-likelihood."""
    sizes: Array
    taught_s: Mapping[str, float] = field(default_factory=dict)
    learned: bool = False

    @classmethod
    def start(
        cls, at: Conditions, level: Forecast, drift_scale: float, trust: Array, *, thermometer: bool = True
    ) -> FilterBank:
        """`trust`, from 0 to 1, is the expected weight of `Conditions.thermal` on each axis."""
        filters = first_filters(level, *hypotheses.priors(drift_scale, trust, thermometer=thermometer))
        return cls(at, filters, np.zeros((3, hypotheses.COUNT)), hypotheses.sizes(drift_scale))

    def knowing(self, parameters: Mapping[Parameter, tuple[float, float]]) -> FilterBank:
        """With the mean and variance of parameters that have been learned before."""
        filters = self.filters.copy()
        filters.know(parameters)
        return replace(self, filters=filters)

    def learn(self, observations: list[Observation], drift_scale: float) -> FilterBank:
        """An observation may be older than the bank, as a late reference's is."""
        at = max((self.at, *(observation.at for observation in observations)), key=lambda at: at.time)
        step, sizes = Step(self.at, at), hypotheses.sizes(drift_scale)
        filters = self.filters.advanced(step, sizes[:, None], self._blind_variance(step))
        filters.include(keys_of(observations))
        taught_s, row_at, row, innovations = dict(self.taught_s), None, np.empty(0), []
        for seen in observations:
            if seen.at is not row_at:
                row_at, row = seen.at, Step(at, seen.at).row()
            innovations.append(_observe(filters, seen, row))
        for source, start, end in dict.fromkeys(seen[:3] for seen in observations):  # once for all axes
            taught_s[source] = taught_s.get(source, 0.0) + end - start

        value, variance = np.array(innovations).swapaxes(0, 1)
        likelihood = np.log(variance) + (_FREEDOM + 1) * np.log1p(value * value / (_FREEDOM * variance))
        shares = np.square([seen.direction for seen in observations]).T
        shares /= shares.sum(axis=0) + 1e-12
        evidence = self.evidence * (1 - shares.sum(axis=1, keepdims=True) / MEMORY)
        evidence -= shares.dot(likelihood) * (_TEMPERING / 2)
        evidence = np.maximum(evidence - evidence.max(axis=1, keepdims=True), _LEAST_EVIDENCE)
        learned = self.learned or any(observation.blind_to is None for observation in observations)
        return FilterBank(at, filters, evidence, sizes, taught_s, learned)

    def forecast(self, at: Conditions) -> Forecast:
        step = Step(self.at, at)
        terms = np.array(step.factors + step.growth)
        both = self._quadratic.dot(terms).reshape(6, -1).dot(terms)
        return Forecast(both[:3], both[3:] + self._blind_variance(step) if step.blind_s else both[3:])

    def parameters(self, parameters: tuple[Parameter, ...]) -> Array:
        known = self.known_parameters
        return np.array([known.get(each) or (0.0, each.deviation**2) for each in parameters]).reshape(-1, 2).T

    @cached_property
    def known_parameters(self) -> dict[Parameter, tuple[float, float]]:
        """The mean and variance of each that an observation has named."""
        mean, covariance = self._mixture
        pairs = list(zip(mean[_ALL].tolist(), covariance[_ALL].diagonal().tolist(), strict=True))
        return {key: pairs[place] for key, place in self.filters.places.items() if isinstance(key, Parameter)}

    @cached_property
    def covariance(self) -> Array:
        """(9, 9) of the bias and of the elements of the gyro's matrix, at the last observation."""
        places, mixed = self.filters.places, self._mixture.covariance[_ALL]
        rows = np.zeros((3 + len(MATRIX), len(mixed)))
        rows[:3, :3] = rows[:3, 3:6] = np.eye(3)
        if all(key in places for key in MATRIX):
            rows[range(3, len(rows)), [places[key] for key in MATRIX]] = 1.0
        return rows @ mixed @ rows.T

    @property
    def model_weight(self) -> Array:
        return self._mixture.mean[_AXES, OF_AXIS[:, WEIGHT]]

    @cached_property
    def weights(self) -> Array:
        """(3, hypotheses)"""
        weights = np.exp(self.evidence + hypotheses.LOG_ODDS)
        return weights / weights.sum(axis=1, keepdims=True)

    @cached_property
    def _mixture(self) -> Gaussians:
        """The filters as one: by the weights of each axis, and by their mean for what belongs to none."""
        weights, (means, covariances) = _AXES_AND_ALL.dot(self.weights), self.filters.state
        mean = weights.dot(means)
        apart = means - mean[:, None]
        covariance = (apart * weights[:, :, None]).swapaxes(1, 2) @ apart
        covariance += weights.dot(covariances.reshape(len(means), -1)).reshape(covariance.shape)
        return Gaussians(mean, covariance)

    @cached_property
    def _quadratic(self) -> Array:
        """Each axis's forecast and its variance, as quadratic forms of a step's terms. The first is 1."""
        (mean, covariance), forms, axes = self._mixture, np.zeros((2, 3, _TERMS, _TERMS)), _AXES[:, None]
        forms[0, axes, 0, FACTORS.T] = mean[axes, OF_AXIS]
        forms[1, axes[:, None], FACTORS.T[:, :, None], FACTORS.T[:, None]] = covariance[
            axes[:, None], ROWS, COLUMNS
        ]
        forms[1, :, 0, -3:] = self.weights.dot(self.sizes[:, :3])
        return forms.reshape(-1, _TERMS)

    def _blind_variance(self, step: Step) -> Array | float:
        if not step.blind_s:
            return 0.0
        (mean, covariance), slopes = self._mixture, OF_AXIS[:, SLOPE]
        return (mean[_AXES, slopes] ** 2 + covariance[_AXES, slopes, slopes]) * BLIND_WANDER * step.blind_s


def _observe(filters: Filters, seen: Observation, row: Array) -> tuple[Array, Array]:
    """Update the filters, and return the innovation of each with its variance."""
    filters.begin_series(seen)
    first = innovation = filters.innovation(seen, row)
    if seen.jump:
        # The level is opened by far more than the jump, so that little of the old one stays. What a source
        # of two or three axes shows to have jumped on one, may have jumped on the others too.
        if seen.series:
            opened = np.eye(3) * (_JUMP_SIGMAS * seen.jump) ** 2
        else:
            surprised = first.value**2 > _JUMP_SIGMAS**2 * first.variance
            size = surprised * (_JUMP_SIGMAS**2 * first.value / (seen.end - seen.start)) ** 2
            opened = size[:, None, None] * np.outer(seen.direction, seen.direction)
        filters.state.covariance[:, :3, :3] += opened
        innovation = filters.innovation(seen, row)
    filters.update(seen, innovation)
    return first.value, first.variance
