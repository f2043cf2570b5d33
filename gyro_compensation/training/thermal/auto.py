"""The default method: each axis climbs from no model to a line, a cubic and `rbf-elman`.

A richer model takes over from the blend below it by the probability that it is better on data left
out. A clear win takes all, a tie half, a clear loss nothing.

Two tests count. Whole recordings or passes show what comes back, but a fit to half a cycle cannot learn
lag or hysteresis, which only short parts left out can then show. So either test may earn a share, and
the harder one limits it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from ...core.units import Array
from . import polynomial, rbf_elman
from .dataset import Dataset
from .method import Curve, Method
from .validation import PARTS, Folds, left_out_errors, make_folds, raw_errors, short_folds

NO_MODEL = "no model"
LADDER: dict[str, Method] = {
    "line": polynomial.fit_line,
    "polynomial": polynomial.fit,
    "rbf-elman": rbf_elman.fit,
}
# On the harder test, no step may raise the error above the least so far by more than this ratio.
MOST_LOSS = 1.03
_SHARE_STEPS = 101

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class ThermalBlend:
    curves: dict[str, Curve]
    shares: dict[str, Array]
    """(3,) per curve; they sum to one on each axis."""
    errors: Array
    """(n, 3) of the blend, as `left_out_errors` gives them."""
    folds: Folds

    def __call__(self, inputs: Any) -> Any:
        first, *others = (curve(inputs) * self.shares[name] for name, curve in self.curves.items())
        return sum(others, first)


def fit(data: Dataset, seed: int = 0, progress: Progress = lambda label, fraction: None) -> ThermalBlend:
    hard = make_folds(data)
    tests = [hard, short_folds(data)] if hard.whole else [hard]
    errors = [[raw_errors(data, folds)] for folds in tests]
    for step, (name, method) in enumerate(LADDER.items()):
        progress(f"testing {name}", step / (len(LADDER) + 1))
        for found, folds in zip(errors, tests, strict=True):
            found.append(left_out_errors(method, data, folds, seed))
    progress("fitting", len(LADDER) / (len(LADDER) + 1))
    scored = [_weighted(np.array(found), data) for found in errors]
    table = np.column_stack([choose_shares([test[..., axis] for test in scored]) for axis in range(3)])
    curves = {NO_MODEL: fit_constant(data)} | {name: method(data, seed) for name, method in LADDER.items()}
    shares = dict(zip(curves, table, strict=True))
    return ThermalBlend(curves, shares, np.einsum("ma,mna->na", table, errors[0]), hard)


def fit_constant(data: Dataset) -> Curve:
    mean = np.average(data.levelled, 0, data.weight)
    return lambda inputs: inputs[:, [0]] * 0.0 + mean


def fit_one(name: str, method: Method, data: Dataset, seed: int = 0) -> ThermalBlend:
    """A single method in full, with its error on data left out."""
    folds = make_folds(data)
    return ThermalBlend(
        {name: method(data, seed)}, {name: np.ones(3)}, left_out_errors(method, data, folds, seed), folds
    )


def choose_shares(tests: Sequence[Array]) -> Array:
    """A share for each model, from their errors (models, n) in each test: simplest and hardest first."""
    hard, rungs = tests[0], np.eye(len(tests[0]))
    if hard.shape[1] < 2:
        return rungs[1]  # nothing could be left out, and so little data supports only a line
    shares, least = rungs[0], np.mean(hard[0] ** 2)
    for rung in rungs[1:]:
        earned = max(chance_of_gain(shares @ test, rung @ test) for test in tests)
        trials = shares + np.linspace(0, earned, _SHARE_STEPS)[:, None] * (rung - shares)
        squares = np.mean((trials @ hard) ** 2, axis=1)
        last = np.flatnonzero(squares <= max(MOST_LOSS**2 * least, squares[0]))[-1]
        shares, least = trials[last], min(least, squares[last])
    return shares


def chance_of_gain(present: Array, other: Array) -> float:
    """That the errors `other` are the smaller, by a paired test.

    Neighbouring errors are alike, so long parts are compared. Each counts by its relative gain, so
    that one event fitted well wins one part and no more.
    """
    starts = np.unique(np.arange(PARTS) * len(present) // PARTS)
    if len(present) < 2:
        return 0.0
    before, after = (np.add.reduceat(errors**2, starts) for errors in (present, other))
    gains = (before - after) / np.maximum(before + after, np.finfo(float).tiny)
    return float(ndtr(gains.mean() * np.sqrt(len(gains)) / max(gains.std(ddof=1), np.finfo(float).eps)))


def _weighted(errors: Array, data: Dataset) -> Array:
    """The scored rows of (models, n, 3), each scaled by its weight."""
    scored = np.isfinite(errors[0, :, 0])
    return errors[:, scored] * np.sqrt(data.weight[scored])[:, None]
