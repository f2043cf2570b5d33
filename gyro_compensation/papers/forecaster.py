"""What every drift method needs on a robot: even steps, and a forecast that cannot run away."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np

from ..core.errors import ModelError
from ..core.units import Array
from .spec import Spec
from .stepper import Stepper

# A trend seen in a stop says little about the bias later than this; the forecast is held from then on.
HORIZON_S = 120.0
# rad/s. Beyond any gyro's bias, so a method that says so has failed.
LARGEST_BIAS = 10.0
STEP_LIMITS_S = (0.01, 1e6)


class Predictor(Protocol):
    """A drift method, at the even steps it was fitted to."""

    def step(self, observed: Array | None) -> Array | None:
        """Take this step's mean (3,), or None if there is none, and forecast the next; None if too early."""


class Forecaster:
    def __init__(
        self, method: Callable[[Spec], Predictor], spec: Spec, rotation: Array | None = None
    ) -> None:
        """`rotation` leads from the axes of the observations to those that the method was fitted in."""
        self._method, self._spec, self._rotation = method, spec, rotation
        self._step_s = spec.number("step_s", *STEP_LIMITS_S)
        self._reach = spec.array("reach", (3,), 0.0, LARGEST_BIAS)
        self.reset()

    def reset(self) -> None:
        self._predictor = self._method(self._spec)
        self._stepper = Stepper(self._step_s)
        self._forecast: Array | None = None
        self._bounds: tuple[Array, Array] | None = None
        self._unobserved_s = 0.0

    def update(self, duration_s: float, observed: Array | None) -> None:
        """One block: its mean (3,) if the sensor stood still, else None."""
        if observed is not None and not np.abs(observed).max() < LARGEST_BIAS:
            observed = None
        if observed is not None and self._rotation is not None:
            observed = self._rotation @ observed
        try:
            for value in self._stepper.update(duration_s, observed):
                self._step(value)
        except (ModelError, np.linalg.LinAlgError):
            # The node sits in the navigation path: a method that fails starts afresh, and says nothing yet.
            with suppress(ModelError):
                self.reset()
            self._forecast = None

    def forecast(self) -> Array | None:
        """The next block's mean; None until enough has been seen."""
        if self._forecast is None:
            return None
        return self._forecast.copy() if self._rotation is None else self._forecast @ self._rotation

    def _step(self, observed: Array | None) -> None:
        forecast = self._predictor.step(observed)
        if forecast is None:
            return
        if not np.abs(forecast).max() < LARGEST_BIAS:
            raise ModelError("its drift method diverged")
        if observed is not None:
            self._forecast, self._bounds, self._unobserved_s = forecast, None, 0.0
        elif self._unobserved_s < HORIZON_S:
            # No further from where the drive began than the bias ever moved in training.
            self._bounds = self._bounds or (forecast - self._reach, forecast + self._reach)
            self._forecast = np.minimum(np.maximum(forecast, self._bounds[0]), self._bounds[1])
            self._unobserved_s += self._step_s
