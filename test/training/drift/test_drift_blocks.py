"""The building blocks of the drift methods, each against a known answer."""

import numpy as np
import pytest
import pywt
from scipy.optimize import check_grad
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from gyro_compensation.papers.greying import SPANS
from gyro_compensation.papers.network import Network
from gyro_compensation.papers.separation import Separation
from gyro_compensation.papers.spec import Spec
from gyro_compensation.storage.model import parse_model
from gyro_compensation.storage.model_info import ModelInfo
from gyro_compensation.training.drift import arima, arma, network
from gyro_compensation.training.drift.evolution import evolve
from gyro_compensation.training.drift.method import replay
from gyro_compensation.training.drift.separation import taps
from gyro_compensation.training.model_file import encode_model


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def separated(values):
    return replay(Separation(Spec({"taps": taps()})), values)


@pytest.mark.parametrize("count", [8, 24, 200])
def test_the_drift_is_pywavelets_approximation_at_the_end_of_the_mirrored_record(count):
    values = noise(count, 3)
    mirrored = np.concatenate([values[:, 0], values[::-1, 0]])
    approximation = pywt.mra(mirrored, "db2", level=4, transform="swt")[0]
    assert separated(values)[-1, 0] == pytest.approx(approximation[count - 1], abs=1e-12)


def test_the_separation_starts_afresh_after_a_drive():
    values = np.vstack([np.zeros((60, 3)), np.full((30, 3), np.nan), np.ones((10, 3))])
    drift = separated(values)
    assert np.isnan(drift[60:93]).all()
    np.testing.assert_allclose(drift[93:], 1)


def test_evolution_finds_the_lowest_of_rastrigins_many_minima():
    def rastrigin(x):
        return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))

    best, _ = evolve(rastrigin, np.full(2, 5.0), 0, members=30, generations=150)
    np.testing.assert_allclose(best, 0, atol=1e-3)


def test_evolution_finds_the_arima_coefficients_that_statsmodels_finds():
    drift = np.cumsum(lfilter([1, 0.4], [1, -0.7], noise(3000)))
    found = arima.identify(drift, seed=0)
    expected = ARIMA(drift, order=(len(found.ar), 1, len(found.ma))).fit()
    response = lfilter([1, *found.ma], [1, *-np.array(found.ar)], np.eye(1, 8)[0])
    np.testing.assert_allclose(np.cumsum(response), expected.impulse_responses(7), rtol=0.02)
    np.testing.assert_allclose(response, lfilter([1, 0.4], [1, -0.7], np.eye(1, 8)[0]), atol=0.06)


def test_adf_and_aic_recover_a_stationary_model_through_gaps():
    values = 5 + lfilter([1], [1, -1.2, 0.6], noise(1200))
    values[300:360] = np.nan
    found = arma.identify(values)
    assert found.differences == 0
    np.testing.assert_allclose(found.ar, [1.2, -0.6], atol=0.08)


def test_adf_asks_for_differences_of_a_random_walk():
    assert arma.identify(np.cumsum(noise(400))).differences == 1


def test_the_gradient_through_time_equals_finite_differences():
    problem = network.Problem(noise(5, 4, len(SPANS)), noise(5, 4, seed=1), 1.0 * (noise(5, 4, seed=2) > 0))
    start = 0.3 * noise(len(network.LIMITS))
    assert check_grad(problem.cost, lambda v: problem.cost_and_gradient(v)[1], start) < 1e-5


def test_the_exported_network_learns_a_nonlinear_rule_with_memory_and_gives_the_trainers_numbers():
    inputs = 1e-3 * noise(1500, len(SPANS))
    target = 1e-4 * (np.tanh(3e3 * inputs[:, 0]) + 300 * np.roll(inputs[:, 1], 1))
    weights = network.fit_axis(inputs[:1200], target[:1200], np.ones(1200, bool), seed=0)
    model = parse_model(encode_model(ModelInfo(noise_density=(0, 0, 0)), None, network.export([weights] * 3)))
    running = Network(Spec({"units": 3 * network.UNITS}, model.run_drift))
    state, exported = np.zeros(network.UNITS), []
    for row in inputs[1200:]:
        state = weights.step(row, state)
        exported.append(running.step(np.tile(row, (3, 1))))
        np.testing.assert_allclose(exported[-1], weights.read(state)[0], atol=1e-15)
    # A linear map of the present input would leave 0.5 of it.
    assert np.std(np.array(exported)[:, 2] - target[1200:]) < 0.3 * target.std()
