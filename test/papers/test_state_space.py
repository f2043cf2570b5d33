import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.core.errors import ModelError
from gyro_compensation.papers.spec import Spec
from gyro_compensation.papers.state_space import StateSpace

coefficient = st.floats(-0.45, 0.45)
pair = st.tuples(coefficient, coefficient)


def forecasts(values, differences, ar, ma):
    """For each value but the first, from those before it."""
    model = StateSpace(Spec({"differences": [differences] * 3, "ar": [ar] * 3, "ma": [ma] * 3}))
    return np.array([model.step(None if np.isnan(v) else np.full(3, v))[1] for v in values])[:-1]


def gappy_walk(seed):
    rng = np.random.default_rng(seed)
    values = 3 + np.cumsum(rng.normal(size=120))
    values[40:70] = values[rng.integers(1, 120, 10)] = np.nan
    return values


def statsmodels_forecasts(values, differences, ar, ma):
    sarimax = pytest.importorskip("statsmodels.tsa.statespace.sarimax")
    constant = {} if differences else {"exog": np.ones(len(values)), "mle_regression": False}
    model = sarimax.SARIMAX(values, order=(len(ar), differences, len(ma)), use_exact_diffuse=True, **constant)
    return model.filter([*ar, *ma, 1.0], return_ssm=True).forecasts[0, 1:]


@given(st.integers(0, 1), pair, pair, st.integers(0, 100))
def test_it_equals_statsmodels_through_gaps(differences, ar, ma, seed):
    values = gappy_walk(seed)
    expected = statsmodels_forecasts(values, differences, ar, ma)
    np.testing.assert_allclose(forecasts(values, differences, ar, ma), expected, atol=1e-6)


def test_arima_of_the_grey_accumulation_with_one_more_difference_is_the_same_model():
    values = np.cumsum(np.random.default_rng(0).normal(size=100))
    accumulated = np.cumsum(values)
    turned_back = statsmodels_forecasts(accumulated, 2, [0.5, 0.2], [-0.3]) - accumulated[:-1]
    np.testing.assert_allclose(forecasts(values, 1, [0.5, 0.2], [-0.3])[20:], turned_back[20:], atol=1e-6)


def test_white_noise_about_a_constant_is_forecast_by_the_running_mean():
    values = np.random.default_rng(0).normal(5, 1, 50)
    np.testing.assert_allclose(forecasts(values, 0, [0], [0]), (np.cumsum(values) / np.arange(1, 51))[:-1])


@pytest.mark.parametrize("ar", [[1.0], [0.6, 0.5], [-1.2]])
def test_an_unstable_model_is_refused(ar):
    with pytest.raises(ModelError, match="no valid ar"):
        forecasts([1.0], 1, ar, [0])
