"""Linear regression that weighs groups of columns by their evidence, with drift in the residual.

    target = columns @ weights + white noise + a Gauss-Markov process

The weights of each group share one Gaussian prior, whose size may be zero. The evidence for a set of
sizes is the probability with which each row is predicted from the rows before it, so it measures error
on data not yet fitted. A Metropolis walk visits the sizes and the noise in proportion to their evidence,
and the result is the mean of the fits it visits. That varies less than the single best fit would.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpttrf, dpttrs, dtrtrs

from ...core.units import Array
from .dataset import Dataset
from .validation import passes

# Prior sizes of a weight, in standard deviations of one row's white noise.
_SIZES = [0.0, *(10 ** np.arange(-1.0, 4.1, 0.5)).tolist()]
_FREE_SIZE = 3e4
# Variance that the drift gains per row, in units of the white noise's.
_DIFFUSIONS = 10 ** np.arange(-4.0, 3.1, 0.5)
# The share of the drift that comes with temperature travelled rather than with time.
_TRAVEL_SHARES = (0.0, 0.5, 0.9)
# The drift forgets within this share of the rows, or it could stand in for any curve. Two full cycles of
# the temperature tell the two apart, and then it may be a random walk.
_LONGEST_MEMORY, _PASSES_FOR_ANY_MEMORY = 0.03, 4
# Several short walks from random places, since one tends to stay with the first explanation it finds.
_WALKS, _STEPS, _WARM_UP = 4, 1100, 500
# No gyro drifts exactly as modelled, so the evidence is overconfident. It counts at this share.
_TRUST = 0.5
_PAIR_CHANCE, _JUMP_CHANCE = 0.4, 0.3
# Keeps the logarithm finite on data without noise.
_LEAST_MISFIT = 1e-10


@dataclass(frozen=True)
class Group:
    columns: Array
    doubt: float
    """Log odds against each size other than zero."""
    limit: float
    """A size beyond this many deviations of the target is unlikely: such weights only cancel each other."""


def fit_by_evidence(
    groups: Sequence[Group], free: Array, target: Array, noise: Array, data: Dataset, rng: np.random.Generator
) -> Array:
    """Weights of the groups' columns, then of the `free` ones. `noise` is each row's relative deviation."""
    if not target.any():
        return np.zeros(sum(group.columns.shape[1] for group in groups) + free.shape[1])
    scale = float(target.std()) or 1.0
    posterior = _Posterior(groups, free, target / scale, noise, data)
    return scale * np.mean([_walk(posterior, rng) for _ in range(_WALKS)], axis=0)


def _walk(posterior: _Posterior, rng: np.random.Generator) -> Array:
    counts = posterior.counts
    place = tuple(rng.integers(counts).tolist())
    score, weights = posterior.at(place)
    total = np.zeros_like(weights)
    for step in range(_STEPS):
        trial = list(place)
        # Changing two at once lets one group hand over to another that explains the same.
        for _ in range(1 + (rng.random() < _PAIR_CHANCE)):
            item, draw = int(rng.random() * len(counts)), rng.random()
            jump = rng.random() < _JUMP_CHANCE
            trial[item] = int(draw * counts[item]) if jump else trial[item] + (1 if draw < 0.5 else -1)
        if min(trial) >= 0 and all(map(operator.lt, trial, counts)):
            trial_score, trial_weights = posterior.at(tuple(trial))
            if trial_score > score - rng.exponential():
                place, score, weights = tuple(trial), trial_score, trial_weights
        if step >= _WARM_UP:
            total += weights
    return total / (_STEPS - _WARM_UP)


class _Posterior:
    """A place holds an index into _SIZES per group, then those of the diffusion, memory and travel share."""

    def __init__(
        self, groups: Sequence[Group], free: Array, target: Array, noise: Array, data: Dataset
    ) -> None:
        self._table = np.column_stack([*(group.columns for group in groups), free, target]) / noise[:, None]
        self._groups = groups
        self._widths = np.array([*(group.columns.shape[1] for group in groups), free.shape[1]])
        self._data = data
        longest = len(data) * (_LONGEST_MEMORY if passes(data).max() + 1 < _PASSES_FOR_ANY_MEMORY else 1)
        self._memories = 10 ** np.arange(0, math.log10(max(longest, 1)) + 1e-9, 0.5)
        self._grams: dict[tuple[int, ...], tuple[Array, float]] = {}
        self._visited: dict[tuple[int, ...], tuple[float, Array]] = {}
        self.counts = [len(_SIZES)] * len(groups) + [
            len(_DIFFUSIONS),
            len(self._memories),
            len(_TRAVEL_SHARES),
        ]

    def at(self, place: tuple[int, ...]) -> tuple[float, Array]:
        """The log posterior and the mean weights. The white noise's size is integrated out."""
        if place not in self._visited:
            self._visited[place] = self._solve(place)
        return self._visited[place]

    def _solve(self, place: tuple[int, ...]) -> tuple[float, Array]:
        if (key := place[-3:]) not in self._grams:
            drift = _DIFFUSIONS[key[0]], self._memories[key[1]], _TRAVEL_SHARES[key[2]]
            self._grams[key] = whitened_gram(self._table, self._data, *drift)
        gram, log_determinant = self._grams[key]
        priors, rows = [_SIZES[level] for level in place[:-3]], len(self._table)
        sizes = np.array([*priors, _FREE_SIZE]).repeat(self._widths)
        (used,) = sizes.nonzero()
        size = sizes[used]
        precision = gram.take(used, 0).take(used, 1)
        precision *= size * size[:, None]
        precision.ravel()[:: len(used) + 1] += 1
        weights = np.zeros(len(sizes))
        root, failed = dpotrf(precision.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            return -math.inf, weights
        projected = dtrtrs(root, gram[-1].take(used) * size, lower=1)[0]
        weights[used] = size * dtrtrs(root, projected, lower=1, trans=1)[0]
        whole = gram.item(-1)
        misfit = max(whole - float(projected.dot(projected)), _LEAST_MISFIT * whole, 1e-300)
        evidence = -0.5 * (log_determinant + rows * math.log(misfit)) - float(np.log(root.diagonal()).sum())
        doubt = sum(
            group.doubt + 0.5 * (prior / group.limit) ** 2 * misfit / rows
            for group, prior in zip(self._groups, priors, strict=True)
            if prior
        )
        return _TRUST * evidence - doubt, weights


def whitened_gram(
    table: Array, data: Dataset, diffusion: float, memory: float, travel_share: float
) -> tuple[Array, float]:
    """table.T @ inv(C) @ table and log det C, for the covariance C of white noise plus drift.

    Subtracting from each row what the drift keeps of the row before makes C tridiagonal.
    """
    joined = np.diff(data.run) == 0
    elapsed, travelled = np.diff(data.time) * joined, np.abs(np.diff(data.temperature)) * joined
    usual_s = np.median(elapsed[joined]) if joined.any() else 1.0
    rows = (1 - travel_share) * elapsed / usual_s + travel_share * travelled / (travelled.mean() or 1.0)
    kept = np.exp(-rows / memory) * joined
    white = 1 / data.weight
    diagonal = white + diffusion * memory / 2 * np.concatenate([[1.0], 1 - kept**2])
    diagonal[1:] += kept**2 * white[:-1]
    pivots, factors, _ = dpttrf(diagonal, -kept * white[:-1])
    news = np.vstack([table[:1], table[1:] - kept[:, None] * table[:-1]])
    return news.T @ dpttrs(pivots, factors, news)[0], float(np.log(pivots).sum())
