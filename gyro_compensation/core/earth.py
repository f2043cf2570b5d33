"""The Earth's rotation as the sensor sees it, so that it is not learned as bias."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .settings import Settings
from .units import DEG, EARTH_RATE, UP, Array

_X = np.array([1.0, 0.0, 0.0])
# Closer to the vertical than about 6 degrees, the x axis has no usable heading.
_LEAST_LEVEL_PART = 0.1
_UNIT_TOLERANCE = 0.01


class Earth:
    """For a known latitude. With no accelerometer, z is taken to point up."""

    def __init__(self, settings: Settings) -> None:
        latitude = settings.latitude_deg * DEG
        self._vertical, self.horizontal = EARTH_RATE * math.sin(latitude), EARTH_RATE * math.cos(latitude)
        self._use_orientation = settings.orientation_is_north_referenced
        self._heading = settings.heading_deg * DEG
        self.up = UP
        self.knows_north = False

    def rate(self, accel: Sequence[float], orientation: Array) -> Array:
        """The Earth's rate in the sensor's frame; only its vertical part if north is unknown."""
        if self._use_orientation and abs(math.hypot(*orientation.tolist()) - 1) < _UNIT_TOLERANCE:
            x, y, z, w = orientation.tolist()
            north = np.array([2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)])
            self.up = np.array([2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)])
        else:
            if size := math.hypot(*accel):
                self.up = np.array(accel) / size
            north = self._north_from_heading()
        self.knows_north = bool(north.any())
        return self._vertical * self.up + self.horizontal * north

    def turn(self, rotation: Array) -> None:
        """Carry the heading given at the start along with the sensor's own rotation, in rad."""
        self._heading -= float(rotation @ self.up)

    def observable(self, rate: Array, expected: Array) -> Array:
        """`rate`, with the expected bias in place of the part that an unknown north hides."""
        if self.knows_north:
            return rate
        return expected + self.up * float(self.up @ (rate - expected))

    def _north_from_heading(self) -> Array:
        ahead = _X - self.up * self.up[0]
        size = float(np.linalg.norm(ahead))
        if math.isnan(self._heading) or size < _LEAST_LEVEL_PART:
            return np.zeros(3)
        return (math.cos(self._heading) * ahead + math.sin(self._heading) * np.cross(self.up, ahead)) / size


def sees_earth(bias: Array, variance: Array, noise_density: Array) -> bool:
    """Whether the Earth's rate stands out of this gyro's noise, or is all that was learned as bias."""
    within_a_second = max(noise_density.tolist()) < EARTH_RATE / 5
    all_there_is = abs(math.hypot(*bias.tolist()) / EARTH_RATE - 1) < 0.25
    return within_a_second or (all_there_is and max(variance.tolist()) < (EARTH_RATE / 5) ** 2)
