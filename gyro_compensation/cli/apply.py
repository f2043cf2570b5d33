"""`gyro-comp apply`: compensate a recording as the node would."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ..core.block_log import BlockLogger
from ..core.compensator import Compensator
from ..core.errors import OutputError, SettingsError
from ..core.state import restore_state, save_state
from ..core.storage.files import check_output
from ..core.storage.model import load_model
from ..core.units import DEG
from ..recordings import Recording, write_csv
from . import options

_CSV_SUFFIXES = (".csv", ".csv.gz")
_TOLD_SCALE = 0.001  # a smaller error is not worth a line
_OTHER_FORMATS = (".bag", ".db3", ".mcap", ".ulg")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a table, a ROS bag or a flight log")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help="a .csv or .csv.gz file; for a bag also a bag of the same kind",
    )
    parser.add_argument("-m", "--model", type=Path, metavar="MODEL.onnx", help="a model file from `train`")
    parser.add_argument(
        "--mode",
        choices=("full", "thermal"),
        default="full",
        help="thermal subtracts only the model's thermal part, and learns nothing (default: full)",
    )
    parser.add_argument(
        "--state-file",
        type=Path,
        metavar="FILE",
        help="start from what this file has learned, if it exists, and update it at the end",
    )
    options.add_report_option(parser)
    options.add_reading_options(parser)
    options.add_settings_options(parser, covariance=True)
    options.add_examples(
        parser,
        "apply drive.csv -o compensated.csv -m model.onnx",
        "apply drive.bag -o out.bag --fix-topic /gps/fix",
    )


def run(arguments: Namespace) -> None:
    thermal_only, state_file = arguments.mode == "thermal", arguments.state_file
    if thermal_only and state_file:
        raise SettingsError("--mode thermal learns nothing, so it takes no --state-file")
    settings = options.settings_from(arguments)
    model = load_model(arguments.model) if arguments.model else None
    recording = options.open_input(arguments.file, arguments)
    model = model and model.for_recording(recording.frame)
    _check_outputs(arguments, recording)
    if thermal_only and (model is None or model.info.temperature_range is None):
        options.warn("--mode thermal changes nothing without a model that has a thermal part (-m)")
    logger = BlockLogger() if arguments.report else None
    compensator = Compensator(settings, model, thermal_only=thermal_only, on_block=logger)
    if state_file and (problem := restore_state(state_file, compensator, recording.sensor)):
        options.warn(problem)

    written = _write(arguments.output, recording, compensator)
    blocks = logger.finish(compensator) if logger else None
    if not logger:
        compensator.finish()
    if state_file:
        save_state(state_file, compensator, recording.sensor)
    cause = "" if thermal_only else compensator.why_not_learned()
    options.warn_of(recording, (text for text in compensator.faults_seen() if text != cause))
    print(f"Wrote {written} to {arguments.output}.")
    if not thermal_only:
        _tell_bias(compensator)
    if blocks:
        from ..reports import apply_report

        apply_report(arguments.report, arguments.file.name, blocks, model, thermal_only=thermal_only)
        print(f"Wrote the report to {arguments.report}.")


def _check_outputs(arguments: Namespace, recording: Recording) -> None:
    inputs = list(filter(None, (recording.path, arguments.model)))
    outputs = list(filter(None, (arguments.output, arguments.state_file, arguments.report)))
    for output in outputs:
        check_output(output, inputs)
        if output.exists() and not output.is_file():
            raise OutputError(
                f"{output} exists and is not a plain file, so it is never replaced: name another"
            )
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise OutputError("-o, --state-file and --report must name different files")


def _write(path: Path, recording: Recording, compensator: Compensator) -> str:
    """Write the output, and say what it holds."""
    if not path.name.lower().endswith(_CSV_SUFFIXES):
        from ..recordings.bags.recording import BagRecording

        if isinstance(recording, BagRecording):
            from ..recordings.bags.output import BagOutput

            output = BagOutput(path, recording)
            batches = options.with_progress(recording, recording.batches(recording.bag.channels))
            count = output.write(batches, compensator.process, compensator.settings)
            return f"every message and {count} more on {output.topic}"
        if path.suffix.lower() in _OTHER_FORMATS:
            raise OutputError(f"only a bag can be written as a bag: let {path} end in .csv")
    chunks = options.read_chunks(recording)
    count = write_csv(path, (replace(chunk, rate=compensator.process(chunk).rate) for chunk in chunks))
    return f"{count} samples"


def _tell_bias(compensator: Compensator) -> None:
    status = compensator.status()
    if status.learned:
        bias = ", ".join(f"{value / DEG:.4g}" for value in status.bias)
        print(f"The bias at the end is {bias} deg/s, after {status.still_s:.0f} s at rest.")
        if moving := [f"{name} for {s:.0f} s" for name, s in status.taught_s.items() if name != "rest"]:
            print(f"In motion it learned from {', '.join(moving)}.")
        if max(map(abs, status.scale)) >= _TOLD_SCALE:
            errors = ", ".join(f"{error:+.2%}" for error in status.scale)
            done = "it was removed" if compensator.settings.correct_scale else "--correct-scale removes it"
            print(f"The scale error is {errors} as far as the turns show it; {done}.")
    else:
        where = " about the vertical" if status.taught_s else ""
        options.warn(f"no bias was learned{where}: {options.with_flags(compensator.why_not_learned())}")
