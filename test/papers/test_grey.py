import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.papers import grey

# The hourly means of a fibre-optic gyro in Table 1 of the EMD-ARGM-IARMA paper, in 1e-3 deg/h.
ACTUAL = np.array(
    [1.3389, 1.4445, 1.5779, 1.5779, 1.7567, 1.8471, 1.8474, 2.0473, 2.1536, 2.3548, 2.3474, 2.4619, 2.5851]
)


def at(curve, places):
    return np.array([curve(place) for place in places])


def percent(forecast):
    return 100 * (forecast / ACTUAL - 1)


def test_gm_on_table_1_follows_equations_2_to_6_as_printed():
    accumulated = np.cumsum(ACTUAL)
    design = np.column_stack([-(accumulated[:-1] + accumulated[1:]) / 2, np.ones(12)])
    a, b = np.linalg.inv(design.T @ design) @ design.T @ ACTUAL[1:]
    response = (ACTUAL[0] - b / a) * np.exp(-a * np.arange(13)) + b / a
    np.testing.assert_allclose(grey.coefficients(ACTUAL), (a, b))
    np.testing.assert_allclose(at(grey.gm(ACTUAL), range(1, 13)), np.diff(response))


@pytest.mark.parametrize(
    ("model", "fitted", "ahead"), [(grey.gm, 2.28, 3.15), (grey.adaptive_gm, 3.27, 3.20)]
)
def test_our_errors_on_table_1_are_those_in_the_manual(model, fitted, ahead):
    assert np.abs(percent(at(model(ACTUAL), range(13)))).mean() == pytest.approx(fitted, abs=0.005)
    forecasts = [grey.with_residual(model(ACTUAL[:n]), ACTUAL[:n])(n) for n in range(5, 13)]
    assert 100 * np.abs(forecasts / ACTUAL[5:] - 1).mean() == pytest.approx(ahead, abs=0.005)


@given(st.floats(0.8, 1.25))
def test_a_geometric_series_gives_its_known_coefficients(ratio):
    expected = (2 * (1 - ratio) / (1 + ratio), 2 * 3 / (1 + ratio))
    np.testing.assert_allclose(grey.coefficients(3 * ratio ** np.arange(8)), expected, atol=1e-9)


def test_the_moving_average_has_the_weights_of_equations_9_to_12():
    np.testing.assert_allclose(
        grey.smoothed(np.array([6.0, 60, 600, 6000, 60000])), [123, 1221, 12210, 12300, 15000]
    )


@pytest.mark.parametrize("model", [grey.gm, grey.adaptive_gm])
def test_a_constant_is_forecast_as_itself(model):
    assert model(np.full(6, 2.0))(20) == pytest.approx(2.0)
    assert grey.offset(model, np.full(6, -2.0))(20) == -2.0


@given(st.integers(0, 1000), st.floats(-1, 1), st.sampled_from([grey.gm, grey.adaptive_gm]))
def test_data_of_any_sign_and_unit_gives_the_same_forecast(seed, shift, model):
    def forecast(values):
        return grey.with_residual(grey.offset(model, values), values)(14)

    values = np.random.default_rng(seed).normal(size=13)
    assert (forecast(shift + 1e-4 * values) - shift) / 1e-4 == pytest.approx(forecast(values), abs=1e-6)


def test_the_residual_model_mends_the_error_instead_of_doubling_it():
    values = np.concatenate([np.full(8, 2.0), np.full(5, 3.0)])
    plain = grey.gm(values)
    assert abs(grey.with_residual(plain, values)(12) - 3) < abs(plain(12) - 3) / 5
