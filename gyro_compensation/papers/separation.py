"""Xu's step 2, made causal: the drift is what the wavelet's approximation gives at the newest value.

Decomposing, dropping the details and reconstructing is linear, so training works it out once as a
row of taps. The paper's reconstruction also reads later samples; here the record is mirrored at its end.
"""

from __future__ import annotations

import numpy as np

from ..core.units import Array
from .spec import Spec

_TAP_COUNTS = range(1, 257)
# After a longer gap the old values belong to another bias, and the record starts afresh.
_BRIDGED_STEPS = 8
# With fewer values the noise would pass for drift.
_LEAST_VALUES = 4


class Separation:
    def __init__(self, spec: Spec) -> None:
        self._taps = spec.array("taps", (_TAP_COUNTS,), -1.0, 1.0)
        self._newest_first = np.empty((0, 3))
        self._missed = 0

    def step(self, observed: Array | None) -> Array | None:
        if observed is None:
            self._missed += 1
            return None
        stale = self._missed > _BRIDGED_STEPS and len(self._newest_first) >= _LEAST_VALUES
        kept = self._newest_first[: 0 if stale else max(len(self._taps), _LEAST_VALUES) - 1]
        self._newest_first = values = np.vstack([observed, kept])
        self._missed = 0
        if len(values) < _LEAST_VALUES:
            return None
        if len(values) < len(self._taps):
            values = np.pad(values, ((0, len(self._taps) - len(values)), (0, 0)), mode="symmetric")
        return self._taps @ values[: len(self._taps)]
