"""The standard messages beside the IMU's, each as a row of the columns of `Samples` that it fills."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass

from . import cdr, imu
from .cdr import CHILD_FRAME, FIX_STATUS, NOT_GIVEN

Row = tuple[float, ...]
Reader = Callable[[bytes], Row | None]
"""Gives None for a message that says nothing, and raises MessageError for a damaged one."""

COLUMNS: dict[str, dict[str, int]] = {
    "temperature": {"temperature": 1},
    "odom": {"odom": 2, "wheels": 3},
    "cmd_vel": {"cmd_vel": 2},
    "stationary": {"stationary": 1},
    "pose": {"pose": 6},
    "velocity": {"velocity": 5},
    "fix": {"fix": 5},
}
"""By input, the names and widths of the parts of its row."""

_NO_FIX = b"\xff"  # -1; since Jazzy a driver that never sets the status sends -2
# A heading with a variance of this many rad^2 is none. ublox sends 1000 while it has no solution.
_NO_HEADING = 10.0


@dataclass(frozen=True)
class _Form:
    doubles: int
    used: tuple[int, ...]
    row: Callable[..., Row | None]
    """From the stamp and the used doubles."""
    between: str = ""


def _sizes(_: float, x: float, y: float, z: float, *angular: float) -> Row:
    return math.hypot(x, y, z), math.hypot(*angular)


def _odom(stamp: float, *values: float) -> Row:
    """A turn rate that is marked as not measured may still rule out rest, but must not teach."""
    *twist, variance = values
    return *_sizes(stamp, *twist), *(
        (math.nan,) * 3 if variance == NOT_GIVEN else (stamp, twist[0], twist[5])
    )


def _compass(
    stamp: float, x: float, y: float, z: float, w: float, first: float, variance: float
) -> Row | None:
    return None if first == NOT_GIVEN or variance >= _NO_HEADING else (stamp, x, y, z, w, variance)


def _bearing(stamp: float, x: float, y: float, z: float, w: float) -> Row | None:
    """nmea_navsat_driver puts the bearing, clockwise from north, in the yaw; or NaN if there is none.

    A quaternion with any tilt comes from another driver, and is an orientation as ROS defines it.
    """
    if x == y == 0:
        z, w = (w - z) * math.sqrt(0.5), (w + z) * math.sqrt(0.5)
    return None if math.isnan(w) else (stamp, x, y, z, w, 0.0)


def _whole(*values: float) -> Row:
    return values


def _no_variance(*values: float) -> Row:
    return *values, 0.0


def _level_variance(*values: float) -> Row:
    return *values[:-2], (values[-2] + values[-1]) / 2


_XYZ, _QUATERNION, _TWIST = (0, 1, 2), (3, 4, 5, 6), (0, 1, 2, 3, 4, 5)
_POSE, _COVARIANCE = 7, 36  # doubles
_YAW_VARIANCE = _POSE + _COVARIANCE - 1
_ODOMETRY = _POSE + _COVARIANCE + len(_TWIST) + _COVARIANCE
FORMS = {
    "odom": {
        "nav_msgs/Odometry": _Form(
            _ODOMETRY, (*(_POSE + _COVARIANCE + n for n in _TWIST), _ODOMETRY - 1), _odom, CHILD_FRAME
        )
    },
    "cmd_vel": {"geometry_msgs/TwistStamped": _Form(6, _TWIST, _sizes)},
    "pose": {
        "geometry_msgs/PoseStamped": _Form(_POSE, _QUATERNION, _no_variance),
        "geometry_msgs/PoseWithCovarianceStamped": _Form(
            _POSE + _COVARIANCE, (*_QUATERNION, _YAW_VARIANCE), _whole
        ),
        "nav_msgs/Odometry": _Form(_ODOMETRY, (*_QUATERNION, _YAW_VARIANCE), _whole, CHILD_FRAME),
        "sensor_msgs/Imu": _Form(imu.DOUBLES, (0, 1, 2, 3, 4, imu.ORIENTATION_COVARIANCE.stop - 1), _compass),
        "geometry_msgs/QuaternionStamped": _Form(4, (0, 1, 2, 3), _bearing),
    },
    "velocity": {
        "geometry_msgs/TwistStamped": _Form(6, _XYZ, _no_variance),
        "geometry_msgs/TwistWithCovarianceStamped": _Form(
            6 + _COVARIANCE, (*_XYZ, 6, 6 + 7), _level_variance
        ),
        "geometry_msgs/Vector3Stamped": _Form(3, _XYZ, _no_variance),
    },
    "fix": {"sensor_msgs/NavSatFix": _Form(3 + 9, (*_XYZ, 3, 3 + 4), _level_variance, FIX_STATUS)},
    "temperature": {"sensor_msgs/Temperature": _Form(2, (0,), lambda _, celsius: (celsius,))},
}


def reader(role: str, kind: str, encoding: str, *, exact: bool = True) -> Reader:
    """`kind` is one of the role's FORMS, or else its type that has no header. For `exact`, see `cdr`."""
    if kind not in FORMS.get(role, {}):
        return lambda data: _read_headless(role, data, encoding)
    form = FORMS[role][kind]
    count, between, row = form.doubles, form.between, form.row
    layout = "".join("d" if index in form.used else "8x" for index in range(count))
    unpack = [struct.Struct(order + layout).unpack_from for order in "<>"]

    def read(data: bytes) -> Row | None:
        stamp, start, big = cdr.doubles(data, encoding, count, between, exact=exact)
        if between == FIX_STATUS and data.startswith(_NO_FIX, cdr.header(data, encoding)[1]):
            return None
        return row(stamp, *unpack[big](data, start))

    return read


def _read_headless(role: str, data: bytes, encoding: str) -> Row:
    if role == "stationary":
        return (float(cdr.headless(data, encoding, "?")[0]),)
    return _sizes(0, *cdr.headless(data, encoding, "6d"))
