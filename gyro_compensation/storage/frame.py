"""How a recording's rates relate to those that ROS sees of the same gyro."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.units import Array


@dataclass(frozen=True, eq=False)
class Frame:
    """A rate in ROS is `rotation @ (the recording's rate - offset)`."""

    rotation: Array
    offset: Array

    def to_ros(self, rates: Array) -> Array:
        return (rates - self.offset) @ self.rotation.T

    def from_ros(self, rates: Array) -> Array:
        return rates @ self.rotation + self.offset

    def spread_from_ros(self, spread: Array) -> Array:
        """For a deviation per axis, of independent errors."""
        return np.sqrt(np.square(spread) @ self.rotation**2)
