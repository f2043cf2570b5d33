"""The tutorial's commands run as printed, and do what it says."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from gyro_compensation.cli.main import main
from gyro_compensation.recordings import ReadOptions, open_recording
from gyro_compensation.simulation import bags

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
PLAY, PLAY_WITH_CLOCK = (words for words in COMMANDS if words[:2] == ["gyro-comp", "play"])
(NODE,) = (words for words in COMMANDS if words[0] == "gyro_compensation_node")
LAUNCH, LAUNCH_FILTER, LAUNCH_BOTH = (words for words in COMMANDS if words[:2] == ["ros2", "launch"])
PATIENCE_S = 120


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where a reader has followed the steps that need no ROS."""
    folder = tmp_path_factory.mktemp("tutorial")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("ROS_HOME", str(folder))
        for words in OFFLINE:
            assert main(words[1:]) == 0, words
        yield folder


def test_a_reference_and_a_model_each_give_a_better_heading(folder):
    def heading_error(name):
        rates = np.vstack([chunk.rate for chunk in open_recording(folder / name, ReadOptions()).chunks()])
        return np.abs(np.cumsum((rates - truth)[round(60 * bags.DRIVE_RATE_HZ) :, 2])).max()

    truth = bags.simulated_road().truth
    alone = heading_error("alone.csv")
    assert heading_error("gnss.csv") < alone / 20
    assert heading_error("model.csv") < alone / 3
    assert "only forecast" in (folder / "alone.html").read_text()
    assert "only forecast" not in (folder / "gnss.html").read_text()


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


def driving(values):
    return values.get("Learning from") == "gravity" and values["State"] == "forecasting"


def test_the_nodes_diagnostics_are_like_the_sample(folder, tmp_path):
    found = watch([NODE, PLAY], tmp_path / "log", driving)
    shown = dict(re.findall(r"^- key: (.*)\n  value: (.*)", PAGE, re.M))
    shown["message"] = re.search(r"^message: '(.*)'", PAGE, re.M)[1]
    for key, value in shown.items():
        assert re.sub(r"-?[\d.]+", "#", found[key]) == re.sub(r"-?[\d.]+", "#", value)
    assert float(found["Bias [deg/s]"].split()[2]) == pytest.approx(-1.4, abs=0.1)


def test_the_launch_file_learns_from_the_bag(folder, tmp_path):
    need_packages("gyro_compensation")
    assert float(watch([LAUNCH, PLAY], tmp_path / "log", driving)["Temperature [degC]"]) > 15


def test_the_launch_file_takes_the_model_and_the_reference(folder, tmp_path):
    need_packages("gyro_compensation")
    # The player publishes a reference under the node's own name for it.
    play = [
        *PLAY,
        "--velocity-topic",
        bags.VELOCITY,
        "--ros-args",
        "-r",
        f"reference/velocity:={bags.VELOCITY}",
    ]
    found = watch(
        [LAUNCH_BOTH, play], tmp_path / "log", lambda now: "velocity" in now.get("Learning from", "")
    )
    assert found["Model"].endswith("model.onnx")


def test_the_filters_launch_file_has_the_arguments():
    need_packages("gyro_compensation")
    listed = subprocess.run(
        [*LAUNCH_FILTER, "--show-args"], capture_output=True, text=True, check=True
    ).stdout
    assert not [word for word in LAUNCH_FILTER[4:] if f"'{word.partition(':=')[0]}'" not in listed]


def test_the_filter_follows_the_gyro(folder, tmp_path):
    need_packages("gyro_compensation", "robot_localization", "tf2_ros")
    log = tmp_path / "log"
    watch([LAUNCH_FILTER, PLAY_WITH_CLOCK], log, lambda _: "heading follows the gyro" in log.read_text())
    assert "the filter's heading follows the gyro" in PAGE
