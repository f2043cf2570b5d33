"""The taps with which `papers.separation` parts drift from noise."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.stream.wavelet import LiftingWavelet
from ...core.units import Array
from ...papers.separation import Separation
from ...papers.spec import Spec
from ..errors import TrainingError
from .method import replay
from .series import MIN_STEPS, DriftSeries

# Xu's step 2.
WAVELET, LEVELS = "db2", 4


def separate(series: DriftSeries, levels: int) -> tuple[Array, dict[str, Any]]:
    """The drift (n, 3), and the entry of the spec that gives it. With no levels it is the series itself."""
    spec = {"taps": taps(levels).tolist()}
    drift = replay(Separation(Spec(spec)), series.values)
    if np.isfinite(np.diff(drift[:, 0])).sum() < MIN_STEPS / 2:
        raise TrainingError("the stops are too short for the wavelet: record the sensor at rest for longer")
    return drift, spec


def taps(levels: int = LEVELS) -> Array:
    """Newest first: the weights of the reconstructed approximation at the end of a mirrored record.

    They are averaged over the places that the end may have in the wavelet's grid, so that the drift
    does not ripple as the record grows. That average is the scaling filter's autocorrelation.
    """
    scaling = _scaling_filter(levels)
    one_side = np.correlate(scaling, scaling, "full")[len(scaling) - 1 :] / scaling.sum() ** 2
    return one_side + np.append(one_side[1:], 0.0)


def _scaling_filter(levels: int) -> Array:
    """What each sample adds to one coefficient of the approximation: an impulse in each channel."""
    span = 4 * 2**levels
    weights = LiftingWavelet(WAVELET, levels, span).update(np.eye(span)).approximation[-1]
    return np.trim_zeros(weights)
