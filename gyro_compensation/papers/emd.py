"""Empirical mode decomposition of a short window, in numpy alone: the node has neither scipy nor PyEMD."""

from __future__ import annotations

import numpy as np

from ..core.units import Array

# A fixed count keeps the cost steady. Each mode of white noise has then about twice the period of the last.
SIFTINGS = 5
_MOST_MODES = 8
_LEAST_EXTREMA = 2


def slow_part(values: Array, period: float) -> Array:
    """`values` less their intrinsic modes of a mean period below `period` samples."""
    rest = values
    for _ in range(_MOST_MODES):
        extrema = sum(map(len, _extrema(rest)))
        if extrema * period <= 2 * len(rest) or (mean := _envelope_mean(rest)) is None:
            break
        mode = rest - mean
        for _ in range(SIFTINGS - 1):
            if (mean := _envelope_mean(mode)) is None:
                break
            mode = mode - mean
        rest = rest - mode
    return rest


def natural_spline(knots: Array, values: Array, places: Array) -> Array:
    """The natural cubic spline through three or more rising knots, at `places` between the outer two."""
    width = knots[1:] - knots[:-1]
    slope = (values[1:] - values[:-1]) / width
    # Thomas's algorithm for the second derivatives. On plain floats it is quicker than a dense solve.
    beside = width.tolist()
    diagonal = (2 * (width[:-1] + width[1:])).tolist()
    right = (6 * (slope[1:] - slope[:-1])).tolist()
    for row in range(1, len(right)):
        factor = beside[row] / diagonal[row - 1]
        diagonal[row] -= factor * beside[row]
        right[row] -= factor * right[row - 1]
    solved = [0.0] * len(knots)
    for row in reversed(range(len(right))):
        solved[row + 1] = (right[row] - beside[row + 1] * solved[row + 2]) / diagonal[row]
    bend = np.array(solved)

    linear = slope - width * (2 * bend[:-1] + bend[1:]) / 6
    cubic = (bend[1:] - bend[:-1]) / (6 * width)
    piece = np.searchsorted(knots[1:-1], places)
    past = places - knots[piece]
    return values[piece] + past * (linear[piece] + past * (bend[piece] / 2 + past * cubic[piece]))


def _extrema(values: Array) -> tuple[np.ndarray, np.ndarray]:
    rising = values[1:] > values[:-1]
    return np.flatnonzero(rising[:-1] > rising[1:]) + 1, np.flatnonzero(rising[:-1] < rising[1:]) + 1


def _envelope_mean(values: Array) -> Array | None:
    maxima, minima = _extrema(values)
    if min(len(maxima), len(minima)) < _LEAST_EXTREMA:
        return None
    last = len(values) - 1
    places = np.arange(last + 1.0)
    total = np.zeros(len(values))
    for peaks in (maxima, minima):
        # Two peaks are mirrored past each end, where a spline would otherwise swing freely.
        before, after = peaks[1::-1], peaks[:-3:-1]
        knots = np.concatenate([-before, peaks, 2.0 * last - after])
        total += natural_spline(knots, values[np.concatenate([before, peaks, after])], places)
    return total / 2
