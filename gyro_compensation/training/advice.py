"""What a calibration lacks and what to record next, in plain words."""

from __future__ import annotations

import numpy as np

from .thermal import Dataset
from .thermal.validation import passes

_SHORT_S = 1200.0
_NARROW_C = 10.0
# A hole in the temperatures wider than this share of the range, and than a coarse thermometer's steps.
_HOLE_SHARE, _HOLE_C = 0.3, 3.0


def thermal_notes(data: Dataset) -> list[str]:
    notes = []
    low, high = data.temperature_range
    if (seconds := data.seconds.sum()) < _SHORT_S:
        notes.append(f"Only {seconds / 60:.0f} min show the bias: record {_SHORT_S / 60:.0f} min or more.")
    if high - low < _NARROW_C:
        notes.append(f"The temperature spans only {high - low:.1f} degC: record a colder or a warmer run.")
    seen = np.sort(data.temperature)
    hole = int(np.diff(seen).argmax())
    if seen[hole + 1] - seen[hole] > max(_HOLE_SHARE * (high - low), _HOLE_C):
        notes.append(
            f"Nothing was recorded from {seen[hole]:.0f} to {seen[hole + 1]:.0f} degC, so the curve is "
            "a guess there: record a run that crosses it."
        )
    if passes(data).max() == 0:
        notes.append(
            "The temperature crossed its range only once, which cannot show lag and hysteresis, or whether "
            "the curve comes back: add a second run, if possible in the other direction."
        )
    return notes
