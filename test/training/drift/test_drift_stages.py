"""Each stage of a paper's method, in the whole method, on a signal where it makes the difference."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gyro_compensation.papers import PREDICTORS, grey
from gyro_compensation.papers.argm_iarma import Argm
from gyro_compensation.papers.separation import Separation
from gyro_compensation.papers.spec import Spec
from gyro_compensation.storage.model import parse_model
from gyro_compensation.storage.model_info import ModelInfo
from gyro_compensation.training.drift import arima, fit_series, network, rgm
from gyro_compensation.training.drift.method import delayed, replay
from gyro_compensation.training.drift.separation import taps
from gyro_compensation.training.drift.series import DriftSeries
from gyro_compensation.training.model_file import encode_model

STEPS = np.arange(400.0)
NOISE = np.random.default_rng(0).normal(size=len(STEPS))
HOLD = {"differences": [1] * 3, "ar": [[0]] * 3, "ma": [[0]] * 3}


def on_x(values):
    """Dead axes take no time to fit."""
    return np.outer(values, [1e-3, 0, 0])


def fitted(name, values):
    fit = fit_series(name, DriftSeries(values, 1.0))
    return Spec(
        fit.spec, parse_model(encode_model(ModelInfo(noise_density=(0, 0, 0)), None, fit.graph)).run_drift
    )


def error(predictor, values, target=None):
    missed = (values if target is None else target) - delayed(replay(predictor, values))
    return np.sqrt(np.mean(missed[120:, 0] ** 2))


def drift_of(values):
    return replay(Separation(Spec({"taps": taps()})), values)


def idle_network(feeds):
    return {"drift_output": np.zeros((1, 3)), "drift_next_state": feeds["drift_state"]}


@pytest.mark.parametrize("name", ["arima", "elman", "arima-elman"])
def test_the_wavelet_keeps_white_noise_out_of_xus_forecasts(name):
    spec = Spec({**HOLD, "taps": taps(), "units": 1}, idle_network)
    assert error(PREDICTORS[name](spec), on_x(NOISE), 0.0) < 0.5e-3


@pytest.mark.parametrize("name", ["arima", "elman"])
def test_xus_models_forecast_a_swing_that_holding_the_drift_lags(name):
    values = on_x(np.sin(STEPS / 9) + 0.01 * NOISE)
    held = error(PREDICTORS["arima"](Spec({**HOLD, "taps": taps()})), values, drift_of(values))
    assert error(PREDICTORS[name](fitted(name, values)), values, drift_of(values)) < 0.3 * held


def test_the_network_mends_what_arima_leaves_of_jumps_and_rests_in_gaussian_drift(monkeypatch):
    monkeypatch.setattr(arima, "ORDERS", [(0, 0), (0, 1)])
    jumps = on_x(STEPS // 50 % 2 + 0.01 * NOISE)
    spec = fitted("arima-elman", jumps)
    hybrid, linear = (error(PREDICTORS[n](spec), jumps, drift_of(jumps)) for n in ("arima-elman", "arima"))
    assert hybrid < 0.9 * linear
    hybrid, linear = (replay(PREDICTORS[n](spec), on_x(NOISE))[120:, 0] for n in ("arima-elman", "arima"))
    assert np.mean(hybrid == linear) > 0.7


def test_evolution_gives_the_network_its_start(monkeypatch):
    starts, real = [], network.minimize
    monkeypatch.setattr(network, "minimize", lambda f, x, **more: starts.append((f, x)) or real(f, x, **more))
    inputs = np.random.default_rng(0).normal(size=(160, 6))
    network.fit_axis(inputs, inputs[:, 0], np.ones(160, bool), seed=0)
    ((cost, start),) = starts
    drawn = np.random.default_rng(1).uniform(-1, 1, (50, len(start))) * network.LIMITS * network._START_SHARE
    assert start.any() and cost(start)[0] < np.percentile([cost(vector)[0] for vector in drawn], 5)


def test_emd_keeps_a_fast_tone_out_of_the_grey_trend():
    values = on_x(np.sin(2 * np.pi * STEPS / 13))
    assert error(Argm(Spec({"stride": 8})), values, 0.0) < 0.12e-3


def test_argm_forecasts_with_the_adaptive_curve_and_rgm_with_the_plain_one():
    points = np.exp(np.arange(13.0) / 5) + 2 * (np.arange(13) > 3)
    for method, model in ((PREDICTORS["rgm"], grey.gm), (Argm, grey.adaptive_gm)):
        forecast = replay(method(Spec({"stride": 1})), on_x(points))[-1, 0]
        assert forecast == pytest.approx(1e-3 * grey.with_residual(grey.offset(model, points), points)(13))


def test_arma_forecasts_what_the_grey_trend_misses_and_the_trend_carries_a_drive():
    values = on_x(STEPS / 10 + lfilter([1], [1, -1.2, 0.9], NOISE))
    spec = fitted("argm-iarma", values)
    assert error(PREDICTORS["argm-iarma"](spec), values) < 0.6 * error(Argm(spec), values)
    ahead = replay(PREDICTORS["argm-iarma"](spec), np.vstack([on_x(STEPS / 10), np.full((20, 3), np.nan)]))
    assert ahead[-1, 0] == pytest.approx(42e-3, abs=0.5e-3)


def test_training_picks_long_points_for_noise_and_short_ones_for_a_clean_bend():
    noisy, clean = (
        rgm.fit(DriftSeries(on_x(values), 1.0)).spec["stride"] for values in (NOISE, np.sin(STEPS / 60))
    )
    assert noisy > clean
