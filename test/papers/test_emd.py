import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.papers.emd import SIFTINGS, natural_spline, slow_part

STEPS = np.arange(400.0)
SLOW = np.sin(STEPS / 30) + STEPS / 200
FAST = 0.5 * np.sin(STEPS / 1.3)


@given(st.integers(3, 40), st.integers(0, 100))
def test_the_spline_equals_scipys(count, seed):
    interpolate = pytest.importorskip("scipy.interpolate")
    rng = np.random.default_rng(seed)
    knots, values = np.cumsum(rng.uniform(1, 9, count)), rng.normal(size=count)
    places = np.linspace(knots[0], knots[-1], 77)
    expected = interpolate.CubicSpline(knots, values, bc_type="natural")(places)
    np.testing.assert_allclose(natural_spline(knots, values, places), expected, atol=1e-10)


def test_it_parts_a_fast_tone_from_a_slow_one():
    np.testing.assert_allclose(slow_part(SLOW + FAST, 32), SLOW, atol=0.1)
    np.testing.assert_array_equal(slow_part(SLOW + FAST, 4), SLOW + FAST)


def test_away_from_the_ends_the_first_mode_equals_pyemds():
    pyemd = pytest.importorskip("PyEMD")
    values = SLOW + np.random.default_rng(0).normal(0, 0.3, len(STEPS))
    mode = pyemd.EMD(FIXE=SIFTINGS)(values, max_imf=1)[0]
    np.testing.assert_allclose((values - slow_part(values, 4))[60:-60], mode[60:-60], atol=1e-3)


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=60))
def test_short_and_coarse_signals_stay_near_their_range(counts):
    slow = slow_part(np.array(counts, float), 16)
    assert slow.shape == (len(counts),)
    assert np.abs(slow).max() <= 9
