from dataclasses import replace

import numpy as np
import pytest
from gyro_noise import noise, reference_curve
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import butter, lfilter

from gyro_compensation.allan.live import AllanCurve, LiveAllan
from gyro_compensation.allan.terms import TERMS, fit_noise_terms, live_terms


def exact_curve(Q=0.0, N=0.0, B=0.0, K=0.0, R=0.0):
    tau = np.geomspace(1e-3, 1e5, 60)
    variance = 3 * Q**2 / tau**2 + N**2 / tau + (0.66428 * B) ** 2 + K**2 * tau / 3 + R**2 * tau**2 / 2
    return AllanCurve(tau, np.sqrt(variance)[:, None] * np.ones(3), 1e7 / tau, 1e7)


@given(st.floats(-9, 3))
def test_it_finds_all_five_terms_of_an_exact_curve_at_any_scale(exponent):
    truth = np.array([1e-5, 1e-4, 5e-5, 2e-6, 2e-8]) * 10**exponent
    terms = fit_noise_terms(exact_curve(*truth))
    np.testing.assert_allclose(terms.values[:, 0], truth, rtol=1e-3)
    assert np.isnan(terms.needed_s).all()


@pytest.mark.parametrize("row", range(5))
def test_one_term_alone_is_not_mistaken_for_another(row):
    values = fit_noise_terms(exact_curve(**{TERMS[row].symbol: 1e-4})).values[:, 0]
    assert values[row] == pytest.approx(1e-4, rel=1e-3)
    assert np.isnan(np.delete(values, row)).all()


@pytest.mark.parametrize(
    ("still_s", "longest_s", "shown"),
    [(7, 7, ""), (1e4, 60, "QN"), (400, 400, "QNB"), (2000, 2000, "QNBK"), (8000, 8000, "QNBKR")],
)
def test_a_live_term_waits_for_enough_rest(still_s, longest_s, shown):
    values = live_terms(replace(exact_curve(1e-5, 1e-4, 5e-5, 2e-6, 2e-8), longest_s=longest_s), still_s)
    assert (
        "".join(term.symbol for term, row in zip(TERMS, values, strict=True) if np.isfinite(row).any())
        == shown
    )


def test_it_tells_flicker_from_a_random_walk():
    terms = fit_noise_terms(reference_curve(noise(40_000, 2, B=2e-5, K=2e-6), 2))
    assert terms["N"] == pytest.approx([1e-4] * 3, rel=0.02)
    assert terms["B"] == pytest.approx([2e-5] * 3, rel=0.2)
    assert terms["K"] == pytest.approx([2e-6] * 3, rel=0.25)


@pytest.mark.parametrize("cutoff_hz", [5, 40])
def test_a_sensors_low_pass_filter_does_not_spoil_the_white_noise(cutoff_hz):
    rates = lfilter(*butter(2, cutoff_hz, fs=200), noise(1800, 200), axis=0)
    terms = fit_noise_terms(reference_curve(rates, 200))
    assert terms["N"] == pytest.approx([1e-4] * 3, rel=0.05)
    assert np.isnan(terms["B"]).all()


def test_a_short_record_shows_only_white_noise_and_says_what_the_rest_need():
    terms = fit_noise_terms(reference_curve(noise(30, 100, B=1e-6, K=1e-7), 100))
    assert [symbol for symbol, row in terms.as_json().items() if row != [None] * 3] == ["N"]
    assert (terms.needed_s[2:] >= 3600).all() and np.isfinite(terms.needed_s[2:]).all()


def test_datasheet_units():
    # 1 deg/s/sqrt(Hz) is 60 deg/sqrt(h); 1 deg/s is 3600 deg/h.
    assert [np.radians(term.to_datasheet) for term in TERMS] == pytest.approx([3600, 60, 3600, 216e3, 1296e4])


@given(
    st.integers(0, 12).flatmap(lambda n: arrays(float, (n, 3), elements=st.just(0.0) | st.floats(1e-12, 1e6)))
)
def test_any_curve_gives_positive_terms_or_none(deviation):
    tau = 0.01 * 2.0 ** np.arange(len(deviation))
    terms = fit_noise_terms(AllanCurve(tau, deviation, 100 / tau, 100.0))
    assert not (terms.values <= 0).any() and not np.isinf(terms.values).any()
    assert (np.isnan(terms.values) != np.isnan(terms.needed_s)).all()


def test_an_empty_curve_shows_nothing():
    assert np.isnan(fit_noise_terms(LiveAllan().curves()[0]).values).all()
