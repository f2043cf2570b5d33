"""How the bias of one axis moves from one set of conditions to another.

It is a random walk plus a Gauss-Markov term, seen through white noise: an ARIMA(1,1,2) process in
state-space form. Temperature is a regressor with a slope and a curvature that wander as the
temperature travels. A trained model's output is a second regressor, with a weight.
"""

from __future__ import annotations

import math

import numpy as np

from ..observation import Conditions
from ..units import Array

LEVEL, MARKOV, SLOPE, CURVATURE, WEIGHT = range(5)
STATES = 5
# The sizes in which gyros differ: see `hypotheses`.
WALK_SIZE, MARKOV_SIZE, BEND_SIZE, WEIGHT_SIZE = range(4)
FACTORS = np.array([[LEVEL] * 3, [MARKOV] * 3, [SLOPE] * 3, [CURVATURE] * 3, range(WEIGHT, WEIGHT + 3)])

MARKOV_S = 200.0
# The curvature is this share of the slope's wander, and keeps for so many degrees of travel.
CURVATURE_SHARE, _CURVATURE_C = 0.2, 30.0


class Step:
    """The state-space matrices of one step, however long. A step back in time adds no noise."""

    def __init__(self, old: Conditions, new: Conditions) -> None:
        self.dt, self._travel = max(new.time - old.time, 0.0), max(new.travel - old.travel, 0.0)
        self.blind_s = max(new.blind_s - old.blind_s, 0.0)
        self._warming = warming = new.temperature - old.temperature
        self._kept = math.exp(-self.dt / MARKOV_S)
        # The curvature fades as it acts, which bounds a long extrapolation to a straight line.
        self._bent = _CURVATURE_C * math.tanh(warming / _CURVATURE_C)
        self.factors = (
            1.0,
            self._kept,
            warming,
            warming * self._bent / 2,
            *(new.thermal - old.thermal).tolist(),
        )
        """What the bias at the end takes from each kind of state at the start; the weight's for each axis."""
        self.growth = self.dt, 1 - self._kept**2, self._travel * warming**2 / 3
        """What the variance of that bias gains per unit of the first three sizes."""

    def row(self) -> Array:
        """(states, 3) the factors for each axis."""
        return np.array(self.factors).take(FACTORS)

    def transition(self) -> Array:
        """(3, states, states)"""
        matrix = np.zeros((3, STATES, STATES))
        matrix[:, LEVEL] = self.row().T
        matrix[:, LEVEL, MARKOV], matrix[:, MARKOV, MARKOV] = 0.0, self._kept
        matrix[:, SLOPE, SLOPE] = matrix[:, WEIGHT, WEIGHT] = 1.0
        matrix[:, SLOPE, CURVATURE] = self._bent
        matrix[:, CURVATURE, CURVATURE] = math.exp(-self._travel / _CURVATURE_C)
        return matrix

    def noise(self) -> Array:
        """(sizes, states, states) the process noise per unit of each size."""
        noise = np.zeros((4, STATES, STATES))
        walk, markov, bend = self.growth
        noise[WALK_SIZE, LEVEL, LEVEL], noise[MARKOV_SIZE, MARKOV, MARKOV] = walk, markov
        noise[BEND_SIZE, LEVEL, LEVEL], noise[BEND_SIZE, SLOPE, SLOPE] = bend, self._travel
        noise[BEND_SIZE, LEVEL, SLOPE] = noise[BEND_SIZE, SLOPE, LEVEL] = self._travel * self._warming / 2
        faded = -math.expm1(-2 * self._travel / _CURVATURE_C)
        noise[BEND_SIZE, CURVATURE, CURVATURE] = CURVATURE_SHARE**2 * faded
        noise[WEIGHT_SIZE, WEIGHT, WEIGHT] = self._travel
        return noise
