"""`--help`, the manual's flag tables and the progress bar."""

import re
import shlex
import sys
from argparse import ArgumentParser
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest

from gyro_compensation.cli import options
from gyro_compensation.cli.main import COMMANDS, main
from gyro_compensation.core.faults import Fault
from gyro_compensation.recordings import ReadOptions, write_csv
from gyro_compensation.simulation import simulate_gyro

ROOT = Path(__file__).parents[2]


def parser_of(name):
    parser = ArgumentParser()
    import_module(f"gyro_compensation.cli.{name}").configure(parser)
    return parser


def section(page, title):
    return (ROOT / "docs" / page).read_text().split(f"\n## {title}\n")[1].split("\n## ")[0]


def flag_rows(text):
    rows = re.findall(r"^\| (`-.*?) \| (.*) \|$", text, re.M)
    return {flag: meaning for flags, meaning in rows for flag in re.findall(r"`(-[\w-]+)", flags)}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_ends_with_examples_that_the_command_takes(name):
    parser = parser_of(name)
    examples = parser.format_help().split("\nexamples:\n")[1].splitlines()
    assert 1 <= len(examples) <= 2
    for line in examples:
        assert shlex.split(line)[:2] == ["gyro-comp", name]
        parser.parse_args(shlex.split(line)[2:])


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_table_has_its_flags_choices_and_defaults(name):
    own = [a for a in parser_of(name)._optionals._group_actions if a.dest not in ("help", "report")]
    rows = flag_rows(section("commands.md", f"gyro-comp {name}"))
    assert set(rows) == {flag for action in own for flag in action.option_strings}
    for action in own:
        meaning = rows[action.option_strings[-1]]
        if type(action.default) in (int, float):
            assert f"default {action.default:g})" in meaning
        if action.dest != "method":  # those have a page of their own
            assert all(f"`{choice}`" in meaning for choice in action.choices or ())


def test_the_table_of_reading_options_has_them_all():
    rows = flag_rows(section("recordings.md", "Reading options"))
    assert set(rows) == {options.flag(item.name) for item in fields(ReadOptions)}


def test_the_messages_that_troubleshooting_quotes_exist():
    source = "".join(path.read_text() for path in (ROOT / "gyro_compensation/core").rglob("*.py"))
    source += "".join(fault.value for fault in Fault)
    quoted = re.findall(r'^\| "(.*?)"', (ROOT / "docs/troubleshooting.md").read_text(), re.M)
    assert quoted and [words for words in quoted if words not in source] == []


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_on_a_terminal(terminal, tmp_path, capsys, monkeypatch):
    write_csv(tmp_path / "log.csv", [simulate_gyro(10, 10)])
    monkeypatch.setattr(options, "PROGRESS_DELAY_S", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    assert main(["info", str(tmp_path / "log.csv")]) == 0
    assert ("%|" in capsys.readouterr().err) == terminal
