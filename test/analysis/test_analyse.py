"""What is used, what is left out, and that the figures are right either way."""

from dataclasses import replace

import numpy as np
import pytest
from gyro_noise import noise, pooled, reference, stamped
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.allan.live import LiveAllan
from gyro_compensation.allan.terms import fit_noise_terms
from gyro_compensation.analysis.allan import analyse
from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.analysis.errors import AnalysisError
from gyro_compensation.analysis.wording import cautions
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.faults import Fault
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG, EARTH_RATE, GRAVITY
from gyro_compensation.simulation import add_drive, simulate_gyro

BIAS = np.array([0.01, -0.02, 0.005])
STILL = stamped(noise(600, 50, K=1e-6) + BIAS, 50)


def assert_used_whole(analysis, rates, rate_hz):
    curve = analysis.gyro.curve
    assert analysis.rate_hz == rate_hz and not analysis.left_out
    np.testing.assert_allclose(curve.deviation, reference(rates, rate_hz, curve.tau), rtol=1e-6)


def with_turn(size, start_s, end_s, build_up_s=0.02):
    shape = np.clip(np.minimum(STILL.time - start_s, end_s - STILL.time) / build_up_s, 0, 1)
    return replace(STILL, rate=STILL.rate + np.outer(shape, [0, 0, size]))


def spans(analysis):
    return [(item.start_s, item.end_s) for item in analysis.left_out]


def test_a_long_record_in_chunks_equals_allantools():
    samples = stamped(noise(1200, 100, K=1e-6) + BIAS, 100)
    samples = replace(samples, time=samples.time + 1.7e9)
    analysis = analyse(samples[start : start + 50_001] for start in range(0, len(samples), 50_001))
    assert_used_whole(analysis, samples.rate, 100)


@pytest.mark.slow
@pytest.mark.parametrize("walk", [1e-6, 1e-5, 1e-4])
def test_eleven_hours_give_n_within_2_and_k_within_25_percent(walk):
    rates = noise(11 * 3600, 10, K=walk) + BIAS
    analysis = analyse([stamped(rates, 10)])
    assert analysis.used_s == 11 * 3600
    assert analysis.gyro.terms["N"] == pytest.approx([1e-4] * 3, rel=0.02)
    assert analysis.gyro.terms["K"] == pytest.approx([walk] * 3, rel=0.25)


@given(
    count=st.integers(3, 40) | st.integers(3, 1500),
    rate_hz=st.sampled_from([1, 10, 100, 1000]),
    white=st.sampled_from([1e-7, 1e-4, 1e-2]),
    walk=st.sampled_from([0, 1e-5, 1e-3]),
    seed=st.integers(0, 1000),
)
def test_any_record_without_motion_is_used_whole(count, rate_hz, white, walk, seed):
    rates = noise(count / rate_hz, rate_hz, seed, N=white, K=walk) + BIAS
    assert_used_whole(analyse([stamped(rates, rate_hz)]), rates, rate_hz)


@pytest.mark.parametrize("step_dps", [0.06, 0.5])
def test_a_coarse_sensor_that_drifts_across_its_steps_is_used_whole(step_dps):
    rates = np.round(noise(600, 50, N=2e-5, R=2e-5) / (step_dps * DEG)) * step_dps * DEG
    assert_used_whole(analyse([stamped(rates, 50)]), rates, 50)


def test_a_small_step_of_the_bias_is_part_of_the_noise():
    samples = with_turn(0.1 * DEG, 300.5, np.inf)
    assert_used_whole(analyse([samples]), samples.rate, 50)


def test_a_step_that_the_node_takes_for_a_turn_is_named_and_can_be_kept():
    samples = with_turn(1.5 * DEG, 500.5, np.inf)
    assert "--whole" in " ".join(cautions(analyse([samples]), None))
    assert_used_whole(analyse([samples], whole=True), samples.rate, 50)


def test_noise_that_grows_slowly_is_no_motion():
    rates = noise(1000, 6, N=4e-4) * (1 + 2 * np.linspace(0, 1, 6000)[:, None] ** 3)
    assert_used_whole(analyse([stamped(rates, 6)]), rates, 6)


def test_a_footstep_that_only_the_accelerometer_feels_is_no_motion():
    accel = noise(600, 50, 1, N=3e-3) + np.array([0, 0, GRAVITY])
    accel[5020:5030] *= 1.05
    assert_used_whole(analyse([replace(STILL, accel=accel)]), STILL.rate, 50)


def test_constant_rates_give_zero_and_no_terms():
    analysis = analyse([stamped(np.tile([131.0, 132.0, 133.0], (500, 1)), 25)])
    assert analysis.used_s == 20 and not analysis.gyro.curve.deviation.any()
    assert np.isnan(analysis.gyro.terms.values).all()


@pytest.mark.parametrize(
    ("size_dps", "start_s", "end_s", "build_up_s"),
    [
        (30, 200, 260, 0.02),
        (30, 0, 100, 1),
        (30, -10, 400, 1),
        (30, 100, np.inf, 1),
        (0.5, 200, 400, 0.02),
        (0.5, 60, 540, 10),
        (-0.3, 200, 400, 5),
        (1, 300, 303, 1),
        (20, 300.4, 300.5, 0.02),
    ],
)
def test_a_turn_is_left_out_and_little_else(size_dps, start_s, end_s, build_up_s):
    analysis = analyse([with_turn(size_dps * DEG, start_s, end_s, build_up_s)])
    ((first, last),) = spans(analysis)
    start_s, end_s = max(start_s, 0), min(end_s, 600)
    assert start_s - 35 <= first <= start_s + 0.1 and end_s - 0.7 * build_up_s <= last <= end_s + 35
    assert analysis.gyro.terms["N"] == pytest.approx([1e-4] * 3, rel=0.04)


def test_a_slow_smooth_swing_for_most_of_the_time_is_left_out():
    swing = 3 * DEG * np.sin(2 * np.pi * (STILL.time - 120) / 60) * (STILL.time > 120)
    analysis = analyse([replace(STILL, rate=STILL.rate + np.outer(swing, [1, 0, 0]))])
    assert spans(analysis) == [pytest.approx((119, 600), abs=2)]


def test_without_an_accelerometer_a_drive_gives_the_same_noise():
    drive = add_drive(simulate_gyro(800, 25), stop_s=40)
    analysis = analyse([replace(drive.samples, accel=None)])
    assert analysis.gyro.terms["N"] == pytest.approx([0.009 * DEG] * 3, rel=0.1)


def test_rest_beside_an_engine_is_left_out():
    hum = np.sin(STILL.time[:9000, None] * [110, 120, 130]) * (STILL.time[:9000, None] > 60) * DEG
    samples = stamped(STILL.rate[:9000] + hum, 50)
    assert log_blocks([samples]).still[70:].all()
    assert spans(analyse([samples])) == [pytest.approx((60, 180), abs=2)]


def test_the_blocks_used_are_those_that_the_node_learns_from():
    samples = add_drive(simulate_gyro(400, 25), stop_s=40).samples
    still, used = log_blocks([samples]).still, analyse([samples]).still
    assert 50 < still.sum() < 300 and np.array_equal(still, used)


def test_spikes_and_accelerations_in_g_are_mended_and_named():
    rates, accel = STILL.rate[:6000].copy(), noise(120, 50, 1, N=2e-3) + np.array([0, 0, GRAVITY])
    rates[125::300, 1] += 0.3
    analysis = analyse([stamped(rates, 50, accel=accel / GRAVITY)], with_accel=True)
    assert analysis.used_s == 120 and analysis.gyro.terms["N"] == pytest.approx([1e-4] * 3, rel=0.05)
    assert analysis.accel.terms["N"] == pytest.approx([2e-3] * 3, rel=0.05)
    assert set(analysis.faults) == {Fault.SPIKES.value.format(20), Fault.ACCEL_IN_G.value}


@pytest.mark.parametrize("rate_hz", [10, 100])
def test_only_the_stops_of_a_drive_are_used(rate_hz):
    drive = add_drive(simulate_gyro(800, rate_hz), stop_s=40)
    analysis = analyse([drive.samples])
    used = np.repeat(analysis.still, np.diff(analysis.blocks.edges))
    assert not (used & ~drive.parked).any()
    assert used.sum() > 0.75 * drive.parked.sum()
    assert analysis.gyro.terms["N"] == pytest.approx([0.009 * DEG] * 3, rel=0.05)


@pytest.mark.parametrize("column", ["accel", "odom", "cmd_vel", "stationary"])
def test_smooth_straight_driving_is_seen_by_the_other_inputs(column):
    driving = ((STILL.time >= 200) & (STILL.time < 300))[:, None]
    columns = {
        "accel": noise(600, 50, 1, N=2e-3) * (1 + 20 * driving) + [0, 0, GRAVITY],
        "odom": driving * [0.5, 0.0],
        "cmd_vel": driving * [0.5, 0.0],
        "stationary": ~driving[:, 0],
    }
    assert spans(analyse([replace(STILL, **{column: columns[column]})])) == [pytest.approx((199, 301), abs=1)]


def test_a_frozen_sensor_is_left_out():
    rates = STILL.rate.copy()
    rates[5000:25_000] = rates[5000]
    analysis = analyse([replace(STILL, rate=rates)])
    assert [item.reason for item in analysis.left_out] == ["a frozen sensor"]
    assert analysis.gyro.terms["N"] == pytest.approx([1e-4] * 3, rel=0.04)


@given(
    row=st.sampled_from([0, 1, 2, 2997, 2998, 2999]) | st.integers(0, 2999),
    stamp=st.sampled_from([0.0, -5.0, 1e9, 1e300, np.nan, np.inf]),
)
def test_a_stray_stamp_changes_nothing(row, stamp):
    samples = STILL[:3000]
    time = samples.time + 1000
    time[row] = stamp
    analysis = analyse([replace(samples, time=time)])
    assert_used_whole(analysis, samples.rate, 50)
    assert analysis.timing.strays == 1


@pytest.mark.parametrize("stamping", ["jitter", "bursts", "whole seconds"])
def test_uneven_stamps_are_no_gaps(stamping):
    time = {
        "jitter": STILL.time + np.random.default_rng(0).uniform(-0.03, 0.03, len(STILL)),
        "bursts": STILL.time // 0.25 * 0.25 + STILL.time % 0.25 * 1e-3,
        "whole seconds": np.floor(STILL.time),
    }[stamping]
    analysis = analyse([replace(STILL, time=time)])
    assert analysis.stretches == 1 and analysis.rate_hz == pytest.approx(50, rel=0.005)


@pytest.mark.parametrize("jump_s", [0.5, 3600.0, -100.0, None])
def test_a_gap_or_a_jump_in_time_is_not_bridged(jump_s):
    time, rates = STILL.time[:3000].copy(), STILL.rate[:3000].copy()
    rates[1234:] += 0.5 * DEG
    pieces = [rates[:1234], rates[1234:]]
    if jump_s is None:
        rates[1234:1300], pieces[1] = np.nan, rates[1300:]
    else:
        time[1234:] += jump_s
    analysis = analyse([stamped(rates, 50, time=time)], whole=True)
    expected = [pooled(pieces, round(50 * tau)) for tau in analysis.gyro.curve.tau]
    np.testing.assert_allclose(analysis.gyro.curve.deviation, expected, rtol=1e-6)
    assert len(analysis.timing.gaps) == 1


def test_single_lost_samples_leave_the_long_times_in_reach():
    rates = STILL.rate.copy()
    rates[100::500] = np.nan
    analysis = analyse([replace(STILL, rate=rates)])
    assert (analysis.stretches, analysis.invalid_rows) == (1, 60)
    assert analysis.gyro.terms["N"] == pytest.approx([1e-4] * 3, rel=0.02)


def test_a_part_at_another_sample_rate_is_left_out():
    time = np.append(STILL.time, 600 + np.arange(2500) / 25)
    analysis = analyse([stamped(np.vstack([STILL.rate, noise(100, 25) + BIAS]), 50, time=time)])
    assert [item.reason for item in analysis.left_out] == ["another sample rate"]
    assert analysis.rate_hz == pytest.approx(50, rel=1e-3)


def test_an_accelerometer_at_half_the_rate_keeps_its_density():
    accel = np.full((len(STILL), 3), np.nan)
    accel[::2] = noise(600, 25, N=2e-3) + np.array([0, 0, GRAVITY])
    analysis = analyse([replace(STILL, accel=accel)], with_accel=True)
    assert analysis.accel.terms["N"] == pytest.approx([2e-3] * 3, rel=0.03)


def test_the_latitude_takes_the_earths_rate_out_of_the_mean():
    earth = EARTH_RATE * np.array([np.cos(50 * DEG), 0, np.sin(50 * DEG)])
    samples = stamped(noise(100, 10, N=1e-8) + earth, 10)
    assert analyse([samples], Settings(latitude_deg=50.0)).bias == pytest.approx([earth[0], 0, 0], abs=1e-8)
    assert analyse([samples], Settings(latitude_deg=50.0, heading_deg=0.0)).bias == pytest.approx(
        [0] * 3, abs=1e-8
    )


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (STILL[:2], "2 valid samples"),
        (replace(STILL, rate=STILL.rate * np.nan), "0 valid samples"),
        (replace(STILL, time=STILL.time * 0), "--sample-rate"),
        (replace(STILL, time=STILL.time * np.nan), "--sample-rate"),
        (replace(STILL, rate=STILL.rate + np.sin(STILL.time[:, None] * [2, 3, 5])), "never stands still"),
    ],
)
def test_what_cannot_be_analysed_says_why(samples, cause):
    with pytest.raises(AnalysisError, match=cause):
        analyse([samples])


@pytest.mark.slow
@pytest.mark.parametrize("driving", [False, True])
def test_the_live_figures_lie_within_the_offline_bands(driving):
    samples = simulate_gyro(900, 50, seed=3, profile=lambda time: 25 + 0 * time)
    if driving:
        samples = add_drive(samples, drive_s=60, stop_s=240).samples
    live = LiveAllan()
    compensator = Compensator(on_block=live.add)
    compensator.process(samples)
    compensator.finish()
    raw, offline = live.curves()[0], analyse([samples]).gyro
    assert raw.tau[-1] >= 40
    rows = np.abs(np.log(offline.curve.tau / raw.tau[:, None])).argmin(axis=1)
    assert offline.curve.tau[rows] == pytest.approx(raw.tau, rel=1e-3)
    assert (offline.low[rows] <= raw.deviation).all() and (raw.deviation <= offline.high[rows]).all()
    assert fit_noise_terms(raw)["N"] == pytest.approx(offline.terms["N"], rel=0.01)
