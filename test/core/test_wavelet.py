import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.core.errors import SettingsError
from gyro_compensation.core.stream.wavelet import LiftingWavelet

cases = given(
    name=st.sampled_from(["haar", "db2"]),
    levels=st.integers(1, 5),
    sizes=st.lists(st.integers(0, 70), min_size=1, max_size=12),
    seed=st.integers(0, 99),
)


def stream(name, levels, sizes, seed):
    signal = np.random.default_rng(seed).normal(size=(sum(sizes) + 200, 2))
    wavelet = LiftingWavelet(name, levels, 2)
    return signal, [wavelet.update(chunk) for chunk in np.split(signal, np.cumsum(sizes))]


@cases
def test_coefficients_are_those_of_pywavelets_for_any_chunking(name, levels, sizes, seed):
    signal, parts = stream(name, levels, sizes, seed)
    approximation, *details = pywt.wavedec(signal, name, "zero", levels, axis=0)
    ours = np.vstack([part.approximation for part in parts])
    np.testing.assert_allclose(ours, approximation[: len(signal) >> levels], atol=1e-12)
    for level, detail in enumerate(reversed(details)):
        ours = np.vstack([part.details[level] for part in parts])
        np.testing.assert_allclose(ours, detail[: len(signal) >> (level + 1)], atol=1e-12)


def test_an_unknown_wavelet_is_named():
    with pytest.raises(SettingsError, match="'sym8': choose one of haar, db2"):
        LiftingWavelet("sym8", 2, 1)
