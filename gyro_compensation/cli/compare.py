"""`gyro-comp compare`: rank every method on at-rest recordings, and say what to train."""

from __future__ import annotations

import argparse
import json
import shlex
import textwrap
from collections.abc import Iterator
from dataclasses import asdict, fields
from functools import partial
from pathlib import Path
from typing import Any

from ..allan.terms import TERMS
from ..analysis.stamps import StampMender
from ..analysis.wording import NOT_SHOWN, counted, figure
from ..core.samples import Samples
from ..core.settings import Settings
from ..core.units import DEG
from ..recordings import ReadOptions, Recording
from ..training.compare import Comparison, Row, compare, overall
from ..training.compare.comparison import DEFAULT_METHOD
from . import fitting, options
from .outputs import guard_outputs

# With fewer scored minutes, chance decides much of the order.
FEW_MINUTES = 10
_WIDTH = 110
_LEGEND = (
    "Errors are in deg/s, as geometric means of the axes. Rows that cannot be told apart share a rank (=).",
    "minute: the mean over a left-out minute with no observations, as a robot needs. It sets the rank.",
    "left out, fitted: the next block, about a second. Thermal methods get only the temperature.",
    "node: the whole compensator, whose own tracker works with or without a model.",
)


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_examples(parser, "compare run1.csv run2.csv --report compare.html")
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="one recording per power-up")
    parser.add_argument("--json", action="store_true", help="print the rows as JSON, per axis, in SI units")
    parser.add_argument("--seed", type=_seed, default=0, metavar="N", help="seed of every fit (default: 0)")
    options.add_report_option(parser)
    options.add_reading_options(parser)
    options.add_settings_options(parser)


def run(arguments: argparse.Namespace) -> None:
    fitting.check_distinct(arguments.files)
    guard_outputs([arguments.report], arguments.files)
    settings = options.settings_from(arguments)
    recordings = [options.open_input(path, arguments) for path in arguments.files]
    block_logs, _ = fitting.log_recordings(recordings, arguments)
    readers = [partial(_mended, recording) for recording in recordings]
    with fitting.progress_bar() as progress:
        result = compare(block_logs, readers, settings, seed=arguments.seed, progress=progress)

    command = _train_command(arguments, result.choice)
    rows = [_as_json(row, result, command) for row in result.rows]
    if arguments.json:
        print(json.dumps(rows, allow_nan=False))
    else:
        parts = [_table(result), _allan_lines(result), _advice(result), f"  {command}"]
        print(*filter(None, parts), sep="\n\n")
    if arguments.report:
        from ..reports import compare_report

        compare_report(arguments.report, arguments.files, rows)


def _mended(recording: Recording) -> Iterator[Samples]:
    """As they were logged."""
    return StampMender().watch(recording.chunks())


def _seed(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**32):
        raise argparse.ArgumentTypeError(f"it must be a whole number from 0 to {2**32 - 1}")
    return int(text)


def _as_json(row: Row, result: Comparison, command: str) -> dict[str, Any]:
    values = asdict(row)
    del values["train_options"], values["minute_errors"]
    if row.method == result.choice.method:
        values |= {"command": command, "pays": result.model_pays}
    return values


def _train_command(arguments: argparse.Namespace, choice: Row) -> str:
    """With the options that were needed to read the files."""
    # A name that starts with a dash would be read as an option.
    words = [f"./{path}" if str(path).startswith("-") else str(path) for path in arguments.files]
    words += ["-o", "model.onnx", *(choice.train_options or [])]
    words += ["--seed", str(arguments.seed)] if arguments.seed else []
    for item in (*fields(ReadOptions), *fields(Settings)):
        value = getattr(arguments, item.name, None)
        if value is not None and value is not False:
            words += [options.flag(item.name)] + ([] if value is True else [str(value)])
    return shlex.join(["gyro-comp", "train", *words])


def _table(result: Comparison) -> str:
    table = [
        ["", "method", "kind", "minute", "left out", "fitted", "train", "step"],
        ["", "", "", "deg/s", "deg/s", "deg/s", "s", "us"],
    ]
    scored = [row for row in result.rows if row.minute is not None]
    ranks = [row.rank for row in scored]
    table += [["=" * (ranks.count(row.rank) > 1) + str(row.rank), *_cells(row)] for row in scored]
    failed = [row for row in result.rows if row.minute is None]
    table += [[NOT_SHOWN, row.method, row.kind] for row in failed]
    widths = [max(len(cells[i]) for cells in table if i < len(cells)) for i in range(len(table[0]))]
    lines = [
        "  ".join(c.ljust(widths[i]) if i in (1, 2) else c.rjust(widths[i]) for i, c in enumerate(cells))
        for cells in table
    ]
    for place, row in enumerate(failed, len(lines) - len(failed)):
        lines[place] += f"  cannot run: {row.note}"
    title = f"Left out of every fit: {result.left_out} ({counted(result.minutes, 'minute')} scored)."
    return "\n".join([title, "", *lines, "", *_LEGEND])


def _cells(row: Row) -> list[str]:
    return [
        row.method,
        row.kind,
        *(figure(overall(errors) / DEG) for errors in (row.minute, row.held_out, row.in_sample)),
        NOT_SHOWN if row.train_s is None else f"{row.train_s:.1f}",
        NOT_SHOWN if row.step_s is None else f"{row.step_s * 1e6:.0f}",
    ]


def _allan_lines(result: Comparison) -> str:
    """For the default method alone: between methods the terms differ only by the noise of their fit."""
    row = next(row for row in result.rows if row.method == DEFAULT_METHOD)
    if not (row.allan_before and row.allan_after):
        return ""
    lines = [f"{'Allan terms':<14}" + "".join(f"{f'{t.symbol} {t.datasheet_unit}':>17}" for t in TERMS)]
    for label, terms in (("  raw", row.allan_before), (f"  after {DEFAULT_METHOD}", row.allan_after)):
        cells = (figure(overall(terms.get(term.symbol)) * term.to_datasheet) for term in TERMS)
        lines.append(f"{label:<14}" + "".join(f"{cell:>17}" for cell in cells))
    return "\n".join(lines)


def _advice(result: Comparison) -> str:
    alone, helped = (figure(overall(row.minute) / DEG) for row in (result.no_model, result.choice))
    if result.model_pays:
        text = f"Over a minute the node is off by {helped} deg/s with a model, and by {alone} without. Use:"
    else:
        text = "Here no model clearly improves on the node's own tracker. To train the default one anyway:"
    if result.minutes < FEW_MINUTES:
        text = f"So few minutes leave much of this order to chance: an hour at rest tells more. {text}"
    return textwrap.fill(text, _WIDTH)
