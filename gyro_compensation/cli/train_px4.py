"""What `train` does for PX4: notes on its logs, and its parameter file."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

from ..analysis.block_log import BlockLog
from ..core.errors import SettingsError
from ..recordings import Recording
from ..storage.files import write_whole
from ..training import px4, thermal
from . import options


def px4_notes(recordings: Sequence[Recording]) -> list[str]:
    notes = []
    if len(devices := sorted({recording.device for recording in recordings} - {""})) > 1:
        notes.append(f"The logs are of different gyros ({', '.join(devices)}): train each on its own.")
    if any(math.isnan(recording.thinning) for recording in recordings):
        notes.append(
            "The logger thinned the rates by a factor that it does not tell: the noise density is too high."
        )
    if any(_parameter([recording], "TC_G_ENABLE", 0) for recording in recordings):
        notes.append(
            "PX4's own thermal compensation is on. Set TC_G_ENABLE to 0 if this model is to run in ROS."
        )
    return notes


def _parameter(recordings: Sequence[Recording], name: str, default: int) -> int:
    """A PX4 parameter, from the first log that has it."""
    found = (getattr(recording, "parameters", {}).get(name) for recording in recordings)
    return next((int(value) for value in found if value is not None), default)


def px4_device(recordings: Sequence[Recording]) -> int | None:
    from ..recordings.ulog import COMBINED, UlogRecording

    logs = [recording for recording in recordings if isinstance(recording, UlogRecording)]
    if any(log.imu_topic == COMBINED for log in logs):
        raise SettingsError(f"PX4 corrects the raw sensor, not {COMBINED}: choose a gyro with --instance")
    if len(devices := sorted({log.sensor for log in logs})) > 1:
        raise SettingsError(f"the logs are of the devices {', '.join(devices)}: train each on its own")
    return int(devices[0]) if devices and devices[0].isdigit() else None


def write_px4(
    arguments: Namespace,
    recordings: Sequence[Recording],
    block_logs: Sequence[BlockLog],
    device_id: int | None,
) -> None:
    # PX4 subtracts its curve from the raw rates, before its calibration and any rotation.
    raw = [
        replace(block_log, mean=recording.frame.from_ros(block_log.mean)) if recording.frame else block_log
        for recording, block_log in zip(recordings, block_logs, strict=True)
    ]
    cubic = thermal.polynomial.fit(thermal.make_dataset(raw))
    path, slot = arguments.px4, max(arguments.instance or 0, 0)
    vehicle = arguments.px4_vehicle or _parameter(recordings, "MAV_SYS_ID", 1)
    write_whole(
        path, px4.px4_parameters(cubic, slot, device_id, vehicle, _parameter(recordings, "MAV_COMP_ID", 1))
    )
    if device_id is None:
        options.warn(
            f"the input does not name a PX4 gyro: set TC_G{slot}_ID to its device id and TC_G_ENABLE to 1. "
            "The axes must be those of sensor_gyro: the board's forward-right-down"
        )
