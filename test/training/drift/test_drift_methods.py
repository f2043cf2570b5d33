"""Every drift method, from block_logs through the model file to its forecasts."""

import copy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.errors import ModelError
from gyro_compensation.core.units import DEG
from gyro_compensation.papers import PREDICTORS
from gyro_compensation.simulation import add_drive, simulate_gyro, true_bias
from gyro_compensation.storage.model import parse_model
from gyro_compensation.storage.model_info import ModelInfo
from gyro_compensation.training import TrainingError
from gyro_compensation.training.drift import METHODS, fit_drift, fit_series
from gyro_compensation.training.drift.series import PIECE_STEPS, PIECES, DriftSeries, make_series
from gyro_compensation.training.model_file import encode_model

each_method = pytest.mark.parametrize("name", METHODS)


@cache
def logged(seconds=400, seed=0):
    return log_blocks([simulate_gyro(seconds, 10, seed)])


def no_thermal(block_logs):
    return [np.zeros_like(each.mean) for each in block_logs]


def encoded(fitted):
    return encode_model(ModelInfo(noise_density=(0, 0, 0), drift=fitted.spec), None, fitted.graph)


@cache
def model_file(name):
    return encoded(fit_drift(name, [logged()], no_thermal([logged()])))


def run(name, blocks, duration_s=1.0, content=None):
    """The forecast for each block, made before it."""
    forecaster, forecasts = parse_model(content or model_file(name)).forecaster(), []
    for block in blocks:
        forecast = forecaster.forecast()
        forecasts.append(np.full(3, np.nan) if forecast is None else forecast)
        forecaster.update(duration_s, None if np.isnan(block[0]) else block)
    return np.array(forecasts)


def another_run(seconds=400, block_s=1.0):
    """Block means and the true bias in them."""
    samples = simulate_gyro(seconds, 1 / block_s, seed=5)
    return samples.rate.copy(), true_bias(samples.time, seed=5)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_every_method_that_can_be_fitted_can_be_run():
    assert METHODS.keys() == PREDICTORS.keys()


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("block_s", [0.5, 1.0, 4.0])
def test_it_follows_another_power_up_at_any_block_length(name, block_s):
    blocks, truth = another_run(block_s=block_s)
    error = (run(name, blocks, block_s) - truth)[len(blocks) // 2 :]
    assert rms(error) < 0.009 * DEG  # the noise of one second; the bias moves twenty times as far


@pytest.mark.slow
@each_method
def test_through_a_drive_it_is_not_much_worse_than_holding_the_true_bias(name):
    blocks, truth = another_run()
    blocks[300:] = np.nan
    assert rms(run(name, blocks)[300:360] - truth[300:360]) < 1.3 * rms(truth[300:360] - truth[299])


@each_method
def test_it_stays_bounded_through_a_long_drive_and_recovers_in_a_short_stop(name):
    blocks, truth = another_run(1520)
    blocks[100:1500] = np.nan
    forecasts = run(name, blocks)
    reach = parse_model(model_file(name)).info.drift["reach"]
    assert np.all(np.ptp(forecasts[101:1500], axis=0) <= 2 * np.array(reach))
    assert not np.ptp(forecasts[300:1500], axis=0).any()
    assert rms(forecasts[-1] - truth[-1]) < 0.1 * rms(truth[-1] - truth[100])


@each_method
def test_later_blocks_change_no_earlier_forecast(name):
    blocks, _ = another_run(200)
    changed = blocks.copy()
    changed[150:] += 0.01
    before, after = run(name, blocks), run(name, changed)
    np.testing.assert_array_equal(before[:151], after[:151])
    assert np.all(before[-1] != after[-1])


@each_method
def test_the_power_up_offset_only_shifts_the_forecast(name):
    blocks, _ = another_run(200)
    blocks[100:150] = np.nan
    np.testing.assert_allclose(run(name, blocks + 0.1) - 0.1, run(name, blocks), atol=1e-9)


@each_method
def test_a_copy_runs_on_its_own(name):
    first = parse_model(model_file(name)).forecaster()
    for block in another_run(50)[0]:
        first.update(1.0, block)
    second, twin = copy.deepcopy(first), copy.deepcopy(first)
    second.update(30.0, np.zeros(3))
    for each in (first, twin):
        each.update(1.0, None)
    np.testing.assert_array_equal(first.forecast(), twin.forecast())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["arima-elman", "argm-iarma"])
def test_the_same_seed_gives_the_same_file(name):
    assert encoded(fit_drift(name, [logged()], no_thermal([logged()]))) == model_file(name)


@each_method
def test_dead_and_coarse_axes_do_no_harm(name):
    values = np.zeros((150, 3))
    values[:, 1], values[:, 2] = 0.02, 1e-3 * (np.arange(150) % 50 == 7)
    forecasts = run(name, values, content=encoded(fit_series(name, DriftSeries(values, 1.0))))
    np.testing.assert_allclose(forecasts[10:], values[10:], atol=1.5e-3)
    np.testing.assert_allclose(forecasts[10:, :2], values[10:, :2], atol=1e-12)


def test_only_stops_are_fitted_and_no_offset_between_runs_is_taken_for_drift():
    mission = log_blocks([add_drive(simulate_gyro(900, 10, 1), drive_s=100, stop_s=40).samples])
    shifted = replace(logged(), mean=logged().mean + 0.1)
    series = make_series([mission, shifted], no_thermal([mission, shifted]))
    assert series.known.sum() == mission.still.sum() + shifted.still.sum()
    assert np.all(series.reach() < 0.01)


def test_a_long_recording_is_thinned():
    runs = [logged()] * 30
    assert 0.8 < make_series(runs, no_thermal(runs)).known.sum() / (PIECES * PIECE_STEPS) <= 1


def test_too_little_rest_is_an_error():
    with pytest.raises(TrainingError, match="a drift model needs 120 s"):
        fit_drift("arima", [logged(60)], no_thermal([logged(60)]))


def test_an_unknown_method_is_an_error():
    with pytest.raises(TrainingError, match="choose from arima"):
        fit_drift("lstm", [logged()], no_thermal([logged()]))


def test_a_description_that_calls_for_an_absent_network_is_refused():
    info = parse_model(model_file("elman")).info
    with pytest.raises(ModelError, match="lacks the drift network"):
        parse_model(encode_model(info)).forecaster()


def test_a_drift_part_acts_in_the_compensator_causally_and_in_any_chunks():
    model, samples = parse_model(model_file("arima-elman")), add_drive(simulate_gyro(400, 10, 3)).samples
    whole = Compensator(model=model).process(samples).bias
    chunked = Compensator(model=model)
    parts = [chunked.process(samples[start : start + 333]).bias for start in range(0, 3000, 333)]
    np.testing.assert_array_equal(np.vstack(parts), whole[:3330])
    assert np.abs(whole - Compensator().process(samples).bias).max() > 1e-5
