"""From the axes of a PX4 log, which are forward-right-down, to ROS's forward-left-up.

`sensor_combined` is in the vehicle's axes, less PX4's gyro calibration. So is what PX4 sends to mavros.
`sensor_gyro` is raw and in the board's axes; the log's parameters hold the calibration and the mounting.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..core.units import Array
from ..storage.frame import Frame

_TO_LEFT_AND_UP = np.diag([1.0, -1.0, -1.0])
VEHICLE = Frame(_TO_LEFT_AND_UP, np.zeros(3))
_SLOTS = range(4)
# Roll, pitch and yaw in degrees, by the value of SENS_BOARD_ROT.
_MOUNTINGS = {
    **{step: (0, 0, 45 * step) for step in range(8)},
    **{8 + step: (180, 0, 45 * step) for step in range(8)},
    **{16 + step: (90, 0, 45 * step) for step in range(4)},
    **{20 + step: (270, 0, 45 * step) for step in range(4)},
    **{24: (0, 90, 0), 25: (0, 270, 0), 26: (0, 180, 90), 27: (0, 180, 270)},
    **{28: (90, 90, 0), 29: (180, 90, 0), 30: (270, 90, 0), 31: (90, 180, 0), 32: (270, 180, 0)},
    **{33: (90, 270, 0), 34: (180, 270, 0), 35: (270, 270, 0), 36: (90, 180, 90), 37: (90, 0, 270)},
    **{38: (90, 68, 293), 39: (0, 315, 0), 40: (90, 315, 0)},
}


def raw_frame(parameters: Mapping[str, float], device: int) -> Frame | None:
    """Of the `sensor_gyro` with this device id. None if its mounting is not one that we know."""
    own = next((f"CAL_GYRO{n}" for n in _SLOTS if parameters.get(f"CAL_GYRO{n}_ID") == device), "")
    # An external gyro has a mounting of its own; an internal one has -1 there.
    mounting = parameters.get(f"{own}_ROT", -1)
    mounting = mounting if mounting >= 0 else parameters.get("SENS_BOARD_ROT", 0)
    if (angles := _MOUNTINGS.get(int(mounting))) is None:
        return None
    levelling = _rotation(*(parameters.get(f"SENS_BOARD_{axis}_OFF", 0.0) for axis in "XYZ"))
    offset = np.array([parameters.get(f"{own}_{axis}OFF", 0.0) for axis in "XYZ"])
    return Frame(_TO_LEFT_AND_UP @ levelling @ _rotation(*angles), offset)


def _rotation(roll: float, pitch: float, yaw: float) -> Array:
    """About x, then y, then z, in degrees."""
    result = np.eye(3)
    for (a, b), angle in (((1, 2), roll), ((2, 0), pitch), ((0, 1), yaw)):
        turn = np.eye(3)
        turn[a, a] = turn[b, b] = math.cos(math.radians(angle))
        turn[b, a] = math.sin(math.radians(angle))
        turn[a, b] = -turn[b, a]
        result = turn @ result
    return result.round(12)
