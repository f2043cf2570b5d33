"""How our variance enters a message's rate covariance."""

from __future__ import annotations

from collections.abc import Sequence


def merge_covariance(driver: Sequence[float], ours: Sequence[float], policy: str) -> list[float]:
    """The row-major 3x3 covariance to publish, from the driver's and our three variances."""
    merged = list(driver)
    # A leading -1 is ROS's mark for "this sensor gives no rate".
    if policy == "keep" or merged[0] == -1:
        return merged
    if policy == "replace":
        merged = [0.0] * 9
    for axis in range(3):
        if not merged[4 * axis] > ours[axis]:  # written so that a driver's NaN loses
            merged[4 * axis] = ours[axis]
    return merged
