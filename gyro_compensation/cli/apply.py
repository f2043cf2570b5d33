"""`gyro-comp apply`: compensate a recording as the node would."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ..core.compensator import Compensator
from ..core.files import check_output
from ..core.model import load_model
from ..recordings import write_csv
from . import options


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT")
    parser.add_argument("-m", "--model", type=Path)
    parser.add_argument("--mode", choices=("full", "thermal"), default="full")
    options.add_reading_options(parser)
    options.add_settings_options(parser, covariance=True)


def run(arguments: Namespace) -> None:
    check_output(arguments.output, [arguments.file])
    model = load_model(arguments.model) if arguments.model else None
    settings = options.settings_from(arguments)
    compensator = Compensator(settings, model, thermal_only=arguments.mode == "thermal")
    chunks = options.read_chunks(options.open_input(arguments.file, arguments))
    write_csv(arguments.output, (replace(chunk, rate=compensator.process(chunk).rate) for chunk in chunks))
    for text in compensator.faults_seen():
        options.warn(text)
