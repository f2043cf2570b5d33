import numpy as np
import pytest

from gyro_compensation.papers.greying import (
    SPANS,
    WINDOW,
    DriftWindow,
    kurtosis,
)


def filled(values):
    window = DriftWindow()
    for value in values:
        window.add(np.full(3, value), observed=True)
    return window


def test_kurtosis_of_known_distributions():
    rng = np.random.default_rng(0)
    count = 200_000
    values = np.column_stack(
        [rng.normal(size=count), rng.random(count), rng.laplace(size=count), np.ones(count)]
    )
    np.testing.assert_allclose(kurtosis(values), [3, 1.8, 6, 3], rtol=0.03)


def test_a_ramp_accumulates_to_triangular_numbers():
    np.testing.assert_allclose(filled(7 + np.arange(50.0)).accumulated()[2], -SPANS * (SPANS - 1) / 2)


def share_selected(drift, test=DriftWindow.nonlinear):
    """Of windows of `drift` (steps, windows, 3), after the smoothing that the separation does."""
    smooth = sum(0.85**lag * np.roll(drift, lag, axis=0) for lag in range(20))
    selected = []
    for values in smooth[-WINDOW:].swapaxes(0, 1):
        window = DriftWindow()
        for value in values:
            window.add(value, observed=True)
        selected.append(test(window))
    return np.mean(selected)


NOISE = np.random.default_rng(0).normal(size=(100, 100, 3))
STEPS = np.arange(100.0)[:, None, None]


@pytest.mark.parametrize("drift", [NOISE, NOISE.cumsum(axis=0), NOISE + STEPS], ids=["white", "walk", "ramp"])
def test_the_gate_leaves_gaussian_drift_to_arima(drift):
    assert share_selected(drift) < 0.15


def test_the_gate_selects_a_jump():
    assert share_selected(NOISE + 10 * (STEPS > 70)) > 0.9


def test_the_gate_as_printed_selects_most_gaussian_noise():
    assert share_selected(NOISE, DriftWindow.nonlinear_as_printed) > 0.5


def test_a_change_during_a_drive_is_not_taken_for_a_step():
    window = filled(np.ones(50))
    window.add(np.ones(3), observed=False)
    window.add(np.full(3, 9.0), observed=True)
    assert not window.accumulated().any()
