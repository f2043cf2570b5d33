import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thermal_cases import model_of

from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.storage.model import load_model, parse_model
from gyro_compensation.training.thermal import elman

MODEL = load_model(Path(__file__).parents[1] / "fixtures/model-v1.onnx")


def unit(column):
    return Thermal(parse_model(model_of(lambda inputs: inputs[:, [column]] * [1.0, 1.0, 1.0])))


@given(st.lists(st.tuples(st.floats(), st.floats()), min_size=1, max_size=10))
def test_any_input_gives_a_bounded_bias(steps):
    thermal = Thermal(MODEL)
    assert max(np.abs(thermal.update(*step)).max() for step in steps) < 0.1


def test_a_missing_temperature_holds_the_bias_and_its_time_counts():
    skipping, plain = Thermal(MODEL), Thermal(MODEL)
    first = skipping.update(20, 0)
    plain.update(20, 0)
    np.testing.assert_array_equal(skipping.update(math.nan, 50), first)
    np.testing.assert_array_equal(skipping.update(25, 10), plain.update(25, 60))


def test_reset_forgets_and_the_model_is_shared_safely():
    used = Thermal(MODEL)
    used.update(10, 1)
    assert (used.update(30, 1) != Thermal(MODEL).update(30, 1)).all()
    used.reset()
    np.testing.assert_array_equal(used.update(30, 1), Thermal(MODEL).update(30, 1))


@pytest.mark.parametrize("step_s", [0.5, 1.0, 4.0])
def test_a_ramp_gives_its_rate_and_lags_at_any_block_length(step_s):
    rate, time = 0.02, np.arange(0, 400.01, step_s)
    expected = {elman.RATE: rate, elman.LAGS[2]: rate * 100 * (1 - math.exp(-4))}
    for column, value in expected.items():
        thermal = unit(column)
        assert [thermal.update(10 + rate * t, step_s) for t in time][-1] == pytest.approx(value, rel=0.01)


def test_hysteresis_remembers_the_direction_for_any_time():
    thermal = unit(elman.HYSTERESIS[elman.WIDTHS_C.index(3.0)])
    path = [20, 30, 30, 28, 10, 10]
    assert [thermal.update(celsius, 1e6)[0] for celsius in path] == [0, 3, 3, 1, -3, -3]


def test_a_graph_that_fails_on_the_road_holds_its_last_output():
    thermal = Thermal(parse_model(model_of(lambda inputs: [1.0, 1.0, 1.0] / (inputs[:, [0]] - 30.0))))
    assert [thermal.update(celsius, 1)[0] for celsius in (28, 30, 30.01, 31)] == [-0.5, -0.5, -0.5, 1]
