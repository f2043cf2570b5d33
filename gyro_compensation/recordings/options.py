"""What a user can say about a file that the file does not say itself. Each becomes a flag."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..core.settings import check, setting

NONE = "none"
"""Given as an optional topic or column, it turns that input off."""
REFERENCES = ("pose", "velocity", "fix")
"""The inputs that are used only when named: a pose that fuses our own output would confirm any bias."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """An empty text means: find it in the file."""

    imu_topic: str = setting("", "The IMU's topic or sheet, when there are several.")
    temperature_topic: str = setting("", "The temperature topic, of any type, or 'none'.")
    temperature_field: str = setting("", "The field of that topic, such as data or status.temperature[0].")
    odom_topic: str = setting("", "The Odometry topic, or 'none'.")
    cmd_vel_topic: str = setting("", "The Twist or TwistStamped topic of commands, or 'none'.")
    stationary_topic: str = setting("", "The Bool topic that tells rest, or 'none'.")
    pose_topic: str = setting("", "Learn in motion from this pose. It must not be made from our output.")
    velocity_topic: str = setting("", "Learn in motion from this GNSS velocity, east-north-up.")
    fix_topic: str = setting("", "Learn in motion from this NavSatFix topic.")
    instance: int = setting(-1, "The sensor, in a flight log or a table that has several.", limits=(-1, 255))
    columns: str = setting(
        "",
        "Columns of a table, all in order (time,_,gx,gy,gz) or some by name or number (gx=Wx,time=1). "
        "The roles are time, counter, gx, gy, gz, ax, ay, az and temperature.",
    )
    gyro_unit: str = setting(
        "", "rad/s, deg/s, deg/h, or one count: '1/16.4 deg/s', '0.25 deg/s around 2048'."
    )
    accel_unit: str = setting("", "m/s^2, g, mg, or the size of one count, such as '1/16384 g'.")
    temperature_unit: str = setting("", "degC, degF, K, or a formula for counts: '1/340 degC + 36.53'.")
    time_unit: str = setting("", "s, ms, us, ns, days, or the size of one tick, such as '100 us'.")
    sample_rate: float = setting(
        math.nan, "Samples per second. It takes the place of the file's own times.", limits=(1e-4, 1e6)
    )

    def __post_init__(self) -> None:
        check(self)

    def references(self) -> dict[str, str]:
        """The topics that are named as references, by input."""
        topics = {role: getattr(self, f"{role}_topic") for role in REFERENCES}
        return {role: topic for role, topic in topics.items() if topic not in ("", NONE)}
