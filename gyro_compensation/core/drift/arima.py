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
    covariance = (transition / 2) @ prior.covariance @ transition.T.copy()
    # Left alone, rounding errors that differ across the diagonal grow until a variance is negative.
    return Gaussians(prior.mean.dot(transition.T), covariance + covariance.swapaxes(1, 2))


def correct(filters: Gaussians, cross: Array, variance: Array, innovation: Array, held: Array | None) -> None:
    """The Kalman update, in place. `cross` is the covariance of the states with the innovation.

    `held` projects on the states that must stay as they are, as in a Schmidt filter.
    """
    mean, covariance = filters
    deviation = np.sqrt(variance)[:, None]
    gain = cross / deviation
    covariance -= np.einsum("hi,hj->hij", gain, gain)
    if held is not None:
        unused = gain.dot(held)
        covariance += np.einsum("hi,hj->hij", unused, unused)
        gain -= unused
    mean += gain * (innovation[:, None] / deviation)
