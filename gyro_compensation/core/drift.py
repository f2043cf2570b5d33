"""The bias, learned at rest and forecast in motion."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .arima import Gaussians, observe, predict
from .units import Array

LEVEL, FLICKER, SLOPE, WEIGHT = range(4)
STATES = 4
_DESIGN = np.array([1.0, 1.0, 0.0, 0.0])
_FLICKER_S = 60.0
_MEMORY_BLOCKS = 1000
_GRID = np.array(
    [
        (walk**2, flicker**2, bend**2, slope**2)
        for walk, flicker, (slope, bend) in itertools.product(
            (0.001, 0.004, 0.016, 0.06, 0.25, 1.0), (0.03, 0.15, 0.5), ((0.01, 0.003), (0.3, 0.03), (0.3, 0.15), (3, 0.1), (3, 0.6))
        )
    ]
).T


class Conditions(NamedTuple):
    """What the bias depends on. Only differences matter."""

    time: float
    temperature: float
    travel: float
    thermal: Array


class Forecast(NamedTuple):
    bias: Array
    variance: Array


@dataclass(frozen=True)
class Belief:
    at: Conditions
    filters: Gaussians
    evidence: Array
    scale: Array
    mean: Array
    covariance: Array
    wander: Array

    @property
    def weight(self) -> Array:
        return self.mean[:, WEIGHT]

    @classmethod
    def start(cls, at: Conditions, bias: Array, scale: Array) -> Belief:
        count = _GRID.shape[1]
        mean, covariance = np.zeros((3, STATES, count)), np.zeros((3, STATES, STATES, count))
        mean[:, LEVEL], mean[:, WEIGHT] = bias[:, None], 1
        covariance[:, LEVEL, LEVEL] = 1e4 * scale[:, None]
        covariance[:, FLICKER, FLICKER] = _GRID[1] * scale[:, None]
        covariance[:, SLOPE, SLOPE] = _GRID[3] * scale[:, None]
        covariance[:, WEIGHT, WEIGHT] = 0.1
        return _mix(at, Gaussians(mean, covariance), np.zeros((3, count)), scale)

    def _step(self, to: Conditions) -> tuple[Array, Array]:
        dt, warming, travel = to.time - self.at.time, to.temperature - self.at.temperature, to.travel - self.at.travel
        decay = math.exp(-dt / _FLICKER_S)
        transition = np.tile(np.eye(STATES), (3, 1, 1))
        transition[:, FLICKER, FLICKER] = decay
        transition[:, LEVEL, SLOPE] = warming
        transition[:, LEVEL, WEIGHT] = to.thermal - self.at.thermal
        noise = np.zeros((STATES, STATES, 4))
        noise[LEVEL, LEVEL, 0] = dt
        noise[FLICKER, FLICKER, 1] = 1 - decay**2
        noise[SLOPE, SLOPE, 2] = travel
        noise[LEVEL, SLOPE, 2] = noise[SLOPE, LEVEL, 2] = travel * warming / 2
        noise[LEVEL, LEVEL, 2] = travel * warming**2 / 3
        return transition, noise

    def forecast(self, to: Conditions) -> Forecast:
        transition, noise = self._step(to)
        row = _DESIGN @ transition
        variance = np.einsum("ai,aij,aj->a", row, self.covariance, row) + self.wander @ (_DESIGN @ (_DESIGN @ noise))
        return Forecast((row * self.mean).sum(1), variance)

    def learn(self, to: Conditions, value: Array, variance: Array, scale: Array) -> Belief:
        transition, noise = self._step(to)
        filters = predict(self.filters, transition, (noise @ _GRID) * scale[:, None, None, None])
        filters, likelihood = observe(filters, _DESIGN, value, variance)
        return _mix(to, filters, self.evidence * (1 - 1 / _MEMORY_BLOCKS) + likelihood, scale)

    def reopened(self, to: Conditions, bias: Array) -> Belief:
        mean, covariance = self.filters.mean.copy(), self.filters.covariance.copy()
        mean[:, LEVEL] = bias[:, None]
        covariance[:, LEVEL] = covariance[:, :, LEVEL] = 0
        covariance[:, LEVEL, LEVEL] = 1e4 * self.scale[:, None]
        return _mix(to, Gaussians(mean, covariance), self.evidence, self.scale)


def _mix(at: Conditions, filters: Gaussians, evidence: Array, scale: Array) -> Belief:
    evidence = evidence - evidence.max(axis=1, keepdims=True)
    weights = np.exp(evidence)
    weights /= weights.sum(axis=1, keepdims=True)
    mean = filters.mean @ weights[:, :, None]
    apart = filters.mean - mean
    covariance = (filters.covariance @ weights[:, None, :, None])[..., 0] + (apart * weights[:, None]) @ apart.transpose(0, 2, 1)
    return Belief(at, filters, evidence, scale, mean[:, :, 0], covariance, (weights @ _GRID.T) * scale[:, None])
