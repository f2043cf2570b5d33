"""The docs stay true: their commands and examples run, their links resolve, their names exist."""

import json
import re
import shlex
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from made_up_bags import Messages, noise

import gyro_compensation
from gyro_compensation.cli.main import COMMANDS, main
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import add_drive, simulate_gyro
from gyro_compensation.storage.state import encode_state

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "models/README.md"]
NEED_ROS = ("demo", "play")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


LINES = sorted(
    {
        line
        for page in PAGES
        if page.name != "tutorial.md"  # test_tutorial.py runs its commands in order
        for block in blocks(page, "sh")
        for line in block.splitlines()
        if line.startswith("gyro-comp ")
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Every file that an example names, simulated."""
    folder = tmp_path_factory.mktemp("examples")
    for seed, name in enumerate(("rest.csv", "still.csv", "run1.csv", "run2.csv", "run1", "run2")):
        write_csv(folder / name, [simulate_gyro(300, 5, seed)])
    write_csv(folder / "drive.csv", [add_drive(simulate_gyro(300, 5)).samples])
    Messages("ros1").imu(noise(50)).write(folder / "drive")
    (folder / "models").symlink_to(ROOT / "models")
    (folder / "model.onnx").write_bytes((ROOT / "models/simulated-gyro.onnx").read_bytes())
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("line", LINES)
def test_a_documented_command_runs(line, folder, monkeypatch, capsys, request):
    words = shlex.split(line, comments=True)[1:]
    if words == ["demo"]:
        pytest.skip("test_demo_command.py runs it")
    if "flight.ulg" in words:
        # No simulator writes PX4 logs, and the public one is too short to train on.
        log = request.getfixturevalue("data") / "logs/px4-cube.ulg"
        monkeypatch.chdir(folder)
        assert main([str(log) if word == "flight.ulg" else word for word in words]) == 1
        assert "rest" in capsys.readouterr().err.splitlines()[-1]
    elif words[0] in NEED_ROS:
        if not find_spec("rclpy"):
            pytest.skip("needs rclpy")
        command = [
            Path(sys.executable).with_name("gyro-comp"),
            *words,
            *(["--wait", "0"] * (words[0] == "play")),
        ]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
    else:
        monkeypatch.chdir(folder)
        assert main(words) == 0, capsys.readouterr().err
        assert capsys.readouterr().out


@pytest.mark.parametrize("name", COMMANDS)
def test_every_flag_is_documented(name, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    text = "".join((ROOT / "docs" / page).read_text() for page in ("commands.md", "recordings.md"))
    parameters = (ROOT / "docs/node.md").read_text()
    for flag in set(re.findall(r"^  (?:-\w(?: \S+)?, )?(--[\w-]+)", capsys.readouterr().out, re.M)):
        short = {"--output": "`-o"}.get(flag, flag)
        assert short in text or f"`{flag[2:].replace('-', '_')}" in parameters, flag


def test_the_library_example_prints_the_bias_and_the_turn(capsys):
    (example,) = blocks(ROOT / "docs/library.md", "python")
    assert len(example.splitlines()) <= 10
    exec(example, {})
    assert capsys.readouterr().out == "bias 0.020, rate 0.50\n"


def test_every_key_of_the_state_file_is_documented():
    section = (ROOT / "docs/library.md").read_text().split("## The state file")[1]
    compensator = gyro_compensation.Compensator()
    compensator.process(simulate_gyro(30, 5))
    state = json.loads(encode_state(compensator))
    assert [key for key in state | state["learned"] if f"`{key}`" not in section] == []


def test_the_public_names_are_the_documented_ones():
    section = (ROOT / "docs/library.md").read_text().split("\n## ")[1]
    _, names, members = re.split(r"^\| (?:Name|Member).*", section, flags=re.M)
    assert sorted(re.findall(r"^\| `(\w+)", names, re.M)) == gyro_compensation.__all__
    assert all(getattr(import_module("gyro_compensation"), name) for name in gyro_compensation.__all__)
    documented = {
        name for row in re.findall(r"^\| (`.*?) \|", members, re.M) for name in re.findall(r"`(\w+)", row)
    }
    assert documented <= set(dir(gyro_compensation.Compensator()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_resolve(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                anchor
            )


def test_the_readmes_headline_figures_are_those_of_the_results():
    def rows(text):
        cells = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines())
        return {row[0]: row[1:] for row in cells if row}

    headline = (ROOT / "README.md").read_text().split("## Headline figures")[1].split("## ")[0]
    results = rows((ROOT / "docs/results.md").read_text())
    gains = list(rows(headline).items())[2:]
    assert gains
    for measure, (tuned, held_out) in gains:
        assert [tuned, held_out] == [results[measure][column].split()[0] for column in (0, 3)]
    city = results["City drive with stops, IMU alone"]
    assert re.findall(r"(?:is|to) (\d+\.\d+)\.$", headline, re.M) == [cell.split()[0] for cell in city[2:4]]
    (cpu,) = re.findall(r"takes ([\d.]+) of the CPU", headline)
    assert results["The node"][0].endswith(f"({cpu})")
