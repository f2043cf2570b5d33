import allantools
import numpy as np
import pytest
from gyro_noise import noise, pooled, reference
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.analysis import overlapping
from gyro_compensation.analysis.overlapping import confidence_band, overlapping_allan


def curve_of(rates, rate_hz=1.0):
    return overlapping_allan(list(rates.T), [(0, len(rates))], rate_hz)


@given(st.lists(st.integers(1, 150), min_size=1, max_size=5).filter(lambda lengths: max(lengths) >= 3))
def test_stretches_are_pooled_and_never_bridged(lengths):
    pieces = [noise(length, 1, seed) + seed for seed, length in enumerate(lengths)]
    ends = np.cumsum(lengths).tolist()
    curve = overlapping_allan(list(np.vstack(pieces).T), list(zip([0, *ends], ends, strict=False)), 1.0)
    np.testing.assert_allclose(curve.deviation, [pooled(pieces, round(m)) for m in curve.tau], rtol=1e-8)


def test_a_stretch_too_long_for_memory_gives_the_same(monkeypatch):
    monkeypatch.setattr(overlapping, "_IN_MEMORY", 1000)
    rates = noise(3000, 100, K=1e-5) + 0.2
    curve = curve_of(rates, 100)
    np.testing.assert_allclose(curve.deviation, reference(rates, 100, curve.tau), rtol=1e-8)


@pytest.mark.parametrize(("terms", "alpha"), [({}, 0), ({"N": 0, "K": 1e-4}, -2)])
def test_degrees_of_freedom_match_greenhalls_algorithm(terms, alpha):
    curve = curve_of(noise(100_000, 1, **terms))
    rows = (curve.tau >= 8) & (curve.tau <= 1000)
    expected = [
        allantools.edf_greenhall(alpha, 2, int(m), 100_001, overlapping=True) for m in curve.tau[rows]
    ]
    np.testing.assert_allclose(np.median(curve.freedom()[rows], axis=1), expected, rtol=0.12)


@pytest.mark.parametrize(("N", "K"), [(1e-4, 0.0), (1e-4, 2e-5), (1e-5, 1e-4)])
def test_the_band_holds_the_truth_as_often_as_it_claims(N, K):
    inside = []
    for seed in range(60):
        curve = curve_of(noise(2000, 1, seed, N=N, K=K))
        # The second term is that of a random walk in discrete steps.
        truth = np.sqrt(N**2 / curve.tau + K**2 * (curve.tau / 3 + 1 / (6 * curve.tau)))[:, None]
        low, high = confidence_band(curve)
        inside.append((low <= truth) & (truth <= high))
    assert 0.92 < np.mean(inside) < 0.98
