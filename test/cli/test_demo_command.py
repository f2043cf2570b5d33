"""The demo as a user runs it: its own process, the real node, a folder outside the checkout."""

import importlib.util
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import simulate_gyro

pytestmark = pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="needs rclpy")
MAIN = "import sys; from gyro_compensation.cli.main import main; sys.exit(main())"


def demo(folder, *words):
    (script := folder / "gyro-comp").write_text(MAIN)
    command = [sys.executable, script, "demo", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600, check=False)


def worst(output):
    return [
        float(re.search(rf"  {label} +(\S+)", output)[1])
        for label in ("start-up bias removed", "compensated")
    ]


@pytest.mark.slow
def test_the_simulated_demo_is_labelled_and_gains(tmp_path):
    done = demo(tmp_path, "--report", "demo.html")
    assert done.returncode == 0, done.stderr
    assert "SIMULATED" in done.stdout
    assert "9000 messages in, 9000 out" in done.stdout
    baseline, compensated = worst(done.stdout)
    assert compensated < baseline / 20
    assert (tmp_path / "gyro-demo.png").read_bytes().startswith(b"\x89PNG")
    assert "simulated" in (tmp_path / "demo.html").read_text()


@pytest.mark.slow
def test_the_demo_on_a_recording(tmp_path):
    write_csv(tmp_path / "mine.csv", [replace(simulate_gyro(400, 2), temperature=None)])
    done = demo(tmp_path, "mine.csv", "-o", "mine.png")
    assert done.returncode == 0, done.stderr
    baseline, compensated = worst(done.stdout)
    assert compensated < baseline
    assert "no thermal part" in done.stdout
    assert (tmp_path / "mine.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [(["short.csv"], "short.csv: the sensor stands still for"), (["-o", "plot.pdf"], "the ending .png")],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, words, message):
    write_csv(tmp_path / "short.csv", [simulate_gyro(20, 5)])
    done = demo(tmp_path, *words)
    assert done.returncode == 1
    assert message in done.stderr.splitlines()[-1]
    assert {path.name for path in tmp_path.iterdir()} == {"gyro-comp", "short.csv"}
