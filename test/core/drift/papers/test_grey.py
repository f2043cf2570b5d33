import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.core.drift.papers import grey

# Table 1 of the EMD-ARGM-IARMA paper: hourly means of a fibre-optic gyro in 1e-3 deg/h, then the forecast
# and its relative error in % for RGM(1,1) and for ARGM(1,1).
ACTUAL, RGM, RGM_ERROR, ARGM, ARGM_ERROR = np.array(
    [
        [1.3389, 1.34854, 0.723755, 1.33975, 0.067222],
        [1.4445, 1.48360, 2.709663, 1.48360, 2.709663],
        [1.5779, 1.57354, -0.27379, 1.56354, -0.907559],
        [1.5779, 1.68778, 6.966398, 1.64778, 4.431318],
        [1.7567, 1.72656, -1.70676, 1.73656, -1.137463],
        [1.8471, 1.89013, 2.332368, 1.83013, -0.916055],
        [1.8474, 1.95873, 6.028029, 1.92873, 4.404099],
        [2.0473, 2.07265, 1.2401942, 2.06265, 0.751737],
        [2.1536, 2.14217, -0.529816, 2.14217, -0.529815],
        [2.3548, 2.28759, -2.85582, 2.25759, -4.129792],
        [2.3474, 2.39923, 2.2101519, 2.37923, 1.358127],
        [2.4619, 2.52742, 2.6630271, 2.50742, 1.850633],
        [2.5851, 2.68252, 3.7705267, 2.64252, 2.223168],
    ]
).T


def at(curve, places):
    return np.array([curve(place) for place in places])


def percent(forecast):
    return 100 * (forecast / ACTUAL - 1)


def test_table_1_has_sound_rows_but_its_stated_averages_are_its_last_row():
    np.testing.assert_allclose(percent(RGM), RGM_ERROR, atol=0.01)
    np.testing.assert_allclose(percent(ARGM), ARGM_ERROR, atol=0.01)
    assert np.round([RGM_ERROR[-1], ARGM_ERROR[-1]], 2).tolist() == [3.77, 2.22]
    assert np.abs([RGM_ERROR, ARGM_ERROR]).mean(axis=1).round(2).tolist() == [2.62, 1.96]


def test_table_1_cannot_come_from_the_papers_equations():
    # Equations 2 and 6 give a geometric series, and 17 adds a small second one.
    assert np.ptp(RGM[2:] / RGM[1:-1]) > 0.07
    # Two different exponentials would not differ by whole hundredths.
    hundredths = 100 * (RGM - ARGM)[1:]
    np.testing.assert_allclose(hundredths, hundredths.round(), atol=1e-9)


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
