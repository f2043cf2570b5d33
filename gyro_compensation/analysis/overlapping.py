"""The overlapping Allan deviation of unbroken stretches, pooled, and its confidence band."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing

import numpy as np
from scipy.special import chdtri

from ..allan.live import FEWEST_AVERAGES, AllanCurve, count_averages
from ..core.units import Array
from .column import CHUNK, Column, Numbers

CONFIDENCE = 0.95
# Ten even steps to the decade, in round numbers (ISO 3's R10). They include the live curve's 1, 2, 5.
_DECADE = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)
# Differences are formed in pieces that stay in the processor's cache.
_PIECE = 2**15
# A stretch up to this many samples is summed in memory (32 MB), a longer one on disk.
_IN_MEMORY = 2**22

Stretch = tuple[int, int]
"""The first row and the row after the last."""


def overlapping_allan(axes: Sequence[Numbers], stretches: Sequence[Stretch], rate_hz: float) -> AllanCurve:
    """No average spans two stretches. One of them must have three samples or more."""
    lengths = np.array([stop - start for start, stop in stretches])
    sizes = np.unique(np.round(np.outer(10.0 ** np.arange(10), _DECADE)))
    sizes = sizes[sizes * FEWEST_AVERAGES <= lengths.max()]
    squares = np.zeros((len(sizes), len(axes)))
    counts, averages = np.zeros(len(sizes)), np.zeros(len(sizes))
    for (start, stop), length in zip(stretches, lengths, strict=True):
        fitting = [int(size) for size in sizes if 2 * size <= length]
        if fitting:
            for column, axis in enumerate(axes):
                squares[: len(fitting), column] += _stretch_squares(axis, start, stop, fitting)
        counts += np.maximum(length + 1 - 2 * sizes, 0)
        averages += count_averages(length, sizes)
    deviation = np.sqrt(squares / (2 * counts * sizes**2)[:, None])
    return AllanCurve(sizes / rate_hz, deviation, averages, float(lengths.max() / rate_hz))


def confidence_band(curve: AllanCurve) -> tuple[Array, Array]:
    """(n, 3) each: the true deviation lies between them with the probability CONFIDENCE."""
    freedom, tail = curve.freedom(), (1 - CONFIDENCE) / 2
    low, high = (curve.deviation * np.sqrt(freedom / chdtri(freedom, p)) for p in (tail, 1 - tail))
    return low, high


def _stretch_squares(rates: Numbers, start: int, stop: int, sizes: list[int]) -> Array:
    # An offset does not change the result, and without it the sums stay small and exact.
    offset = np.median(rates[start : min(start + _PIECE, stop)])
    if stop - start <= _IN_MEMORY:
        sums = np.zeros(stop - start + 1)
        np.subtract(rates[start:stop], offset, out=sums[1:])
        return _second_differences(np.cumsum(sums, out=sums), sizes)
    with closing(Column()) as spilled:
        part = np.zeros(1)
        spilled.append(part)
        for first in range(start, stop, CHUNK):
            part = part[-1] + np.cumsum(rates[first : min(first + CHUNK, stop)] - offset)
            spilled.append(part)
        return _second_differences(spilled, sizes)


def _second_differences(sums: Numbers, sizes: list[int]) -> Array:
    """For each m, the sum over i of (x[i + 2m] - 2 x[i + m] + x[i])^2."""
    squares = np.zeros(len(sizes))
    work, more = np.empty(_PIECE), np.empty(2 * _PIECE)
    for first in range(0, len(sums), _PIECE):
        # One read serves all the short averages.
        near = sums[first : first + 3 * _PIECE]
        for row, size in enumerate(sizes):
            count = min(_PIECE, len(sums) - 2 * size - first)
            if count <= 0:
                break
            second = work[:count]
            if size <= _PIECE:
                totals = np.subtract(
                    near[size : 2 * size + count], near[: size + count], out=more[: size + count]
                )
                np.subtract(totals[size:], totals[:count], out=second)
            else:
                middle = sums[first + size : first + size + count]
                np.subtract(sums[first + 2 * size : first + 2 * size + count], middle, out=second)
                second -= middle
                second += near[:count]
            squares[row] += second @ second
    return squares
