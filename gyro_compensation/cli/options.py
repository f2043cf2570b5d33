"""The options that several commands share, and the way from them to a recording."""

from __future__ import annotations

import json
import sys
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

from ..core.errors import SettingsError
from ..core.faults import Fault
from ..core.samples import Samples
from ..core.settings import Settings
from ..recordings import ReadOptions, Recording, RecordingError, open_recording

PROGRESS_DELAY_S = 2.0  # shorter work needs no progress bar
_LAYOUT = "{l_bar}{bar}| {remaining} left"
_Chunk = TypeVar("_Chunk")
_METAVARS = {"latitude_deg": "DEG", "heading_deg": "DEG", "sample_rate": "HZ", "instance": "N"}


def add_reading_options(parser: ArgumentParser) -> None:
    _add_fields(parser, "reading (needed only where the file does not say)", ReadOptions)


def add_settings_options(
    parser: ArgumentParser, *, covariance: bool = False, only: Collection[str] = ()
) -> None:
    """The node's settings, or `only` some. `covariance` adds those for a command that writes messages."""
    unused = () if covariance else ("covariance", "accel_covariance", "orientation")
    offered = set(only or (item.name for item in fields(Settings) if item.name not in unused))
    left_out = {item.name for item in fields(Settings)} - offered
    _add_fields(parser, "settings (as the node's parameters)", Settings, left_out)


def add_report_option(parser: ArgumentParser) -> None:
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a one-page report")


def add_json_option(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_examples(parser: ArgumentParser, *commands: str) -> None:
    parser.epilog = "\n".join(["examples:", *(f"  gyro-comp {command}" for command in commands)])
    parser.formatter_class = RawDescriptionHelpFormatter


def settings_from(arguments: Namespace) -> Settings:
    return _from_fields(Settings, arguments)


def reading_from(arguments: Namespace) -> ReadOptions:
    return _from_fields(ReadOptions, arguments)


def open_input(path: Path, arguments: Namespace, *, quiet: bool = False) -> Recording:
    """Open a recording, and tell what was inferred (unless `quiet`) and what is in doubt."""
    recording = open_recording(path, reading_from(arguments))
    for label in () if quiet else recording.inferred:
        print(printable(f"gyro-comp: {path}: {label}: {recording.facts[label]}"), file=sys.stderr)
    for text in recording.warnings:
        warn(f"{path}: {text}")
    return recording


def read_chunks(recording: Recording) -> Iterator[Samples]:
    return with_progress(recording, recording.chunks())


def with_progress(recording: Recording, chunks: Iterator[_Chunk], remark: str = "") -> Iterator[_Chunk]:
    """Pass on chunks that come from `recording`, then tell what damage was found on the way.

    An empty chunk is false. A recording with none but those raises RecordingError.
    """
    told, found = len(recording.warnings), False
    for chunk in _with_bar(recording, chunks, remark) if sys.stderr.isatty() else chunks:
        found = found or bool(chunk)
        yield chunk
    for text in recording.warnings[told:]:
        warn(f"{recording.path}: {text}")
    if not found:
        raise RecordingError(f"{recording.path} holds no samples that can be read")


def _with_bar(recording: Recording, chunks: Iterator[_Chunk], remark: str) -> Iterator[_Chunk]:
    from tqdm import tqdm

    with tqdm(
        desc=printable(recording.path.name) + remark,
        total=100,
        bar_format=_LAYOUT,
        delay=PROGRESS_DELAY_S,
        leave=False,
    ) as bar:
        for chunk in chunks:
            yield chunk
            bar.update(int(100 * min(recording.progress, 1.0)) - bar.n)


def with_count(steps: Sequence[int], doing: str) -> Iterable[int]:
    """Progress through a known number of steps."""
    from tqdm import tqdm

    return tqdm(steps, doing, bar_format=_LAYOUT, delay=PROGRESS_DELAY_S, leave=False, disable=None)


@contextmanager
def steps(doing: str) -> Iterator[Callable[[str], None]]:
    """Progress through an unknown number of steps. Call what it yields with the name of each."""
    from tqdm import tqdm

    layout = f"{{elapsed}} step {{n}}: {doing} {{desc}}"
    with tqdm(bar_format=layout, delay=PROGRESS_DELAY_S, leave=False, disable=None, mininterval=0) as bar:

        def begin(name: str) -> None:
            bar.set_description_str(printable(name), refresh=False)
            bar.update()

        yield begin


def tell(text: str) -> None:
    print(printable(text))


def print_json(content: Any) -> None:
    """JSON has no NaN or infinity, so those become null."""
    print(json.dumps(json.loads(json.dumps(content), parse_constant=lambda _: None)))


def warn(text: str) -> None:
    print(f"gyro-comp: warning: {printable(text)}", file=sys.stderr)


def warn_of(recording: Recording, faults: Iterable[str]) -> None:
    """Tell what the core found, unless the reader has said so already."""
    for text in faults:
        if text not in recording.warnings:
            warn(f"{recording.path}: {with_flags(text)}")


def with_flags(text: str) -> str:
    """The core's words, and what a command line can do about them."""
    if text == Fault.DEGREES.value:
        return f"{text} (--gyro-unit deg/s converts them)"
    return f"{text}; if that is the bias, raise {flag('max_bias_dps')}" if "max_bias_dps" in text else text


def printable(text: str) -> str:
    """Names come from the file, and a damaged one must not steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def flag(name: str) -> str:
    """The flag of a field of Settings or ReadOptions."""
    return "--" + name.removesuffix("_deg").replace("_", "-")


def _add_fields(parser: ArgumentParser, title: str, declared: Any, left_out: Collection[str] = ()) -> None:
    group = parser.add_argument_group(title)
    for item in fields(declared):
        if item.name in left_out:
            continue
        kind, choices = type(item.default), item.metadata["choices"]
        text = item.metadata["description"].replace("%", "%%")
        if kind is bool:
            group.add_argument(flag(item.name), dest=item.name, action="store_true", help=text)
            continue
        if kind is tuple:  # the setting reads its numbers from the text
            kind, text = str, f"{text} Put commas between them."
        elif declared is Settings and item.default == item.default != "":  # NaN stands for "not set"
            text += f" Default: {item.default}."
        metavar = None if choices else _METAVARS.get(item.name, item.name.split("_")[-1].upper())
        group.add_argument(
            flag(item.name), dest=item.name, type=kind, choices=choices, metavar=metavar, help=text
        )


def _from_fields(declared: Any, arguments: Namespace) -> Any:
    given = {item.name: getattr(arguments, item.name, None) for item in fields(declared)}
    try:
        return declared(**{name: value for name, value in given.items() if value is not None})
    except SettingsError as error:
        name, _, rest = str(error).partition(" ")
        raise SettingsError(f"{flag(name)} {rest}" if name in given else str(error)) from None
