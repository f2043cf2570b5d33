"""The message types of the references, and which of their numbers the core gets."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from geometry_msgs.msg import (
    PoseStamped,
    PoseWithCovarianceStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
    Vector3Stamped,
)
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus

from ..core.compensator import Compensator
from . import names
from .wire import CHILD_FRAME, FIX_STATUS, Numbers

# Lengths and places, in doubles.
_POSE, _TWIST, _COVARIANCE = 7, 6, 36
_XYZ, _QUATERNION = (0, 1, 2), (3, 4, 5, 6)
_WHOLE_POSE = _POSE + _COVARIANCE
_ODOMETRY = _WHOLE_POSE + _TWIST + _COVARIANCE


class Form(NamedTuple):
    doubles: int
    values: tuple[int, ...]
    variances: tuple[int, ...] = ()
    """Their mean is used: of the yaw, or of east and north."""
    between: str = ""


FORMS: dict[str, dict[type, Form]] = {
    names.POSE: {
        PoseStamped: Form(_POSE, _QUATERNION),
        PoseWithCovarianceStamped: Form(_WHOLE_POSE, _QUATERNION, (_WHOLE_POSE - 1,)),
        Odometry: Form(_ODOMETRY, _QUATERNION, (_WHOLE_POSE - 1,), CHILD_FRAME),
    },
    names.VELOCITY: {
        TwistStamped: Form(_TWIST, _XYZ),
        TwistWithCovarianceStamped: Form(_TWIST + _COVARIANCE, _XYZ, (_TWIST, _TWIST + 7)),
        Vector3Stamped: Form(3, _XYZ),
    },
    names.FIX: {NavSatFix: Form(3 + 9, _XYZ, (3, 3 + 4), FIX_STATUS)},
}
_SETTERS = {names.POSE: "set_pose", names.VELOCITY: "set_velocity", names.FIX: "set_fix"}


def teller(name: str, kind: type, compensator: Compensator) -> Callable[[bytes], None]:
    """A function that hands one serialised message of this reference and type to the compensator."""
    form, setter = FORMS[name][kind], getattr(compensator, _SETTERS[name])
    read = Numbers(kind.__name__, form.doubles, form.values + form.variances, form.between).read
    count, variances, has_status = len(form.values), len(form.variances) or 1, form.between == FIX_STATUS

    def tell(data: bytes) -> None:
        stamp, numbers = read(data)
        # Only NO_FIX: since Jazzy, a driver that never sets the status sends a lower number.
        if not has_status or numbers.pop(0) != NavSatStatus.STATUS_NO_FIX:
            setter(stamp, numbers[:count], sum(numbers[count:]) / variances)

    return tell


def wheel_numbers() -> Numbers:
    """Reads an Odometry's six velocities, and the variance of its turn rate."""
    return Numbers(
        "Odometry", _ODOMETRY, [*range(_WHOLE_POSE, _WHOLE_POSE + _TWIST), _ODOMETRY - 1], CHILD_FRAME
    )
