"""`gyro-comp info`: what was understood of recordings, model files and state files."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..core.errors import GyroCompensationError
from ..storage.model import load_model
from ..storage.state import FORMAT as STATE_FORMAT
from . import options
from .describe import Description
from .describe.models import describe_fleet, describe_model
from .describe.recording import describe_recording
from .describe.state import describe_state

_ONNX_FIRST_BYTE = b"\x08"  # the tag of the format's version; no text or bag begins with it
_START_BYTES = 1 << 12


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="a recording, a state file, or one or many models"
    )
    options.add_json_option(parser)
    options.add_reading_options(parser)
    options.add_settings_options(parser)
    options.add_examples(parser, "info serial.txt --sample-rate 100 --gyro-unit deg/s", "info fleet/*.onnx")


def run(arguments: Namespace) -> int:
    """One file that cannot be read does not hide the others, but sets the exit status."""
    paths, many = arguments.files, len(arguments.files) > 1
    fleet = many and all(map(_is_model, paths))
    described: list[Description] = []
    models = []
    for path in paths:
        try:
            if fleet:
                models.append((path, load_model(path)))
            else:
                described.append(_describe(path, arguments))
        except GyroCompensationError as error:
            print(f"gyro-comp: error: {options.printable(str(error))}", file=sys.stderr)
    failed = len(described) + len(models) < len(paths)
    if models:
        described = [describe_fleet(models)]
    if described and arguments.json:
        values = [each.values for each in described]
        options.print_json(values if many and not fleet else values[0])
    elif described:
        print("\n\n".join(each.text for each in described))
    return int(failed)


def _describe(path: Path, arguments: Namespace) -> Description:
    if _is_model(path):
        return describe_model(path, load_model(path), titled=len(arguments.files) > 1)
    if STATE_FORMAT.encode() in _start(path):
        return describe_state(path)
    return describe_recording(path, arguments)


def _is_model(path: Path) -> bool:
    start = _start(path)
    return path.suffix.lower() == ".onnx" or (start.startswith(_ONNX_FIRST_BYTE) and b"gyro_comp" in start)


def _start(path: Path) -> bytes:
    """Empty for what cannot be read, which its reader then words."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_START_BYTES)
    except OSError:
        pass
    return b""
