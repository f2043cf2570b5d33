"""Simulated cases that each need one rule of the core which no other test or yardstick shows."""

import numpy as np
import pytest
from random_mishaps import errors, mishap
from scenes import Scene

from gyro_compensation import Compensator, restore_state, save_state
from gyro_compensation.core.faults import Fault
from gyro_compensation.core.units import DEG


def sigma(scene, time):
    return scene.out.bias_deviation[scene.during(time)][0, 2] / DEG


@pytest.mark.parametrize("seed", [1039, 1140])
def test_a_false_reference_does_not_pass_its_trial_by_chance(seed):
    with_it, without = errors(mishap(seed)[0])
    assert with_it < 1.5 * without + 0.03


def test_a_stop_ends_the_doubt_that_slipping_wheels_have_raised():
    scene = Scene(190, 10).drive(20, 150)
    time, wheels = scene.reference("wheels")
    wheels[:, 1] += 2 * DEG * (time > 110)
    wheels[time > 146] = 0
    scene.refer("wheels", time, wheels).run(odom_from_wheels=True)
    assert sigma(scene, 145) > 0.3 and sigma(scene, 175) < 0.02


def test_a_reference_ends_the_doubt_that_a_smooth_turn_has_raised():
    scene = Scene(160, 10).turn(30, 60, 0.6).drive(60, 170).refer("velocity").run()
    assert sigma(scene, 55) > 0.2 and sigma(scene, 150) < 0.05


def test_the_doubt_about_a_jump_fades_as_the_stop_lasts():
    scene = Scene(600, 10).drive(30, 90).jump(60, (0, 0, 0.35)).run()
    assert scene.error(110) < 0.05
    assert sigma(scene, 110) > 0.15 and sigma(scene, 590) < 0.02


def test_a_pose_that_drifts_slowly_does_not_keep_the_first_stop_from_teaching():
    scene = Scene(40, 10).turn(0, 40, 0.2)
    scene.refer("pose", *scene.reference("pose", noise=0.02)).turn(0, 40, -0.2)
    scene.columns["pose"] = np.column_stack((scene.columns["pose"], np.full(400, 1e-8)))
    assert scene.run().compensator.status().still_s > 25


def test_a_turn_through_a_stop_is_kept_while_a_noisy_pose_confirms_the_bias():
    scene = Scene(130, 10).drive(20, 100).turn(100, 130, 0.3).say("odom", 100, 130, (0, 0))
    scene.refer("pose", *scene.reference("pose", noise=5)).run(odom_from_wheels=True)
    assert scene.error(90, axes=2) < 0.1


def test_the_first_stop_overrules_a_bias_that_only_a_drifting_pose_has_taught():
    scene = Scene(150, 10).drive(-10, 120).turn(0, 120, 1.5)
    scene.refer("pose").turn(0, 120, -1.5).run()
    assert scene.error(100, 110, axes=2) > 1 and scene.error(140, axes=2) < 0.03


def test_the_uncertainty_grows_while_the_thermometer_is_silent():
    scene = Scene(700, 5).shake(300, 700)
    scene.warm(25 + 3 * np.sin(scene.time / 170), slope=(0.03, -0.03, 0.03))
    scene.columns["temperature"][scene.during(300)] = np.nan
    assert scene.run().covered(300, axes=2) > 0.7


def test_a_state_file_gives_the_noise_before_any_rest(tmp_path):
    save_state(tmp_path / "state", Scene(30).run().compensator)
    restore_state(tmp_path / "state", compensator := Compensator())
    Scene(3).shake(0, 3).run(compensator=compensator)
    np.testing.assert_allclose(np.array(compensator.status().noise_density) / DEG, 0.01, rtol=0.3)


def test_the_uncertainty_covers_a_bias_that_rounding_hides():
    scene = Scene(60, 25, bias=(0.62, -0.43, 0.83), density=0.002)
    rounded = np.round(scene.samples().rate / DEG, 1) * DEG
    assert scene.run(scene.samples(rate=rounded)).covered(10) > 0.9


def test_a_gyro_that_reads_exactly_zero_for_seconds_has_a_dead_band():
    scene = Scene(10, 50)
    assert scene.run(scene.samples(rate=0 * scene.accel)).warned("dead band")


def test_a_smooth_spin_with_a_calm_accelerometer_is_not_taken_for_degrees():
    scene = Scene(20, 50)
    scene.truth[:, 2] = 20 * np.sin(4 * scene.time)
    assert Fault.DEGREES.value not in scene.run().compensator.faults_seen()


@pytest.mark.parametrize("noise", [0.25, 0.8])
def test_an_analogue_gyro_that_rests_far_from_zero_is_not_saturated(noise):
    scene = Scene(20, 25, bias=(300.5, 0, 0), density=noise / 5)
    scene.run(scene.samples(rate=np.round(scene.samples().rate / DEG) * DEG))
    assert not scene.warned("saturated")


def test_a_coarse_gyro_that_swings_fast_is_not_saturated():
    scene = Scene(20, 100, density=0)
    scene.truth[:, 2] = 130 + 4 * np.sin(7 * scene.time)
    scene.run(scene.samples(rate=np.round(scene.samples().rate / DEG) * DEG))
    assert not scene.warned("saturated")


def test_samples_that_a_converter_sends_all_at_once_keep_their_stamps():
    scene = Scene(60, 0.4)
    assert not scene.run(scene.samples(received=1e9 + scene.time / 1e6)).warned("stamps")
