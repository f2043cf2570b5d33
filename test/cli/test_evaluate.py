import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml
from made_up_bags import Messages
from whole_recording import read

from gyro_compensation.cli.main import main
from gyro_compensation.core.units import DEG
from gyro_compensation.evaluation import inputs
from gyro_compensation.recordings import write_csv
from gyro_compensation.recordings.bags.bag import Bag
from gyro_compensation.simulation import add_drive, simulate_gyro
from gyro_compensation.simulation.road import add_road

ROOT = Path(__file__).parents[2]
MODEL = ROOT / "models/simulated-gyro.onnx"
HZ = 10
ROAD = add_road(simulate_gyro(150, HZ), start_s=0)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """A drive with no stop, a sound velocity, a mirrored one, and a temperature in a plain float."""
    m, none = Messages("sqlite3"), np.zeros(9)
    level = m.make("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0)
    for row, step in enumerate(ROAD.samples.time * 100):
        parts = m.vector(ROAD.samples.rate[row]), none, m.vector(ROAD.samples.accel[row]), none
        m.add("/imu/data", step, m.make("sensor_msgs/Imu", m.stamped(step, "imu"), level, none, *parts))
        m.add("/imu/temp", step, m.make("std_msgs/Float64", ROAD.samples.temperature[row]))
        m.velocity(step, "TwistStamped", ROAD.velocity[row], topic="/gnss/enu")
        m.velocity(step, "TwistStamped", ROAD.velocity[row, [1, 0, 2]], topic="/gnss/ned")
    return m.write(tmp_path_factory.mktemp("evaluate") / "my drive")


def evaluate(capsys, *words):
    assert main(["evaluate", *map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_advice_can_be_followed_and_gives_a_better_heading(bag, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["evaluate", str(bag), "--report", "report.html"]) == 0
    said = capsys.readouterr().out
    assert "The package helps" in said and "/gnss/ned is mirrored" in said
    (command,) = re.findall(r"^  gyro-comp (.*)", said, re.M)
    assert main(shlex.split(command)) == 0
    left = (read(tmp_path / "compensated.csv")[1].rate - ROAD.truth)[-30 * HZ :, 2].mean()
    assert abs(left) < 0.05 * DEG

    (launch,) = re.findall(r"^  ros2 launch gyro_compensation compensate.launch.py (.*)", said, re.M)
    assert dict(word.split(":=") for word in launch.split()) == {
        "imu_topic": "/imu/data",
        "temperature_topic": "/imu/temp",
        "velocity_topic": "/gnss/enu",
        "config": "gyro.yaml",
    }
    (config,) = re.findall(r"^  (/\*\*.*)", said, re.M)
    parameters = {"temperature_type": "std_msgs/msg/Float64", "temperature_field": "data"}
    assert yaml.safe_load(config) == {"/**": {"ros__parameters": parameters}}
    page = (tmp_path / "report.html").read_text()
    assert "velocity /gnss/enu (advised)" in page and "/gnss/ned is mirrored" in page and launch in page


def test_the_json_and_that_the_bag_is_read_once(bag, capsys, monkeypatch):
    read_messages, messages = [], Bag.messages

    def counted(self, channels):
        for message in messages(self, channels):
            read_messages.append(message[1].topic)
            yield message

    monkeypatch.setattr(Bag, "messages", counted)
    result = evaluate(capsys, bag, "--latitude", "-33", "--temperature-topic", "none")
    assert read_messages.count("/gnss/enu") == len(ROAD.heading)
    assert read_messages.count("/imu/data") < 1.1 * len(ROAD.heading)
    assert [each["name"] for each in result["set_ups"]][:3] == ["raw", "start-up mean", "alone"]
    given = ["--temperature-topic", "none", "--latitude=-33.0"]
    assert result["set_ups"][2]["flags"] == given
    assert result["recommended"]["flags"] == [*given, "--velocity-topic", "/gnss/enu"]
    assert result["recommended"]["parameters"] == {"latitude_deg": -33.0}
    assert (result["outcome"], result["truth"]["source"]) == ("helps", "/gnss/enu")
    assert [each["topic"] for each in result["references"] if each["fault"]] == ["/gnss/ned"]


def test_a_reference_that_is_turned_off_is_not_tried_and_missing_figures_are_null(bag, capsys):
    result = evaluate(capsys, bag, "--velocity-topic", "none")
    assert (result["outcome"], result["truth"], result["references"]) == ("cannot tell", None, [])
    assert [each["heading_deg_per_min"] for each in result["set_ups"]] == [None] * 3


@pytest.mark.slow
def test_a_model_and_a_state_file_are_tried_and_left_as_they_are(tmp_path, capsys):
    table, state = tmp_path / "drive.csv", tmp_path / "state.json"
    write_csv(table, [add_drive(simulate_gyro(440, 5, 1), start_s=20, drive_s=180, stop_s=30).samples])
    assert main(["apply", str(table), "-o", str(tmp_path / "out.csv"), "--state-file", str(state)]) == 0
    saved, _ = state.read_bytes(), capsys.readouterr()
    result = evaluate(capsys, table, "-m", MODEL, "--state-file", state)
    errors = {each["name"]: each["heading_deg_per_min"] for each in result["set_ups"]}
    assert errors["model"] < errors["alone"] / 2 and errors["state file"] != errors["alone"]
    assert state.read_bytes() == saved
    state.write_text("{")
    assert main(["evaluate", str(table), "--state-file", str(state), "-m", str(MODEL)]) == 0
    said = capsys.readouterr()
    assert f"{state} is damaged" in said.err and state.read_text() == "{"
    assert f"model:={MODEL.resolve()}" in said.out


def test_a_long_recording_is_cut_short_and_that_is_said(bag, capsys, monkeypatch):
    monkeypatch.setattr(inputs, "MOST_SAMPLES", 600)
    assert main(["evaluate", str(bag)]) == 0
    said = capsys.readouterr().out
    assert "lasts 59.9 s" in said and "Only the first 600 samples" in said


def test_bad_arguments_get_one_line(bag, tmp_path, capsys):
    write_csv(table := tmp_path / "log.csv", [simulate_gyro(3, HZ)])
    for words, cause in (
        ([bag, "--truth-topic", "/mocap"], "which has /gnss/enu, /gnss/ned"),
        ([table, "--truth-topic", "/mocap"], "this is no bag"),
        ([table, "--state-file", tmp_path / "none.json"], "no state file"),
        ([table, "--report", table], "would overwrite"),
    ):
        assert main(["evaluate", *map(str, words)]) == 1
        assert cause in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.slow
def test_the_huskys_wheels_are_no_pose_and_its_vertical_is_y(data, capsys):
    assert main(["evaluate", str(data / "bags/husky-drive.bag")]) == 0
    said = capsys.readouterr().out
    assert "sensor's y axis" in said and "wheels /husky_velocity_controller/odom" in said
    assert "pose_topic" not in said and "cannot tell" in said
