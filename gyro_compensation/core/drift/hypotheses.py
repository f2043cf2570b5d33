"""The kinds of gyro that the drift estimate weighs against each other. Only the data chooses."""

from __future__ import annotations

import numpy as np

from ..units import DEG

# Correlation times of the two Gauss-Markov terms. With the random walk they stand in for 1/f noise.
FAST_S, SLOW_S = 20.0, 300.0

# How fast the bias wanders, in noise densities per root second: from a gyro whose Allan curve falls
# for many minutes to one whose curve rises from a second on.
_INTENSITIES = np.array([0.002, 0.008, 0.022, 0.06, 0.15, 0.4, 1.0])
# Shares of the random walk, the fast and the slow term; then the odds. Most wander comes back.
_SHAPES = np.array(
    [
        [0.25, 0.0, 1.0, 6.0],
        [0.1, 1.0, 0.3, 2.0],
        [0.6, 1.0, 1.0, 1.0],
    ]
)
# Size of the temperature slope in deg/s per degC, how it changes per root degree of travel, the odds,
# and the added variance of a trained model's weight. Most MEMS axes stay under 0.03, so a steeper
# slope needs strong evidence.
_SLOPES = np.array(
    [
        [0.0005, 0.00003, 7.0, 0.0],
        [0.002, 0.0001, 0.7, 0.5],
        [0.013, 0.0008, 3.0, 0.0],
        [0.013, 0.004, 1.5, 0.0],
        [0.06, 0.015, 0.03, 0.3],
    ]
)

INTENSITIES = len(_INTENSITIES)
_intensity, _shape, _slope = np.indices((INTENSITIES, len(_SHAPES), len(_SLOPES))).reshape(3, -1)
_shares = _INTENSITIES[_intensity] * _SHAPES[_shape, :3].T

WALK, FAST, SLOW, SLOPE, BEND = range(5)
VARIANCES = np.array(
    [
        _shares[0] ** 2,
        _shares[1] ** 2 * FAST_S / 2,
        _shares[2] ** 2 * SLOW_S / 2,
        (_SLOPES[_slope, 0] * DEG) ** 2,
        (_SLOPES[_slope, 1] * DEG) ** 2,
    ]
)
"""(5, hypotheses), intensity varying slowest. The first three are in squared noise densities."""
LOG_ODDS = np.log(_SHAPES[_shape, 3] * _SLOPES[_slope, 2])
MODEL_DOUBT = _SLOPES[_slope, 3]
