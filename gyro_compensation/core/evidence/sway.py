"""The first test of rest: over the last three seconds, the low band hardly moves."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..stream.blocks import ACCELEROMETER, GYRO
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
# An engine shakes a car up and down, and a slow logger aliases that into the low band. Where all else has
# been calm for longer than a road stays smooth, the variance along the vertical counts by this share.
_VERTICAL = 0.1


class Sway(NamedTuple):
    variance: list[float]
    """(6,) of the low band."""
    reason: str = ""
    """Empty if it is calm."""
    accelerates: bool = False
    """The accelerometer sways, or there is none to deny it."""
    bounces: bool = False
    """It would be calm but for a slight sway along the vertical."""


def sway(window: list[Block]) -> Sway:
    last, bands = window[-1], [block.bands for block in window if block.bands]
    low = np.concatenate([band.low for band in bands])
    low = _centring(len(low)).dot(low)
    covariance = low.T.dot(low)
    variance = covariance.diagonal().tolist()
    rate, accel = sum(variance[GYRO]) / 3, sum(variance[ACCELEROMETER]) / 3
    # What shakes a parked vehicle is no road, so all that is white may pass. A ferry's roll is not white.
    parked = all(block.told.parked for block in window)
    alone = _ALONE**2 if last.gravity is None and not parked else 1.0
    if rate <= alone * _RATE_SWAY**2 and accel <= _ACCEL_SWAY**2:
        return Sway(variance)

    white = [sum(channel) / len(bands) for channel in zip(*[band.white for band in bands], strict=True)]
    rate_noise, accel_noise = sum(white[GYRO]) / 3, sum(white[ACCELEROMETER]) / 3
    accel_noise = 2 * accel_noise if parked else min(accel_noise, _ACCEL_NOISE**2 / bands[-1].pooled)
    rate_limit = alone * _RATE_SWAY**2 + _CHANCE * min(rate_noise, alone**2 * _RATE_NOISE**2)
    accel_limit = _ACCEL_SWAY**2 + _CHANCE * accel_noise
    if rate <= rate_limit and accel <= accel_limit:
        return Sway(variance)
    bounces = False
    if rate <= rate_limit:
        vertical = float(last.up @ covariance[ACCELEROMETER, ACCELEROMETER] @ last.up)
        bounces = accel - (1 - _VERTICAL) * vertical / 3 <= accel_limit
    if rate / rate_limit > accel / accel_limit:
        reason = (
            f"the rate sways by {rate**0.5 / DEG:.2g} deg/s below 1 Hz, above {rate_limit**0.5 / DEG:.2g}"
        )
    else:
        reason = f"the acceleration sways by {accel**0.5:.2g} m/s^2 below 1 Hz, above {accel_limit**0.5:.2g}"
    return Sway(variance, reason, not parked and (accel > accel_limit or last.gravity is None), bounces)


@lru_cache(maxsize=16)
def _centring(count: int) -> Array:
    """Takes out the mean of so many values, and scales them so that their squares add up to the variance."""
    return (np.eye(count) - 1 / count) / (count - 1) ** 0.5
