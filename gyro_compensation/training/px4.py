"""The cubic as PX4's TC_G* parameters, in the file format that QGroundControl loads.

PX4 clamps the temperature to TMIN..TMAX, takes d = temperature - TREF, and subtracts
X0 + X1 d + X2 d^2 + X3 d^3 in rad/s from the raw rates, before it rotates them to the body frame.
"""

from __future__ import annotations

from .errors import TrainingError
from .thermal.polynomial import Cubic

SLOTS = 4
# MAVLink's MAV_PARAM_TYPE.
_INT32, _REAL32 = 6, 9


def px4_parameters(
    cubic: Cubic, slot: int = 0, device_id: int | None = None, vehicle: int = 1, component: int = 1
) -> str:
    """PX4 finds the set by the gyro's device id, so without one it is written but not switched on."""
    if not 0 <= slot < SLOTS:
        raise TrainingError(f"PX4 has parameters for the gyros 0 to {SLOTS - 1}, not for {slot}")
    reals = {"TMIN": cubic.low, "TMAX": cubic.high, "TREF": cubic.reference}
    for power, row in enumerate(cubic.coefficients):
        reals.update({f"X{power}_{axis}": value for axis, value in enumerate(row)})
    # Nine digits carry a float32 exactly.
    rows = [(f"TC_G{slot}_{name}", f"{value:.9g}", _REAL32) for name, value in reals.items()]
    if device_id is not None:
        rows = [("TC_G_ENABLE", "1", _INT32), (f"TC_G{slot}_ID", str(device_id), _INT32), *rows]
    header = (
        "# Gyro thermal compensation, from gyro-comp train\n#\n# Vehicle-Id Component-Id Name Value Type\n"
    )
    return header + "".join(
        f"{vehicle}\t{component}\t{name}\t{value}\t{kind}\n" for name, value, kind in rows
    )
