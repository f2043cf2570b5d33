"""Models from drives with a reference and no stop. All simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thermal_cases import SLOPE, ramp

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.analysis.measurements import measurements
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.core.units import DEG
from gyro_compensation.simulation import simulate_gyro
from gyro_compensation.simulation.road import add_road
from gyro_compensation.storage.model import parse_model
from gyro_compensation.training import TrainingError, train
from gyro_compensation.training.holdout import without


@cache
def drive(seed, start_s=0):
    return add_road(simulate_gyro(480, 5, seed), seed, start_s=start_s)


def with_gnss(road, signs=(1, 1, 1)):
    return replace(road.samples, velocity=np.column_stack([road.samples.time, road.velocity * signs]))


def measured(block_log, deviation_dps, error=0.0):
    """As if a reference had shown the bias in all blocks in motion. An axis with `inf` is not shown."""
    deviation = np.broadcast_to(np.array(deviation_dps) * DEG, block_log.mean.shape)
    bias = np.where(np.isfinite(deviation), block_log.mean + error, np.nan)
    turning = block_log.mean + ~block_log.still[:, None]
    return replace(block_log, mean=turning, measured=bias, measured_variance=30 * deviation**2)


def slopes(model):
    return (Thermal(model).update(25, 0) - Thermal(model).update(5, 0)) / 20


MOVING = ramp(0, 30, moving=np.ones(600, bool))


@pytest.mark.slow
def test_a_model_of_a_drive_with_no_stop_helps_on_a_later_drive_with_no_reference():
    block_log = log_blocks([with_gnss(drive(1))])
    model = parse_model(train([block_log]))
    assert not block_log.still.any() and model.info.moving_s > 420 and 2 in model.info.helped_axes()
    assert "measured only at rest" in model.describe() and "not the true one" in model.describe()
    later = drive(2, start_s=30)
    alone, helped = (
        abs((Compensator(model=each).process(later.samples).rate - later.truth)[150:, 2].sum())
        for each in (None, model)
    )
    assert helped < alone / 5


def test_a_mirrored_reference_gives_no_model():
    with pytest.raises(TrainingError):
        train([log_blocks([with_gnss(drive(1), (1, -1, 1))])])


def test_a_poor_measurement_spoils_no_calibration_and_a_good_one_counts_on_its_own_axis():
    steeper = measured(MOVING, [0.3, np.inf, 0.001], np.outer(MOVING.temperature, SLOPE))
    model = parse_model(train([ramp(0, 30), steeper], method="polynomial"))
    np.testing.assert_allclose(slopes(model), SLOPE * [1, 1, 1.5], rtol=0.03)
    assert (model.info.still_s, model.info.moving_s) == (1200, 1200)


def test_an_estimate_that_has_not_settled_is_left_out():
    early = (np.arange(600) < 20)[:, None]
    model = parse_model(train([measured(MOVING, np.where(early, 0.1, 0.005), early)], method="polynomial"))
    np.testing.assert_allclose(slopes(model), SLOPE, rtol=0.03)
    assert model.info.temperature_range[0] == pytest.approx(1, abs=0.1)


def test_an_axis_that_only_one_stop_shows_is_flat_at_that_stops_bias():
    block_log = measured(ramp(0, 30, 0.01, moving=np.arange(600) >= 20), [np.inf, np.inf, 0.01])
    model = parse_model(train([block_log], method="polynomial"))
    np.testing.assert_allclose(slopes(model), SLOPE * [0, 0, 1], rtol=0.03)
    np.testing.assert_allclose(Thermal(model).update(25, 0)[:2], 0.01, rtol=0.03)
    assert model.info.helped_axes() == [2] and "flat on y" in model.describe()
    np.testing.assert_array_equal(model.info.shares["no model"], [1, 1, 0])


@pytest.mark.parametrize(
    ("block_log", "options", "cause"),
    [
        (MOVING, {}, "name a reference"),
        (without(measured(MOVING, 0.01), np.zeros(600, bool)), {}, "name a reference"),
        (measured(MOVING, [np.inf, np.inf, 0.01]), {}, "nothing shows the bias about x and y"),
        (measured(replace(MOVING, temperature=np.full(600, 20.0)), 0.01), {}, "empty.*spans only 0.0"),
        (measured(MOVING, 0.01), {"method": "polynomial", "drift": "arima"}, "a drift model needs"),
    ],
)
def test_a_drive_that_cannot_give_a_model_says_why(block_log, options, cause):
    with pytest.raises(TrainingError, match=cause):
        train([block_log], **options)


@given(st.floats(1e-4, 3), st.floats(1.1, 10))
def test_motion_is_worth_less_than_rest_and_less_the_worse_it_is_measured(deviation, factor):
    block_log = measured(ramp(0, 30, moving=np.arange(600) > 9), [deviation, factor * deviation, np.inf])
    worth = measurements(block_log)[1]
    assert (worth[0] == 1).all() and 1 > worth[-1, 0] > worth[-1, 1] > worth[-1, 2] == 0
