"""The settings, each declared once. ROS parameters, flags and the docs take their facts from here."""

from __future__ import annotations

import math
from dataclasses import Field, dataclass, field, fields
from typing import Any

from .errors import SettingsError
from .matrix import IDENTITY, read_matrix


def setting(
    default: Any,
    description: str,
    *,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] | None = None,
) -> Any:
    """A dataclass field that carries its description and range. A NaN default means "not set"."""
    return field(default=default, metadata={"description": description, "limits": limits, "choices": choices})


def check(settings: Any) -> None:
    """Raise SettingsError for the first field of a dataclass of `setting`s that holds a wrong value."""
    for item in fields(settings):
        value = getattr(settings, item.name)
        if wanted := _unmet(item, value):
            raise SettingsError(f"{item.name} is {value!r}; it must be {wanted}")


def _unmet(item: Field[Any], value: Any) -> str:
    kind, limits, choices = type(item.default), item.metadata["limits"], item.metadata["choices"]
    accepted = (int, float) if kind is float else kind
    if not isinstance(value, accepted) or isinstance(value, bool) != (kind is bool):
        return {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[kind]
    if choices and value not in choices:
        return f"one of {', '.join(choices)}"
    unset = item.default != item.default and value != value  # both NaN
    if limits and not unset and not limits[0] <= value <= limits[1]:
        return f"from {limits[0]:g} to {limits[1]:g}"
    return ""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every default works; noise and drift are measured from the data."""

    covariance: str = setting(
        "max",
        "Rate covariance of the output: keep the driver's, take the larger of the two, or replace it.",
        choices=("keep", "max", "replace"),
    )
    orientation: str = setting(
        "keep",
        "Keep the driver's orientation, or estimate one from the compensated rate and gravity (needs vqf).",
        choices=("keep", "estimate"),
    )
    driver_accel_unit: str = setting(
        "m/s^2",
        "The unit in which the driver sends accelerations. They are put out in m/s^2.",
        choices=("m/s^2", "g", "mg"),
    )
    accel_covariance: str = setting(
        "keep",
        "The same choice as `covariance`, for the accelerations and their measured noise.",
        choices=("keep", "max", "replace"),
    )
    gyro_matrix: tuple[float, ...] = setting(
        IDENTITY, "Nine numbers, row by row. The output is this matrix times the rate less the bias."
    )
    max_drift_deg_per_min: float = setting(
        5.0, "The output is ready while the expected heading drift is below this.", limits=(1e-6, 1e6)
    )
    sensor_id: str = setting(
        "", "A name for this unit, such as its serial number. A model or state file of another is refused."
    )
    max_bias_dps: float = setting(
        15.0, "A steady rate above this on any axis is never taken for bias.", limits=(1e-6, 3000.0)
    )
    relearn_timeout_s: float = setting(
        900.0,
        "A steady, vibration-free offset that lasts this long is taken for bias rather than a turn.",
        limits=(600.0, 1e9),
    )
    evidence_timeout_s: float = setting(
        1.5, "odom, cmd_vel and stationary expire after this much silence.", limits=(0.01, 3600.0)
    )
    odom_from_wheels: bool = setting(
        False, "The odometry comes from wheels alone, so it may confirm rest, and teach while driving."
    )
    odom_still_speed: float = setting(
        math.nan,
        "Odometry faster than this, in m/s, rules out rest. Not set: 0.01 above its own jitter.",
        limits=(1e-6, 10.0),
    )
    odom_still_turn_rate: float = setting(
        math.nan,
        "The same for its turn rate, in rad/s. Not set: 0.003 above its own jitter.",
        limits=(1e-6, 10.0),
    )
    correct_scale: bool = setting(False, "Also divide by the scale factor that a reference has shown.")
    zero_rate_at_rest: bool = setting(
        False, "Put out a rate of zero while wheels or stationary say rest and the gyro shows no turn."
    )
    latitude_deg: float = setting(
        math.nan,
        "Latitude, north positive. When set, the Earth's rate stays in the output.",
        limits=(-90.0, 90.0),
    )
    heading_deg: float = setting(
        math.nan,
        "True heading of the sensor's x axis at the start, clockwise from north, for the Earth's rate.",
        limits=(-360.0, 360.0),
    )
    orientation_is_north_referenced: bool = setting(
        False, "The IMU's orientation is east-north-up with true north; use it for the Earth's rate."
    )
    wavelet: str = setting("db2", "Lifting wavelet that separates hum from sway.", choices=("haar", "db2"))
    wavelet_levels: int = setting(
        4, "Most wavelet levels above 8 Hz; slow sensors use as many as fit.", limits=(1, 10)
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "gyro_matrix", read_matrix(self.gyro_matrix))
        check(self)
        if self.correct_scale and self.gyro_matrix != IDENTITY:
            raise SettingsError("gyro_matrix and correct_scale would both correct the scale; set only one")
