import json
from dataclasses import replace

import numpy as np
import pytest
from gyro_noise import noise, reference, stamped
from ruamel.yaml import YAML

from gyro_compensation.cli.main import main
from gyro_compensation.core.units import GRAVITY
from gyro_compensation.recordings import open_recording, write_csv
from gyro_compensation.simulation import simulate_gyro, thermal_cycles


@pytest.fixture
def allan(tmp_path, capsys):
    """Run the command on samples or on a file; gives the exit code, stdout and stderr."""

    def run(source, *options):
        if hasattr(source, "rate"):
            write_csv(tmp_path / "log.csv", [source])
            source = tmp_path / "log.csv"
        capsys.readouterr()
        code = main(["allan", str(source), *map(str, options)])
        return code, *capsys.readouterr()

    return run


def test_nist_sp_1065s_test_series(allan):
    seed, series = 1234567890, []
    for _ in range(1000):
        series.append(seed / 2147483647)
        seed = 16807 * seed % 2147483647
    result = json.loads(allan(stamped(np.tile(series, (3, 1)).T, 1), "--json")[1])
    for tau, published in ((1, 0.2922319), (10, 0.09159953), (100, 0.03241343)):
        assert result["deviation"][result["tau"].index(tau)] == pytest.approx([published] * 3, rel=2e-7)


def test_json_has_si_terms_and_null_for_those_not_shown(allan):
    result = json.loads(allan(stamped(noise(60, 100), 100), "--json")[1])
    assert list(result["terms"]) == ["Q", "N", "B", "K", "R"]
    assert result["terms"]["N"] == pytest.approx([1e-4] * 3, rel=0.04)
    assert result["terms"]["K"] == [None] * 3 and result["needed_s"]["K"] == [6 * 3600] * 3
    assert (np.array(result["low"]) < result["deviation"]).all()
    assert (np.array(result["high"]) > result["deviation"]).all()


def test_json_has_the_accelerometer_too(allan):
    samples = replace(stamped(noise(60, 100), 100), accel=20 * noise(60, 100)[::-1] + [0, 0, GRAVITY])
    result = json.loads(allan(samples, "--json")[1])
    assert result["accel"]["terms"]["N"] == pytest.approx([2e-3] * 3, rel=0.04)


def test_the_text_says_what_was_left_out_and_what_is_needed(allan):
    samples = stamped(noise(200, 50), 50)
    samples.rate[5000:6000] += 0.3 * np.sin(samples.time[:1000, None] * 3)
    samples.time[8000:] += 30
    samples.time[500] = 0
    code, out, _ = allan(samples)
    assert code == 0
    for words in (
        "for motion: 99 to 121 s",
        "1 gap, 30 s",
        "1 stray stamp",
        "K is not shown: it needs at least 6 h",
    ):
        assert words in out
    (row,) = [line.split() for line in out.splitlines() if line.endswith("deg/h^0.5")]
    assert float(row[-2]) == pytest.approx(np.degrees(1e-4) * 60, rel=0.04)


def test_kalibr_gets_the_worst_axis_of_both_sensors(allan, tmp_path):
    accel = noise(1800, 10, 1, N=2e-3, K=1e-3) + np.array([0, 0, GRAVITY])
    allan(
        stamped(noise(1800, 10, K=4e-5) * [0.5, 1, 0.5], 10, accel=accel), "--kalibr", tmp_path / "imu.yaml"
    )
    assert YAML(typ="safe").load(tmp_path / "imu.yaml") == {
        "accelerometer_noise_density": pytest.approx(2e-3, rel=0.03),
        "accelerometer_random_walk": pytest.approx(1e-3, rel=0.25),
        "gyroscope_noise_density": pytest.approx(1e-4, rel=0.03),
        "gyroscope_random_walk": pytest.approx(4e-5, rel=0.25),
        "rostopic": "/imu0",
        "update_rate": 10.0,
    }


def test_kalibr_marks_a_bound_and_invents_no_accelerometer(allan, tmp_path):
    _, _, err = allan(stamped(noise(60, 100, K=1e-6), 100), "--kalibr", tmp_path / "imu.yaml")
    figures = YAML(typ="safe").load(tmp_path / "imu.yaml")
    assert 1e-6 < figures["gyroscope_random_walk"] < 1e-4 and "accelerometer_noise_density" not in figures
    assert "upper bound" in err and "no accelerometer" in err
    assert "upper bound" in (tmp_path / "imu.yaml").read_text()


@pytest.mark.slow
def test_with_a_model_it_shows_what_thermal_mode_would_leave(allan, tmp_path):
    log, model, out = (str(tmp_path / name) for name in ("cycles.csv", "model.onnx", "out.csv"))
    write_csv(tmp_path / "cycles.csv", [simulate_gyro(1200, 5, profile=thermal_cycles)])
    assert main(["train", log, "-o", model, "--method", "polynomial"]) == 0
    assert main(["apply", log, "-o", out, "-m", model, "--mode", "thermal"]) == 0
    assert "may be thermal drift" in allan(log)[2]
    result = json.loads(allan(log, "-m", model, "--json")[1])
    after = np.array(result["after_thermal"]["deviation"])
    applied = np.concatenate([chunk.rate for chunk in open_recording(tmp_path / "out.csv").chunks()])
    np.testing.assert_allclose(after, reference(applied, 5, result["tau"]), rtol=1e-5)
    assert (after[-3] < 0.7 * np.array(result["deviation"][-3])).all()
    assert "AFTER THE THERMAL MODEL" in allan(log, "-m", model)[1]


def test_bad_input_gets_one_line_and_leaves_no_file(allan, tmp_path):
    code, out, err = allan(stamped(noise(2, 1), 1), "--kalibr", tmp_path / "imu.yaml")
    assert (code, out) == (1, "") and "log.csv: it has 2 valid samples" in err
    assert not (tmp_path / "imu.yaml").exists()
    assert "would overwrite the input" in allan(tmp_path / "log.csv", "--report", tmp_path / "log.csv")[2]


@pytest.mark.slow
def test_a_real_gyro_at_rest_is_used_whole(allan, data):
    path = data / "static/adis16405.csv.gz"
    result = json.loads(allan(path, "--json", "--sample-rate", 100, "--gyro-unit", "deg/s")[1])
    rates = np.radians(np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1, 2)))
    np.testing.assert_allclose(result["deviation"], reference(rates, 100, result["tau"]), rtol=1e-6)


def test_of_a_real_drive_only_the_stops_are_used(allan, data, tmp_path):
    _, out, _ = allan(data / "bags/husky-drive.bag", "--json", "--kalibr", tmp_path / "imu.yaml")
    assert 0 < json.loads(out)["used_s"] < 100
    assert YAML(typ="safe").load(tmp_path / "imu.yaml")["rostopic"] == "/imu/data"
