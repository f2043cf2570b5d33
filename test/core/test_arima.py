"""The drift filter against statsmodels, and each of its terms on a signal where it makes the difference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

from gyro_compensation.core.drift import hypotheses
from gyro_compensation.core.drift.arima import Gaussians, correct, predict
from gyro_compensation.core.drift.bank import FilterBank
from gyro_compensation.core.drift.history import BankHistory
from gyro_compensation.core.drift.process import CURVATURE, MARKOV_S
from gyro_compensation.core.observation import Conditions, Forecast, Observation
from gyro_compensation.core.units import DEG

X, Z = np.eye(3)[[0, 2]]
NOISE = 0.01 * DEG


def at(time, celsius=0.0, travel=0.0, thermal=0.0):
    return Conditions(float(time), celsius, travel, 0.0, np.full(3, thermal))


def start(trust=0.0):
    return FilterBank.start(at(0), Forecast(np.zeros(3), np.full(3, DEG**2)), 1.0, np.full(3, trust))


def seen(conditions, rate, source="rest", direction=X, **more):
    begin = conditions.time - 0.5
    return Observation(source, begin, begin + 1, conditions, direction, rate, NOISE**2, **more)


def taught(bank, pairs):
    for conditions, rate in pairs:
        bank = bank.learn([seen(conditions, rate)], 1.0)
    return bank


@given(ar=st.floats(-0.9, 0.9), ma=st.floats(-0.9, 0.9), seed=st.integers(0, 99))
def test_arima_with_a_regressor_and_gaps_equals_statsmodels(ar, ma, seed):
    rng = np.random.default_rng(seed)
    temperature = rng.normal(size=60).cumsum()
    values = rng.normal(size=60).cumsum() + 0.5 * temperature
    values[20:35] = np.nan
    reference = SARIMAX(values, temperature[:, None], order=(1, 1, 1), mle_regression=False)
    reference.initialize_known(np.zeros(4), 10 * np.eye(4))
    expected = reference.filter([ar, ma, 0.7]).filtered_state

    # Integrator, two ARMA states, regression coefficient.
    transition = np.array([[1, 1, 0, 0], [0, ar, 1, 0], [0, 0, 0, 0], [0, 0, 0, 1]])
    state = Gaussians(np.zeros((1, 4)), 10 * np.eye(4)[None])
    for step, (value, celsius) in enumerate(zip(values, temperature, strict=True)):
        if not np.isnan(value):
            design = np.array([1, 1, 0, celsius])
            cross = state.covariance @ design
            correct(state, cross, cross @ design, value - state.mean @ design, None)
        np.testing.assert_allclose(state.mean[0], expected[:, step], atol=1e-7)
        state = predict(state, transition)
        state.covariance[...] += 0.7 * np.outer([0, 1, ma, 0], [0, 1, ma, 0])


@pytest.mark.parametrize("hypothesis", [0, hypotheses.COUNT // 2, hypotheses.COUNT - 1])
def test_one_long_step_equals_statsmodels_stepping_through_missing_blocks(hypothesis):
    values = np.random.default_rng(0).normal(0, NOISE, 120) + 0.001 * DEG * np.arange(120)
    values[40:100] = np.nan
    first = start()
    first.filters.state.covariance[:, 3 * CURVATURE, 3 * CURVATURE] = 0
    # No travel is counted, so the slope is a constant, as in a plain regression.
    bank = taught(first, ((at(k, 0.05 * k), values[k]) for k in np.flatnonzero(np.isfinite(values))))

    states = np.ix_([0, 3, 6], [0, 3, 6])  # level, Gauss-Markov term and slope of x
    (walk, markov), kept = first.sizes[hypothesis, :2] / DEG**2, np.exp(-1 / MARKOV_S)
    reference = MLEModel(values / DEG, k_states=3)
    reference["design"], reference["obs_cov"] = [[1.0, 1.0, 0.0]], [[(NOISE / DEG) ** 2]]
    reference["transition"] = np.diag([1, kept, 1]) + np.diag([0.05], 2)
    reference["selection"], reference["state_cov"] = np.eye(3), np.diag([walk, markov * (1 - kept**2), 0])
    reference.initialize_known(np.zeros(3), first.filters.state.covariance[hypothesis][states] / DEG**2)
    expected = reference.ssm.filter()
    mean, covariance = (part[hypothesis] for part in bank.filters.state)
    np.testing.assert_allclose(mean[0:7:3] / DEG, expected.filtered_state[:, -1], 1e-5, 1e-9)
    np.testing.assert_allclose(covariance[states] / DEG**2, expected.filtered_state_cov[..., -1], 1e-5, 1e-13)


@pytest.mark.parametrize("walk", [0.001, 0.02])
def test_the_forecasts_variance_grows_as_fast_as_this_gyro_wanders(walk):
    rng = np.random.default_rng(0)
    values = np.cumsum(rng.normal(0, walk * DEG, 600)) + rng.normal(0, NOISE, 600)
    bank = taught(start(), ((at(k), value) for k, value in enumerate(values)))
    now, later = (bank.forecast(at(time)).variance[0] for time in (599, 659))
    assert 0.4 < np.sqrt((later - now) / 60) / (walk * DEG) < 2.5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_curved_bias_is_forecast_better_than_by_its_tangent(sign):
    def bias(celsius):
        return sign * 0.001 * DEG * celsius**2

    bank = taught(start(), ((at(k, k / 10, k / 10), bias(k / 10)) for k in range(300)))
    now, ahead, behind = (bank.forecast(at(300, celsius, 30)).bias[0] for celsius in (30, 38, 22))
    assert 0.3 < (ahead + behind - 2 * now) / (2 * bias(8)) < 1.3
    assert abs(ahead - bias(38)) < abs(bias(8))


@pytest.mark.parametrize(("share", "least", "most"), [(1, 0.9, 1.1), (0, -0.1, 0.15), (0.5, 0.4, 0.6)])
def test_a_model_earns_its_weight(share, least, most):
    thermal = 0.2 * DEG * np.sin(np.arange(400) / 20)
    pairs = ((at(k, k / 20, k / 20, value), share * value) for k, value in enumerate(thermal))
    assert least < taught(start(trust=0.6), pairs).model_weight[0] < most


def test_a_model_that_fitted_for_long_still_loses_weight_where_it_fits_less():
    thermal = 0.2 * DEG * np.sin(np.arange(1300) / 20)
    shares = np.interp(np.arange(1300), [800, 1200], [1.0, 0.6])
    pairs = ((at(k, 0.0, k / 20, value), shares[k] * value) for k, value in enumerate(thermal))
    assert taught(start(trust=0.9), pairs).model_weight[0] == pytest.approx(0.6, abs=0.05)


def test_an_observation_does_not_move_the_bias_about_a_direction_that_it_is_blind_to():
    slanted = (X + Z) / 2**0.5
    bias = start().learn([seen(at(1), DEG, direction=slanted, blind_to=Z)], 1.0).forecast(at(1)).bias
    assert bias[0] > 0.5 * DEG
    assert bias[2] == pytest.approx(0, abs=1e-12)


@given(since=st.integers(0, 39))
def test_taking_a_source_back_gives_the_state_of_never_having_heard_it(since):
    told, spared = BankHistory(start()), BankHistory(start())
    for k in range(40):
        honest, liar = seen(at(k), 0.5 * DEG), seen(at(k), DEG, "pose")
        list(told.learn([honest, liar], 1.0))
        list(spared.learn([honest, liar] if liar.end <= since else [honest], 1.0))
    assert told.retract("pose", since)
    for _ in range(20):
        list(told.learn([], 1.0))
    np.testing.assert_allclose(told.bank.forecast(at(50)), spared.bank.forecast(at(50)), 1e-9)
