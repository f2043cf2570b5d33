"""PX4 logs through the commands: axes, thinned topics, a switch of gyros, and the parameter file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from px4_logs import gyro_rows, write_ulog
from scipy.spatial.transform import Rotation
from whole_recording import read, warned

from gyro_compensation.cli.main import main
from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.core.units import DEG
from gyro_compensation.recordings import ReadOptions, open_recording, px4_axes, ulog, write_csv
from gyro_compensation.simulation import simulate_gyro
from gyro_compensation.storage.model import load_model

V1 = Path(__file__).parents[1] / "fixtures/model-v1.onnx"
CUBIC = ["--method", "polynomial"]
DEVICE = 2490378
# What ROS sees, and the same gyro as PX4 logs it: on a board that faces right, before its calibration.
IN_ROS = simulate_gyro(300, 5, seed=1)
OFFSET = np.array([0.03, -0.01, 0.02])
RAW = replace(IN_ROS, rate=IN_ROS.rate[:, [1, 0, 2]] * -1 + OFFSET)
PARAMETERS = {"SENS_BOARD_ROT": 2, "CAL_GYRO1_ID": DEVICE, "CAL_GYRO1_ROT": -1, "MAV_SYS_ID": 7}
PARAMETERS |= {f"CAL_GYRO1_{axis}OFF": value for axis, value in zip("XYZ", OFFSET.tolist(), strict=True)}


def run(*words):
    return main(list(map(str, words)))


def raw_log(path, device=DEVICE, status=(), **parameters):
    topics = {("sensor_gyro", 1): gyro_rows(RAW, device)}
    topics |= {("vehicle_imu_status", n): [(1, *row)] for n, row in enumerate(status)}
    return write_ulog(path, topics, **PARAMETERS | parameters)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A log, with the model and the parameter file trained from it."""
    folder = tmp_path_factory.mktemp("px4")
    log = raw_log(folder / "a.ulg", status=[(5, 800), (DEVICE, 405)])
    words = ["-o", folder / "m.onnx", "--px4", folder / "a.params", "--drift", "arima"]
    assert run("train", log, *CUBIC, *words) == 0
    return folder


def applied(path, model, folder, mode="thermal"):
    assert run("apply", path, "-m", model, "--mode", mode, "-o", folder / "out.csv") == 0
    return read(folder / "out.csv")[1].rate


def test_a_model_from_a_log_fits_the_gyro_in_ros_and_in_its_own_log(folder, tmp_path):
    write_csv(tmp_path / "mavros.csv", [IN_ROS])
    for path in (tmp_path / "mavros.csv", folder / "a.ulg"):
        left = applied(path, folder / "m.onnx", tmp_path)
        assert np.abs(left.reshape(5, -1, 3).mean(axis=1)).max() < 0.02 * DEG
    assert "ROS topic" in load_model(folder / "m.onnx").describe()


def test_the_drift_part_and_the_scores_are_turned_with_the_curve(folder):
    model = load_model(folder / "m.onnx")
    turned = model.for_recording(open_recording(folder / "a.ulg").frame)
    assert_allclose(turned.info.scores["raw"], np.array(model.info.scores["raw"])[[1, 0, 2]])
    in_ros, in_log = model.forecaster(), turned.forecaster()
    for rate in IN_ROS.rate[:50]:
        in_ros.update(1.0, rate)
        in_log.update(1.0, -rate[[1, 0, 2]])
    assert_allclose(in_log.forecast(), -in_ros.forecast()[[1, 0, 2]], atol=1e-12)


def test_a_version_1_model_acts_on_a_log_in_the_logs_own_axes(folder, tmp_path):
    write_csv(tmp_path / "same.csv", [read(folder / "a.ulg")[1]])
    assert_allclose(read(tmp_path / "same.csv")[1].rate, RAW.rate, atol=1e-8)
    assert_array_equal(applied(folder / "a.ulg", V1, tmp_path), applied(tmp_path / "same.csv", V1, tmp_path))
    assert "train again" in replace(load_model(V1).info, recordings=("flight.ulg",)).describe()


@pytest.mark.parametrize("mounting", range(41))
def test_each_mounting_is_scipys_rotation(mounting):
    level = {"SENS_BOARD_X_OFF": 1.0, "SENS_BOARD_Y_OFF": -3.0}
    frame = px4_axes.raw_frame(
        {"SENS_BOARD_ROT": 4, "CAL_GYRO0_ID": 9, "CAL_GYRO0_ROT": mounting, **level}, 9
    )
    turns = ((180, 0, 0), (1, -3, 0), px4_axes._MOUNTINGS[mounting])
    flip, levelling, board = (Rotation.from_euler("xyz", angles, degrees=True) for angles in turns)
    assert_allclose(frame.rotation, (flip * levelling * board).as_matrix(), atol=1e-9)


def test_an_unknown_mounting_is_named(tmp_path):
    assert warned(open_recording(raw_log(tmp_path / "a.ulg", SENS_BOARD_ROT=100)), "SENS_BOARD_ROT")


def test_in_the_public_log_the_raw_and_the_combined_topic_agree_in_ros_axes(data):
    means = []
    for instance in (-1, 0):
        recording = open_recording(data / "logs/px4-cube.ulg", ReadOptions(instance=instance))
        recording.use_ros_axes()
        (samples,) = recording.chunks()
        means.append((samples.rate.mean(axis=0), np.nanmean(samples.accel, axis=0)))
        assert means[-1][1][2] > 9
    # The raw topic has six samples, PX4's offsets are ten times this, and its levelling moves gravity by 0.5.
    assert_allclose(means[0][0], means[1][0], atol=0.004)
    assert_allclose(means[0][1], means[1][1], atol=0.2)
    assert recording.thinning == pytest.approx(409, rel=0.02)


def test_the_noise_of_a_thinned_topic_is_that_at_the_drivers_rate(folder):
    assert_allclose(load_model(folder / "m.onnx").info.noise_density, 0.009 * DEG / 9, rtol=0.3)


def test_allan_refuses_a_thinned_topic_but_not_a_whole_one(folder, tmp_path, capsys):
    for log, words in (
        (folder / "a.ulg", "of the driver's 405"),
        (raw_log(tmp_path / "b.ulg"), "kept 5 Hz"),
    ):
        assert run("allan", log, "--kalibr", tmp_path / "imu.yaml") == 1
        assert words in capsys.readouterr().err and not (tmp_path / "imu.yaml").exists()
    whole = write_ulog(tmp_path / "c.ulg", {("sensor_gyro", 0): gyro_rows(simulate_gyro(30, 200), DEVICE)})
    assert run("allan", whole) == 0


def test_train_names_what_is_doubtful_in_the_logs(tmp_path, capsys):
    logs = [raw_log(tmp_path / f"{device}.ulg", device, TC_G_ENABLE=1) for device in (11, 12)]
    assert run("train", *logs, "-o", tmp_path / "m.onnx", *CUBIC) == 0
    notes = " ".join(load_model(tmp_path / "m.onnx").info.notes)
    assert all(words in notes for words in ("different gyros (11, 12)", "too high", "TC_G_ENABLE"))
    assert run("train", *logs, "-o", tmp_path / "m.onnx", *CUBIC, "--px4", tmp_path / "a.params") == 1
    assert "devices 11, 12" in capsys.readouterr().err


@pytest.mark.parametrize("slice_bytes", [20_000, 1 << 22])
def test_after_a_switch_of_gyros_only_one_is_read(tmp_path, monkeypatch, slice_bytes):
    monkeypatch.setattr(ulog, "SLICE_BYTES", slice_bytes)
    time = np.arange(1, 101, 0.1).round(1)
    device = np.where((time < 2) | (time >= 80), 11, 12)
    topics = {
        ("sensor_selection", 0): [(0.5, 11), (2, 12), (80, 11)],
        ("sensor_gyro", 0): [(t, 11, 0, 0, 0, 20) for t in range(101)],
        ("sensor_gyro", 1): [(t, 12, 0, 0, 0, 40) for t in range(101)],
        ("sensor_combined", 0): [(t, 0, 0, d, 0, 0, -9.8) for t, d in zip(time, device, strict=True)],
    }
    log = write_ulog(tmp_path / "a.ulg", topics)
    for options, kept, celsius in (({}, 12, 40), ({"imu_topic": "sensor_combined", "instance": 0}, 11, 20)):
        recording, samples = read(log, **options)
        assert_allclose(samples.time, time[device == kept])
        assert set(samples.rate[:, 2]) == {kept} and np.nanmax(abs(samples.temperature - celsius)) == 0
        assert sum("switched gyros" in text for text in recording.warnings) == 1


def rows_of(path):
    return [line.split("\t") for line in path.read_text().splitlines() if not line.startswith("#")]


def px4_offset(parameters, prefix, celsius):
    """What PX4 subtracts, in its single precision."""
    value = {name.removeprefix(prefix): np.float32(text) for name, text in parameters.items()}
    delta = np.clip(np.float32(celsius), value["TMIN"], value["TMAX"]) - value["TREF"]
    return [sum(value[f"X{power}_{axis}"] * delta**power for power in range(4)) for axis in range(3)]


def test_px4_evaluates_the_parameters_to_the_models_output_in_raw_axes(folder):
    rows = rows_of(folder / "a.params")
    parameters = {name: value for _, _, name, value, _ in rows}
    assert (parameters["TC_G0_ID"], parameters["TC_G_ENABLE"], len(rows)) == (str(DEVICE), "1", 17)
    assert {name for _, _, name, _, kind in rows if kind != "9"} == {"TC_G0_ID", "TC_G_ENABLE"}
    assert {(vehicle, component) for vehicle, component, *_ in rows} == {("7", "1")}
    thermal = Thermal(load_model(folder / "m.onnx"))
    for celsius in range(-20, 90, 5):
        raw = OFFSET - thermal.update(celsius, 1)[[1, 0, 2]]
        assert_allclose(px4_offset(parameters, "TC_G0_", celsius), raw, atol=1e-8)


def test_parameters_from_another_file_are_not_switched_on_and_take_a_vehicle_id(tmp_path, capsys):
    write_csv(tmp_path / "rest.csv", [RAW])
    words = [
        "train",
        tmp_path / "rest.csv",
        "-o",
        tmp_path / "m.onnx",
        *CUBIC,
        "--px4",
        tmp_path / "a.params",
    ]
    assert run(*words, "--px4-vehicle", 0) == 1
    assert run(*words, "--px4-vehicle", 42) == 0
    assert "set TC_G0_ID" in capsys.readouterr().err
    assert "TC_G_ENABLE" not in (tmp_path / "a.params").read_text()
    assert {row[0] for row in rows_of(tmp_path / "a.params")} == {"42"}


def test_the_export_refuses_the_calibrated_and_rotated_topic(data, tmp_path, capsys):
    assert (
        run("train", data / "logs/px4-cube.ulg", "-o", tmp_path / "m", *CUBIC, "--px4", tmp_path / "p") == 1
    )
    assert "not sensor_combined" in capsys.readouterr().err
