"""The simulated road, and `gyro-comp demo --bag`, which needs no ROS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.highlevel import AnyReader
from whole_recording import read

from gyro_compensation.cli.main import main
from gyro_compensation.core.units import DEG
from gyro_compensation.simulation import bags, simulate_gyro
from gyro_compensation.simulation.road import add_road

REST = simulate_gyro(200, 20)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_gyro_accelerometer_wheels_and_gnss_tell_of_one_motion(seed):
    road, moving = add_road(REST, seed), REST.time > 70
    np.testing.assert_array_equal(road.samples.rate[:1200], REST.rate[:1200])
    heading = np.cumsum((road.samples.rate - REST.rate)[:, 2]) / 20
    east, north, _ = road.velocity.T
    assert np.abs(np.angle((east + 1j * north) * np.exp(-1j * heading)))[moving].max() < 3 * DEG
    assert np.abs(np.hypot(east, north) - road.wheels[:, 0])[moving].max() < 0.2
    sideways = road.wheels[:, 0] * road.wheels[:, 1]
    assert np.polyfit(sideways, road.samples.accel[:, 1], 1)[0] == pytest.approx(1, abs=0.1)


def test_the_demo_writes_a_calibration_and_a_drive_with_an_outage(tmp_path, monkeypatch, capsys):
    for name, value in {"CALIBRATION_S": 30, "DRIVE_S": 100, "OUTAGE_S": (70, 90)}.items():
        monkeypatch.setattr(bags, name, value)
    assert main(["demo", "--bag", str(tmp_path / "bags")]) == 0
    assert "SIMULATED" in capsys.readouterr().out
    assert len(read(tmp_path / "bags/calibration")[1]) == 300
    samples, road = read(tmp_path / "bags/drive")[1], add_road(simulate_gyro(100, 20, 1), 1)
    np.testing.assert_array_equal(samples.rate, road.samples.rate)
    np.testing.assert_array_equal(samples.temperature[::20], road.samples.temperature[::20])
    with AnyReader([tmp_path / "bags/drive"]) as reader:
        stamps = [time / 1e9 for _, time, _ in reader.messages(reader.topics[bags.VELOCITY].connections)]
        assert reader.topics[bags.ODOM].msgcount == 1000 and reader.topics[bags.TRUTH].msgcount == 500
    assert np.diff(stamps).max() == pytest.approx(20.2)


@pytest.mark.parametrize(
    ("words", "cause"), [(".", "exists already"), ("a/b", "cannot write"), ("new rest.csv", "no FILE")]
)
def test_a_mistake_is_named_and_nothing_is_written(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rest.csv").touch()
    assert main(["demo", "--bag", *words.split()]) == 1
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["rest.csv"]
