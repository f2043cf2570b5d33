"""The last stage: from the rate less its bias to the whole message. It knows nothing of the estimator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..faults import Fault
from ..matrix import IDENTITY, Matrix, each_times, times
from ..samples import Compensated, Samples
from ..settings import Settings
from ..units import Array, Mask, Quaternion, Vector
from .accel import SCALES, AccelMeter
from .orientation import Orientation
from .steps import Steps

# In m/s^2, summed over the axes. More is a fault of the bus, and would tilt the orientation for long.
_MOST_ACCEL = 2000.0
_NAMED_BY = {"g": Fault.ACCEL_IN_G.value, "mg": Fault.ACCEL_IN_MG.value}


class OutputStage:
    """`update` takes one sample and `process` many. Both give the same numbers, for any chunking."""

    def __init__(self, settings: Settings) -> None:
        self._matrix = None if settings.gyro_matrix == IDENTITY else settings.gyro_matrix
        self._squares = tuple(value * value for value in settings.gyro_matrix)
        self._unit, self._scale = settings.driver_accel_unit, SCALES[settings.driver_accel_unit]
        self._steps, self._wants_noise = Steps(), settings.accel_covariance != "keep"
        self._meter = AccelMeter() if self._wants_noise or self._scale != 1 else None
        self._orientation = None
        if settings.orientation == "estimate":
            self._orientation = Orientation(keeps_earth_rate=not np.isnan(settings.latitude_deg))
        self.active = bool(self._matrix or self._meter or self._orientation)
        """Whether the settings ask anything of it."""
        self.accel: Vector | None = None
        """Of the latest sample, in m/s^2; None if it had none, or if it needs no conversion."""

    @property
    def accel_variance(self) -> Vector | None:
        return self._meter.variance if self._meter and self._wants_noise else None

    @property
    def orientation(self) -> Quaternion | None:
        return self._orientation.quaternion if self._orientation else None

    @property
    def orientation_variance(self) -> Vector | None:
        return self._orientation.variance if self._orientation else None

    def warnings(self, found: Sequence[str]) -> tuple[str, ...]:
        """Those found in the input, less that of a unit which is converted here, plus this stage's own."""
        kept = [text for text in found if text != _NAMED_BY.get(self._unit)]
        if self._scale != 1 and self._meter and self._meter.wrong_unit:
            kept.append(
                f"driver_accel_unit is {self._unit}, but gravity then is far from 9.8 m/s^2: correct it"
            )
        return tuple(kept)

    def rate(self, rate: Vector) -> Vector:
        return times(self._matrix, *rate) if self._matrix else rate

    def variance(self, variance: Vector) -> Vector:
        return times(self._squares, *variance) if self._matrix else variance

    def update(
        self,
        time: float,
        rate: Vector,
        accel: Sequence[float] | None,
        variance: Sequence[float],
        bias_deviation: Sequence[float],
    ) -> None:
        """`rate` and `variance` have been through the methods of those names. `accel` is the driver's."""
        self.accel = None
        if accel is not None:
            x, y, z = accel
            if (scale := self._scale) != 1:
                x, y, z = accel = self.accel = x * scale, y * scale, z * scale
            if not 0 < abs(x) + abs(y) + abs(z) < _MOST_ACCEL:
                accel = None
        step = self._steps.step(time)
        if self._meter and accel is not None:
            self._meter.update(accel, self._steps.period)
        if self._orientation:
            self._orientation.update(step, self._steps, rate, accel, variance, bias_deviation)

    def process(
        self,
        samples: Samples,
        result: Compensated,
        learned: Array | Matrix | None,
        held: Mask,
        by_receipt: Mask,
    ) -> Compensated:
        """Complete a result that holds the rate less its bias. Where it is `held`, the rate is zero."""
        if learned is not None:
            result = replace(result, rate=each_times(learned, result.rate))
        result.rate[held], accel = 0.0, samples.accel
        with np.errstate(all="ignore"):
            if self._matrix:
                rate, variance = (
                    each_times(self._matrix, result.rate),
                    each_times(self._squares, result.variance),
                )
                result = replace(result, rate=rate, variance=variance)
            if accel is not None and self._scale != 1:
                result = replace(result, accel=accel * self._scale)
        if not (self._meter or self._orientation):
            return result
        time = (
            samples.time if samples.received is None else np.where(by_receipt, samples.received, samples.time)
        )
        forces = [None] * len(time) if accel is None else accel.tolist()
        columns = result.rate.tolist(), forces, result.variance.tolist(), result.bias_deviation.tolist()
        noises, quaternions, variances = [], [], []
        for row in zip(time.tolist(), *columns, strict=True):
            self.update(*row)
            noises.append(self.accel_variance)
            quaternions.append(self.orientation)
            variances.append(self.orientation_variance)
        if self._wants_noise:
            result = replace(result, accel_variance=_table(noises, 3))
        if self._orientation:
            result = replace(
                result, orientation=_table(quaternions, 4), orientation_variance=_table(variances, 3)
            )
        return result


def _table(rows: Sequence[object], width: int) -> Array:
    return np.array(rows, float).reshape(-1, width)
