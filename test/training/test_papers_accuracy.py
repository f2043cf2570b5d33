"""A quick part of benchmarks/papers.py, on public recordings. It fails if the figures get clearly worse."""

from importlib import import_module
from pathlib import Path

import pytest

from gyro_compensation.recordings import open_recording

pytestmark = pytest.mark.slow

# About 15 % below the benchmark's gains; the thermal ones below the least of six seeds. Doing nothing has 1.
THERMAL = {
    "polynomial": 14.5,
    "mlr": 16,
    "rbf": 16,
    "kohonen-ols-rbf": 14,
    "bp": 10,
    "pso-bp": 10,
    "elm": 13.5,
    "eemd-elm": 12,
}
DRIFT = {"arima": 1.5, "elman": 1.5, "arima-elman": 1.5, "argm-iarma": 1.55, "rgm": 1.75, "arma": 1.85}


@pytest.mark.parametrize(
    ("recording", "measure", "table", "floors"),
    [("gimbal", "thermal_gains", "left-out", THERMAL), ("chamber", "left_out_gains", "minute", DRIFT)],
    ids=["thermal", "drift"],
)
def test_each_method_keeps_its_gain_on_data_left_out(data, monkeypatch, recording, measure, table, floors):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    papers = import_module("papers")
    (path,), options = papers.RECORDINGS[recording]
    case = papers.Case(recording, [open_recording(data / path, options).chunks])
    gains = {method: gain for title, method, gain in getattr(papers, measure)(case) if table in title}
    assert gains.keys() == floors.keys()
    assert not {method: gain for method, gain in gains.items() if not gain > floors[method]}
