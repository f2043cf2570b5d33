"""The backward pass: the bias at each time, given all observations of a recording.

It runs the same state-space model as the bank. One filter stands for the sixteen, with the noise that the
bank's weights give each axis. The backward recursion is that of Bryson and Frazier, which inverts nothing:

    r <- h v / s + L' r,    N <- h h' / s + L' N L,    smoothed = x + P r,    its covariance = P - P N P
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..observation import Conditions, Observation
from ..units import Array
from .filters import Filters, keys_of
from .process import Step


class Knot(NamedTuple):
    """A time at which the bias is wanted, and what was observed then."""

    at: Conditions
    observations: Sequence[Observation]
    sizes: Array
    """(3, kinds of noise) on the way to it."""
    walk: Array | float = 0.0
    """What the variance of each axis's level gains on that way besides."""


class Smoothed(NamedTuple):
    bias: Array
    """(knots, 3)"""
    variance: Array
    last: Filters
    """At the last knot. Its constant parameters have seen all the data."""


class _Update(NamedTuple):
    design: Array
    gain: Array
    value: float
    variance: float
    place: int
    """Of the series' error in the state; negative if there is none."""
    kept: float
    began: bool


def smooth_knots(
    first: Filters, knots: Sequence[Knot], progress: Callable[[Sequence[int]], Iterable[int]] = iter
) -> Smoothed:
    """`first` is one filter, at the first knot. `progress` wraps the steps of both passes."""
    filters, count = first.copy(), len(knots)
    filters.include(keys_of(seen for knot in knots for seen in knot.observations))
    size, row = filters.state.mean.shape[1], Step(knots[0].at, knots[0].at).row()
    bias, variance, rows = np.empty((count, 3)), np.empty((count, 3)), np.empty((count, 3, size))
    updates: list[list[_Update]] = []
    score, information = np.zeros(size), np.zeros((size, size))
    for turn in progress(range(2 * count)):
        index = turn if turn < count else 2 * count - 1 - turn
        knot = knots[index]
        step = Step(knots[max(index - 1, 0)].at, knot.at)
        if turn < count:
            filters = filters.advanced(step, knot.sizes[None], knot.walk)
            updates.append([_forward(filters, seen, row) for seen in knot.observations])
            (mean,), (covariance,) = filters.state
            # The bias is the level plus the Gauss-Markov term.
            bias[index], rows[index] = mean[:3] + mean[3:6], covariance[:3] + covariance[3:6]
            continue
        with_bias = rows[index]
        bias[index] += with_bias @ score
        filtered = with_bias[:, :3].diagonal() + with_bias[:, 3:6].diagonal()
        variance[index] = np.maximum(
            filtered - ((with_bias @ information) * with_bias).sum(axis=1), 1e-9 * filtered
        )
        for update in reversed(updates.pop()):
            score, information = _backward(update, score, information)
        transition, _ = filters.transition(step)
        score, information = score @ transition, transition.T @ information @ transition
    return Smoothed(bias, variance, filters)


def _forward(filters: Filters, seen: Observation, row: Array) -> _Update:
    began, innovation = filters.begin_series(seen), filters.innovation(seen, row)
    # The recursion holds for the optimal gain only, so no direction is held still.
    filters.update(seen._replace(blind_to=None), innovation)
    value, variance = float(innovation.value[0]), float(innovation.variance[0])
    place = filters.places[seen.series] if seen.series else -1
    return _Update(
        innovation.design, innovation.cross[0] / variance, value, variance, place, seen.kept, began
    )


def _backward(update: _Update, score: Array, information: Array) -> tuple[Array, Array]:
    design, place = update.design, update.place
    left = np.eye(len(design)) - update.gain[:, None] * design
    if place >= 0:
        left[place, place] += update.kept - 1
    score = design * (update.value / update.variance) + score @ left
    information = design[:, None] * (design / update.variance) + left.T @ information @ left
    if update.began:
        score[place] = information[place] = information[:, place] = 0.0
    return score, information
