import os
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_bags import Messages, noise
from numpy.testing import assert_array_equal

from gyro_compensation.cli.main import main
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.settings import Settings
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import simulate_gyro
from gyro_compensation.storage.model import load_model

RATES = noise(3000)
STILL = Samples(np.arange(3000) / 100, RATES)
COLUMNS = [f"g{axis} [rad/s]" for axis in "xyz"]
HEADER = f"time [s],{','.join(COLUMNS)}\n"


def apply(source, output, *options):
    return main(["apply", str(source), "-o", str(output), *map(str, options)])


def applied(folder, samples, *options):
    write_csv(folder / "in.csv", [samples])
    assert apply(folder / "in.csv", folder / "out.csv", *options) == 0
    return np.loadtxt(folder / "out.csv", delimiter=",", skiprows=1, ndmin=2)[:, 1:4]


def test_the_csv_holds_exactly_what_the_core_gives_sample_by_sample(tmp_path):
    compensator = Compensator(Settings(latitude_deg=48))
    expected = [
        compensator.update(t, tuple(rate)) for t, rate in zip(STILL.time, RATES.tolist(), strict=True)
    ]
    assert_array_equal(applied(tmp_path, STILL, "--latitude", 48), expected)
    assert abs(np.mean(expected[-1000:], axis=0)[2]) < 3e-4


def test_cutting_the_file_does_not_change_earlier_rows(tmp_path):
    whole = applied(tmp_path, STILL)
    for count in (1, 7, 1234):
        assert_array_equal(applied(tmp_path, STILL[:count]), whole[:count])


@pytest.mark.parametrize(
    "rows",
    [
        "0,1,2,3\n",
        "0,,,\n1,,,\n",
        "0,1,2,3\n" * 500,
        "5,inf,nan,1e308\n1,1,2,3\n-1e300,1,2,3\n,1,2,3\ninf,1,2,3\n",
    ],
    ids=["one", "missing", "frozen", "wild"],
)
def test_short_and_odd_streams_pass_with_a_warning(tmp_path, capsys, rows):
    (tmp_path / "in.csv").write_text(HEADER + rows)
    assert apply(tmp_path / "in.csv", tmp_path / "out.csv", "--report", tmp_path / "report.html") == 0
    before, after = (pd.read_csv(tmp_path / name).to_numpy(float) for name in ("in.csv", "out.csv"))
    assert_array_equal(after, before)
    assert "warning" in capsys.readouterr().err
    assert "<html" in (tmp_path / "report.html").read_text()


def test_no_samples_are_no_success(tmp_path, capsys):
    (tmp_path / "in.csv").write_text(HEADER)
    m = Messages("sqlite3").imu(RATES[:2])
    with closing(sqlite3.connect(m.write(tmp_path / "bag") / "bag.db3")) as database, database:
        database.execute("UPDATE messages SET data = x'0001000000'")
    for source, output in (("in.csv", "out.csv"), ("bag", "out.csv"), ("bag", "out")):
        assert apply(tmp_path / source, tmp_path / output) == 1
        assert "holds no samples" in capsys.readouterr().err
    assert sorted(file.name for file in tmp_path.iterdir()) == ["bag", "in.csv"]


def test_thermal_mode(tmp_path):
    assert_array_equal(applied(tmp_path, STILL, "--mode", "thermal"), RATES)
    warming, model = simulate_gyro(300, 5, 0), Path(__file__).parents[1] / "fixtures/model-v1.onnx"
    rates = applied(tmp_path, warming, "-m", model, "--mode", "thermal")
    assert_array_equal(rates, Compensator(model=load_model(model), thermal_only=True).process(warming).rate)
    assert not np.array_equal(rates, warming.rate)


def test_state_is_used_only_when_asked_for(tmp_path, capsys):
    state = tmp_path / "state.json"
    first = applied(tmp_path, STILL, "--state-file", state)
    assert_array_equal(applied(tmp_path, STILL), first)
    assert not np.array_equal(applied(tmp_path, STILL, "--state-file", state), first)
    state.write_text("{")
    assert_array_equal(applied(tmp_path, STILL, "--state-file", state), first)
    assert "state.json" in capsys.readouterr().err


def test_no_output_replaces_an_input_or_another_output(tmp_path, capsys):
    source = tmp_path / "in.csv"
    write_csv(source, [STILL[:10]])
    (tmp_path / "link.csv").symlink_to(source)
    before, out = source.read_bytes(), tmp_path / "out.csv"
    for arguments in (
        [source],
        [tmp_path / "link.csv"],
        [out, "--report", source],
        [out, "--state-file", out],
        [tmp_path / "out.bag"],
    ):
        assert apply(source, *arguments) == 1
        assert capsys.readouterr().err.count("\n") == 1
    assert source.read_bytes() == before
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in.csv", "link.csv"]


def test_a_pipe_is_neither_read_nor_replaced(tmp_path, capsys):
    write_csv(tmp_path / "in.csv", [STILL[:10]])
    os.mkfifo(tmp_path / "pipe")
    assert apply(tmp_path / "in.csv", tmp_path / "pipe") == 1
    assert "not a plain file" in capsys.readouterr().err
    assert apply(tmp_path / "pipe", tmp_path / "out.csv") == 1
    assert "save it to a file first" in capsys.readouterr().err
    assert (tmp_path / "pipe").is_fifo()


def test_a_failure_half_way_leaves_the_old_output(tmp_path, capsys):
    (tmp_path / "in.csv").write_text(
        HEADER + "0.00000000000000,1.0000000000000,2.000000000000,3\n" * 50_000 + "1" * 2_000_000
    )
    (tmp_path / "out.csv").write_text("old")
    assert apply(tmp_path / "in.csv", tmp_path / "out.csv") == 1
    assert "longer than the limit" in capsys.readouterr().err
    assert (tmp_path / "out.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2
