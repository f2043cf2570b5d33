"""`gyro-comp train`: fit a model file to recordings at rest, or to drives with a reference."""

from __future__ import annotations

import math
import time
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, fields, replace
from pathlib import Path

from ..analysis.block_log import BlockLog
from ..analysis.measurements import moving_s
from ..core.errors import SettingsError
from ..recordings import Recording
from ..storage.files import write_whole
from ..storage.model import parse_model
from ..training import drift, thermal, train
from ..training.limits import Check, Limits
from . import options
from .describe.models import model_values
from .fitting import check_distinct, log_recordings, progress_bar
from .outputs import guard_outputs
from .train_px4 import px4_device, px4_notes, write_px4

FAILED = 3
"""The exit status for a missed limit. 1 is bad input, and 2 a wrong command line."""
_VEHICLE_IDS = range(1, 256)
# Stamps from 2001 to 2096 are dates. Others count from power-up.
_DATED_S = (1e9, 4e9)


def configure(parser: ArgumentParser) -> None:
    options.add_examples(
        parser,
        "train run1 run2 -o model.onnx --report model.html",
        "train unit7.csv -o unit7.onnx --sensor-id 7 --max-residual 0.02 --min-range 0 50 --json",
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
    options.add_json_option(parser)
    limits = parser.add_argument_group(
        f"limits (if one is missed, no model is written and the status is {FAILED})"
    )
    limits.add_argument(
        "--max-residual", type=float, metavar="DEG/S", help="left-out error of the worst axis"
    )
    limits.add_argument(
        "--max-noise", type=float, metavar="DEG/S/SQRT_HZ", help="noise density of the worst axis"
    )
    limits.add_argument(
        "--min-span", type=float, metavar="DEGC", help="from the coldest to the hottest reading"
    )
    limits.add_argument(
        "--min-range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="degC that must be covered"
    )
    options.add_report_option(parser)
    options.add_reading_options(parser)
    options.add_settings_options(parser)


def run(arguments: Namespace) -> int:
    limits = Limits(**{item.name: getattr(arguments, item.name) for item in fields(Limits)})
    _check_arguments(arguments)
    # Open them all first, so that a mistyped last name does not wait for the others to be read.
    recordings = [options.open_input(path, arguments) for path in arguments.files]
    device_id = px4_device(recordings) if arguments.px4 else None
    for recording in recordings:
        recording.use_ros_axes()
    logged, notes = log_recordings(recordings, arguments)
    block_logs = [_adjusted(*pair, arguments) for pair in zip(logged, recordings, strict=True)]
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
            notes=[*notes, *px4_notes(recordings)],
            progress=progress,
        )
    model = parse_model(content)
    checks = limits.check(model.info)
    passed, written = all(check.passed for check in checks), []
    if passed:
        write_whole(arguments.output, content)
        written.append(f"Wrote {arguments.output}")
    if model.info.temperature_range is None:
        options.warn("the model does not compensate temperature; its notes say why")
    if passed and arguments.px4:
        write_px4(arguments, recordings, block_logs, device_id)
        written.append(f"Wrote {arguments.px4}: load it, restart PX4, then repeat its gyro calibration")
    if arguments.report:
        from ..reports import train_report

        train_report(arguments.report, names, block_logs, model)
        written.append(f"Wrote {arguments.report}")
    if arguments.json:
        verdict = {"passed": passed, "checks": list(map(asdict, checks))}
        options.print_json(model_values(arguments.output, model) | verdict)
    else:
        print(model.describe(), *map(_check_line, checks), *written, sep="\n")
    if not passed:
        options.warn(f"the calibration misses a limit, so {arguments.output} was not written")
    return 0 if passed else FAILED


def _check_line(check: Check) -> str:
    def spelled(value: float | list[float]) -> str:
        return " ".join(f"{number:.4g}" for number in (value if isinstance(value, list) else [value]))

    found = "the recordings do not show it" if check.found is None else f"found {spelled(check.found)}"
    return (
        f"{'PASS' if check.passed else 'FAIL'} {options.flag(check.limit)} {spelled(check.required)}: {found}"
    )


def _check_arguments(arguments: Namespace) -> None:
    if arguments.px4 and arguments.method != "polynomial":
        raise SettingsError("PX4 can only run a cubic: add --method polynomial")
    if arguments.px4_vehicle is not None and not (arguments.px4 and arguments.px4_vehicle in _VEHICLE_IDS):
        raise SettingsError("--px4-vehicle goes with --px4, and is an id from 1 to 255")
    check_distinct(arguments.files)
    guard_outputs([arguments.output, arguments.px4, arguments.report], arguments.files)


def _adjusted(result: BlockLog, recording: Recording, arguments: Namespace) -> BlockLog:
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
