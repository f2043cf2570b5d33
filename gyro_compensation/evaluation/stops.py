"""The stops as a truth: at a stop the sensor does not turn, and between stops its bias changes smoothly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded

from ..core.units import DEG, Array
from .headings import thinned
from .inputs import Rows
from .motion import Trajectory
from .truth import PER_MINUTE, Spans, Truth, rms

# In rad/s per root second: the wander of a consumer gyro's bias, for recordings that show no more.
_USUAL_WANDER = 0.001 * DEG
# A long stop measures the bias once in about this time.
_MEASURED_S = 20.0
_POINT_S = 1.0
_FEWEST_MEANS, _LEAST_VARIANCE = 6, 1e-18


def stops_truth(stops: list[slice], motion: Trajectory, spans: Spans) -> Truth:
    """What follows the last stop is not scored, since a forecast is all that is known of it."""
    time = motion.time
    parts = [part for rows in stops for part in _parts(rows, motion)]
    when = np.array([np.average(time[part], weights=motion.step[part]) for part in parts])
    means = np.array([np.average(motion.raw[part], 0, motion.step[part]) for part in parts])
    noise = np.array([_variance_of_mean(part, motion) for part in parts])
    up = motion.up[motion.rows(when)]
    wander = _wander((np.diff(means, axis=0) * up[1:]).sum(axis=1), noise[1:] + noise[:-1], np.diff(when))
    bias = _smoothed(when, means, noise, wander)

    true = motion.raw - np.column_stack([np.interp(time, when, axis) for axis in bias.T])
    still = motion.at_rest(stops)
    true[still] = 0.0
    (rows,) = thinned(time[: stops[-1].stop], _POINT_S).nonzero()
    error = motion.turned(motion.rate - true)[rows]
    truth = Truth(time[rows], error, np.arange(len(rows)), motion.unbroken(time[rows]), spans)

    # Its own error in motion: the noise of the stops, and a random walk that is pinned to them.
    middles = (truth.points[1:] + truth.points[:-1]) / 2
    after = np.searchsorted(when, middles).clip(max=len(when) - 1)
    until, since = np.abs(when[after] - middles), np.abs(middles - when[after - 1])
    bending = min(wander, _bending(when, means, up, noise)) if len(stops) > 2 else wander
    walked = np.where(
        after > 0, bending * until * since / np.maximum(until + since, _POINT_S), wander * until
    )
    variance = (np.interp(middles, when, noise) + walked) * ~still[rows[1:]]
    # All spans of one drive share that error.
    return replace(truth, noise=rms(np.sqrt(variance[truth.scored])) * PER_MINUTE, most_draws=len(stops))


def _wander(change: Array, noise: Array, seconds: Array) -> float:
    """The variance per second of a random walk that explains what noise does not."""
    return max(float(change @ change - noise.sum()) / max(seconds.sum(), _MEASURED_S), _USUAL_WANDER**2)


def _bending(when: Array, means: Array, up: Array, noise: Array) -> float:
    """The same, from how far each mean lies off the line through its neighbours, as a warm-up hardly does."""
    before, after = np.diff(when)[:-1], np.diff(when)[1:]
    share = before / (before + after)
    line = means[:-2] + share[:, None] * (means[2:] - means[:-2])
    variance = noise[1:-1] + (1 - share) ** 2 * noise[:-2] + share**2 * noise[2:]
    return _wander(((means[1:-1] - line) * up[1:-1]).sum(axis=1), variance, share * after)


def _parts(stop: slice, motion: Trajectory) -> list[Rows]:
    rows = stop.start + np.flatnonzero(motion.step[stop])
    return np.array_split(rows, np.clip(round(motion.step[stop].sum() / _MEASURED_S), 1, len(rows)))


def _variance_of_mean(rows: Rows, motion: Trajectory) -> float:
    """From the scatter of shorter means, since an idling engine swings single rates to and fro."""
    rates = (motion.raw[rows] * motion.up[rows]).sum(axis=1)
    _, part, counts = np.unique(motion.time[rows] // 0.5, return_inverse=True, return_counts=True)
    of_means = float(np.var(np.bincount(part, rates) / counts)) / max(len(counts) - 1, 1)
    of_samples = float(np.var(rates)) / len(rates) if len(counts) < _FEWEST_MEANS else 0.0
    return max(of_means, of_samples, _LEAST_VARIANCE)


def _smoothed(when: Array, means: Array, noise: Array, wander: float) -> Array:
    """The random walk that fits the means best, by least squares."""
    if len(when) == 1:
        return means
    links = 1 / (wander * np.maximum(np.diff(when), _POINT_S))
    diagonal = 1 / noise + np.append(links, 0.0) + np.append(0.0, links)
    return solveh_banded(np.array([np.append(0.0, -links), diagonal]), means / noise[:, None])
