"""Linear regression that weighs groups of columns by their evidence, with drift in the residual.

    target = columns @ weights + white noise + a Gauss-Markov process

The weights of each group share one Gaussian prior, whose size may be zero. The evidence for a set of
sizes is the probability with which each row is predicted from the rows before it, so it measures error
on data not yet fitted. A Metropolis walk visits the sizes and the noise in proportion to their evidence,
and the result is the mean of the fits it visits. That varies less than the single best fit would.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.linalg.lapack import dpotrf, dtrtrs

from ...core.units import Array
from .dataset import Dataset
from .validation import passes

# Prior sizes of a weight, in standard deviations of one row's white noise.
_SIZES = np.concatenate([[0.0], 10 ** np.arange(-1.0, 4.1, 0.5)])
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
    place = rng.integers(counts)
    score, weights = posterior.at(place)
    total = np.zeros_like(weights)
    for step in range(_STEPS):
        trial = place.copy()
        # Changing two at once lets one group hand over to another that explains the same.
        for _ in range(1 + (rng.random() < _PAIR_CHANCE)):
            item, draw = int(rng.random() * len(counts)), rng.random()
            jump = rng.random() < _JUMP_CHANCE
            trial[item] = int(draw * counts[item]) if jump else trial[item] + (1 if draw < 0.5 else -1)
        if trial.min() >= 0 and (trial < counts).all():
            trial_score, trial_weights = posterior.at(trial)
            if trial_score > score - rng.exponential():
                place, score, weights = trial, trial_score, trial_weights
        if step >= _WARM_UP:
            total += weights
    return total / (_STEPS - _WARM_UP)


class _Posterior:
    """A place holds an index into _SIZES per group, then those of the diffusion, memory and travel share."""

    def __init__(
        self, groups: Sequence[Group], free: Array, target: Array, noise: Array, data: Dataset
    ) -> None:
        self._table = np.column_stack([*(group.columns for group in groups), free, target]) / noise[:, None]
        self._widths = [group.columns.shape[1] for group in groups]
        self._doubts = np.array([group.doubt for group in groups])
        self._limits = np.array([group.limit for group in groups])
        self._free = np.full(free.shape[1], _FREE_SIZE)
        self._data = data
        longest = len(data) * (_LONGEST_MEMORY if passes(data).max() + 1 < _PASSES_FOR_ANY_MEMORY else 1)
        self._memories = 10 ** np.arange(0, math.log10(max(longest, 1)) + 1e-9, 0.5)
        self._grams: dict[tuple[int, ...], tuple[Array, float]] = {}
        self._visited: dict[bytes, tuple[float, Array]] = {}
        self.counts = np.array(
            [len(_SIZES)] * len(groups) + [len(_DIFFUSIONS), len(self._memories), len(_TRAVEL_SHARES)]
        )

    def at(self, place: npt.NDArray[np.int64]) -> tuple[float, Array]:
        """The log posterior and the mean weights. The white noise's size is integrated out."""
        if (key := place.tobytes()) not in self._visited:
            self._visited[key] = self._solve(place)
        return self._visited[key]

    def _solve(self, place: npt.NDArray[np.int64]) -> tuple[float, Array]:
        levels, (diffusion, memory, travel) = place[:-3], place[-3:]
        if (key := (diffusion, memory, travel)) not in self._grams:
            drift = _DIFFUSIONS[diffusion], self._memories[memory], _TRAVEL_SHARES[travel]
            self._grams[key] = whitened_gram(self._table, self._data, *drift)
        gram, log_determinant = self._grams[key]
        sizes = np.concatenate([np.repeat(_SIZES[levels], self._widths), self._free])
        used = np.flatnonzero(sizes)
        size = sizes[used]
        precision = gram[used][:, used] * size * size[:, None]
        precision.flat[:: len(used) + 1] += 1
        weights = np.zeros(len(sizes))
        root, failed = dpotrf(precision, lower=1)
        if failed:
            return -math.inf, weights
        projected = dtrtrs(root, gram[used, -1] * size, lower=1)[0]
        weights[used] = size * dtrtrs(root, projected, lower=1, trans=1)[0]
        misfit = max(gram[-1, -1] - projected @ projected, _LEAST_MISFIT * gram[-1, -1], 1e-300)
        evidence = (
            -0.5 * (log_determinant + len(self._data) * math.log(misfit)) - np.log(root.diagonal()).sum()
        )
        excess = (_SIZES[levels] / self._limits) ** 2 * misfit / len(self._data)
        return _TRUST * evidence - self._doubts[levels > 0].sum() - 0.5 * excess.sum(), weights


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
    bands = np.zeros((2, len(data)))
    bands[0] = white + diffusion * memory / 2 * np.concatenate([[1.0], 1 - kept**2])
    bands[0, 1:] += kept**2 * white[:-1]
    bands[1, :-1] = -kept * white[:-1]
    root = cholesky_banded(bands, lower=True)
    news = np.vstack([table[:1], table[1:] - kept[:, None] * table[:-1]])
    return news.T @ cho_solve_banded((root, True), news), 2 * float(np.log(root[0]).sum())
