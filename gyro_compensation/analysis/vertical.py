"""Which of the sensor's axes is the vertical, about which the heading turns."""

from __future__ import annotations

import numpy as np

from ..core.units import Array

# The cosine of 25 degrees. Further from the vertical, an axis does not stand for it.
_UPRIGHT = 0.9


def vertical_axis(up: Array | None) -> int:
    """The axis nearest to `up`, which is the mean of unit vectors; z if nothing shows it."""
    return 2 if up is None else int(np.abs(up).argmax())


def vertical_sentence(up: Array | None) -> str:
    if up is None:
        return "The accelerations do not show the vertical, so it is taken to be the sensor's z axis."
    axis = vertical_axis(up)
    name = "xyz"[axis]
    if abs(up[axis]) < _UPRIGHT:
        return f"The sensor is tilted or turned over; its {name} axis is the nearest to the vertical."
    return f"The vertical is the sensor's {name} axis{', which points down' * bool(up[axis] < 0)}."
