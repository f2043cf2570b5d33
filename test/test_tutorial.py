"""The tutorial's commands run as printed, and do what it says."""

import io
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gyro_compensation.cli.main import main
from gyro_compensation.simulation import bags, true_bias

pytestmark = pytest.mark.slow
# Now and not within a test, since the rclpy wheels restart Python.
rclpy = find_spec("rclpy") and import_module("rclpy")

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()
COMMANDS = [
    shlex.split(line)
    for block in re.findall(r"^```sh\n(.*?)^```", PAGE, re.M | re.S)
    for line in block.splitlines()
]
OFFLINE = [words for words in COMMANDS if words[0] == "gyro-comp" and words[1] != "play"]
(PLAY,) = (words for words in COMMANDS if words[:2] == ["gyro-comp", "play"])
(NODE,) = (words for words in COMMANDS if words[0] == "gyro_compensation_node")
(LAUNCH,) = (words for words in COMMANDS if words[:2] == ["ros2", "launch"])
PARKED = round(60 * bags.DRIVE_RATE_HZ)
PATIENCE_S = 120


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where a reader has followed the steps that need no ROS."""
    folder = tmp_path_factory.mktemp("tutorial")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("ROS_HOME", str(folder))
        for words in OFFLINE:
            with redirect_stdout(io.StringIO()) as said:
                assert main(words[1:]) == 0, words
            if words[1] == "evaluate":
                (folder / ("with-model.txt" if "-m" in words else "plain.txt")).write_text(said.getvalue())
        yield folder


def scores(path):
    return {
        name: float(value) for name, value in re.findall(r"^  (\S.*?) +([\d.]+)\b", path.read_text(), re.M)
    }


def applied(folder, output, *options):
    """The table of the tutorial's command that writes `output`, from the end of the stop on."""
    (words,) = (words for words in OFFLINE if output in words)
    assert main([*words[1 : words.index("-o")], "-o", str(folder / "table.csv"), *options]) == 0
    return pd.read_csv(folder / "table.csv")[PARKED:]


def heading_error(table):
    rate = table["gz [rad/s]"].to_numpy() - bags.simulated_road().truth[PARKED:, 2]
    return np.degrees(np.cumsum(rate)) / bags.DRIVE_RATE_HZ


def test_the_scores_and_the_advice_are_those_on_the_page(folder):
    found, shown = scores(folder / "plain.txt"), re.findall(r"^\| (.*?) \| (\d+) \|$", PAGE, re.M)
    assert len(shown) == 4
    for name, value in shown:
        assert found[name] == pytest.approx(float(value), abs=0.5)
    assert f"  {shlex.join(LAUNCH)}\n" in (folder / "plain.txt").read_text()
    assert scores(folder / "with-model.txt")["model"] < 4
    assert f"{shlex.join(LAUNCH)} model:=" in (folder / "with-model.txt").read_text()


def test_the_advised_score_and_the_band_hold_against_the_ground_truth(folder):
    table = applied(folder, "causal.csv", "--extra-columns")
    error = heading_error(table)
    true_score = np.sqrt(np.mean((error[PARKED:] - error[:-PARKED]) ** 2))
    assert scores(folder / "plain.txt")["velocity /gnss/velocity + wheels /odom"] == pytest.approx(
        true_score, abs=0.11
    )
    assert (
        main(["apply", str(folder / "tutorial/drive"), "-o", str(folder / "alone.csv"), "--extra-columns"])
        == 0
    )
    truths = true_bias(bags.simulated_road().samples.time, seed=1)[PARKED:].T
    for run in (table, pd.read_csv(folder / "alone.csv")[PARKED:]):
        for axis, truth in zip("xyz", truths, strict=True):
            assert (
                abs(run[f"bias_{axis} [rad/s]"] - truth) < 2 * run[f"bias_sigma_{axis} [rad/s]"]
            ).mean() > 0.9


def test_hindsight_keeps_the_heading_within_two_degrees(folder):
    assert np.abs(heading_error(applied(folder, "best.csv"))).max() < 2


@contextmanager
def terminal(words, log):
    program = shutil.which(words[0], path=Path(sys.executable).parent) or words[0]
    # Told that no terminal will do so, launch passes the signal on to its nodes.
    extra = ["--noninteractive"] * (words[0] == "ros2")
    with log.open("a") as output:
        process = subprocess.Popen([program, *words[1:], *extra], stdout=output, stderr=output)
    try:
        yield
    finally:
        process.send_signal(signal.SIGINT)
        process.wait(PATIENCE_S)


def watch(commands, log, done):
    """Run each in its own terminal until `done` holds of the node's diagnostics, and give those."""
    if not rclpy:
        pytest.skip("needs rclpy")
    from diagnostic_msgs.msg import DiagnosticArray
    from rclpy.executors import SingleThreadedExecutor

    from gyro_compensation.ros.session import start_ros

    (name,), latest = re.findall(r"^name: '(.*)'", PAGE, re.M), {}

    def hear(array):
        for status in array.status:
            if status.name == name:
                latest.update({item.key: item.value for item in status.values}, message=status.message)

    with ExitStack() as stack:
        start_ros([], context := rclpy.Context())
        stack.callback(rclpy.shutdown, context=context)
        stack.callback((node := rclpy.create_node("echo", context=context)).destroy_node)
        stack.callback((executor := SingleThreadedExecutor(context=context)).shutdown)
        node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
        executor.add_node(node)
        for words in commands:
            stack.enter_context(terminal(words, log))
        end = time.monotonic() + PATIENCE_S
        while not (latest and done(latest)):
            assert time.monotonic() < end, (latest, log.read_text())
            executor.spin_once(0.1)
    return latest


def need_packages(*packages):
    pytest.importorskip("launch_ros")
    from ament_index_python import get_packages_with_prefixes

    if not shutil.which("ros2") or not set(packages) <= set(get_packages_with_prefixes()):
        pytest.skip(f"needs a sourced workspace with {', '.join(packages)}")


def learning(values):
    return values.get("Learning from") == "gravity, velocity, wheels" and values["Ready"] == "yes"


def test_the_nodes_diagnostics_are_like_the_sample(folder, tmp_path):
    found = watch([NODE, PLAY], tmp_path / "log", learning)
    shown = dict(re.findall(r"^- key: (.*)\n  value: '?(.*?)'?$", PAGE, re.M))
    shown["message"] = re.search(r"^message: '(.*)'", PAGE, re.M)[1]
    for key, value in shown.items():
        assert re.sub(r"-?[\d.]+", "#", found[key]) == re.sub(r"-?[\d.]+", "#", value)
    assert 0.3 < float(found["Expected heading drift [deg/min]"]) < 3


def test_the_advised_launch_line_learns_from_the_bag(folder, tmp_path):
    need_packages("gyro_compensation")
    # The player publishes a reference under the node's own name for it.
    play = [*PLAY, "--ros-args", "-r", f"reference/velocity:={bags.VELOCITY}"]
    found = watch([[*LAUNCH, "model:=model.onnx"], play], tmp_path / "log", learning)
    assert float(found["Temperature [degC]"]) > 15 and found["Model"].endswith("model.onnx")


def test_robot_localization_follows_the_gyro_on_the_same_bag(folder, tmp_path):
    need_packages("gyro_compensation", "robot_localization", "tf2_ros")
    launch = [
        *LAUNCH[:3],
        "robot_localization.launch.py",
        "odom_topic:=/odom",
        "imu_rpy_deg:=0 0 0",
        "use_sim_time:=true",
    ]
    log = tmp_path / "log"
    watch([launch, [*PLAY, "--clock"]], log, lambda _: "heading follows the gyro" in log.read_text())
