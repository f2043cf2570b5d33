import json
from dataclasses import replace

import numpy as np
import pytest

from gyro_compensation.cli.main import main
from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.core.units import DEG
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import add_drive, simulate_gyro, true_bias, warm_up
from gyro_compensation.storage.model import load_model

SAMPLES = simulate_gyro(600, 5, seed=1)


def train(*words):
    return main(["train", *map(str, words)])


@pytest.fixture
def recording(tmp_path):
    write_csv(tmp_path / "rest.csv", [SAMPLES])
    return tmp_path / "rest.csv"


@pytest.mark.slow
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


@pytest.mark.parametrize("missed", ["", "max_residual", "max_noise", "min_span", "min_range"])
def test_limits_set_the_status_and_a_failed_unit_gets_no_model(missed, recording, tmp_path, capsys):
    """The gyro warms from 15 to 34 degC, with a noise of 0.008 deg/s/sqrt(Hz)."""
    loose = {"max_residual": "0.02", "max_noise": "0.012", "min_span": "15", "min_range": "16 30"}
    tight = {"max_residual": "0.001", "max_noise": "0.005", "min_span": "25", "min_range": "10 30"}
    words = " ".join(f"--{n.replace('_', '-')} {(tight if n == missed else loose)[n]}" for n in loose).split()
    output = tmp_path / "m.onnx"
    status = train(recording, "-o", output, "--method", "polynomial", "--json", "--sensor-id", "A7", *words)
    result = json.loads(capsys.readouterr().out)
    assert (status, result["passed"], output.exists()) == ((3, False, False) if missed else (0, True, True))
    assert [check["limit"] for check in result["checks"] if not check["passed"]] == [missed] * bool(missed)
    assert result["model"]["sensor_id"] == "A7"


def test_a_limit_that_the_recording_cannot_show_fails(tmp_path, capsys):
    write_csv(tmp_path / "a.csv", [replace(SAMPLES[:300], temperature=None, time=SAMPLES.time[:300] + 1.7e9)])
    assert train(tmp_path / "a.csv", "-o", tmp_path / "m.onnx", "--max-residual", 1) == 3
    printed = capsys.readouterr().out
    assert "FAIL --max-residual 1: the recordings do not show it" in printed
    assert "a.csv (recorded 2023-11-14)" in printed


@pytest.mark.parametrize(
    ("readings", "kept"),
    [
        ([lambda t: t + 128 * (t < 23)], (23, 34)),
        ([lambda t: t - 64 * (t > 30)], (15, 30)),
        ([lambda t: t, lambda t: t + 118], (15, 34)),
    ],
)
def test_a_thermometer_that_wraps_does_not_stretch_the_model(readings, kept, tmp_path):
    files = [tmp_path / f"{n}.csv" for n in range(len(readings))]
    for file, read in zip(files, readings, strict=True):
        write_csv(file, [replace(SAMPLES, temperature=read(SAMPLES.temperature))])
    assert train(*files, "-o", tmp_path / "m.onnx", "--method", "polynomial") == 0
    info = load_model(tmp_path / "m.onnx").info
    assert info.temperature_range == pytest.approx(kept, abs=1)
    assert any("wrap around" in note for note in info.notes)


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
        ("rest.csv -o old.onnx --max-residual nan", "--max-residual is nan"),
        ("rest.csv -o old.onnx --min-range 50 0", "the colder one first"),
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
