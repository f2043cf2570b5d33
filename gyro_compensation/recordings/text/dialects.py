"""Formats of known tools, which fix what their headers leave out."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..recording import RecordingError
from .layout import Layout, is_number


@dataclass(frozen=True)
class Dialect:
    name: str = ""
    units: dict[str, str] = field(default_factory=dict)
    """A pattern for column names, and the unit of those columns."""
    bare_axes: bool = False
    """The gyro's columns are called just x, y and z."""
    interleaved: bool = False
    """A row with no rate is another topic's message, not a missing sample."""

    def unit_of(self, column_name: str) -> str:
        return next((unit for pattern, unit in self.units.items() if re.search(pattern, column_name)), "")


ROS_UNITS = {
    r"angular_velocity.[xyz]$": "rad/s",
    r"linear_acceleration.[xyz]$": "m/s^2",
    r"stamp.secs?$": "s",
}
ARDUPILOT = Dialect("ArduPilot", {"^Gyr.$": "rad/s", "^Acc.$": "m/s^2", "^T(emp)?$": "degC"})
_XSENS = Dialect("Xsens MT Manager", {"^Gyr_": "rad/s", "^Acc_": "m/s^2", "^SampleTimeFine$": "100 us"})
_ROS2_ECHO_NAMES = [
    *("header.stamp.sec", "header.stamp.nanosec", "header.frame_id"),
    *(
        name
        for part, axes in (
            ("orientation", "xyzw"),
            ("angular_velocity", "xyz"),
            ("linear_acceleration", "xyz"),
        )
        for name in (*(f"{part}.{axis}" for axis in axes), *(f"{part}_covariance{n}" for n in range(9)))
    ),
]
_OTHER_PHONE_SENSORS = r"(?i)acceler|gravity|magnet|orientation"


def recognise(layout: Layout, path: Path) -> tuple[Layout, Dialect]:
    names = layout.names
    if not any(names) and _is_ros2_echo(layout):
        return replace(layout, names=_ROS2_ECHO_NAMES), Dialect("ros2 topic echo --csv", ROS_UNITS)
    if names[0] == "%time":
        return layout, Dialect("rostopic echo -p", {**ROS_UNITS, r"^%time$|\.stamp$": "ns"})
    if names[0] == "__time":
        return layout, Dialect("PlotJuggler", {**ROS_UNITS, r"^__time$|/stamp$": "s"}, interleaved=True)
    if any(re.search(r"angular_velocity[./]x$", name) for name in names):
        return layout, Dialect("sensor_msgs/Imu", ROS_UNITS)
    if "gyro_rad[0]" in names:
        return layout, Dialect("PX4 ulog2csv", {r"^gyro_rad\[": "rad/s", "^timestamp$": "us"})
    if {"TimeUS", "GyrX", "AccX"} <= set(names):
        return layout, ARDUPILOT
    # Xsens DOT has the same names in deg/s, but no lines that begin with //.
    if "Gyr_X" in names and names[0].endswith("Counter") and any(n.startswith("//") for n in layout.preamble):
        return layout, _XSENS
    if sorted(names) == ["seconds_elapsed", "time", "x", "y", "z"]:
        # The app gives every sensor's file this same header.
        if re.search(_OTHER_PHONE_SENSORS, path.name) and "gyro" not in path.name.lower():
            raise RecordingError(
                "by its name this is another sensor's file of Sensor Logger: use Gyroscope.csv"
            )
        return layout, Dialect("Sensor Logger", {"^[xyz]$": "rad/s", "^time$": "ns"}, bare_axes=True)
    return layout, Dialect()


def _is_ros2_echo(layout: Layout) -> bool:
    return (
        layout.width == len(_ROS2_ECHO_NAMES)
        and bool(layout.rows)
        and all(row[0].isdigit() and row[1].isdigit() and not is_number(row[2]) for row in layout.rows)
    )
