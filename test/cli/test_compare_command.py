import json
import shlex
from dataclasses import replace

import numpy as np
import pytest

from gyro_compensation.cli.main import main
from gyro_compensation.core.units import DEG
from gyro_compensation.recordings import write_csv
from gyro_compensation.simulation import simulate_gyro
from gyro_compensation.storage.model import load_model
from gyro_compensation.training import drift, thermal
from gyro_compensation.training.compare import overall


@pytest.mark.slow
def test_json_ranks_every_method_and_the_report_names_them(tmp_path, capsys, monkeypatch):
    # The wiring is tested here, so the longest searches are cut short.
    monkeypatch.setattr(thermal.evidence, "_WALKS", 1)
    monkeypatch.setattr(drift.arima, "_GENERATIONS", 5)
    path, report = tmp_path / "rest.csv", tmp_path / "report.html"
    write_csv(path, [simulate_gyro(480, 4, profile=lambda time: 30 - 3 * np.cos(time / 40))])
    assert main(["compare", str(path), "--json", "--report", str(report)]) == 0
    rows = {row["method"]: row for row in json.loads(capsys.readouterr().out)}
    assert rows.keys() > {"do nothing", "hold the last mean", *thermal.METHODS, *drift.METHODS}
    minute = [overall(row["minute"]) for row in rows.values()]
    assert minute == sorted(minute)
    for name, row in rows.items():
        assert np.shape([row["in_sample"], row["held_out"], row["minute"]]) == (3, 3)
        assert row["allan_before"].keys() == row["allan_after"].keys() == set("QNBKR")
        assert row["kind"] == "baseline" or row["step_s"] > 0
        assert name in report.read_text()
    # Temperature drives this gyro's bias, so a thermal model must rank above both baselines.
    assert list(rows).index("auto") < min(map(list(rows).index, ["hold the last mean", "do nothing"]))
    (chosen,) = [row for row in rows.values() if "command" in row]
    assert chosen["kind"] == "node"
    assert "--method auto" in chosen["command"]
    assert rows["bp"]["rank"] < rows["do nothing"]["rank"] and isinstance(chosen["pays"], bool)


@pytest.mark.slow
def test_the_table_says_why_a_method_cannot_run_and_ends_with_a_command_that_works(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(drift.arima, "_GENERATIONS", 5)
    rates = simulate_gyro(240, 4).rate / DEG
    np.savetxt("my log.csv", rates, delimiter=",", header="gx,gy,gz", comments="")
    assert main(["compare", "my log.csv", "--gyro-unit", "deg/s", "--sample-rate", "4"]) == 0
    lines = capsys.readouterr().out.splitlines()
    for name in thermal.METHODS:
        (line,) = [line for line in lines if line.split()[:2] == ["-", name]]
        assert "cannot run" in line
        assert "temperature" in line
    assert main(shlex.split(lines[-1])[1:]) == 0
    assert load_model("model.onnx").info.still_s > 200


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["short.csv"], "a comparison needs 180 s"),
        (["short.csv", "./short.csv"], "named twice"),
        (["absent.csv"], "absent.csv"),
        (["short.csv", "--report", "short.csv"], "overwrite"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, capsys, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "short.csv", [replace(simulate_gyro(60, 4), accel=None)])
    assert main(["compare", *words]) == 1
    printed = capsys.readouterr()
    assert message in printed.err.splitlines()[-1]
    assert not printed.out
