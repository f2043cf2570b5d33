"""The checks that a block's rates and accelerations pass before anything is learned from them."""

from __future__ import annotations

import numpy as np

from ..faults import Fault, FaultLog
from ..settings import Settings
from ..status import Verdict
from ..units import DEG, Array
from .blocks import ACCEL, MOTION, RATE
from .moments import Moments, moments
from .spikes import Spikes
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

    def update(self, table: Array, step: float) -> tuple[Moments | None, str]:
        """Mend the table. Gives its moments, or why it has none. `step` is the gyro's resolution."""
        had_zeros = self._has_zeros
        self._has_zeros = bool(np.count_nonzero(table[:, RATE]) <= (3 - _FEW_ZEROS) * len(table))
        if self._has_zeros and split(table[:, MOTION]):
            self._faults.report(Fault.SPLIT_MESSAGES)
            return None, Fault.SPLIT_MESSAGES.value
        if self._has_zeros or had_zeros:  # A band's edge shows when a turn begins.
            self.dead_band.update(table[:, RATE], step)
        scale = self.accel_unit.scale
        _scale_accel(table, scale)
        self.spikes.mend(table[:, MOTION])
        valid = moments(table, self._faults, self._max_bias)
        if valid and valid.has_accel and self.accel_unit.update(valid):
            _scale_accel(table, self.accel_unit.scale / scale)
            valid = moments(table, self._faults, self._max_bias)
        return valid, "" if valid else Verdict.MISSING.value


def _scale_accel(table: Array, scale: float) -> None:
    if scale != 1:
        with np.errstate(over="ignore"):
            table[:, ACCEL] *= scale
