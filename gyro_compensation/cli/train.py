"""`gyro-comp train`: fit a model file to the still stretches of recordings."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..core.files import check_output, write_whole
from ..core.model import parse_model
from ..training import train
from ..training.thermal import METHODS
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("-o", "--output", required=True, type=Path)
    parser.add_argument("--method", default="auto", choices=list(METHODS))
    parser.add_argument("--drift")
    options.add_reading_options(parser)
    options.add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    check_output(arguments.output, arguments.files)
    surveys = [options.survey_input(path, arguments) for path in arguments.files]
    content = train(surveys, method=arguments.method, drift=arguments.drift)
    write_whole(arguments.output, content)
    print(parse_model(content).describe())
