"""The ARIMA recursion as a Kalman filter, in which a block in motion is simply a missing observation.

    y(t) = level(t) + w(t)
    w(t) = ar[0] w(t-1) + ... + e(t) + ma[0] e(t-1) + ...
    level(t+1) = level(t) + d w(t)

With d = 1 this is ARIMA(p, 1, q). With d = 0 it is ARMA(p, q) about an unknown constant, which cannot be
stored because it differs at each power-up. The noise e has unit variance: forecasts do not depend on it.
"""

from __future__ import annotations

import numpy as np

from ..core.units import Array
from .spec import Spec, invalid

_ORDERS = range(1, 9)
_LARGEST_COEFFICIENT = 100.0
# Roots nearer to the unit circle leave the stationary covariance to rounding.
LARGEST_ROOT = 1 - 1e-6


class StateSpace:
    """Three axes at once. The state is the level, then w in Harvey's form; unused orders are zeros."""

    def __init__(self, spec: Spec) -> None:
        ar = spec.array("ar", (3, _ORDERS), -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
        ma = spec.array("ma", (3, _ORDERS), -_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT)
        differences = spec.array("differences", (3,), 0, 1)
        size = 1 + max(ar.shape[1], ma.shape[1] + 1)

        self._transition = np.tile(np.eye(size, k=1), (3, 1, 1))
        self._transition[:, 0, 0], self._transition[:, 0, 1] = 1.0, differences
        self._transition[:, 1 : 1 + ar.shape[1], 1] = ar
        if np.abs(np.linalg.eigvals(self._transition[:, 1:, 1:])).max() > LARGEST_ROOT:
            raise invalid("ar")
        loading = np.zeros((3, size))
        loading[:, 1], loading[:, 2 : 2 + ma.shape[1]] = 1.0, ma
        self._noise = loading[:, :, None] * loading[:, None, :]

        self._state: Array | None = None
        self._covariance = self._first_covariance()

    def step(self, observed: Array | None) -> Array | None:
        state, covariance = self._state, self._covariance
        if state is None:
            if observed is None:
                return None
            state = np.zeros(self._noise.shape[:2])
            state[:, 0] = observed
        elif observed is not None:
            cross = covariance[:, 0] + covariance[:, 1]
            gain = cross / (cross[:, :1] + cross[:, 1:2])
            state = state + gain * (observed - state[:, 0] - state[:, 1])[:, None]
            covariance = covariance - gain[:, :, None] * cross[:, None, :]
        self._state = state = (self._transition @ state[:, :, None])[:, :, 0]
        covariance = self._transition @ covariance @ self._transition.transpose(0, 2, 1)
        # Rounding would make it lopsided over weeks.
        self._covariance = (covariance + covariance.transpose(0, 2, 1)) / 2 + self._noise
        return state[:, 0] + state[:, 1]

    def _first_covariance(self) -> Array:
        """After the first observation, with nothing known of the level: w is stationary, level = y - w."""
        size = self._noise.shape[1] - 1
        spread = np.vstack([-np.eye(1, size), np.eye(size)])
        stationary = [
            np.linalg.solve(np.eye(size**2) - np.kron(transition, transition), noise.ravel())
            for transition, noise in zip(self._transition[:, 1:, 1:], self._noise[:, 1:, 1:], strict=True)
        ]
        return spread @ np.reshape(stationary, (3, size, size)) @ spread.T
