"""Physical constants and the array type. Everything inside is SI, temperature in degrees Celsius."""

import math

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[np.float64]
Mask = npt.NDArray[np.bool_]
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

DEG = math.pi / 180
GRAVITY = 9.80665
EARTH_RATE = 7.292115e-5
# No IMU measures this much in rad/s or m/s^2.
IMPOSSIBLE = 1e4
UP = np.array([0.0, 0.0, 1.0])


def vector(values: Array) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
