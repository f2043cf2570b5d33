"""What `apply` puts out beside the rates: further columns, JSON and warnings."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from made_up_bags import Messages, noise
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from whole_recording import read

from gyro_compensation.cli.main import main
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.units import DEG, GRAVITY
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import add_drive, simulate_gyro, true_bias

MODES = pytest.mark.parametrize("mode", [[], ["--hindsight"]], ids=["causal", "hindsight"])
HZ = 20
DRIVE = add_drive(simulate_gyro(80, HZ), start_s=30, drive_s=30)


@pytest.fixture
def apply(tmp_path):
    def run(samples, *options):
        write_csv(tmp_path / "in.csv", [samples])
        assert (
            main(["apply", str(tmp_path / "in.csv"), "-o", str(tmp_path / "out.csv"), *map(str, options)])
            == 0
        )
        return pd.read_csv(tmp_path / "out.csv")

    return run


def axes(table, name):
    return table[[name.format(axis) for axis in "xyz"]].to_numpy()


@MODES
def test_extra_columns_hold_the_bias_its_sigma_rest_and_the_heading(apply, tmp_path, mode):
    plain, table = apply(DRIVE.samples, *mode), apply(DRIVE.samples, "--extra-columns", *mode)
    assert len(plain.columns) == 8 and table.iloc[:, :8].equals(plain)
    bias, sigma = axes(table, "bias_{} [rad/s]"), axes(table, "bias_sigma_{} [rad/s]")
    assert_allclose(axes(table, "g{} [rad/s]"), DRIVE.samples.rate - bias, atol=1e-12)
    assert (np.abs(bias - true_bias(DRIVE.samples.time)) < 3 * sigma).mean() > 0.9
    assert sigma[25 * HZ].max() < 0.02 * DEG
    assert table.still[10 * HZ : 28 * HZ].all() and not table.still[32 * HZ : 60 * HZ].any()
    turned = table["heading [rad]"].iloc[-1] - table["heading [rad]"][30 * HZ - 1]
    assert turned == pytest.approx(DRIVE.truth[:, 2].sum() / HZ, abs=2 * DEG)
    assert_allclose(read(tmp_path / "out.csv")[1].rate, axes(table, "g{} [rad/s]"), atol=1e-12)


def test_a_bag_has_no_extra_columns(tmp_path, capsys):
    bag = Messages("mcap").imu(noise(5)).write(tmp_path / "bag")
    assert main(["apply", str(bag), "-o", str(tmp_path / "out"), "--extra-columns"]) == 1
    assert "end in .csv" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_the_csv_has_the_orientation_and_the_converted_accelerations(apply):
    pytest.importorskip("vqf")
    in_g = replace(DRIVE.samples, accel=DRIVE.samples.accel / GRAVITY)
    table = apply(in_g, "--orientation", "estimate", "--driver-accel-unit", "g")
    assert_allclose(axes(table, "a{} [m/s^2]"), DRIVE.samples.accel)
    before, after = Rotation.from_quat(table[["qx", "qy", "qz", "qw"]].to_numpy()[[30 * HZ - 1, -1]])
    turned = Rotation.from_rotvec([0, 0, DRIVE.truth[:, 2].sum() / HZ])
    assert (after * (turned * before).inv()).magnitude() < 3 * DEG


@MODES
def test_json_is_all_that_is_printed(apply, tmp_path, capsys, mode):
    apply(DRIVE.samples, "--json", *mode)
    said = json.loads(capsys.readouterr().out)
    assert (said["samples"], said["learned"], said["warnings"]) == (80 * HZ, True, [])
    assert said["bias"] == pytest.approx(true_bias(DRIVE.samples.time)[-1], abs=0.03 * DEG)
    assert 30 < said["taught_s"]["rest"] < 50
    apply(DRIVE.samples[:1], "--json", "--report", tmp_path / "report.html", *mode)
    said = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert not said["learned"] and "learn" in said["warnings"][-1]


@MODES
def test_every_warning_that_the_core_held_at_any_time_is_printed(apply, capsys, mode):
    """An early gap, a missing rate, and a step at rest that may be a turn or a jump of the bias."""
    still = simulate_gyro(200, HZ)
    time = still.time + 30 * (still.time > 5)
    rate = still.rate + np.outer((time > 90) & (time < 150), [0, 0, 1.5 * DEG])
    rate[40] = np.nan
    samples, compensator, held = replace(still, time=time, rate=rate), Compensator(), set()
    for first in range(0, len(samples), HZ):
        compensator.process(samples[first : first + HZ])
        held.update(compensator.status().warnings)
    assert len(held - set(compensator.status().warnings)) >= 2
    apply(samples, "--json", *mode)
    said = capsys.readouterr()
    for text in held:
        assert text in said.err and any(text in each for each in json.loads(said.out)["warnings"])
