"""The checks that a block's rates and accelerations pass before anything is learned from them."""

from __future__ import annotations

import numpy as np

from ..faults import Fault, FaultLog
from ..settings import Settings
from ..status import Verdict
from ..units import DEG, Array
from .blocks import ACCEL, MOTION, RATE
from .spikes import Spikes
from .statistics import Statistics, statistics
from .validity import is_saturated, valid_rows
from .wrong_units import AccelUnit, RateUnit
from .zeros import DeadBand, split

# Of three rates, up to this many are zero by chance. Most blocks need no closer look.
_FEW_ZEROS = 0.25


class Checks:
    def __init__(self, settings: Settings, faults: FaultLog) -> None:
        self._faults, self._max_bias = faults, settings.max_bias_dps * DEG
        self.spikes, self.dead_band = Spikes(faults), DeadBand(faults)
        self.accel_unit, self.rate_unit = AccelUnit(faults), RateUnit(faults)
        self._has_zeros = False

    def update(self, table: Array, seen: Statistics, step: float) -> tuple[Statistics | None, str]:
        """Mend the table, of which `seen` was taken. Gives what is valid of it, and what is wrong with that.

        `step` is the gyro's resolution.
        """
        had_zeros, self._has_zeros = self._has_zeros, seen.zeros >= _FEW_ZEROS * len(table)
        if self._has_zeros and split(table[:, MOTION]):
            self._faults.report(Fault.SPLIT_MESSAGES)
            return None, Fault.SPLIT_MESSAGES.value
        if self._has_zeros or had_zeros:  # A band's edge shows when a turn begins.
            self.dead_band.update(table[:, RATE], step)
        scale = self.accel_unit.scale
        if scale != 1:
            seen = _scaled(table, scale)
        if seen.wild and self.spikes.mend(table[:, MOTION]):
            (seen,) = statistics([table])
        if not seen.in_range:
            if (valid := valid_rows(table, seen.samples, self._faults)) is None:
                return None, Verdict.MISSING.value
            if valid is not table:
                table, (seen,) = valid, statistics([valid])
        if seen.has_accel and self.accel_unit.update(seen):
            seen = _scaled(table, self.accel_unit.scale / scale)
        saturated = not seen.in_range and is_saturated(seen.samples, self._faults, self._max_bias)
        return seen, Fault.SATURATED.value * saturated


def _scaled(table: Array, scale: float) -> Statistics:
    with np.errstate(over="ignore"):
        table[:, ACCEL] *= scale
    return statistics([table])[0]
