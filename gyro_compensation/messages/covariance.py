"""How our variances enter a message's covariances."""

from __future__ import annotations

import math
from collections.abc import Sequence


def merge_covariance(
    driver: Sequence[float], ours: Sequence[float], policy: str, scale: float = 1.0
) -> list[float]:
    """The row-major 3x3 covariance to publish, from the driver's and our three variances.

    `scale` is the factor by which the driver's values are converted.
    """
    # A leading -1 is ROS's mark for "this sensor gives no such reading".
    if driver[0] == -1:
        return list(driver)
    merged = [value * scale**2 for value in driver]
    if policy == "keep":
        return merged
    if policy == "replace" or not all(map(math.isfinite, merged)):  # which would break any filter
        merged = [0.0] * 9
    for axis in range(3):
        merged[4 * axis] = max(merged[4 * axis], ours[axis])
    return merged
