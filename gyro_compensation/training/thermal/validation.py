"""Error on data left out of the fit.

Folds inside one pass through the temperature range flatter a flexible curve, since a bump that never
comes back spans both sides of the gap. So whole runs are left out if possible, and else whole passes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ...core.units import Array, Mask
from ...storage.model_info import SHORT_PARTS
from .dataset import Dataset
from .method import Method

MAX_FOLDS = 3
PARTS = 12
# A pass ends when the temperature turns back by this share of its range.
_TURN = 0.25
# Runs or passes will do if each fit keeps this share of the rows and this share of all rows gets scored.
_LEAST_KEPT, _LEAST_SCORED = 0.25, 0.5
# A row is scored if the fit saw temperatures on both sides of it, give or take this share of the range.
_MARGIN = 0.02


@dataclass(frozen=True)
class Fold:
    fitted: Dataset
    scored: Mask


@dataclass(frozen=True)
class Folds:
    """Empty if the data is too little to leave any out."""

    kind: str
    """What each fold leaves out, in words."""
    folds: tuple[Fold, ...]
    units: npt.NDArray[np.int64]
    """A label per row. The errors of each unit are taken about their own mean."""
    whole: bool = False
    """Whole recordings or passes are left out."""


def make_folds(data: Dataset) -> Folds:
    """The hardest test that the data allows."""
    for kind, labels in (("whole recordings", data.run), ("whole passes through the range", passes(data))):
        folds = _deal(data, labels)
        kept = min((len(fold.fitted) for fold in folds), default=0) / len(data)
        scored = sum(fold.scored.sum() for fold in folds) / len(data)
        if len(folds) > 1 and kept >= _LEAST_KEPT and scored >= _LEAST_SCORED:
            return Folds(kind, folds, labels, whole=True)
    return short_folds(data)


def short_folds(data: Dataset) -> Folds:
    folds = _deal(data, np.arange(len(data)) * PARTS // len(data))
    return Folds(SHORT_PARTS if folds else "", folds, data.run)


def passes(data: Dataset) -> npt.NDArray[np.int64]:
    """A label per row that rises at each new run and at each turn of the temperature."""
    temperature, turn = data.temperature, _TURN * np.ptp(data.temperature)
    starts = np.zeros(len(data), np.int64)
    coldest = hottest = direction = 0
    for row in range(1, len(data)):
        if data.run[row] != data.run[row - 1]:
            starts[row], coldest, hottest, direction = 1, row, row, 0
        coldest = row if temperature[row] < temperature[coldest] else coldest
        hottest = row if temperature[row] > temperature[hottest] else hottest
        if direction <= 0 and temperature[row] > temperature[coldest] + turn:
            starts[coldest] |= direction != 0
            direction, hottest = 1, row
        elif direction >= 0 and temperature[row] < temperature[hottest] - turn:
            starts[hottest] |= direction != 0
            direction, coldest = -1, row
    return np.cumsum(starts)


def _deal(data: Dataset, labels: npt.NDArray[np.int64]) -> tuple[Fold, ...]:
    hands = np.unique(labels, return_inverse=True)[1] % MAX_FOLDS
    margin = _MARGIN * np.ptp(data.temperature)
    folds = []
    for hand in np.unique(hands):
        fitted = data[hands != hand]
        if not fitted.lack():
            low, high = fitted.temperature_range
            scored = (
                (hands == hand) & (data.temperature >= low - margin) & (data.temperature <= high + margin)
            )
            folds += [Fold(fitted, scored)] if scored.any() else []
    return tuple(folds)


def left_out_errors(method: Method, data: Dataset, folds: Folds, seed: int) -> Array:
    """(n, 3) each row's error from the fit that left it out; NaN in rows that are not scored."""
    errors = np.full_like(data.bias, np.nan)
    for fold in folds.folds:
        errors[fold.scored] = data.bias[fold.scored] - method(fold.fitted, seed)(data.inputs[fold.scored])
    return without_offsets(errors, data, folds.units)


def raw_errors(data: Dataset, folds: Folds) -> Array:
    """As `left_out_errors`, with no model."""
    errors = np.full_like(data.bias, np.nan)
    for fold in folds.folds:
        errors[fold.scored] = data.bias[fold.scored]
    return without_offsets(errors, data, folds.units)


def without_offsets(errors: Array, data: Dataset, units: npt.NDArray[np.int64]) -> Array:
    """Less each unit's mean. An offset is the node's to learn, and differs between the folds' fits."""
    errors = errors.copy()
    known = np.isfinite(errors[:, 0])
    for unit in np.unique(units[known]):
        rows = known & (units == unit)
        errors[rows] -= np.average(errors[rows], 0, data.worth[rows])
    return errors


def spread(errors: Array, data: Dataset) -> Array:
    """(3,) root mean square over the scored rows."""
    known = np.isfinite(errors[:, 0])
    return np.sqrt(np.average(errors[known] ** 2, 0, data.worth[known]))
