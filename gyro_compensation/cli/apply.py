"""`gyro-comp apply`: compensate a recording as the node would, or with hindsight."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.block_log import BlockLogger
from ..analysis.turning import DifferenceLog, HeadingSum
from ..core.bias_track import BiasTrack
from ..core.compensator import Compensator
from ..core.errors import OutputError, SettingsError
from ..core.hindsight import Smoother
from ..core.matrix import IDENTITY, rows
from ..core.samples import Compensated, Samples
from ..core.settings import Settings
from ..core.status import Status
from ..core.units import DEG
from ..recordings import Recording, csv_output
from ..storage.model import load_model
from ..storage.state import restore_state, save_state
from . import options
from .outputs import guard_outputs

_CSV_SUFFIXES = (".csv", ".csv.gz")
_TOLD_SCALE = 0.001  # a smaller error is not worth a line
_OTHER_FORMATS = (".bag", ".db3", ".mcap", ".ulg")

Process = Callable[[Samples], Compensated]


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
    parser.add_argument(
        "--hindsight",
        action="store_true",
        help="correct each sample with what the whole recording shows, and not only with earlier data",
    )
    parser.add_argument(
        "--extra-columns",
        action="store_true",
        help="add the bias, its sigma, a flag for rest and the heading turned to the CSV",
    )
    options.add_json_option(parser)
    options.add_report_option(parser)
    options.add_reading_options(parser)
    options.add_settings_options(parser, covariance=True)
    options.add_examples(
        parser,
        "apply drive.csv -o compensated.csv -m model.onnx",
        "apply drive.bag -o out.bag --fix-topic /gps/fix --hindsight",
    )


def run(arguments: Namespace) -> None:
    thermal_only, state_file = arguments.mode == "thermal", arguments.state_file
    if thermal_only and (state_file or arguments.hindsight):
        flag = "--state-file" if state_file else "--hindsight"
        raise SettingsError(f"--mode thermal learns nothing, so it takes no {flag}")
    guard_outputs([arguments.output, state_file, arguments.report], [arguments.file, arguments.model])
    settings = options.settings_from(arguments)
    model = load_model(arguments.model) if arguments.model else None
    recording = options.open_input(arguments.file, arguments)
    model = model and model.for_recording(recording.frame)
    output = _Output(arguments, recording, settings)
    if thermal_only and (model is None or model.info.temperature_range is None):
        output.warn("--mode thermal changes nothing without a model that has a thermal part (-m)")
    logger = BlockLogger() if arguments.report else None
    smoother = Smoother(settings, model, on_block=logger) if arguments.hindsight else None
    compensator = (
        smoother.compensator
        if smoother
        else Compensator(settings, model, thermal_only=thermal_only, on_block=logger)
    )
    if state_file and (problem := restore_state(state_file, compensator, recording.sensor)):
        output.warn(problem)

    track = _smoothed(smoother, recording) if smoother else None
    output.write((track or compensator).process)
    if not track:
        compensator.finish()
    if state_file:
        save_state(state_file, compensator, recording.sensor)
    status, cause = compensator.status(), "" if thermal_only else compensator.why_not_learned()
    status = replace(status, matrix=rows(track.matrix)) if track else status
    for text in compensator.faults_seen():
        if text != cause and text not in recording.warnings:
            output.warn(options.with_flags(text), f"{recording.path}: ")
    if track and not track.bias.any():
        output.warn(
            f"the rates pass through unchanged, with nothing to learn from: {options.with_flags(cause)}"
        )
    elif cause:
        where = " about the vertical" if status.taught_s else ""
        output.warn(f"no bias was learned{where}: {options.with_flags(cause)}")
    if logger and output.difference:
        from ..reports import apply_report

        shown = (arguments.file.name, logger.finish(compensator), model, output.difference.finish())
        apply_report(arguments.report, *shown, thermal_only=thermal_only, track=track)
    if arguments.json:
        options.print_json(_as_json(output, status, thermal_only))
        return
    written = (
        f"every message and {output.count} more on {output.topic}"
        if output.topic
        else f"{output.count} samples"
    )
    options.tell(f"Wrote {written} to {arguments.output}.")
    if status.learned and not thermal_only:
        _tell_bias(status, settings)
    if arguments.report:
        options.tell(f"Wrote the report to {arguments.report}.")


def _smoothed(smoother: Smoother, recording: Recording) -> BiasTrack:
    """The first of two passes over the file. Only a few numbers for each block stay in memory."""
    for chunk in options.with_progress(recording, recording.chunks(), ", first of two passes"):
        smoother.compensator.process(chunk)
    return smoother.finish(lambda steps: options.with_count(steps, "smoothing"))


class _Output:
    """Checks the output's name at once; `write` does the work."""

    def __init__(self, arguments: Namespace, recording: Recording, settings: Settings) -> None:
        self.path, self.recording, self._settings = arguments.output, recording, settings
        self.count, self.topic = 0, ""
        self.warnings: list[str] = []
        self.difference = DifferenceLog() if arguments.report else None
        self._heading = HeadingSum() if arguments.extra_columns else None
        self._write = self._write_csv
        if not self.path.name.lower().endswith(_CSV_SUFFIXES):
            self._choose_bag()

    def warn(self, text: str, place: str = "") -> None:
        self.warnings.append(text)
        options.warn(place + text)

    def write(self, process: Process) -> None:
        def watched(chunk: Samples) -> Compensated:
            result = process(chunk)
            if self.difference:
                self.difference.add(chunk, result)
            return result

        self.count = self._write(watched)

    def _choose_bag(self) -> None:
        from ..recordings.bags.output import BagOutput
        from ..recordings.bags.recording import BagRecording

        if not isinstance(recording := self.recording, BagRecording):
            if self.path.suffix.lower() in _OTHER_FORMATS:
                raise OutputError(f"only a bag can be written as a bag: let {self.path} end in .csv")
            return
        if self._heading:
            raise OutputError(f"--extra-columns are columns of a table: let {self.path} end in .csv")
        bag = BagOutput(self.path, recording)

        def write(process: Process) -> int:
            batches = options.with_progress(recording, recording.batches(recording.bag.channels))
            return bag.write(batches, process, self._settings)

        self._write, self.topic = write, bag.topic

    def _write_csv(self, process: Process) -> int:
        def tables() -> Iterator[dict[str, Any]]:
            for chunk in options.read_chunks(self.recording):
                result = process(chunk)
                heading = self._heading(chunk, result.rate) if self._heading else None
                yield csv_output.result_columns(chunk, result, heading)

        return csv_output.write_columns(self.path, tables())


def _as_json(output: _Output, status: Status, thermal_only: bool) -> dict[str, Any]:
    """In SI units, as at the last sample."""
    learning = {
        "learned": status.learned,
        "bias_deviation": status.bias_deviation,
        "drift_deg_per_min": status.drift_deg_per_min,
        "ready": status.ready,
        "taught_s": status.taught_s,
        "scale": status.scale,
        "gyro_matrix": np.ravel(status.matrix).tolist(),
        "set_aside": status.set_aside,
    }
    return {
        "file": str(output.recording.path),
        "output": str(output.path),
        "topic": output.topic or None,
        "samples": output.count,
        "bias": status.bias,
        **(dict.fromkeys(learning) if thermal_only else learning),
        "warnings": [*output.recording.warnings, *output.warnings],
    }


def _tell_bias(status: Status, settings: Settings) -> None:
    bias = ", ".join(f"{value / DEG:.4g}" for value in status.bias)
    print(f"The bias at the end is {bias} deg/s, after {status.still_s:.0f} s at rest.")
    if moving := [f"{name} for {s:.0f} s" for name, s in status.taught_s.items() if name != "rest"]:
        print(f"In motion it learned from {', '.join(moving)}.")
    print(f"From there on, expect a heading drift of {status.drift_deg_per_min:.2g} deg/min (one sigma).")
    if max(map(abs, status.scale)) >= _TOLD_SCALE:
        errors = ", ".join(f"{error:+.2%}" for error in status.scale)
        done = "it was removed" if settings.correct_scale else "--correct-scale removes it"
        print(f"The scale error is {errors} as far as the turns show it; {done}.")
    if np.abs(np.ravel(status.matrix) - IDENTITY).max() >= _TOLD_SCALE:
        numbers = ",".join(f"{round(value, 5) + 0.0:g}" for value in np.ravel(status.matrix))
        print("If `evaluate` shows that this helps, fix the learned matrix in place of --correct-scale:")
        print(f"  --gyro-matrix={numbers}")
