"""The default method: a blend of all the others, per axis, by their error on data left out.

Picking the least of nine noisy scores would mostly pick luck. So the blend starts as the first candidate
alone, and another gets only the share that is still in its favour after allowing for chance.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.units import Array
from .dataset import Dataset
from .method import Curve, Method
from .validation import STRETCHES, Folds, left_out_errors, make_folds

# Standard errors taken off a share. Many, because eight methods try, drift outlasts the stretches, and the
# folds of one calibration cannot show how a method fares when the robot warms in another way.
_CAUTION = 4.0
# The share of the stretches in which it must help, since a gain in a few is one event fitted.
_LEAST_WINS = 0.8
_ROUNDS = 2
# A smaller share is not worth running a second network for.
_LEAST_SHARE = 0.1


@dataclass(frozen=True)
class Blend:
    curves: dict[str, Curve]
    shares: dict[str, Array]
    """(3,) per method; they sum to one on each axis."""
    errors: Array
    """(n, 3) of the blend, as `left_out_errors` gives them."""
    folds: Folds

    def __call__(self, inputs: Any) -> Any:
        first, *others = (curve(inputs) * self.shares[name] for name, curve in self.curves.items())
        return sum(others, first)


def fit(
    candidates: Mapping[str, Method],
    data: Dataset,
    seed: int = 0,
    progress: Callable[[str, float], None] = lambda label, fraction: None,
) -> Blend:
    """With a single candidate this is that method, with its error on data left out."""
    folds = make_folds(data)
    errors = []
    for index, (name, method) in enumerate(candidates.items()):
        progress(f"testing {name}", index / (len(candidates) + 1))
        errors.append(left_out_errors(method, data, folds, seed))
    progress("fitting", len(candidates) / (len(candidates) + 1))
    scored = np.isfinite(errors[0][:, 0])
    weighted = np.array(errors)[:, scored] * np.sqrt(data.weight[scored])[:, None]
    table = np.column_stack([choose_shares(weighted[..., axis]) for axis in range(3)])
    shares = {name: share for name, share in zip(candidates, table, strict=True) if share.any()}
    curves = {name: candidates[name](data, seed) for name in shares}
    return Blend(curves, shares, np.einsum("ma,mna->na", table, errors), folds)


def choose_shares(errors: Array) -> Array:
    """A share per row of `errors` (methods, n)."""
    shares = np.eye(len(errors))[0]
    for _ in range(_ROUNDS if errors.shape[1] >= STRETCHES else 0):
        present = shares @ errors
        offers = [_safe_share(present, other) for other in errors]
        left = [
            np.sum((present + s * (other - present)) ** 2) for s, other in zip(offers, errors, strict=True)
        ]
        best = int(np.argmin(left))
        shares *= 1 - offers[best]
        shares[best] += offers[best]
    return shares


def _safe_share(present: Array, other: Array) -> float:
    """The least-squares share of `other`, less _CAUTION standard errors.

    Neighbouring errors are alike, so the standard error comes from a jackknife over long stretches.
    """
    change = present - other
    starts = np.arange(STRETCHES) * len(change) // STRETCHES
    gain, size = np.add.reduceat(present * change, starts), np.add.reduceat(change * change, starts)
    if size.sum() - size.max() <= 0:
        return 0.0
    without_each = (gain.sum() - gain) / (size.sum() - size)
    share = gain.sum() / size.sum() - _CAUTION * np.sqrt((STRETCHES - 1) * without_each.var())
    share = min(float(share), 1.0)
    # In each stretch the squared error changes by share * (share * size - 2 * gain).
    helps_widely = np.mean(2 * gain > share * size) >= _LEAST_WINS
    return share if share >= _LEAST_SHARE and helps_widely else 0.0
