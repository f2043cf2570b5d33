"""The state vector of the drift filter, and how a step of time and an observation act on it.

It holds each kind of bias state for x, y and z in turn. Parameters, and the error of each series' last
angle, join it when an observation first names them. The bank and the smoother both run on this.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..observation import Observation, Parameter
from ..units import Array
from .arima import Gaussians, correct, predict
from .process import LEVEL, STATES, WEIGHT, Step

BIAS_STATES = 3 * STATES
OF_AXIS = np.arange(BIAS_STATES).reshape(STATES, 3).T
ROWS, COLUMNS = OF_AXIS[:, :, None], OF_AXIS[:, None, :]
LEVELS = OF_AXIS[:, LEVEL]


class Innovation(NamedTuple):
    design: Array
    """(states,) what the observation takes from each state."""
    value: Array
    """(filters,) by how much the observation differs from each filter's prediction."""
    variance: Array
    cross: Array
    """(filters, states) the covariance of the states with it."""


class Filters:
    """Kalman filters side by side. The methods work in place; `advanced` makes the copy."""

    def __init__(
        self, state: Gaussians, places: Mapping[Parameter | str, int], ends: Mapping[str, float]
    ) -> None:
        self.state = state
        self.places = dict(places)
        self._ends = dict(ends)
        """The time of each series' last angle."""

    def copy(self) -> Filters:
        return Filters(
            Gaussians(self.state.mean.copy(), self.state.covariance.copy()), self.places, self._ends
        )

    def transition(self, step: Step) -> tuple[Array, Array]:
        """The transition matrix, and the variance that each parameter gains."""
        matrix = np.eye(self.state.mean.shape[1])
        matrix[ROWS, COLUMNS] = step.transition()
        renewed = np.zeros(len(matrix))
        for key, place in self.places.items():
            if isinstance(key, Parameter) and key.correlation_s < math.inf:
                matrix[place, place] = kept = math.exp(-step.dt / key.correlation_s)
                renewed[place] = key.deviation**2 * (1 - kept**2)
        return matrix, renewed

    def advanced(self, step: Step, sizes: Array, walk: Array | float = 0.0) -> Filters:
        """`sizes` is (filters, 3 or 1, kinds of noise). Each level gains the variance `walk` as well."""
        matrix, renewed = self.transition(step)
        renewed[LEVELS] = walk
        state = predict(self.state, matrix)
        noise = (sizes @ step.noise().reshape(sizes.shape[-1], -1)).reshape(len(sizes), -1, STATES, STATES)
        for axis in range(3):
            state.covariance[:, axis:BIAS_STATES:3, axis:BIAS_STATES:3] += noise[:, axis % noise.shape[1]]
        np.einsum("hii->hi", state.covariance)[...] += renewed
        return Filters(state, self.places, self._ends)

    def include(self, keys: Iterable[Parameter | str]) -> None:
        """Give each new parameter or series a place."""
        if new := [key for key in dict.fromkeys(keys) if key not in self.places]:
            count, old = self.state.mean.shape
            size = old + len(new)
            mean, covariance = np.zeros((count, size)), np.zeros((count, size, size))
            mean[:, :old], covariance[:, :old, :old] = self.state
            for place, key in enumerate(new, old):
                self.places[key] = place
                covariance[:, place, place] = key.deviation**2 if isinstance(key, Parameter) else 0.0
            self.state = Gaussians(mean, covariance)

    def know(self, parameters: Mapping[Parameter, tuple[float, float]]) -> None:
        """Take the mean and variance of parameters that have been learned before."""
        self.include(parameters)
        for parameter, (mean, variance) in parameters.items():
            place = self.places[parameter]
            self.state.mean[:, place], self.state.covariance[:, place, place] = mean, variance

    def begin_series(self, seen: Observation) -> bool:
        """True if the span does not join its series' last one, so that the error at its start is new."""
        if not seen.series or self._ends.get(seen.series) == seen.start:
            return False
        (mean, covariance), place = self.state, self.places[seen.series]
        mean[:, place] = covariance[:, place] = covariance[:, :, place] = 0.0
        covariance[:, place, place] = seen.start_variance
        return True

    def innovation(self, seen: Observation, row: Array) -> Innovation:
        """`row` is (kinds of state, 3): what each axis's bias at the observation takes from its states."""
        mean, covariance = self.state
        design, noise = np.zeros(mean.shape[1]), seen.variance
        design[:BIAS_STATES] = (row * (seen.direction * (seen.end - seen.start))).ravel()
        for parameter, coefficient in seen.parameters:
            design[self.places[parameter]] = coefficient
        if seen.series:
            design[self.places[seen.series]] = seen.kept - 1
            noise += seen.end_variance * (1 - seen.kept**2)
        cross = covariance.reshape(-1, len(design)).dot(design).reshape(mean.shape)
        return Innovation(design, seen.excess - mean.dot(design), cross.dot(design) + noise, cross)

    def update(self, seen: Observation, innovation: Innovation) -> None:
        """The Kalman update. A series' state passes from the error at the span's start to that at its end."""
        (mean, covariance), cross = self.state, innovation.cross
        if seen.series:
            place, new = self.places[seen.series], seen.end_variance * (1 - seen.kept**2)
            self._ends[seen.series] = seen.end
            for part in (mean[:, place], covariance[:, place], covariance[:, :, place]):
                part *= seen.kept
            covariance[:, place, place] += new
            cross[:, place] = cross[:, place] * seen.kept + new
        held = None if seen.blind_to is None else _projection(seen.blind_to, mean.shape[1])
        correct(self.state, cross, innovation.variance, innovation.value, held)


def keys_of(observations: Iterable[Observation]) -> Iterable[Parameter | str]:
    for observation in observations:
        yield from (parameter for parameter, _ in observation.parameters)
        if observation.series:
            yield observation.series


def _projection(direction: Array, states: int) -> Array:
    """On every bias state's part along a direction."""
    held, along = np.zeros((states, states)), direction[:, None] * direction
    for first in range(0, 3 * WEIGHT, 3):
        held[first : first + 3, first : first + 3] = along
    held[OF_AXIS[:, WEIGHT], OF_AXIS[:, WEIGHT]] = direction**2
    return held
