"""What the commands that fit models share."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from ..analysis.block_log import BlockLog, log_blocks
from ..analysis.stamps import StampMender
from ..analysis.thermometer import without_wraps
from ..analysis.wording import counted
from ..core.errors import SettingsError
from ..recordings import Recording
from . import options


def check_distinct(paths: Sequence[Path]) -> None:
    """A recording given twice would be scored on the data it was fitted to."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise SettingsError("a recording is named twice: give each one once")


def log_recordings(recordings: Sequence[Recording], arguments: Namespace) -> tuple[list[BlockLog], list[str]]:
    """For each recording one row per block; and notes on false temperatures, which are left out."""
    block_logs, notes = without_wraps([_log(recording, arguments) for recording in recordings])
    for text in notes:
        options.warn(text)
    return block_logs, notes


def _log(recording: Recording, arguments: Namespace) -> BlockLog:
    mender = StampMender()
    result = log_blocks(mender.watch(options.read_chunks(recording)), options.settings_from(arguments))
    if mender.mended:
        options.warn(f"{recording.path}: ignored {counted(mender.mended, 'stray stamp')}, and kept the rates")
    for text in result.warnings:
        options.warn(f"{recording.path}: {text}")
    return result


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yields a function to be told what is being done, and the share of the work behind."""
    with tqdm(
        total=100,
        bar_format="{l_bar}{bar}|",
        delay=options.PROGRESS_DELAY_S,
        mininterval=0,
        miniters=0,
        leave=False,
        disable=not sys.stderr.isatty(),
    ) as bar:

        def tell(label: str, fraction: float) -> None:
            bar.set_description(label, refresh=False)
            bar.update(int(100 * fraction) - bar.n)

        yield tell
        tell("done", 1.0)
