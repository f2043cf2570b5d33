import struct
from dataclasses import replace

import numpy as np
import pytest

from gyro_compensation.cli.main import main
from gyro_compensation.core.storage.model import load_model
from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.core.units import DEG
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import add_drive, simulate_gyro, true_bias, warm_up

SAMPLES = simulate_gyro(600, 5, seed=1)
CUBIC = ["--method", "polynomial"]


def train(*words):
    return main(["train", *map(str, words)])


@pytest.fixture
def recording(tmp_path):
    write_csv(tmp_path / "rest.csv", [SAMPLES])
    return tmp_path / "rest.csv"


def px4_log(path, device_id, instance):
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    fields = b"sensor_gyro:uint64_t timestamp;uint32_t device_id;float x;float y;float z;float temperature;"
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), message(b"F", fields)]
    parts.append(message(b"A", struct.pack("<BH", instance, 0) + b"sensor_gyro"))
    for time, rate, celsius in zip(SAMPLES.time, SAMPLES.rate, SAMPLES.temperature, strict=True):
        parts.append(
            message(b"D", struct.pack("<HQI4f", 0, round(1e6 * (time + 1)), device_id, *rate, celsius))
        )
    path.write_bytes(b"".join(parts))
    return path


def px4_offset(parameters, prefix, celsius):
    """What PX4 subtracts, in its single precision."""
    value = {name.removeprefix(prefix): np.float32(text) for name, text in parameters.items()}
    delta = np.clip(np.float32(celsius), value["TMIN"], value["TMAX"]) - value["TREF"]
    return [sum(value[f"X{power}_{axis}"] * delta**power for power in range(4)) for axis in range(3)]


def test_a_mission_log_gives_the_true_curve_and_a_report(tmp_path, capsys):
    write_csv(tmp_path / "drive.csv", [add_drive(simulate_gyro(1500, 10, seed=1), 1).samples])
    output, report = tmp_path / "m.onnx", tmp_path / "r.html"
    assert train(tmp_path / "drive.csv", "-o", output, "--method", "rbf-elman", "--report", report) == 0
    printed = capsys.readouterr().out
    assert "left out, this model" in printed and "drive.csv" in printed and "drive.csv" in report.read_text()
    time, thermal = np.arange(1500.0), Thermal(load_model(output))
    error = [thermal.update(celsius, 1) for celsius in warm_up(time)] - true_bias(time, 1)
    assert np.sqrt(np.mean(error**2)) < 0.02 * DEG


def test_px4_evaluates_the_parameters_to_the_models_output(tmp_path):
    log, output, text = px4_log(tmp_path / "a.ulg", 2490378, 1), tmp_path / "m.onnx", tmp_path / "a.params"
    assert train(log, "-o", output, *CUBIC, "--px4", text) == 0
    rows = [line.split("\t") for line in text.read_text().splitlines() if not line.startswith("#")]
    parameters = {name: value for _, _, name, value, _ in rows}
    assert (parameters["TC_G0_ID"], parameters["TC_G_ENABLE"], len(rows)) == ("2490378", "1", 17)
    assert {name for _, _, name, _, kind in rows if kind != "9"} == {"TC_G0_ID", "TC_G_ENABLE"}
    thermal = Thermal(load_model(output))
    for celsius in range(-20, 90, 5):
        np.testing.assert_allclose(
            px4_offset(parameters, "TC_G0_", celsius), thermal.update(celsius, 1), atol=1e-8
        )


def test_px4_parameters_from_another_file_are_not_switched_on(recording, tmp_path, capsys):
    assert train(recording, "-o", tmp_path / "m.onnx", *CUBIC, "--px4", tmp_path / "a.params") == 0
    assert "set TC_G0_ID" in capsys.readouterr().err
    assert "TC_G_ENABLE" not in (tmp_path / "a.params").read_text()


def test_px4_refuses_logs_of_two_devices(tmp_path, capsys):
    logs = [px4_log(tmp_path / f"{device}.ulg", device, 0) for device in (11, 12)]
    assert train(*logs, "-o", tmp_path / "m.onnx", *CUBIC, "--px4", tmp_path / "a.params") == 1
    assert "devices 11, 12" in capsys.readouterr().err


def test_px4_refuses_the_calibrated_and_rotated_topic(data, tmp_path, capsys):
    assert train(data / "logs/px4-cube.ulg", "-o", tmp_path / "m", *CUBIC, "--px4", tmp_path / "p") == 1
    assert "not sensor_combined" in capsys.readouterr().err


def test_no_temperature_gives_a_drift_and_noise_model(tmp_path):
    write_csv(tmp_path / "a.csv", [replace(SAMPLES, temperature=None)])
    assert train(tmp_path / "a.csv", "-o", tmp_path / "m.onnx", "--drift", "rgm") == 0
    info = load_model(tmp_path / "m.onnx").info
    assert (info.temperature_range, info.drift["method"]) == (None, "rgm")
    np.testing.assert_allclose(info.noise_density, 0.009 * DEG, rtol=0.25)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("absent.csv -o old.onnx", "absent.csv"),
        ("short.csv -o old.onnx", "training needs 30 s"),
        ("rest.csv rest.csv -o old.onnx", "named twice"),
        ("rest.csv -o rest.csv", "overwrite the input"),
        ("rest.csv -o nowhere/m.onnx", "does not exist"),
        ("rest.csv -o .", "not a plain file"),
        ("rest.csv -o old.onnx --report old.onnx", "same path"),
        ("rest.csv -o old.onnx --px4 a.params", "--method polynomial"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_lost(words, cause, recording, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "short.csv", [SAMPLES[:50]])
    (tmp_path / "old.onnx").write_text("old")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert train(*words.split()) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
