"""What every method must do, and what our own must do better."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from thermal_cases import NOISE, SLOPE, make_block_log, model_of, ramp, simulated

from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.core.units import DEG
from gyro_compensation.simulation import warm_up
from gyro_compensation.storage.model import parse_model
from gyro_compensation.training.thermal import CANDIDATES, fit_thermal, make_dataset, predict
from gyro_compensation.training.thermal.rbf_elman import TREND_REACH

BLOCK_LOG = simulated(1800)
HIDDEN = BLOCK_LOG.time // 100 % 5 == 2
each_method = pytest.mark.parametrize("name", CANDIDATES)


@cache
def fitted(name):
    return fit_thermal(name, make_dataset([BLOCK_LOG], [~HIDDEN]))


def wandering(time):
    return 30 + 12 * np.sin(time / 500) + 4 * np.sin(time / 170)


def steady(curve, celsius):
    return predict(curve, ramp(celsius, celsius, duration_s=4))[0]


def error(curve, block_log):
    residual = block_log.mean - predict(curve, block_log)
    return residual[: len(residual) // 15 * 15].reshape(-1, 15, 3).mean(1).std(0)


@pytest.mark.slow
@each_method
def test_it_explains_stretches_that_it_never_saw(name):
    left = (BLOCK_LOG.mean - predict(fitted(name), BLOCK_LOG))[HIDDEN]
    assert np.linalg.norm(left.std(0)) < 0.3 * np.linalg.norm(BLOCK_LOG.mean[HIDDEN].std(0))


@each_method
def test_the_exported_graph_gives_the_trainers_numbers(name):
    time = np.cumsum(np.random.default_rng(0).uniform(0, 20, 300))
    temperature = 2 * wandering(time) - 30
    temperature[[0, 50, 51]] = np.nan
    thermal = Thermal(parse_model(model_of(fitted(name))))
    live = [thermal.update(*step) for step in zip(temperature, np.diff(time, prepend=0), strict=True)]
    np.testing.assert_allclose(
        live, predict(fitted(name), make_block_log(time, temperature, 0.0)), atol=1e-12
    )


@each_method
def test_the_same_seed_gives_the_same_file_whatever_the_hidden_rates_are(name):
    changed = replace(BLOCK_LOG, mean=BLOCK_LOG.mean + HIDDEN[:, None])
    assert model_of(fit_thermal(name, make_dataset([changed], [~HIDDEN]))) == model_of(fitted(name))


@each_method
def test_it_levels_off_outside_the_trained_range(name):
    for far, farther in ((200, 400), (-130, -250)):
        np.testing.assert_allclose(steady(fitted(name), far), steady(fitted(name), farther), atol=1e-9)


@each_method
def test_it_copes_with_the_least_data_an_axis_without_noise_and_a_run_of_one_row(name):
    short, blip = ramp(20, 23, duration_s=120, noise=0), ramp(21, 21, duration_s=6, noise=0)
    block_logs = [replace(block_log, mean=block_log.mean * [1, 0, 1]) for block_log in (short, blip)]
    bias = predict(fit_thermal(name, make_dataset(block_logs)), short)
    np.testing.assert_allclose(bias, block_logs[0].mean, atol=3e-4)


@pytest.mark.parametrize("name", ["polynomial", "rbf-elman"])
def test_one_cold_and_one_hot_run_give_the_line_between_them(name):
    curve = fit_thermal(name, make_dataset([ramp(10, 10.3, seed=1), ramp(45, 45.5, seed=2)]))
    np.testing.assert_allclose(steady(curve, 20), 20 * SLOPE, atol=1e-4)


def test_rbf_elman_carries_lag_and_hysteresis_over_to_another_run():
    data, other = make_dataset([simulated(3600, seed=3)]), simulated(4000, seed=4, profile=wandering)
    gains = error(fit_thermal("polynomial", data), other) / error(fit_thermal("rbf-elman", data), other)
    assert gains.min() > 1.2 and gains.mean() > 2


def test_rbf_elman_follows_bends_that_a_cubic_cannot():
    block_log = ramp(0, 40)
    bends = 1e-3 * np.sin(block_log.temperature / 3)[:, None] * [1, 0, 0]
    data = make_dataset([replace(block_log, mean=block_log.mean * [1, 0, 0] + bends)])
    cubic, ours = ((fit_thermal(n, data)(data.inputs) - data.bias).std() for n in ("polynomial", "rbf-elman"))
    assert ours < 0.2 * cubic


def test_rbf_elman_takes_no_memory_from_a_single_warm_up():
    plain = {"ripple_dps": (0, 0, 0), "hysteresis_dps": (0, 0, 0), "lag_s": 0}
    data = make_dataset([simulated(3600, 5, warm_up, **plain)])
    assert error(fit_thermal("rbf-elman", data), simulated(4000, 6, wandering, **plain)).max() < 0.012 * DEG


def test_rbf_elman_passes_over_a_bump_that_is_large_and_brief():
    block_log = ramp(0, 40, duration_s=3600)
    bump = 30 * NOISE * np.exp(-(((block_log.temperature - 15) / 1.5) ** 2))
    curve = fit_thermal("rbf-elman", make_dataset([replace(block_log, mean=block_log.mean + bump[:, None])]))
    assert np.abs(steady(curve, 15) - 15 * SLOPE).max() < 0.25 * bump.max()


def test_rbf_elman_continues_a_trend_for_a_bounded_way():
    curve = fit_thermal("rbf-elman", make_dataset([ramp(0, 40)]))
    np.testing.assert_allclose(steady(curve, 42), 42 * SLOPE, atol=5e-5)
    np.testing.assert_allclose(steady(curve, 300), 40 * (1 + TREND_REACH) * SLOPE, atol=1e-4)


def test_rbf_elman_ignores_lag_far_outside_the_range():
    bias = predict(fitted("rbf-elman"), ramp(150, 190, duration_s=200))
    assert np.ptp(bias, axis=0).max() < 1e-9


def test_rbf_elman_does_not_take_a_random_walk_over_several_cycles_for_lag():
    drifting = {"wander_dps": 0.03, "random_walk_dps_per_sqrt_s": 1e-3}
    data, other = make_dataset([simulated(3600, 12, **drifting)]), simulated(4000, 13, wandering, **drifting)
    gains = error(fit_thermal("polynomial", data), other) / error(fit_thermal("rbf-elman", data), other)
    assert gains.min() > 0.8
