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


def train(*words):
    return main(["train", *map(str, words)])


@pytest.fixture
def recording(tmp_path):
    write_csv(tmp_path / "rest.csv", [SAMPLES])
    return tmp_path / "rest.csv"


def test_a_mission_log_gives_the_true_curve(tmp_path, capsys):
    write_csv(tmp_path / "drive.csv", [add_drive(simulate_gyro(900, 5, seed=1), 1).samples])
    output = tmp_path / "m.onnx"
    assert train(tmp_path / "drive.csv", "-o", output, "--method", "rbf-elman") == 0
    printed = capsys.readouterr().out
    assert "left out, this model" in printed and "drive.csv" in printed
    time, thermal = np.arange(900.0), Thermal(load_model(output))
    error = [thermal.update(celsius, 1) for celsius in warm_up(time)] - true_bias(time, 1)
    assert np.sqrt(np.mean(error**2)) < 0.02 * DEG


def test_no_temperature_gives_a_drift_and_noise_model_and_a_report(tmp_path):
    write_csv(tmp_path / "a.csv", [replace(SAMPLES, temperature=None)])
    report = tmp_path / "r.html"
    assert train(tmp_path / "a.csv", "-o", tmp_path / "m.onnx", "--drift", "rgm", "--report", report) == 0
    assert "a.csv" in report.read_text()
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
