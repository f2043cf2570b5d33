"""The accelerometer's unit, and its noise as the samples show it."""

from __future__ import annotations

from array import array
from collections.abc import Sequence

import numpy as np

from ..units import GRAVITY, Vector

SCALES = {"m/s^2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1000}
"""From each `driver_accel_unit` to m/s^2."""

# Until it is measured: a cheap accelerometer on a running vehicle. And less than any sensor has.
_FIRST_VARIANCE, _LEAST_VARIANCE = 0.5**2, 1e-10
# It is measured over this time and at least so many samples, and follows over this many measurements.
_WINDOW_S, _FEWEST, _MEMORY = 1.0, 16, 4
# Samples this far apart have independent noise behind a sensor's low-pass filter, and much the same motion.
_APART_S = 0.02
# Bounds the memory at any sample rate.
_MOST = 20_000
# No vehicle keeps its acceleration this many times above or below gravity for so many measurements.
_UNLIKE, _SURE = 5.0, 5


class AccelMeter:
    """The noise comes from second differences: they hold the vibration, and not the vehicle's motion."""

    def __init__(self) -> None:
        self.variance: Vector = (_FIRST_VARIANCE,) * 3
        """In (m/s^2)^2. It is the same object until it changes."""
        self._values = array("d")
        self._count = self._windows = self._unlike = 0

    @property
    def wrong_unit(self) -> bool:
        return self._unlike >= _SURE

    def update(self, accel: Sequence[float], period: float) -> None:
        self._values.extend(accel)
        self._count += 1
        if (self._count * period < _WINDOW_S or self._count < _FEWEST) and self._count < _MOST:
            return
        values = np.frombuffer(self._values).reshape(-1, 3)
        lag = max(round(min(_APART_S / period, self._count / 4)), 1)
        measured = np.square(values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]).mean(axis=0) / 6
        gravities = float(np.linalg.norm(values, axis=1).mean()) / GRAVITY
        self._unlike = 0 if 1 / _UNLIKE < gravities < _UNLIKE else self._unlike + 1
        self._values, self._count, self._windows = array("d"), 0, min(self._windows + 1, _MEMORY)
        mean = self.variance + (measured - self.variance) / self._windows
        x, y, z = np.maximum(mean, _LEAST_VARIANCE).tolist()
        self.variance = x, y, z
