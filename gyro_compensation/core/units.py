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
