import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.core.samples import Samples
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.stream.bands import BandSplitter
from gyro_compensation.core.stream.blocks import WIDTH, as_table
from gyro_compensation.core.stream.statistics import statistics


def bands(signal, hz, **settings):
    """Of each second but the first."""
    splitter = BandSplitter(Settings(**settings))
    table = as_table(Samples(signal, *np.tile(signal[:, None], (2, 1, 3))))
    return [splitter.update(block, 1.0, True) for block in statistics(table.reshape(-1, hz, WIDTH))][1:]


def low_band(signal, hz, **settings):
    return np.concatenate([band.low[:, 0] for band in bands(signal, hz, **settings)])


@given(hz=st.integers(4, 1200), level=st.floats(-10, 10))
def test_a_constant_passes_whole_at_any_rate(hz, level):
    np.testing.assert_allclose(low_band(np.full(3 * hz, level), hz), level, atol=1e-9)


def test_the_wavelet_keeps_a_sway_and_lets_less_hum_through_than_plain_means_do():
    time = np.arange(4000) / 200
    assert low_band(np.sin(2 * np.pi * 0.3 * time), 200).std() == pytest.approx(0.68, abs=0.04)
    hums = [np.sin(2 * np.pi * hertz * time) for hertz in np.arange(9.3, 60, 2.9)]
    plain = np.mean([hum.reshape(-1, 100).mean(axis=1).std() for hum in hums])
    assert np.mean([low_band(hum, 200).std() for hum in hums]) < plain / 2


def test_the_white_part_of_the_low_band_is_measured_beside_a_hum():
    rng, time = np.random.default_rng(0), np.arange(20_000) / 200
    white = [band.white[0] for band in bands(rng.normal(size=len(time)) + 9 * np.sin(190 * time), 200)]
    assert np.mean(white) == pytest.approx(1 / 100, rel=0.3)


@given(counts=st.lists(st.sampled_from([7, 8, 15, 16, 31, 32, 63, 64, 127, 128]), min_size=2, max_size=6))
def test_a_constant_passes_whole_however_the_blocks_differ_in_length(counts):
    splitter = BandSplitter(Settings())
    for block in statistics([np.full((count, WIDTH), 9.8) for count in counts]):
        np.testing.assert_allclose(splitter.update(block, 1.0, True).low, 9.8)
