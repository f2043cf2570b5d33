import pickle
from dataclasses import replace

import numpy as np
import pytest
from gyro_noise import noise, pooled, reference
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.allan.live import LiveAllan
from gyro_compensation.core.status import BlockRecord, Verdict


def records(rates, rate_hz, size, first=0, bias=None):
    for start in range(0, len(rates), size):
        block = rates[start : start + size]
        yield BlockRecord(
            first=first + start,
            stamps=(first + start + np.arange(len(block))) / rate_hz,
            rates=block,
            time=(first + start + len(block) / 2) / rate_hz,
            duration=len(block) / rate_hz,
            joined=True,
            mean=block.mean(axis=0),
            temperature=np.nan,
            bias=np.zeros(3) if bias is None else bias[start],
            bias_deviation=np.zeros(3),
            thermal=np.zeros(3),
            verdict=Verdict.STILL,
        )


def fed(*sources):
    live = LiveAllan()
    for source in sources:
        for record in source:
            live.add(record)
    return live


def test_it_is_exact_for_short_averages_and_near_full_overlap_for_long_ones():
    rates = noise(2000, 100, K=1e-5) + 0.1
    raw, _ = fed(records(rates, 100, 100)).curves()
    assert raw.tau == pytest.approx([m * 10.0**k for k in range(-2, 3) for m in (1, 2, 5)])
    expected = reference(rates, 100, raw.tau)
    np.testing.assert_allclose(raw.deviation[:6], expected[:6], rtol=1e-9)
    np.testing.assert_allclose(raw.deviation, expected, rtol=0.05)


@given(st.integers(4, 700))
def test_the_block_size_changes_nothing(size):
    rates = noise(35, 100)
    whole, cut = (fed(records(rates, 100, n)).curves()[0] for n in (len(rates), size))
    np.testing.assert_allclose(cut.deviation, whole.deviation, rtol=1e-9)
    np.testing.assert_allclose(cut.averages, whole.averages)


@pytest.mark.parametrize(
    "fault", [{"verdict": Verdict.TURNING}, {"rates": np.full((100, 3), np.nan)}, {"joined": False}]
)
def test_no_average_spans_a_break(fault):
    before, after = noise(5, 100, 1), noise(5, 100, 2) + 1.0
    blocks = list(records(np.vstack([before, after]), 100, 100))
    blocks[5] = replace(blocks[5], **fault)
    raw, _ = fed(blocks).curves()
    pieces = [before, after if "joined" in fault else after[100:]]
    np.testing.assert_allclose(raw.deviation[:6], [pooled(pieces, m) for m in (1, 2, 5, 10, 20, 50)])


def test_a_lost_sample_does_not_end_the_stretch():
    rates = noise(100, 100)
    rates[150::300] = np.nan
    raw, _ = fed(records(rates, 100, 100)).curves()
    assert raw.tau[-1] == pytest.approx(20)
    assert raw.deviation[0] == pytest.approx([1e-3] * 3, rel=0.03)


def test_the_compensated_curve_is_of_the_rate_less_the_bias():
    white = noise(300, 20)
    bias = np.repeat(noise(300, 1, N=0, K=1e-3), 20, axis=0)
    raw, compensated = fed(records(white + bias, 20, 20, bias=bias)).curves()
    np.testing.assert_allclose(compensated.deviation[:6], reference(white, 20, compensated.tau[:6]))
    assert (raw.deviation[-1] > 10 * compensated.deviation[-1]).all()


def test_it_starts_anew_when_the_driver_changes_its_rate():
    live = fed(records(noise(60, 100), 100, 100), records(noise(60, 400), 400, 400, first=6000))
    raw, _ = live.curves()
    assert raw.tau[0] == pytest.approx(1 / 400)
    assert raw.deviation[0] == pytest.approx([2e-3] * 3, rel=0.03)


def test_its_state_does_not_grow_in_three_weeks():
    live, day, sizes = LiveAllan(), noise(86400, 1), []
    for index in range(21):
        for record in records(day, 1, 3600, first=index * len(day)):
            live.add(record)
        sizes.append(len(pickle.dumps(live)))
    assert max(sizes) < 40_000
    assert live.still_s == pytest.approx(21 * 86400)


def test_it_is_empty_at_first_and_after_a_reset():
    live = fed(records(noise(5, 100), 100, 100))
    live.reset()
    for curve in (*live.curves(), *LiveAllan().curves()):
        assert curve.deviation.shape == curve.freedom().shape == (0, 3)
