"""The kinds of gyro that the drift estimate weighs against each other. Only the data chooses."""

from __future__ import annotations

import numpy as np

from ..units import DEG, Array
from .process import (
    BEND_SIZE,
    CURVATURE,
    CURVATURE_SHARE,
    MARKOV,
    MARKOV_S,
    MARKOV_SIZE,
    SLOPE,
    STATES,
    WEIGHT,
)

# How fast the bias wanders, in deg/s per root second: from a gyro whose Allan curve falls for many
# minutes to one whose curve rises from a second on. Most wander comes back; this share is a random walk.
_INTENSITIES, _WALK_SHARE = np.geomspace(0.00045, 0.03, 4), 0.25
# Size of the temperature slope in deg/s per degC, how it changes per root degree of travel, the odds,
# and whether a trained model has a say. Most MEMS axes stay under 0.03, so a steep slope needs evidence.
_SLOPES = np.array(
    [
        [0.0012, 0.00006, 4.0, 1],
        [0.007, 0.0014, 8.0, 1],
        [0.035, 0.015, 0.005, 1],
        [0.008, 0.004, 0.2, 0],
    ]
)
# With no thermometer, the regressor holds the shape of a warm-up. This is one sigma of its weight, if any.
_WARM_UP_WEIGHT = 1000.0
# What the variance of a model's weight gains per degree of travel, so that it can fall on a misfit.
_WEIGHT_WANDER = 0.0003
# The least variance of that weight at the start, and the share of the slope that a model explains at best.
_WEIGHT_VARIANCE, _EXPLAINED = 0.004, 0.9

_intensity = np.repeat(_INTENSITIES, len(_SLOPES)) * DEG
_slope, _bend, _odds, _USES_MODEL = np.tile(_SLOPES, (len(_INTENSITIES), 1)).T
COUNT = len(_intensity)
LOG_ODDS = np.log(_odds)
_SIZES = np.column_stack(
    (
        (_WALK_SHARE * _intensity) ** 2,
        _intensity**2 * MARKOV_S / 2,
        (_bend * DEG) ** 2,
        _WEIGHT_WANDER * _USES_MODEL,
    )
)


def sizes(drift_scale: float) -> Array:
    """(hypotheses, 4) variances, in the order that `process` names."""
    return _SIZES * (drift_scale**2, drift_scale**2, drift_scale**2, 1.0)


def priors(drift_scale: float, trust: Array, *, thermometer: bool) -> tuple[Array, Array]:
    """(hypotheses, kinds of state, 3) means and variances before anything is learned, but for the level."""
    size, used = sizes(drift_scale), _USES_MODEL[:, None]
    trust = trust * thermometer
    mean, variance = np.zeros((2, COUNT, STATES, 3))
    mean[:, WEIGHT], variance[:, WEIGHT] = used * trust, used * (_WEIGHT_VARIANCE + trust * (1 - trust))
    if not thermometer:
        variance[:, WEIGHT] = (1 - used) * (drift_scale * _WARM_UP_WEIGHT) ** 2
    variance[:, MARKOV] = size[:, MARKOV_SIZE, None]
    variance[:, SLOPE] = (_slope[:, None] * DEG) ** 2 * drift_scale**2 * (1 - _EXPLAINED * used * trust)
    variance[:, CURVATURE] = CURVATURE_SHARE**2 * size[:, BEND_SIZE, None]
    return mean, variance
