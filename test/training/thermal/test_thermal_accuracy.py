"""A quick part of benchmarks/thermal.py, on public recordings. It fails if the figures get clearly worse."""

from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from gyro_compensation.training.thermal import auto, make_dataset
from gyro_compensation.training.thermal.validation import raw_errors, spread

pytestmark = pytest.mark.slow


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "benchmarks")
    return import_module("thermal")


@pytest.mark.parametrize(("name", "least"), [("gimbal-ramp", 1.0), ("chamber-cycle", 1.9)])
def test_the_default_model_beats_a_cubic_on_parts_left_out(benchmark_module, data, name, least):
    case = benchmark_module.within(name, benchmark_module.logged(data, name), 120, 2)
    gains = case.error("polynomial") / case.error("auto")
    assert np.exp(np.log(gains).mean()) > least and gains.min() > 0.7


def test_on_whole_passes_no_axis_is_worse_than_no_model(benchmark_module, data):
    dataset = make_dataset([benchmark_module.logged(data, "chamber-cycle")])
    blend = auto.fit(dataset)
    left = spread(blend.errors, dataset) / spread(raw_errors(dataset, blend.folds), dataset)
    assert blend.folds.whole and left.max() < 1 and left[1] < 0.1
