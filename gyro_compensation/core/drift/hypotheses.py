"""The kinds of gyro that the drift estimate weighs against each other. Only the data chooses."""

from __future__ import annotations

import numpy as np

from ..units import DEG
from .process import MARKOV_S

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
# What the variance of a model's weight gains per degree of travel, so that it can fall on a misfit.
_WEIGHT_WANDER = 0.0003

_intensity = np.repeat(_INTENSITIES, len(_SLOPES)) * DEG
_slope, _bend, _odds, USES_MODEL = np.tile(_SLOPES, (len(_INTENSITIES), 1)).T
COUNT = len(_intensity)
LOG_ODDS = np.log(_odds)
SLOPE_VARIANCE = (_slope * DEG) ** 2
_SIZES = np.column_stack(
    (
        (_WALK_SHARE * _intensity) ** 2,
        _intensity**2 * MARKOV_S / 2,
        (_bend * DEG) ** 2,
        _WEIGHT_WANDER * USES_MODEL,
    )
)


def sizes(grade: float) -> np.ndarray:
    """(hypotheses, 4) variances, in the order that `process` names."""
    return _SIZES * (grade**2, grade**2, grade**2, 1.0)
