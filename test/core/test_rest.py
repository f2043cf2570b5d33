"""Simulated scenes: what must be learned as bias, and what never may."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import BIAS, Scene

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.status import Verdict
from gyro_compensation.core.units import DEG, GRAVITY

with_and_without_accel = pytest.mark.parametrize("changes", [{}, {"accel": None}], ids=["imu", "gyro"])


@with_and_without_accel
@pytest.mark.parametrize("hz", [1, 2, 10, 100, 4000])
def test_stop_and_go_at_any_rate_with_uneven_stamps(hz, changes):
    scene = Scene(110, hz).shake(50, 100, gyro=3.0).turn(60, 90, 0.7)
    scene.time += scene.rng.uniform(0, 0.8 / hz, len(scene.time))
    assert scene.run(scene.samples(**changes)).error(45) < 0.02


@with_and_without_accel
def test_a_large_start_up_bias_is_learned_within_seconds(changes):
    scene = Scene(20, bias=(10, -10, 10))
    assert scene.run(scene.samples(**changes)).error(5) < 0.04


def test_a_steady_rate_beyond_any_bias_is_not_learned():
    scene = Scene(30).turn(0, 30, 20).run()
    assert scene.removed(0) < 0.01
    assert "above max_bias_dps" in scene.compensator.status().reason


@with_and_without_accel
def test_starting_in_motion_learns_nothing_until_the_first_stop(changes):
    scene = Scene(60).shake(0, 40, gyro=2.0).turn(0, 40, 3)
    scene.run(scene.samples(**changes))
    assert scene.removed(0, 40) < 0.05
    assert scene.error(48) < 0.03


@with_and_without_accel
def test_gentle_motion_at_the_start_is_unlearned_at_the_first_true_stop(changes):
    scene = Scene(60).shake(0, 30, gyro=0.3, accel=0.1).turn(0, 30, 2)
    assert scene.run(scene.samples(**changes)).error(42) < 0.03


@pytest.mark.parametrize("rate", [1.0, 0.15])  # the slower one is too gentle to count as sway
def test_a_slow_tilt_at_the_start_is_given_away_by_gravity(rate):
    scene = Scene(40)
    angle = rate * DEG * np.minimum(scene.time, 25)
    scene.truth[scene.during(0, 25), 0] = rate
    scene.accel[:, 1:] += GRAVITY * np.column_stack([np.sin(angle), np.cos(angle) - 1])
    assert scene.run().error(0, 25, axes=0) <= 0.6  # never worse than the raw rate
    assert log_blocks([scene.samples()]).still[:24].sum() <= (0 if rate == 1 else 2)
    assert scene.error(33) < 0.03


@pytest.mark.slow
@settings(max_examples=20)
@given(
    rate=st.sampled_from([-5, -0.5, 0.3, 0.5, 2, 12]),
    ramp_s=st.sampled_from([0.01, 2, 5, 10, 20]),
    start=st.floats(20, 90),
    hz=st.sampled_from([2, 25]),
    seed=st.integers(0, 99),
)
def test_a_smooth_turn_that_builds_up_and_lasts_is_kept(rate, ramp_s, start, hz, seed):
    scene = Scene(460, hz, seed).turn(start, 420, rate, ramp_s).run()
    assert scene.error(start + ramp_s + 10) < 0.05 * max(abs(rate), 0.6)
    assert scene.compensator.status().verdict is Verdict.STILL


def test_a_turn_is_kept_through_a_warm_up_and_through_knocks():
    scene = Scene(900, 10)
    scene.warm(45 - 20 * np.exp(-scene.time / 400)).turn(120, 850, 0.5, 5)
    for knock in (200, 260, 500):
        scene.shake(knock, knock + 2, gyro=5, accel=2)
    assert scene.run().error(135) < 0.06  # the bias itself moves by 0.35 meanwhile


@pytest.mark.parametrize("rate", [0.5, 1.15, 1.25, 1.5, 4])
def test_a_smooth_turn_straight_after_a_drive_is_kept(rate):
    scene = Scene(400).shake(60, 240).turn(200, 400, rate).run()
    assert scene.error(60) < 0.02
    assert scene.warned("kept as a smooth turn")


def test_a_jump_of_the_bias_during_a_drive_is_learned_when_the_next_stop_ends():
    scene = Scene(200).shake(30, 150).jump(90, (0, 0, 0.5)).shake(160, 200).run()
    assert scene.error(161.1) < 0.03


@pytest.mark.parametrize("size", [0.4, 0.6, 1.15, 1.25, 2.5])
@pytest.mark.parametrize("truth", ["turn", "jump"])
def test_where_a_turn_and_a_jump_look_alike_the_uncertainty_covers_both(size, truth):
    scene = Scene(300, 10).shake(40, 100).shake(112, 200)
    (scene.turn(90, 130, size) if truth == "turn" else scene.jump(90, (0, 0, size))).run()
    assert scene.covered(104, 200, axes=2) == 1
    assert scene.warned("the uncertainty covers both")
    assert scene.error(210) < 0.03  # The next stop decides.
    assert scene.out.bias_deviation[-1, 2] < 0.04 * DEG


def test_an_idling_car_that_a_slow_logger_sees_bounce_learns_from_a_stop():
    scene = Scene(40, 10).drive(-10, 10).drive(23, 50)
    scene.accel[:, 2] += 0.1 * np.sin(2 * np.pi * 0.4 * scene.time)
    assert scene.run().error(24, axes=2) < 0.03


def test_a_chip_that_zeroes_itself_at_rest_is_followed_since_the_level_axes_jump_too():
    scene = Scene(60).jump(20, -BIAS).run()
    assert scene.error(40) < 0.02
    assert scene.warned("the bias has jumped")


def test_what_a_slowly_building_turn_taught_is_taken_back():
    scene = Scene(260, 10).turn(120, 260, 0.5, 150).run()
    assert scene.error(120, 180) > 0.05
    assert scene.error(180) < 0.025


@pytest.mark.parametrize(("hz", "hertz"), [(25, 8.3), (100, 23.3), (1000, 47.0), (1000, 6.2)])
def test_the_bias_is_learned_beside_a_hum_and_a_turn_beside_it_is_kept(hz, hertz):
    scene = Scene(70, hz).hum(0, 70, hertz=hertz).turn(40, 70, 0.5, 3).run()
    assert scene.error(15) < 0.04
    assert scene.compensator.status().verdict is Verdict.TURNING


def test_stops_of_four_seconds_follow_a_drift():
    scene = Scene(600)
    scene.bias += scene.time[:, None] / 2000
    for start in range(0, 600, 60):
        scene.drive(start, start + 55.9)
    assert scene.run().error(120, axes=2) < 0.08  # it moves by 0.3


@given(seed=st.integers(0, 999), speed=st.sampled_from([0.5, 8, 30]), turn=st.sampled_from([0.5, 6]))
def test_switched_on_in_mid_drive_it_learns_nothing_about_the_vertical_and_says_why(seed, speed, turn):
    scene = Scene(40, seed=seed).drive(-10, 50, speed, turn).run()
    # With a third of g sideways from the first sample on, where the vertical lies is not known.
    assert scene.removed(0) < {(30, 6): 0.9, (30, 0.5): 0.2}.get((speed, turn), 0.15)
    assert scene.covered(0, axes=2) == 1
    assert not scene.compensator.status().learned
    assert "sways by" in scene.compensator.why_not_learned()


def test_a_creep_that_dies_away_is_not_held_against_the_stop_after_it():
    scene = Scene(60, 50).shake(0, 10).shake(19, 60)
    scene.truth[:, 2] += 0.4 * np.exp(-(scene.time - 10) / 1.5) * scene.during(10)
    assert scene.run().error(20, axes=2) < 0.02


@with_and_without_accel
def test_a_knock_while_parked_teaches_nothing(changes):
    scene = Scene(60).shake(30, 30.2, gyro=20, accel=5).turn(30, 30.2, 15)
    assert scene.run(scene.samples(**changes)).error(20) < 0.015
    assert scene.compensator.status().verdict is Verdict.STILL


def test_gliding_with_gentle_corrections_is_not_rest():
    scene = Scene(200, 100)
    scene.accel[:, :2] += np.column_stack([scene.wave(0.06, 3) * scene.during(40) for _ in "xy"])
    scene.truth[:, 2] += 0.1 * np.sin(scene.time / 8) * scene.during(40)
    assert scene.run().error(40, axes=2) < 0.03
    assert scene.compensator.status().still_s < 55


@pytest.mark.parametrize(("hertz", "rests"), [(0.4, False), (12.3, True)])
def test_the_low_band_tells_a_sway_from_a_hum_of_the_same_size(hertz, rests):
    scene = Scene(30, 400)
    scene.accel[:, 0] += 0.1 * np.sin(2 * np.pi * hertz * scene.time)
    status = scene.run().compensator.status()
    assert status.learned == rests
    assert ("the acceleration sways by 0.04" in status.reason) != rests


@with_and_without_accel
@pytest.mark.parametrize("step", [0.07, 0.25, 1.0])
def test_coarse_quantisation(step, changes):
    scene = Scene(120, bias=(0.5, -0.45, 1.02)).shake(60, 90).turn(65, 85, 4)
    samples = scene.samples(**changes)
    rounded = np.round(samples.rate / (step * DEG)) * step * DEG
    scene.run(scene.samples(rate=rounded, **changes))
    # The best that can be done is the mean of what the sensor reports at rest.
    reported = rounded[scene.during(0, 60)].mean(axis=0)
    assert np.abs(scene.out.bias[scene.during(50, 60)] - reported).max() < 0.02 * DEG + step * DEG / 20
    assert scene.compensator.status().still_s > 70


@pytest.mark.parametrize("accel_too", [True, False])
def test_a_frozen_sensor_teaches_nothing_however_long(accel_too):
    scene = Scene(1000, 10).turn(30, 1000, 0.1)
    samples = scene.samples()
    samples.rate[300:] = samples.rate[300]
    if accel_too:
        samples.accel[300:] = samples.accel[300]
    assert scene.run(samples).error(25) < 0.015
    assert scene.compensator.status().verdict is Verdict.FROZEN


def test_a_bias_jump_is_a_turn_until_the_timeout():
    scene = Scene(700, 10).jump(60, (0, 0, 1)).run(relearn_timeout_s=600)
    assert scene.error(640, 650) > 0.98
    assert scene.error(690) < 0.02


def test_a_turn_that_outlasted_the_timeout_is_given_back_when_it_ends():
    scene = Scene(800, 10).turn(60, 750, 3).run(relearn_timeout_s=600)
    assert scene.error(765) < 0.03


def test_a_bias_jump_is_relearned_at_a_later_stop():
    scene = Scene(180).jump(60, (0, 0, 1)).shake(100, 150).turn(110, 130, 20).run()
    assert scene.error(140, 150) > 0.98
    assert scene.error(162) < 0.03


def test_a_bias_jump_during_a_drive_is_relearned_at_the_second_stop():
    scene = Scene(220).shake(40, 100).jump(60, (0, 0, 2)).shake(120, 180).run()
    assert scene.error(192) < 0.03


def test_a_wrong_first_estimate_is_relearned_and_the_same_turn_is_then_kept():
    scene = Scene(260).turn(0, 30, 5).shake(60, 110).turn(160, 260, 5).run()
    assert scene.error(125) < 0.03


def test_an_offset_about_a_level_axis_is_bias_if_gravity_stays_put():
    scene = Scene(220, 10).jump(60, (1, 0, 0)).run()
    assert scene.error(200) < 0.03
    assert log_blocks([scene.samples()]).still.mean() > 0.95


def test_standing_still_now_relearns_at_once_and_holds_only_once():
    scene = Scene(120).jump(30, (0, 0, 1)).turn(70, 120, 1)
    samples, compensator = scene.samples(), Compensator()
    compensator.process(samples[:1500])
    compensator.declare_still()
    bias = compensator.process(samples[1500:]).bias / DEG
    assert np.abs(bias[150:] - scene.bias[-1]).max() < 0.04


def test_noise_that_grows_for_good_does_not_stop_learning():
    scene = Scene(200)
    scene.noise[scene.during(50)] *= 5
    status = scene.run().compensator.status()
    assert status.verdict is Verdict.STILL
    np.testing.assert_allclose(np.array(status.noise_density) / DEG, 0.05, rtol=0.35)


def test_noise_that_falls_back_does_not_make_a_turn_bias():
    scene = Scene(300).turn(200, 300, 1)
    scene.noise[scene.during(50, 220)] *= 5
    assert scene.run().error(200) < 0.05


def test_a_robot_that_moves_without_vibration_keeps_the_same_curve_after_a_sharp_turn():
    scene = Scene(200).turn(60, 90, 1).turn(90, 130, 30).turn(130, 200, 1).run()
    assert scene.error(60) < 0.02


@pytest.mark.parametrize("hz", [1, 100])
def test_a_gyro_alone_does_not_get_used_to_a_light_sway(hz):
    scene = Scene(600, hz)
    scene.truth += np.column_stack([scene.wave(0.2, 4) * scene.during(100) for _ in "xyz"])
    assert scene.run(scene.samples(accel=None)).compensator.status().still_s < 130


def test_a_fast_warm_up_with_no_thermometer_is_followed_from_stop_to_stop():
    scene = Scene(900, 10)
    scene.bias[:, 2] += 1.5 * (1 - np.exp(-scene.time / 300))
    for start in range(60, 900, 200):
        scene.shake(start, start + 180)
    scene.run()
    assert max(scene.error(end - 5, end) for end in range(260, 900, 200)) < 0.03


@pytest.mark.parametrize("hz", [15.5, 31.5, 63.5, 127.5])
def test_rest_is_found_at_rates_at_which_the_wavelets_depth_changes_from_block_to_block(hz):
    scene = Scene(12, hz)
    samples = scene.samples(time=scene.time + scene.rng.uniform(-0.4, 0.4, len(scene.time)) / hz)
    assert scene.run(samples).out.still[scene.during(4.5)].all()


def test_a_short_stop_teaches_about_as_much_as_its_plain_mean():
    ours, plain = [], []
    for seed in range(120):
        scene = Scene(8, 10, seed, density=0.03).shake(5.2, 8).run()
        ours.append(scene.out.bias[-1] / DEG - scene.bias[-1])
        plain.append(scene.noise[scene.during(0, 5.2)].mean(axis=0))
    assert np.std(ours) < 1.13 * np.std(plain)


def test_the_last_block_of_a_stop_is_not_learned_if_a_gentle_turn_begins_in_it():
    scene = Scene(9, 50, density=0.01).turn(6.05, 9, 0.08).shake(7.1, 9).run()
    assert scene.compensator.status().still_s < 6.5
