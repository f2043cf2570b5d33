"""The state-space recursion behind the drift estimate, for many filters side by side.

Arrays are laid out (axis, state[, state], filter). The filters of an axis share their transition
and observation, and differ in their process noise. A stretch with no observations is one long step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..units import Array


class Gaussians(NamedTuple):
    mean: Array
    """(axes, states, filters)"""
    covariance: Array
    """(axes, states, states, filters)"""


def predict(prior: Gaussians, transition: Array, process_noise: Array) -> Gaussians:
    """x = F x and P = F P F' + Q, with F of shape (axes, states, states)."""
    shape = prior.covariance.shape
    half = (transition @ prior.covariance.reshape(shape[0], shape[1], -1)).reshape(shape)
    covariance = transition[:, None] @ half
    # Left alone, rounding errors that differ across the diagonal grow until a variance is negative.
    covariance = (covariance + covariance.swapaxes(1, 2)) * 0.5 + process_noise
    return Gaussians(transition @ prior.mean, covariance)


def observe(prior: Gaussians, design: Array, value: Array, noise: Array) -> tuple[Gaussians, Array]:
    """Take `value = design . x + noise` on each axis. Also returns each filter's log-likelihood."""
    spread = design @ prior.covariance
    variance = design @ spread + noise[:, None]
    surprise = value[:, None] - design @ prior.mean
    gain = spread / variance[:, None]
    posterior = Gaussians(
        prior.mean + gain * surprise[:, None], prior.covariance - gain[:, :, None] * spread[:, None]
    )
    return posterior, -0.5 * (np.log(2 * np.pi * variance) + surprise * surprise / variance)
