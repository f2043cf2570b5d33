import numpy as np
from gyro_compensation.core.drift.conditions import Conditions
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

from gyro_compensation.core.drift import hypotheses as kinds
from gyro_compensation.core.drift.arima import Gaussians, observe, predict
from gyro_compensation.core.drift.bank import CURVATURE, DESIGN, Belief
from gyro_compensation.core.units import DEG


@given(ar=st.floats(-0.9, 0.9), ma=st.floats(-0.9, 0.9), seed=st.integers(0, 99))
def test_arima_with_a_regressor_and_gaps_equals_statsmodels(ar, ma, seed):
    rng = np.random.default_rng(seed)
    temperature = rng.normal(size=60).cumsum()
    values = rng.normal(size=60).cumsum() + 0.5 * temperature
    values[20:35] = np.nan
    reference = SARIMAX(values, temperature[:, None], order=(1, 1, 1), mle_regression=False)
    reference.initialize_known(np.zeros(4), 10 * np.eye(4))
    expected = reference.filter([ar, ma, 0.7])

    # Integrator, two ARMA states, regression coefficient.
    transition = np.array([[[1, 1, 0, 0], [0, ar, 1, 0], [0, 0, 0, 0], [0, 0, 0, 1]]])
    noise = 0.7 * np.outer([0, 1, ma, 0], [0, 1, ma, 0])[None, :, :, None]
    state, total = Gaussians(np.zeros((1, 4, 1)), 10 * np.eye(4)[None, :, :, None]), 0.0
    for step, (value, celsius) in enumerate(zip(values, temperature, strict=True)):
        if not np.isnan(value):
            state, likelihood = observe(state, np.array([1, 1, 0, celsius]), np.array([value]), np.zeros(1))
            total += likelihood.item()
        np.testing.assert_allclose(state.mean[0, :, 0], expected.filtered_state[:, step], atol=1e-7)
        state = predict(state, transition, noise)
    np.testing.assert_allclose(total, expected.llf_obs.sum())


def test_one_long_step_of_the_drift_model_equals_statsmodels_stepping_through_missing_blocks():
    rng = np.random.default_rng(0)
    density, count, hypothesis = np.full(3, 0.01 * DEG), 120, 52
    values = rng.normal(0, 0.01 * DEG, count) + 0.02 * DEG * 0.05 * np.arange(count)
    values[40:100] = np.nan

    def at(step):
        # No travel is counted, so the slope and curvature are constants, as in a plain regression.
        return Conditions(float(step), 0.05 * step, 0.0, 0.0, np.zeros(3))

    belief = first = Belief.start(at(0), np.zeros(3), density**2, density, np.ones(3))
    first.filters.covariance[:, CURVATURE, CURVATURE] = 0
    for step in np.flatnonzero(np.isfinite(values)):
        belief = belief.learn(at(step), np.full(3, values[step]), density**2, density)

    walk, fast, slow = kinds.VARIANCES[:3, hypothesis] * density[0] ** 2
    decay = np.exp(-1 / np.array([kinds.FAST_S, kinds.SLOW_S]))
    reference = MLEModel(values / DEG, k_states=4)
    reference["design"], reference["obs_cov"] = DESIGN[None, :4], [[0.01**2]]
    reference["transition"] = np.diag([1, *decay, 1]) + np.diag([0.05], 3)
    reference["selection"] = np.eye(4)
    reference["state_cov"] = np.diag([walk, *([fast, slow] * (1 - decay**2)), 0]) / DEG**2
    reference.initialize_known(np.zeros(4), first.filters.covariance[0, :4, :4, hypothesis] / DEG**2)
    expected = reference.ssm.filter()
    np.testing.assert_allclose(
        belief.filters.mean[0, :4, hypothesis] / DEG, expected.filtered_state[:, -1], 1e-6
    )
    np.testing.assert_allclose(
        belief.filters.covariance[0, :4, :4, hypothesis] / DEG**2, expected.filtered_state_cov[..., -1], 1e-6
    )
