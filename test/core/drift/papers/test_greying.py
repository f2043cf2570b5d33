import numpy as np
import pytest

from gyro_compensation.core.drift.papers.greying import (
    KURTOSIS_TOLERANCE,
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


def test_the_tolerance_passes_nine_in_ten_gaussian_windows():
    windows = np.random.default_rng(0).normal(size=(WINDOW, 5000))
    assert np.mean(np.abs(kurtosis(windows) - 3) <= KURTOSIS_TOLERANCE) == pytest.approx(0.91, abs=0.03)


def test_a_ramp_accumulates_to_triangular_numbers():
    np.testing.assert_allclose(filled(7 + np.arange(50.0)).accumulated()[2], -SPANS * (SPANS - 1) / 2)


def test_a_window_is_linear_if_its_accumulation_is_gaussian():
    accumulation = np.random.default_rng(1).normal(size=WINDOW + 1)
    accumulation[[0, -1]] = 0
    assert not filled(np.diff(accumulation)).nonlinear().any()
    accumulation[30] = 12
    assert filled(np.diff(accumulation)).nonlinear().all()


def test_a_change_during_a_drive_is_not_taken_for_a_step():
    window = filled(np.ones(50))
    window.add(np.ones(3), observed=False)
    window.add(np.full(3, 9.0), observed=True)
    assert not window.accumulated().any()
