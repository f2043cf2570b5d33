from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.core.errors import SettingsError
from gyro_compensation.core.units import DEG, GRAVITY
from gyro_compensation.simulation import SimulatedGyro, add_drive, simulate_gyro, thermal_cycles, true_bias

ZERO = (0.0, 0.0, 0.0)
STEADY = SimulatedGyro(power_up_dps=0, wander_dps=0, random_walk_dps_per_sqrt_s=0)


@given(st.integers(0, 2**32))
def test_a_seed_gives_one_recording_whatever_its_length(seed):
    short, long = (add_drive(simulate_gyro(s, 5, seed), seed).samples for s in (100, 300))
    np.testing.assert_array_equal(short.temperature, long.temperature[:500])
    np.testing.assert_allclose(short.rate, long.rate[:500], atol=1e-3)  # the vertical is a median
    assert not np.array_equal(simulate_gyro(10, 5, seed).rate, simulate_gyro(10, 5, seed + 1).rate)


@pytest.mark.parametrize("rate_hz", [2, 200])
def test_rates_are_the_true_bias_plus_noise_of_the_stated_density(rate_hz):
    samples = simulate_gyro(10_000 / rate_hz, rate_hz, 4)
    noise = samples.rate - true_bias(samples.time, 4)
    np.testing.assert_allclose(noise.std(axis=0) / np.sqrt(rate_hz) / DEG, 0.009, rtol=0.03)
    assert np.all(np.abs(noise.mean(axis=0)) < 4 * noise.std(axis=0) / 100)


def test_the_bias_lags_a_ramp_by_the_time_constant():
    gyro = replace(STEADY, curvature_dps_per_c2=ZERO, ripple_dps=ZERO, hysteresis_dps=ZERO)
    bias = true_bias(np.array([1000.0]), gyro=gyro, profile=lambda t: 25 + 0.01 * t)[0] / DEG
    np.testing.assert_allclose((bias - gyro.offset_dps) / gyro.slope_dps_per_c / 0.01, 1000 - 45, atol=1)


def test_hysteresis_stays_however_slow_the_cycle():
    def triangle(time):
        return 60 - np.abs(time - 50_000) / 500

    up, down = true_bias(np.array([25_000.0, 75_000.0]), gyro=replace(STEADY, lag_s=0), profile=triangle)
    np.testing.assert_allclose((up - down) / DEG, 2 * np.array(STEADY.hysteresis_dps), rtol=0.01)


def test_wander_has_the_stated_size():
    gyro = replace(STEADY, wander_dps=0.01, wander_s=10)
    bias = true_bias(np.arange(30_000.0), gyro=gyro, profile=lambda t: 0 * t) / DEG
    np.testing.assert_allclose(bias.std(axis=0), 0.01, rtol=0.06)


def test_the_calibration_covers_the_warm_up():
    cycles, warming = thermal_cycles(np.arange(3600.0)), simulate_gyro(3600, 1).temperature
    assert cycles.min() < warming.min() < warming.max() < cycles.max()


def test_a_drive_turns_about_gravity_and_only_between_stops():
    rest = simulate_gyro(400, 10)
    rest = replace(rest, accel=np.tile([0, -GRAVITY, 0], (len(rest), 1)))
    drive = add_drive(rest, start_s=30, drive_s=100, stop_s=10)
    np.testing.assert_array_equal(drive.parked, (rest.time < 30) | ((rest.time - 30) % 110 >= 100))
    np.testing.assert_allclose(drive.samples.rate - drive.truth, rest.rate, atol=1e-15)
    assert not drive.truth[drive.parked].any()
    assert np.abs(drive.truth[:, 1]).max() > 10 * DEG > 5 * np.abs(drive.truth[:, [0, 2]]).max()


def test_heading_error_is_the_integral_of_the_vertical_error():
    drive = add_drive(replace(simulate_gyro(160, 10), accel=None))
    error = drive.heading_error_deg(drive.truth + np.array([5, 5, 0.1]) * DEG)
    assert error[599] == 0
    assert error[-1] == pytest.approx(10)


@pytest.mark.parametrize(("duration_s", "rate_hz"), [(0, 100), (10, -1), (-1, -10), (np.nan, 1)])
def test_no_samples_is_an_error(duration_s, rate_hz):
    with pytest.raises(SettingsError, match="gives no sample"):
        simulate_gyro(duration_s, rate_hz)
