"""The state-space recursion behind the drift estimate, for many Kalman filters side by side.

The filters share their transition and their observations, and differ in their process noise. A time
with no observations is one long step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..units import Array


class Gaussians(NamedTuple):
    mean: Array
    """(filters, states)"""
    covariance: Array
    """(filters, states, states)"""


def predict(prior: Gaussians, transition: Array) -> Gaussians:
    """x = F x and P = F P F', as new arrays. The caller adds the process noise."""
    count, states = prior.mean.shape
    half = (prior.covariance.reshape(-1, states) @ transition.T).reshape(count, states, states)
    covariance = (half.swapaxes(1, 2).reshape(-1, states) @ (transition.T / 2)).reshape(half.shape)
    # Left alone, rounding errors that differ across the diagonal grow until a variance is negative.
    return Gaussians(prior.mean @ transition.T, covariance + covariance.swapaxes(1, 2))


def correct(filters: Gaussians, cross: Array, variance: Array, innovation: Array, held: Array | None) -> None:
    """The Kalman update, in place. `cross` is the covariance of the states with the innovation.

    `held` projects on the states that must stay as they are, as in a Schmidt filter.
    """
    mean, covariance = filters
    deviation = np.sqrt(variance)[:, None]
    gain = cross / deviation
    if held is None:
        covariance -= np.einsum("hi,hj->hij", gain, gain)
    else:
        unused = gain @ held
        covariance -= np.stack((gain, unused), 2) @ np.stack((gain, -unused), 1)
        gain = gain - unused
    mean += gain * (innovation[:, None] / deviation)
