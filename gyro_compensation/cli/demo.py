"""`gyro-comp demo`: train a model, send a stop-and-go drive through the real node, show the heading error."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

import numpy as np

from ..analysis.block_log import log_blocks
from ..analysis.stamps import StampMender
from ..analysis.wording import figure, span
from ..core.errors import OutputError, SettingsError
from ..core.units import Array
from ..simulation.scenario import Scenario, ScenarioError, recorded_scenario, simulated_scenario
from ..storage.model import parse_model
from ..storage.scratch import scratch_folder
from . import fitting, options
from .outputs import guard_outputs

BASELINE, COMPENSATED = "start-up bias removed", "compensated"
# Below this share of rest, the recording's own motion shows in the result.
_CLEAN_SHARE = 0.9


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_examples(parser, "demo", "demo --bag tutorial")
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="your gyro at rest (default: a simulated one)"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("gyro-demo.png"),
        metavar="FILE.png",
        help="the plot (default: %(default)s)",
    )
    parser.add_argument(
        "--bag", type=Path, metavar="DIR", help="only write simulated ROS 2 bags: a calibration and a drive"
    )
    options.add_report_option(parser)
    options.add_reading_options(parser)


def run(arguments: argparse.Namespace) -> None:
    (_write_bags if arguments.bag else _drive)(arguments)


def _write_bags(arguments: argparse.Namespace) -> None:
    from ..simulation import bags

    folder = arguments.bag
    if arguments.file or arguments.report:
        raise SettingsError("--bag only writes simulated bags, so it takes no FILE and no --report")
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise OutputError(f"{folder} exists already: name a new or empty folder")
    try:
        bags.write_bags(folder.resolve())
    except Exception as error:
        # A full disk shows as an error of SQLite, whose binding depends on the release of rosbags.
        if type(error).__module__.partition(".")[0] not in ("sqlite3", "apsw", "rosbags"):
            raise
        raise OutputError(f"cannot write {folder}: {error}; is the disk full?") from error
    calibration, drive = (shlex.quote(str(folder / name)) for name in (bags.CALIBRATION, bags.DRIVE))
    start, end = (time / 60 for time in bags.OUTAGE_S)
    lines = [
        "Wrote two bags of SIMULATED data.",
        f"  {calibration}: an hour at rest, between 10 and 50 degC.",
        f"  {drive}: a minute parked, then 14 with no stop. GNSS drops out from minute {start:g} to {end:g}.",
        "Try:",
        f"  gyro-comp evaluate {drive}",
        f"  gyro-comp train {calibration} -o model.onnx",
        f"  gyro-comp apply {drive} -m model.onnx --velocity-topic {bags.VELOCITY} -o out.csv",
    ]
    _say("\n".join(map(options.printable, lines)))


def _drive(arguments: argparse.Namespace) -> None:
    _check_outputs(arguments)
    # Before any output: a missing rclpy should stop the demo at once, and its wheels may restart Python.
    from ..ros.loopback import send_through_node

    scenario = _recorded(arguments) if arguments.file else _simulated()
    from ..reports import demo_report, heading_picture
    from ..training import train
    from ..training.holdout import without

    calibration, drive = without(scenario.calibration, scenario.driven), scenario.drive
    time = drive.samples.time

    _say(f"1. Training a model on {span(calibration.duration[calibration.still].sum())} at rest ...")
    content = train([calibration])
    model = parse_model(content)
    if model.info.temperature_range is None:
        _say("   With the temperature missing or steady, it has no thermal part: the node tracks the bias.")

    _say(f"2. Playing {span(time[-1])} of stop-and-go driving through the ROS 2 node, on loopback ...")
    with scratch_folder() as folder:
        (path := folder / "model.onnx").write_bytes(content)
        rates = send_through_node(drive.samples, {"model": path})
    _say(f"   {len(time)} messages in, {len(rates)} out.")

    errors = {
        BASELINE: drive.heading_error_deg(drive.samples.rate - drive.startup_bias()),
        COMPENSATED: drive.heading_error_deg(rates),
    }
    _say(_table(errors, "simulated drive" if arguments.file else "simulated"))
    name = arguments.file or "simulated gyro"
    shown = (name, log_blocks([drive.samples], model=model), time, errors, not arguments.file, drive.up)
    heading_picture(arguments.output, *shown)
    _say(f"Plot: {options.printable(str(arguments.output))}")
    if arguments.report:
        demo_report(arguments.report, *shown)
        _say(f"Report: {options.printable(str(arguments.report))}")
    if not arguments.file:
        _say("For your own gyro, record it at rest and run: gyro-comp demo FILE")


def _check_outputs(arguments: argparse.Namespace) -> None:
    guard_outputs([arguments.output, arguments.report], [arguments.file])
    if arguments.output.suffix.lower() != ".png":
        raise OutputError(f"the plot is a PNG picture: give {arguments.output} the ending .png")


def _simulated() -> Scenario:
    _say("SIMULATED data: a MEMS gyro with noise, drift, lag and hysteresis, which warms as it drives.\n")
    return simulated_scenario()


def _recorded(arguments: argparse.Namespace) -> Scenario:
    recording = options.open_input(arguments.file, arguments)
    (found,), _ = fitting.log_recordings([recording], arguments)
    try:
        scenario = recorded_scenario(found, StampMender().watch(options.read_chunks(recording)))
    except ScenarioError as error:
        raise ScenarioError(f"{arguments.file}: {error}") from None
    if (share := found.still[scenario.driven].mean()) < _CLEAN_SHARE:
        options.warn(f"only {share:.0%} of the part driven seems still; any motion in it counts as error")
    _say(
        f"The errors are those of {options.printable(arguments.file.name)}. A SIMULATED drive is added to "
        "its end;\nthe model is trained only on what comes before.\n"
    )
    return scenario


def _table(errors: dict[str, Array], source: str) -> str:
    rows = [[f"Heading error in degrees ({source})", "worst", "RMS", "at the end"]]
    for label, error in errors.items():
        figures = (np.abs(error).max(), np.sqrt(np.mean(error**2)), abs(error[-1]))
        rows.append([f"  {label}", *map(figure, figures)])
    width = len(rows[0][0])
    return "".join(f"\n{label:<{width}}{a:>9}{b:>9}{c:>12}" for label, a, b, c in rows) + "\n"


def _say(text: str) -> None:
    print(text, flush=True)
