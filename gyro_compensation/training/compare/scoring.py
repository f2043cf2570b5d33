"""From a method's forecasts to its row of the table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ...allan.terms import fit_noise_terms
from ...analysis.overlapping import overlapping_allan
from ...core.units import Array
from ..thermal.auto import chance_of_gain
from .split import Run

# Errors nearer than this ratio are as good as each other.
CLEAR_GAIN = 1.1
_SURE = 0.95
Terms = dict[str, list[float | None]]
# Shorter stretches show no term.
_LEAST_ALLAN_BLOCKS = 10


@dataclass(frozen=True)
class Forecasts:
    """For each block of one run, (blocks, 3) in rad/s."""

    step: Array
    """With everything before the block observed."""
    minute: Array
    """With nothing observed since the block's minute began. Only hidden blocks are read."""


@dataclass(frozen=True, kw_only=True)
class Row:
    """An element of `compare --json`. Errors are per axis, in rad/s; None if the method could not run."""

    method: str
    kind: str
    in_sample: list[float] | None = None
    held_out: list[float] | None = None
    minute: list[float] | None = None
    train_s: float | None = None
    step_s: float | None = None
    allan_before: Terms | None = None
    allan_after: Terms | None = None
    note: str = ""
    train_options: list[str] | None = None
    """What to tell `train` for this row's model; None if it needs no model."""
    rank: int | None = None
    """Rows that cannot be told apart share one."""
    minute_errors: Array | None = field(default=None, compare=False, repr=False)
    """(minutes, 3) behind `minute`. It is not in the JSON."""


def overall(values: Iterable[float | None] | None) -> float:
    """The geometric mean of the axes that have a figure. A dead axis, with no error, does not count."""
    known = [value for value in values or () if value is not None]
    live = [value for value in known if value > 0]
    return math.prod(live) ** (1 / len(live)) if live else 0.0 if known else math.inf


def block_error(runs: Sequence[Run], forecasts: Sequence[Forecasts], *, hidden: bool) -> list[float] | None:
    errors = [
        (run.block_log.mean - forecast.step)[run.scorable & (run.hidden == hidden)]
        for run, forecast in zip(runs, forecasts, strict=True)
    ]
    return _rms(np.vstack(errors))


def minute_errors(runs: Sequence[Run], forecasts: Sequence[Forecasts]) -> Array:
    errors = [
        minute_means(run, run.block_log.mean - forecast.minute, hidden=True)
        for run, forecast in zip(runs, forecasts, strict=True)
    ]
    return np.vstack(errors)


def minute_error(runs: Sequence[Run], forecasts: Sequence[Forecasts]) -> list[float] | None:
    return _rms(minute_errors(runs, forecasts))


def beats(row: Row, other: Row) -> bool:
    """By a margin that matters, and in so many of the minutes that it is hardly chance."""
    if row.minute_errors is None or other.minute_errors is None:
        return False
    if not CLEAR_GAIN * overall(row.minute) < overall(other.minute):
        return False
    pair = np.array([other.minute_errors, row.minute_errors])
    pair = pair[:, np.isfinite(pair).all(axis=(0, 2))]
    if pair.shape[1] < 2:
        return False
    # The axes count alike, as they do in `overall`.
    scaled = pair / np.sqrt(np.mean(pair**2, axis=(0, 1))).clip(np.finfo(float).tiny)
    return chance_of_gain(*scaled.reshape(2, -1)) >= _SURE


def ranked(rows: Sequence[Row]) -> list[Row]:
    """Least error first. A row shares the rank of the first of its group, unless that one beats it."""
    result: list[Row] = []
    leader, rank = None, 0
    for place, row in enumerate(sorted(rows, key=lambda row: overall(row.minute)), 1):
        if leader is None or beats(leader, row):
            leader, rank = row, place
        result.append(row if row.minute is None else replace(row, rank=rank))
    return result


def minute_means(run: Run, values: Array, *, hidden: bool) -> Array:
    """(minutes, 3) of the scorable blocks on one side of the split."""
    blocks = run.scorable & (run.hidden == hidden)
    starts = np.flatnonzero(np.diff(run.minute[blocks], prepend=-1))
    duration = run.block_log.duration[blocks, None]
    return np.add.reduceat(values[blocks] * duration, starts) / np.add.reduceat(duration, starts)


def allan_terms(runs: Sequence[Run], subtracted: Sequence[Array]) -> Terms | None:
    """Of the block means less `subtracted`, over every unbroken still stretch."""
    left = np.vstack([run.block_log.mean - bias for run, bias in zip(runs, subtracted, strict=True)])
    used = np.concatenate([run.scorable for run in runs]) & np.isfinite(left).all(axis=1)
    joined = np.concatenate([run.block_log.joined for run in runs])
    follows = used[1:] & used[:-1] & joined[1:]
    edges = np.concatenate([[0], np.flatnonzero(~follows) + 1, [len(used)]])
    stretches = [(int(a), int(b)) for a, b in pairwise(edges) if b - a >= _LEAST_ALLAN_BLOCKS]
    if not stretches:
        return None
    block_s = float(np.concatenate([run.block_log.duration for run in runs])[used].mean())
    return fit_noise_terms(overlapping_allan(list(left.T), stretches, 1 / block_s)).as_json()


def _rms(errors: Array) -> list[float] | None:
    known = errors[np.isfinite(errors).all(axis=1)]
    return np.sqrt(np.mean(known**2, axis=0)).tolist() if len(known) else None
