"""The drift estimate: the bias, learned at rest and forecast in motion.

On each axis the bias is a random walk plus two Gauss-Markov terms, seen through white noise: an
ARIMA(2,1,3) process in state-space form. Temperature enters as a regressor with a slope and a
curvature that wander as the temperature travels; a trained model's output as one with a weight.
One Kalman filter runs per hypothesis, and their estimates are mixed by likelihood.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..units import DEG, Array
from . import hypotheses as kinds
from .arima import Gaussians, observe, predict
from .conditions import Conditions

LEVEL, FAST, SLOW, SLOPE, CURVATURE, WEIGHT = range(6)
STATES = 6
DESIGN = np.array([1.0, 1.0, 1.0, 0.0, 0.0, 0.0])
_ONES = np.ones(STATES)
_IDENTITY = np.tile(np.eye(STATES), (3, 1, 1))

# Sizes given in deg/s suit MEMS gyros. They shrink in step for a noise density below this one.
_MEMS_DENSITY = 0.004 * DEG
# The curvature is this share of the slope's wander, and keeps for so many degrees of travel.
_CURVATURE_SHARE, _CURVATURE_C = 0.3, 30.0
# The least variance of a trained model's weight, and what it gains per degree of travel, so that the
# weight can fall where the model stops fitting.
_WEIGHT_VARIANCE, _WEIGHT_WANDER = 0.01, 0.0003
# While the thermometer is silent, the temperature is taken to wander by a degree a minute.
_BLIND_WANDER = 1 / 60
# An unknown level, in squared noise densities.
_UNKNOWN = 1e4
# No hypothesis is exact, so likelihoods are tempered, and they fade so that a sensor may change.
_TEMPERING, _MEMORY = 0.4, 600
# Power-up and handling disturb all axes at once, and one axis alone can mistake that for a slope.
# So the axes share their evidence on the wander's intensity for about this long.
_SHARED_S = 1000.0
# A runaway is measured over at least this long, beyond this many sigmas, and is no faster than the
# fastest warm-up. It is remembered for about ten minutes, and half of it counts as one sigma.
_RUNAWAY_TRIAL_S, _RUNAWAY_SIGMAS, FASTEST_RUNAWAY = 20.0, 3.0, 0.006 * DEG
_RUNAWAY_S, RUNAWAY_SHARE = 600.0, 0.5
_LEAST_WEIGHT = 1e-200


def grade(density: Array) -> float:
    """1 for a MEMS gyro, less for a quieter one."""
    return min(max(density.tolist()) / _MEMS_DENSITY, 1.0)


class Forecast(NamedTuple):
    bias: Array
    variance: Array


class Runaway(NamedTuple):
    """A steady drift that the filters do not foresee, as in a warm-up with no thermometer.

    Extrapolating it would carry transients through whole drives, so it only widens the forecast.
    """

    rate: Array
    """(3,) rad/s per s: the fastest seen lately."""
    since: Belief | None = None
    """The belief whose forecast is on trial."""

    def after(self, belief: Belief) -> Runaway:
        rate, since = self
        if since:
            dt = belief.at.time - since.at.time
            if dt < _RUNAWAY_TRIAL_S:
                return self
            missed = np.abs(belief.mean @ DESIGN - since.forecast(belief.at).bias)
            noise = np.sqrt(DESIGN @ (belief.covariance + since.covariance) @ DESIGN)
            seen = np.minimum((missed - _RUNAWAY_SIGMAS * noise) / dt, FASTEST_RUNAWAY)
            rate = np.maximum(rate * math.exp(-dt / _RUNAWAY_S), seen)
        # Without its own past, or every belief would keep all earlier ones alive.
        return Runaway(rate, replace(belief, runaway=Runaway(rate)))


@dataclass(frozen=True)
class Belief:
    """Immutable, so that keeping an old one is all it takes to roll back."""

    at: Conditions
    filters: Gaussians
    evidence: Array
    """(3, hypotheses) log-likelihood."""
    started: float
    scales: Array
    """(3, 5) what turns `hypotheses.VARIANCES` into SI."""
    mean: Array
    """(3, states) of the mixture; likewise the covariance and the hypotheses' variances."""
    covariance: Array
    variances: Array
    runaway: Runaway

    @classmethod
    def start(
        cls, at: Conditions, bias: Array, variance: Array | None, density: Array, trust: Array
    ) -> Belief:
        """A belief about the level alone; with no variance, not even about that.

        `trust`, from 0 to 1, is the expected weight of `Conditions.thermal` on each axis.
        """
        scales = _scales(density)
        sizes = kinds.VARIANCES * scales[:, :, None]
        count = sizes.shape[-1]
        mean, covariance = np.zeros((3, STATES, count)), np.zeros((3, STATES, STATES, count))
        mean[:, LEVEL], mean[:, WEIGHT] = bias[:, None], trust[:, None]
        covariance[:, LEVEL, LEVEL] = (_UNKNOWN * density**2 if variance is None else variance)[:, None]
        covariance[:, FAST, FAST], covariance[:, SLOW, SLOW] = sizes[:, kinds.FAST], sizes[:, kinds.SLOW]
        covariance[:, SLOPE, SLOPE] = sizes[:, kinds.SLOPE]
        covariance[:, CURVATURE, CURVATURE] = _CURVATURE_SHARE**2 * sizes[:, kinds.BEND]
        covariance[:, WEIGHT, WEIGHT] = (_WEIGHT_VARIANCE + trust * (1 - trust))[:, None] + kinds.MODEL_DOUBT
        return _mix(
            at, Gaussians(mean, covariance), np.zeros((3, count)), at.time, scales, Runaway(np.zeros(3))
        )

    def reopened(self, at: Conditions, bias: Array, *, drifted: bool) -> Belief:
        """The same sensor at an unknown level near `bias`, to which it has drifted or jumped."""
        mean, covariance = self.filters.mean.copy(), self.filters.covariance.copy()
        mean[:, LEVEL], mean[:, FAST], mean[:, SLOW] = bias[:, None], 0.0, 0.0
        covariance[:, LEVEL] = covariance[:, :, LEVEL] = 0.0
        covariance[:, LEVEL, LEVEL] = _UNKNOWN * self.scales[:, kinds.WALK, None]
        runaway = self.runaway if drifted else Runaway(self.runaway.rate)
        return _mix(at, Gaussians(mean, covariance), self.evidence, self.started, self.scales, runaway)

    def learn(self, at: Conditions, value: Array, variance: Array, density: Array) -> Belief:
        step, scales = _Step(self.at, at), _scales(density)
        noise = (step.noise() * scales[:, None, None]).reshape(-1, len(kinds.VARIANCES)) @ kinds.VARIANCES
        noise = noise.reshape(self.filters.covariance.shape)
        noise[:, WEIGHT, WEIGHT] = _WEIGHT_WANDER * step.travel
        if step.blind_s:
            noise[:, LEVEL, LEVEL] += self._blind_variance(step)[:, None]
        filters, likelihood = observe(
            predict(self.filters, step.transition(), noise), DESIGN, value, variance
        )
        evidence = (1 - 1 / _MEMORY) * self.evidence + _TEMPERING * likelihood
        belief = _mix(at, filters, evidence, self.started, scales, self.runaway)
        runaway = self.runaway.after(belief)
        return belief if runaway is self.runaway else replace(belief, runaway=runaway)

    def forecast(self, at: Conditions) -> Forecast:
        step = _Step(self.at, at)
        row = step.row()
        variance = (
            np.einsum("aij,aj->ai", self.covariance, row) * row
        ) @ _ONES + self.variances @ step.growth()
        variance += np.square(self.runaway.rate * (RUNAWAY_SHARE * min(step.dt, _RUNAWAY_S)))
        if step.blind_s:
            variance += self._blind_variance(step)
        return Forecast((row * self.mean) @ _ONES, variance)

    def _blind_variance(self, step: _Step) -> Array:
        return (self.mean[:, SLOPE] ** 2 + self.covariance[:, SLOPE, SLOPE]) * _BLIND_WANDER * step.blind_s


class _Step:
    """The state-space matrices from one set of conditions to a later one, however far apart."""

    def __init__(self, old: Conditions, new: Conditions) -> None:
        self.dt, self.travel = max(new.time - old.time, 0.0), max(new.travel - old.travel, 0.0)
        self.blind_s = max(new.blind_s - old.blind_s, 0.0)
        self._warming, self._thermal = new.temperature - old.temperature, new.thermal - old.thermal
        self._fast, self._slow = math.exp(-self.dt / kinds.FAST_S), math.exp(-self.dt / kinds.SLOW_S)
        # The curvature fades as it acts, which bounds a long extrapolation to a straight line.
        self._bent = _CURVATURE_C * math.tanh(self._warming / _CURVATURE_C)

    def row(self) -> Array:
        """What the bias at the end takes from each state at the start."""
        shared = (1.0, self._fast, self._slow, self._warming, self._warming * self._bent / 2)
        return np.array([(*shared, thermal) for thermal in self._thermal.tolist()])

    def growth(self) -> Array:
        """What its variance gains from each of the hypotheses' variances."""
        return np.array(
            (self.dt, 1 - self._fast**2, 1 - self._slow**2, 0.0, self.travel * self._warming**2 / 3)
        )

    def transition(self) -> Array:
        matrix = _IDENTITY.copy()
        matrix[:, LEVEL, SLOPE:] = self.row()[:, SLOPE:]
        matrix[:, FAST, FAST], matrix[:, SLOW, SLOW] = self._fast, self._slow
        matrix[:, SLOPE, CURVATURE] = self._bent
        matrix[:, CURVATURE, CURVATURE] = math.exp(-self.travel / _CURVATURE_C)
        return matrix

    def noise(self) -> Array:
        """(states, states, 5): the process noise per unit of each of the hypotheses' variances."""
        noise = np.zeros((STATES, STATES, len(kinds.VARIANCES)))
        walk, fast, slow, _, bend = self.growth().tolist()
        noise[LEVEL, LEVEL, kinds.WALK], noise[LEVEL, LEVEL, kinds.BEND] = walk, bend
        noise[FAST, FAST, kinds.FAST], noise[SLOW, SLOW, kinds.SLOW] = fast, slow
        noise[SLOPE, SLOPE, kinds.BEND] = self.travel
        noise[LEVEL, SLOPE, kinds.BEND] = noise[SLOPE, LEVEL, kinds.BEND] = self.travel * self._warming / 2
        faded = 1 - math.exp(-2 * self.travel / _CURVATURE_C)
        noise[CURVATURE, CURVATURE, kinds.BEND] = _CURVATURE_SHARE**2 * faded
        return noise


def _scales(density: Array) -> Array:
    thermal = grade(density) ** 2
    return np.array([(d * d, d * d, d * d, thermal, thermal) for d in density.tolist()])


def _weights(evidence: Array, age_s: float) -> Array:
    odds = evidence + kinds.LOG_ODDS
    weights = np.exp(odds - odds.max(axis=1, keepdims=True)) + _LEAST_WEIGHT
    if age_s < 10 * _SHARED_S:
        by_intensity = weights.reshape(3, kinds.INTENSITIES, -1)
        own = np.log(by_intensity.sum(axis=2))
        joint = own + (own.sum(axis=0) - own) * math.exp(-age_s / _SHARED_S)
        by_intensity *= np.exp(joint - joint.max(axis=1, keepdims=True) - own)[:, :, None]
    return weights / weights.sum(axis=1, keepdims=True)


def _mix(
    at: Conditions, filters: Gaussians, evidence: Array, started: float, scales: Array, runaway: Runaway
) -> Belief:
    weights = _weights(evidence, at.time - started)
    column = weights[:, :, None]
    mean = filters.mean @ column
    apart = filters.mean - mean
    covariance = (filters.covariance.reshape(3, STATES**2, -1) @ column).reshape(3, STATES, STATES)
    covariance += (apart * weights[:, None]) @ apart.swapaxes(1, 2)
    variances = (weights @ kinds.VARIANCES.T) * scales
    return Belief(at, filters, evidence, started, scales, mean[:, :, 0], covariance, variances, runaway)
