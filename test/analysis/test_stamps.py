from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.analysis import stamps
from gyro_compensation.analysis.allan import analyse
from gyro_compensation.analysis.summary import Summary
from gyro_compensation.core.samples import Samples

TRUE = 1.7e9 + np.arange(6000) / 50
FAULTS = {
    "another date": lambda wrong: wrong - 1.4e9,
    "set back": lambda wrong: wrong - 1.9,
    "set ahead": lambda wrong: wrong + 18,
    "zeros": lambda wrong: 0 * wrong,
    "missing": lambda wrong: np.nan * wrong,
    "frozen": lambda wrong: 0 * wrong + wrong[0],
    "a stall and its backlog": lambda wrong: np.linspace(wrong[-1] - 0.01, wrong[-1], len(wrong)),
}


def mended(time, cuts=()):
    mender = stamps.StampMender()
    chunks = (Samples(part, np.zeros((len(part), 3))) for part in np.split(time, sorted(cuts)))
    return np.concatenate([chunk.time for chunk in mender.watch(chunks)]), mender.mended


@pytest.mark.parametrize("fault", FAULTS)
@given(
    start=st.integers(1, 5600), length=st.integers(10, 300), cuts=st.sets(st.integers(1, 5999), max_size=9)
)
def test_stamps_that_come_back_are_mended_in_any_chunks(fault, start, length, cuts):
    time = TRUE.copy()
    start = max(start, 40) if fault in ("zeros", "missing", "a stall and its backlog") else start
    time[start : start + length] = FAULTS[fault](time[start : start + length])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stamps, "WINDOW", 1024)
        patch.setattr(stamps, "REACH", 1024)
        result, count = mended(time, cuts)
    np.testing.assert_allclose(result, TRUE, rtol=0, atol=0.03)
    assert length - 3 <= count <= length


@pytest.mark.parametrize(
    "steps",
    [
        {1000: 0.3},
        {1000: 0.3, 1100: 0.3},
        {1000: -20.0},
        {1000: -1.4e9, 1100: 1.4e9 + 5},
        {1000: 2.0, **dict.fromkeys(range(1001, 6000), 0.01)},
    ],
    ids=["a gap", "two gaps", "a restart", "samples lost meanwhile", "a restart at twice the rate"],
)
def test_real_gaps_stay(steps):
    time = 1.7e9 + np.cumsum([steps.get(row, 0.02) for row in range(6000)])
    result, count = mended(time)
    assert count == 0 and (result == time).all()


def test_the_commands_see_one_unbroken_stream():
    sound = Samples(TRUE, np.random.default_rng(0).normal(0.01, 1e-3, (6000, 3)))
    faulty = replace(sound, time=np.where(np.abs(TRUE - TRUE[3000]) < 1, TRUE - 1.4e9, TRUE))
    analysis, summary = analyse([faulty]), Summary()
    list(summary.watch([faulty]))
    assert (analysis.stretches, analysis.timing.strays, summary.stray_stamps, summary.gaps) == (1, 99, 99, 0)
    assert (analysis.used_s, summary.duration_s) == pytest.approx((120, 120), abs=0.1)
