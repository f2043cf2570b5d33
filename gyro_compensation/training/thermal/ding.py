"""What Ding's three methods share: the 100 s means, and the RBF network that OLS selects (eq. 1, 2, 7-16)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.units import Array
from .dataset import Dataset, least_squares
from .method import gaussians, white_noise

AVERAGE_S = 100.0
# Short recordings are averaged over less, to leave this many means.
_LEAST_MEANS = 40
RHO = 3e-4
# The paper does not give the receptive field. Both inputs span 2 here.
DELTA = 0.7
# The paper's networks have 108 to 135 neurons for 288 means.
_MOST_CENTRES_PER_MEAN = 0.5
# A candidate with less energy of its own than this, per mean, would take a huge weight.
_LEAST_OWN_ENERGY = 1e-4


@dataclass(frozen=True)
class Means:
    inputs: Array
    bias: Array
    weight: Array
    noise: Array
    """(3,) variance of the white noise left in a mean of weight one."""


def averaged(data: Dataset) -> Means:
    average_s = min(AVERAGE_S, data.seconds.sum() / _LEAST_MEANS)
    new = (np.diff(data.time // average_s, prepend=-1) != 0) | (np.diff(data.run, prepend=-1) != 0)
    starts = np.flatnonzero(new)
    worth = np.add.reduceat(data.worth, starts)
    inputs, bias = (
        np.add.reduceat(values * data.worth[:, None], starts) / worth[:, None]
        for values in (data.inputs, data.levelled)
    )
    return Means(inputs, bias, worth / worth.mean(), white_noise(data) ** 2 * len(starts) / len(data))


@dataclass(frozen=True)
class RbfNetwork:
    centres: Array
    weights: Array
    """(centres, 3); zero where an axis did not select the centre."""
    constant: Array

    def __call__(self, points: Any) -> Any:
        return gaussians(points, self.centres, DELTA) @ self.weights + self.constant


def fit_network(points: Array, bias: Array, weight: Array, noise: Array, candidates: Array) -> RbfNetwork:
    hidden, root = gaussians(points, candidates, DELTA), np.sqrt(weight)[:, None]
    centred, target = ((v - np.average(v, 0, weight)) * root for v in (hidden, bias))
    weights, constant = np.zeros((len(candidates), 3)), np.zeros(3)
    for axis, y in enumerate(target.T):
        # The paper's rho lies far below a MEMS gyro's noise, which no centre can explain.
        rho = max(RHO, noise[axis] * len(y) / (y @ y or 1.0))
        chosen = select_by_ols(centred, y, rho, int(_MOST_CENTRES_PER_MEAN * len(y)))
        columns = np.column_stack([np.ones(len(y)), hidden[:, chosen]])
        solution = least_squares(columns, bias[:, [axis]], weight)[:, 0]
        constant[axis], weights[chosen, axis] = solution[0], solution[1:]
    used = weights.any(1) if weights.any() else [0]
    return RbfNetwork(candidates[used], weights[used], constant)


def select_by_ols(columns: Array, target: Array, rho: float, most: int) -> list[int]:
    """Columns in order of their error reduction ratio, until less than `rho` of the target is left."""
    remaining = columns.copy()
    chosen: list[int] = []
    left = total = float(target @ target)
    while left > rho * total and len(chosen) < most:
        energy = (remaining**2).sum(0)
        usable = np.flatnonzero(energy > _LEAST_OWN_ENERGY * len(target))
        if not len(usable):
            break
        reduction = (target @ remaining[:, usable]) ** 2 / energy[usable]
        best = int(usable[reduction.argmax()])
        chosen.append(best)
        left -= reduction.max()
        basis = remaining[:, best].copy()
        remaining -= np.outer(basis, basis @ remaining / energy[best])
    return chosen
