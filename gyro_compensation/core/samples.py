"""A run of IMU samples, the form in which every recording reaches the core."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from .errors import SettingsError
from .units import Array, Mask

_WIDTHS = {"rate": (3,), "accel": (3,), "odom": (2,), "cmd_vel": (2,), "orientation": (4,)}
REFERENCES = {"pose": 6, "velocity": 5, "fix": 5, "wheels": 3}
"""The columns of each. The first is the message's own stamp."""
_WIDTHS |= {name: (width,) for name, width in REFERENCES.items()}


@dataclass(frozen=True)
class Samples:
    """One row per IMU sample, in order of arrival. NaN means missing.

    `temperature`, `odom`, `cmd_vel`, `stationary` and the references hold the latest message that
    arrived since the row before, and NaN where none did, so that silence can be told from a steady
    value. A reference's variance is zero where it is unknown; that column may be left out.
    """

    time: Array
    """(n,) stamps in s."""
    rate: Array
    """(n, 3) rad/s."""
    accel: Array | None = None
    """(n, 3) m/s^2, with gravity."""
    temperature: Array | None = None
    """(n,) degrees Celsius."""
    odom: Array | None = None
    """(n, 2) size of the measured linear (m/s) and angular (rad/s) velocity."""
    cmd_vel: Array | None = None
    """(n, 2) size of the commanded linear and angular velocity."""
    stationary: Array | None = None
    """(n,) 1 for standing, 0 for moving."""
    orientation: Array | None = None
    """(n, 4) quaternion x, y, z, w from the sensor to east-north-up."""
    pose: Array | None = None
    """(n, 6) stamp, quaternion x, y, z, w into a world with z up, variance of the yaw."""
    velocity: Array | None = None
    """(n, 5) stamp, m/s east, north and up, level variance."""
    fix: Array | None = None
    """(n, 5) stamp, latitude and longitude in degrees, altitude, level variance in m^2."""
    wheels: Array | None = None
    """(n, 3) stamp, signed speed in m/s, signed turn rate in rad/s."""
    received: Array | None = None
    """(n,) s: when each sample arrived. It stands in for stamps that are useless."""

    def __post_init__(self) -> None:
        for name, column in self.columns().items():
            values = np.asarray(column, dtype=float)
            shape = (np.size(self.time), *_WIDTHS.get(name, ()))
            if name in REFERENCES and name != "wheels" and values.shape == (shape[0], shape[1] - 1):
                values = np.pad(values, ((0, 0), (0, 1)))
            if values.shape != shape:
                raise SettingsError(f"{name} has the shape {values.shape}; it needs {shape}")
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> Samples:
        return Samples(**{name: column[rows] for name, column in self.columns().items()})

    def columns(self) -> dict[str, Array]:
        """The columns that are present, by name."""
        present = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: column for name, column in present if column is not None}


@dataclass(frozen=True)
class Compensated:
    """What the compensator made of some samples, row for row."""

    rate: Array
    """(n, 3) rad/s."""
    bias: Array
    """(n, 3) rad/s, the bias that was subtracted."""
    variance: Array
    """(n, 3) (rad/s)^2: sample noise plus the uncertainty of the bias."""
    bias_deviation: Array
    """(n, 3) rad/s, one sigma of the bias."""
    still: Mask
    """(n,) whether the sensor was known to stand still."""
    vertical: Array
    """(n, 3) a unit vector that points up, in the sensor's frame."""
    accel: Array | None = None
    """(n, 3) m/s^2, if `driver_accel_unit` asks for a conversion."""
    accel_variance: Array | None = None
    """(n, 3) (m/s^2)^2, if `accel_covariance` asks for it."""
    orientation: Array | None = None
    """(n, 4) quaternion x, y, z, w from the sensor into a world with z up, if one is estimated."""
    orientation_variance: Array | None = None
    """(n, 3) rad^2 of that, about the world's x, y and z."""
