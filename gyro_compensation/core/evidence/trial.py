"""Whether a reference has followed the gyro's changes of rate, in size and sign.

Its rate is regressed on the gyro's over the last minute, both less their means, so that the bias plays no
part. Where the data cannot tell, as on a straight road, the last verdict stands.
"""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from ..units import DEG
from .series import DIRECTION, EXCESS, GYRO, SECONDS, Series

_SPANS, _FEWEST_SPANS, _SIGMAS = 32, 5, 3.0
# To pass, the gain must be surely this near to its allowed range.
_MARGIN = 0.45
# Changes of the gyro's rate under this may be its own, so a reference need not follow them.
_OWN_CHANGE = 0.5 * DEG
# The changes must be spread over so many spans. They began where this share of them had been seen.
_FEWEST_CHANGES, _ONSET_SHARE = 2.5, 0.05


class Standing(Enum):
    ON_TRIAL = 0
    TRUSTED = 1
    REFUTED = 2


class ReferenceTrial:
    def __init__(self, gains: tuple[float, float]) -> None:
        """`gains` is the range of how many times as far as the gyro a sound reference may turn."""
        self._least, self._most = gains
        self.standing = Standing.ON_TRIAL
        self.gain = 1.0
        """What the regression gave when the reference was last refuted."""
        self.since = -math.inf
        """The beginning of the spans that gave the verdict."""
        self.proved_by = 0
        """So many of the latest spans hold the changes that it has followed."""

    def update(self, series: Series) -> None:
        table = series.table[-_SPANS:]
        if (count := len(table)) < _FEWEST_SPANS:
            return
        seconds = table[:, :, SECONDS]
        gyro = (table[:, :, GYRO] - table[:, :, DIRECTION] @ series.bias) / seconds
        reference = (table[:, :, GYRO] - table[:, :, EXCESS]) / seconds
        x, y = gyro - gyro.sum(axis=0) / count, reference - reference.sum(axis=0) / count
        xx, xy, yy = float(np.vdot(x, x)) + 1e-30, float(np.vdot(x, y)), float(np.vdot(y, y))
        if xx**2 < _FEWEST_CHANGES * float(np.square(np.square(x).sum(axis=1)).sum()):
            return
        gain = xy / xx
        left = y - gain * x
        scatter = float(np.vdot(left, left)) + 1e-30
        # Two smooth signals look alike by chance, so residuals that resemble their neighbours count for less.
        alike = min(max(float(np.vdot(left[1:], left[:-1])) / scatter, -0.3), 0.9)
        error = _SIGMAS * (1 + 4 / count) * math.sqrt(scatter / (count - 2) / xx * (1 + alike) / (1 - alike))
        # A delay, or noise in the gyro's rate, lowers the regression's gain but not the ratio of the sizes.
        highest = max(gain + error, math.copysign(math.sqrt(yy / xx), xy))
        if highest < self._least or gain - error > self._most:
            if xx > count * _OWN_CHANGE**2 or gain + error < -_MARGIN:
                self.standing, self.gain, self.since = Standing.REFUTED, gain, series.spans[-count].start
        elif gain - error > self._least * (1 - _MARGIN) and gain + error < self._most * (1 + _MARGIN):
            if self.standing is not Standing.TRUSTED:
                changes = np.square(x[1:] - x[:-1]).sum(axis=1).cumsum()
                self.proved_by = count - 1 - int(changes.searchsorted(_ONSET_SHARE * changes[-1]))
            self.standing = Standing.TRUSTED
