"""`gyro-comp train`: fit a model file to recordings at rest, or to drives with a reference."""

from __future__ import annotations

import math
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..analysis.measurements import moving_s
from ..core.block_log import BlockLog
from ..core.errors import SettingsError
from ..core.storage.files import write_whole
from ..core.storage.model import parse_model
from ..recordings import Recording
from ..training import drift, px4, thermal, train
from . import options
from .fitting import check_distinct, log_recording, progress_bar
from .outputs import guard_outputs

_VEHICLE_IDS = range(1, 256)
# Stamps from 2001 to 2096 are dates. Others count from power-up.
_DATED_S = (1e9, 4e9)


def configure(parser: ArgumentParser) -> None:
    options.add_examples(
        parser,
        "train run1 run2 -o model.onnx --report model.html",
        "train drive --velocity-topic /gnss/velocity -o model.onnx",
    )
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one recording per power-up")
    parser.add_argument(
        "-o", "--output", required=True, type=Path, metavar="MODEL.onnx", help="the model file"
    )
    parser.add_argument(
        "--method",
        default="auto",
        choices=list(thermal.METHODS),
        metavar="NAME",
        help=f"thermal method: {', '.join(thermal.METHODS)}. Default: auto, chosen per axis.",
    )
    parser.add_argument(
        "--drift",
        choices=list(drift.METHODS),
        metavar="NAME",
        help=f"drift method to run beside the built-in tracker: {', '.join(drift.METHODS)}. Default: none.",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the same seed gives the same model")
    parser.add_argument(
        "--px4", type=Path, metavar="FILE.params", help="with --method polynomial, also write PX4's TC_G* set"
    )
    parser.add_argument(
        "--px4-vehicle", type=int, metavar="ID", help="vehicle id in that file (default: the log's, else 1)"
    )
    options.add_report_option(parser)
    options.add_reading_options(parser)
    options.add_settings_options(parser)


def run(arguments: Namespace) -> None:
    _check_arguments(arguments)
    # Open them all first, so that a mistyped last name does not wait for the others to be read.
    recordings = [options.open_input(path, arguments) for path in arguments.files]
    device_id = _px4_device(recordings) if arguments.px4 else None
    for recording in recordings:
        recording.use_ros_axes()
    block_logs = [_log(recording, arguments) for recording in recordings]
    names = [path.resolve().name for path in arguments.files]
    with progress_bar() as progress:
        content = train(
            block_logs,
            method=arguments.method,
            drift=arguments.drift,
            seed=arguments.seed,
            names=names,
            sources=list(map(_source, recordings, block_logs)),
            sensor_id=options.settings_from(arguments).sensor_id,
            # A file with topics is a bag, an export of one, or a PX4 log that has just been turned.
            ros_axes=any(recording.imu_topic for recording in recordings),
            notes=_px4_notes(recordings),
            progress=progress,
        )
    model = parse_model(content)
    write_whole(arguments.output, content)
    print(f"{model.describe()}\nWrote {arguments.output}")
    if model.info.temperature_range is None:
        options.warn("the model does not compensate temperature; the note above says why")
    if arguments.px4:
        _write_px4(arguments, recordings, block_logs, device_id)
    if arguments.report:
        from ..reports import train_report

        train_report(arguments.report, names, block_logs, model)
        print(f"Wrote {arguments.report}")


def _check_arguments(arguments: Namespace) -> None:
    if arguments.px4 and arguments.method != "polynomial":
        raise SettingsError("PX4 can only run a cubic: add --method polynomial")
    if arguments.px4_vehicle is not None and not (arguments.px4 and arguments.px4_vehicle in _VEHICLE_IDS):
        raise SettingsError("--px4-vehicle goes with --px4, and is an id from 1 to 255")
    check_distinct(arguments.files)
    guard_outputs([arguments.output, arguments.px4, arguments.report], arguments.files)


def _log(recording: Recording, arguments: Namespace) -> BlockLog:
    result = log_recording(recording, arguments)
    if arguments.px4:
        # The parameters are fitted to raw rates, and must agree with the model.
        result = replace(result, measured=None, measured_variance=None)
    if len(arguments.files) > 1 and not (result.still.any() or moving_s(result)):
        options.warn(f"{recording.path}: neither rest nor a reference shows the bias, so it adds nothing")
    if recording.thinning > 1:
        # Each logged sample has the noise of one at the driver's rate.
        return replace(result, noise_density=result.noise_density / math.sqrt(recording.thinning))
    return result


def _source(recording: Recording, block_log: BlockLog) -> str:
    parts = [recording.imu_topic, recording.sensor]
    if dated := [stamp for stamp in block_log.stamp.tolist() if _DATED_S[0] < stamp < _DATED_S[1]]:
        parts.append(time.strftime("recorded %Y-%m-%d", time.gmtime(dated[len(dated) // 2])))
    return ", ".join(filter(None, parts))


def _px4_notes(recordings: Sequence[Recording]) -> list[str]:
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


def _px4_device(recordings: Sequence[Recording]) -> int | None:
    from ..recordings.ulog import COMBINED, UlogRecording

    logs = [recording for recording in recordings if isinstance(recording, UlogRecording)]
    if any(log.imu_topic == COMBINED for log in logs):
        raise SettingsError(f"PX4 corrects the raw sensor, not {COMBINED}: choose a gyro with --instance")
    if len(devices := sorted({log.sensor for log in logs})) > 1:
        raise SettingsError(f"the logs are of the devices {', '.join(devices)}: train each on its own")
    return int(devices[0]) if devices and devices[0].isdigit() else None


def _write_px4(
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
    print(f"Wrote {path}: load it, restart PX4, then repeat its gyro calibration")
    if device_id is None:
        options.warn(
            f"the input does not name a PX4 gyro: set TC_G{slot}_ID to its device id and TC_G_ENABLE to 1. "
            "The axes must be those of sensor_gyro: the board's forward-right-down"
        )
