"""The first test of rest: over the last three seconds, the low band hardly moves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..stream.moments import ACCELEROMETER, GYRO
from ..units import DEG, Array
from .block import Block

VALUES = 6
"""Of the low band, in one window."""
# Standing vehicles stay under these, and driving ones exceed one. Each is an RMS over three axes.
_RATE_SWAY, _ACCEL_SWAY = 0.12 * DEG, 0.02
# The sensor's white noise is allowed on top, at twice its variance for chance. Vibration is white too,
# so no more counts than a poor sensor has: per value of the low band, and per sample.
_CHANCE, _RATE_NOISE, _ACCEL_NOISE = 2.0, 0.3 * DEG, 0.025
# With no accelerometer to tell of the road, the gyro gets this share of its limit.
_ALONE = 0.5


class Sway(NamedTuple):
    share: float
    """Of the limit; up to 1 is calm."""
    reason: str
    accelerates: bool
    """The accelerometer sways, or there is none to deny it."""
    variance: Array
    """(6,) of the low band."""


def sway(window: list[Block]) -> Sway:
    """Wheels or `stationary` rule out driving, so where they vouch, only the gyro is asked."""
    bands = [block.bands for block in window if block.bands]
    low = np.concatenate([band.low for band in bands])
    low -= low.sum(axis=0) / len(low)
    variance = np.einsum("ij,ij->j", low, low) / (len(low) - 1)
    white = np.add.reduce([band.white for band in bands]).tolist()
    listed, last = variance.tolist(), window[-1]
    rate, accel = math.sqrt(sum(listed[GYRO]) / 3), math.sqrt(sum(listed[ACCELEROMETER]) / 3)
    rate_noise, accel_noise = (sum(white[part]) / (3 * len(bands)) for part in (GYRO, ACCELEROMETER))

    vouched = all(block.vouched for block in window)
    alone = _ALONE**2 if last.gravity is None and not vouched else 1.0
    rate_limit = math.sqrt(alone * _RATE_SWAY**2 + _CHANCE * min(rate_noise, alone**2 * _RATE_NOISE**2))
    accel_limit = math.sqrt(_ACCEL_SWAY**2 + _CHANCE * min(accel_noise, _ACCEL_NOISE**2 / bands[-1].pooled))
    rate_share, accel_share = rate / rate_limit, 0.0 if vouched else accel / accel_limit
    if max(rate_share, accel_share) <= 1:
        reason = ""
    elif rate_share > accel_share:
        reason = f"the rate sways by {rate / DEG:.2g} deg/s below 1 Hz, above {rate_limit / DEG:.2g}"
    else:
        reason = f"the acceleration sways by {accel:.2g} m/s^2 below 1 Hz, above {accel_limit:.2g}"
    return Sway(max(rate_share, accel_share), reason, accel_share > 1 or last.gravity is None, variance)
