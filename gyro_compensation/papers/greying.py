"""Xu's step 3 on a window of the drift: grey accumulation, and the test for linear drift."""

from __future__ import annotations

import numpy as np

from ..core.units import Array, Mask

WINDOW = 64
# The network sees the accumulation this many steps back.
SPANS = np.array([2, 3, 5, 9, 17, 33])
GAUSSIAN_KURTOSIS = 3.0
# "Close to 3": nine in ten windows of independent Gaussian values come this near.
KURTOSIS_TOLERANCE = 0.9


def kurtosis(values: Array) -> Array:
    """Of each column (equation 19, with the variance squared below the line); 3 for a constant one."""
    squares = (values - values.mean(axis=0)) ** 2
    below = squares.mean(axis=0) ** 2
    above = (squares**2).mean(axis=0)
    return np.divide(above, below, out=np.full(len(below), GAUSSIAN_KURTOSIS), where=below > 0)


class DriftWindow:
    """The latest drift values, newest first. Nothing it gives depends on the power-up offset."""

    def __init__(self) -> None:
        self._values = np.zeros((WINDOW, 3))
        self._broken = True

    def add(self, value: Array, *, observed: bool) -> None:
        # What the bias did during a drive is not a step of the drift: the past is moved to meet the present.
        shift = value - self._values[0] if observed and self._broken else 0.0
        self._values = np.vstack([value, self._values[:-1] + shift])
        self._broken = not observed

    def accumulated(self) -> Array:
        """(3, len(SPANS)) the accumulation, backwards in time, of the drift less its newest value."""
        return np.cumsum(self._values[: SPANS[-1]] - self._values[0], axis=0)[SPANS - 1].T

    def nonlinear(self) -> Mask:
        """Per axis, whether the drift is too far from Gaussian to leave to ARIMA alone.

        Its second differences are tested, since they are nearly independent and a jump stands out in them.
        """
        return _far_from_gaussian(np.diff(self._values, 2, axis=0))

    def nonlinear_as_printed(self) -> Mask:
        """The test on the accumulation, which two thirds of Gaussian noise fail. Version 1 files use it."""
        values = self._values - self._values[0]
        return _far_from_gaussian(np.cumsum(values - values.mean(axis=0), axis=0))


def _far_from_gaussian(values: Array) -> Mask:
    return np.abs(kurtosis(values) - GAUSSIAN_KURTOSIS) > KURTOSIS_TOLERANCE
