import sys

import numpy as np
import pytest
from made_up_bags import KINDS, Messages, contents, noise, rates_of
from numpy.testing import assert_array_equal
from whole_recording import read

from gyro_compensation import reports, smooth
from gyro_compensation.cli import options
from gyro_compensation.cli.main import main
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.units import DEG
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import add_drive, simulate_gyro

LATE_STOP = add_drive(simulate_gyro(60, 20), start_s=0, drive_s=40)


def apply(source, output, *options):
    return main(["apply", str(source), "-o", str(output), *map(str, options)])


@pytest.fixture
def table(tmp_path):
    write_csv(tmp_path / "in.csv", [LATE_STOP.samples])
    return tmp_path / "in.csv"


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_the_drive_before_the_first_stop_is_corrected_as_the_library_does(table, tmp_path, name):
    assert apply(table, tmp_path / name, "--hindsight") == 0
    rate = read(tmp_path / name)[1].rate
    assert_array_equal(rate, smooth(LATE_STOP.samples).rate)
    assert abs((rate - LATE_STOP.truth)[:600, 2].mean()) < 0.05 * DEG


@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_is_corrected_from_its_first_message(tmp_path, kind):
    source = Messages(kind).imu(noise(1000)).write(tmp_path / "in")
    output = tmp_path / f"out{source.suffix}"
    assert apply(source, output, "--hindsight") == 0
    raw, decoded = contents(output)
    assert raw["/imu/data_raw"] == contents(source)[0]["/imu/data_raw"]
    assert np.abs(rates_of(decoded["/imu/data_compensated"])[:100].mean(axis=0)).max() < 5e-4


def test_with_nothing_to_learn_from_the_rates_pass_through_and_it_says_why(tmp_path, capsys):
    time = np.arange(700) / 20
    moving = Samples(time, noise(700) + 0.3 * np.sin(time[:, None] * [1, 2, 3]))
    write_csv(tmp_path / "in.csv", [moving])
    assert apply(tmp_path / "in.csv", tmp_path / "out.csv", "--hindsight") == 0
    assert_array_equal(read(tmp_path / "out.csv")[1].rate, moving.rate)
    (warning,) = capsys.readouterr().err.splitlines()
    assert len(warning.partition("unchanged, with nothing to learn from: ")[2]) > 20


def test_the_report_draws_both_estimates_and_progress_shows(table, tmp_path, capsys, monkeypatch):
    drawn = []
    monkeypatch.setattr(reports.drawing, "_svg", lambda *_: b"<svg/>")
    monkeypatch.setattr(reports.apply, "add_history", lambda _, history, **__: drawn.append(history))
    monkeypatch.setattr(options, "PROGRESS_DELAY_S", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert apply(table, tmp_path / "out.csv", "--hindsight", "--report", tmp_path / "report.html") == 0
    assert drawn[0].causal[0, 2] == 0 and drawn[0].estimate[0, 2] < -DEG
    assert "first of two passes" in capsys.readouterr().err
    assert "unknown" not in (tmp_path / "report.html").read_text()


def test_the_state_file_is_that_of_the_causal_run(table, tmp_path):
    for name, mode in (("causal.json", []), ("hindsight.json", ["--hindsight"])):
        assert apply(table, tmp_path / "out.csv", "--state-file", tmp_path / name, *mode) == 0
    assert (tmp_path / "causal.json").read_bytes() == (tmp_path / "hindsight.json").read_bytes()


def test_thermal_mode_has_no_hindsight(table, tmp_path, capsys):
    assert apply(table, tmp_path / "out.csv", "--hindsight", "--mode", "thermal") == 1
    assert "takes no --hindsight" in capsys.readouterr().err
