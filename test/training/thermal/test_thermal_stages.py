"""Each stage of a paper's method, in the whole method, on a signal where it makes the difference."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from thermal_cases import make_block_log, ramp

from gyro_compensation.training.thermal import bp, eemd_elm, elman, kohonen_ols_rbf, make_dataset, mlr, pso_bp
from gyro_compensation.training.thermal.bounded_eemd import ASSISTED_STAGES, decompose
from gyro_compensation.training.thermal.ding import DELTA, averaged, fit_network
from gyro_compensation.training.thermal.method import gaussians

RAMP = make_dataset([ramp(0, 30, duration_s=2560)])
ZIGZAG = (-1.0) ** np.arange(len(RAMP))


def misfit(curve, data):
    return (curve(data.inputs) - data.bias).std()


def calls_of(monkeypatch, module, name):
    """The arguments of each call, which goes on to the real function."""
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or real(*arguments))
    return calls


def test_li_does_not_learn_what_the_wavelet_takes_for_noise(monkeypatch):
    monkeypatch.setattr(bp, "EPOCHS", 500)
    inputs = RAMP.inputs.copy()
    inputs[:, elman.RATE] = 0.01 * ZIGZAG
    data = replace(RAMP, inputs=inputs, bias=RAMP.bias + 5e-4 * ZIGZAG[:, None])
    learned = ZIGZAG @ bp.fit(data)(inputs) / len(data)
    assert np.abs(learned).max() < 1e-4


def test_the_swarm_fits_before_any_descent(monkeypatch):
    monkeypatch.setattr(bp, "EPOCHS", 0)
    assert misfit(pso_bp.fit(RAMP), RAMP) < 0.1 * RAMP.bias.std(0).max() < misfit(bp.fit(RAMP), RAMP)


def test_chen_gives_each_scale_a_machine_of_its_own(monkeypatch):
    calls = calls_of(monkeypatch, eemd_elm, "fit_machine")
    wave = np.sin(np.arange(len(RAMP)) / 30)
    data = replace(RAMP, bias=np.outer(1e-3 * wave + 2e-4 * ZIGZAG, np.ones(3)))
    curve = eemd_elm.fit(data)
    fastest, *slower = (targets[:, 0] for _, targets, *_ in calls)
    assert np.corrcoef(fastest, ZIGZAG)[0, 1] > 0.9 and np.corrcoef(sum(slower), wave)[0, 1] > 0.95
    assert misfit(curve, data) < 0.6 * data.bias.std()


def test_chen_adds_up_the_machines_of_all_scales(monkeypatch):
    monkeypatch.setattr(eemd_elm, "fit_machine", lambda points, targets, *_: lambda x: targets)
    assert misfit(eemd_elm.fit(RAMP), RAMP) < 1e-12


def test_the_added_noise_keeps_a_slow_wave_out_of_the_modes_of_a_burst():
    steps = np.arange(400)
    wave, bursts = np.sin(steps / 8), 0.2 * np.sin(2 * steps) * (steps % 130 < 20)
    fast = decompose(wave + bursts, np.random.default_rng(0))[:ASSISTED_STAGES].sum(0)
    assert abs(fast @ wave / (wave @ wave)) < 0.15


def test_ding_stops_choosing_centres_at_the_noise():
    rng = np.random.default_rng(0)
    points, noise = rng.uniform(-1, 1, (100, 2)), rng.normal(0, 0.3, (100, 1))
    bias = (gaussians(points, points[:1], DELTA) + noise) * np.ones(3)
    assert len(fit_network(points, bias, np.ones(100), np.full(3, noise.var()), points).centres) < 4


def test_ding_fits_means_of_100_s():
    data = make_dataset([ramp(0, 30, duration_s=5000)])
    np.testing.assert_allclose(averaged(data).bias, data.bias.reshape(50, 10, 3).mean(1))


@pytest.fixture(scope="module")
def two_rates():
    """Warming and cooling at 1 degC/min, then at 5. The bias has a fine ripple that differs between them."""
    time = np.arange(0, 24000, 10.0)
    fast = time > 12000
    travel = np.cumsum(np.where(fast, 5, 1)) / 6
    temperature = np.abs(travel % 100 - 50)
    bias = 1e-3 * np.sin(temperature / 4) * np.where(fast, 1, -1)
    return make_dataset([make_block_log(time, temperature, np.outer(bias, np.ones(3)))])


def test_the_kohonen_layer_gives_the_centres(monkeypatch, two_rates):
    calls = calls_of(monkeypatch, kohonen_ols_rbf, "fit_network")
    kohonen_ols_rbf.fit(two_rates)
    points, *_, centres = calls[0]
    winners = cdist(points, centres).argmin(1)
    # A settled node lies at the mean of the points that it wins, and so on none of them.
    offsets = [points[winners == node].mean(0) - centres[node] for node in np.unique(winners)]
    assert np.abs(offsets).mean() < 0.005 < cdist(points, centres).min(0).mean()


def test_a_network_for_each_condition_beats_one_for_all(monkeypatch, two_rates):
    apart = misfit(kohonen_ols_rbf.fit(two_rates), two_rates)
    monkeypatch.setattr(kohonen_ols_rbf, "_LEAST_MEANS", np.inf)
    assert apart < 0.9 * misfit(kohonen_ols_rbf.fit(two_rates), two_rates)


def test_regression_follows_the_rate_of_the_temperature(two_rates):
    data = replace(two_rates, bias=np.outer(two_rates.inputs[:, elman.RATE], [1, 2, 3]) / 100)
    assert misfit(mlr.fit(data), data) < 0.01 * data.bias.std()
