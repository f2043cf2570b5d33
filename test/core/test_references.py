"""A simulated car that never stops learns its bias from a reference, and is not misled by a false one."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import Scene, yawed
from scipy.spatial.transform import Rotation

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.errors import SettingsError
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG

KINDS = ("pose", "velocity", "fix", "wheels")
WHEELS = Settings(odom_from_wheels=True)


def car(seconds=200, hz=10, seed=0, **road):
    return Scene(seconds, hz, seed).drive(-10, seconds + 10, **road)


def parked_first(seconds=260):
    return Scene(seconds, 10).drive(40, seconds + 10)


@pytest.mark.parametrize("late_s", [0.0, 2.0])
@pytest.mark.parametrize("kind", KINDS)
def test_each_reference_teaches_the_vertical_with_no_stop(kind, late_s):
    scene = car().refer(kind, late_s=late_s).run(odom_from_wheels=True)
    status = scene.compensator.status()
    # At a steady speed, wheels that differ in size would look the same as a bias.
    limit = 0.4 if kind == "wheels" else 0.03
    assert scene.error(120, axes=2) < limit
    assert scene.error(199, axes=2) < 3 * status.bias_deviation[2] / DEG
    assert status.teaching == ("gravity", kind)
    assert status.taught_s[kind] > 150
    assert scene.compensator.faults_seen() == ()


def test_wheels_teach_only_if_the_user_says_that_they_are_wheels():
    assert not car(40).refer("wheels").run().compensator.status().learned


def test_wheels_that_slip_and_differ_follow_a_drift_between_stops():
    scene = parked_first(400)
    scene.bias[:, 2] += np.clip(scene.time - 200, 0, 150) / 300
    time, wheels = scene.reference("wheels")
    wheels[:, 1] = 1.3 * wheels[:, 1] + 0.002 * wheels[:, 0]
    assert scene.refer("wheels", time, wheels).run(odom_from_wheels=True).error(370, axes=2) < 0.25  # of 0.5


@settings(max_examples=5)
@given(seed=st.integers(0, 999))
def test_the_mounting_of_imu_and_localiser_plays_no_part(seed):
    scene, (imu, localiser) = car(120, seed=seed), Rotation.random(2, random_state=seed)
    time, pose = scene.reference("pose")
    samples = scene.refer("pose", time, (Rotation.from_quat(pose) * localiser).as_quat()).samples()
    scene.run(scene.samples(rate=imu.apply(samples.rate), accel=imu.apply(samples.accel)))
    assert imu.inv().apply(scene.out.bias[-1])[2] / DEG == pytest.approx(0.8, abs=0.03)


def test_noisy_fixes_at_one_hertz_teach():
    scene = car(400, speed=15)
    assert scene.refer("fix", *scene.reference("fix", hz=1, noise=8)).run().error(250, axes=2) < 0.04


def test_reversing_teaches_the_same_and_a_crawl_teaches_nothing():
    scene = Scene(200, 10).drive(-10, 100).drive(100, 210, speed=-3).refer("velocity").run()
    assert scene.error(80, axes=2) < 0.08
    assert not car(60, speed=0.1).refer("velocity").run().compensator.status().learned


def test_shunting_to_and_fro_is_no_turn():
    scene = Scene(200, 10)
    for leg in range(-1, 17):
        scene.drive(12 * leg, 12 * leg + 12, speed=3 * (-1) ** leg)
    assert scene.refer("velocity").run().error(120, axes=2) < 0.1
    assert scene.compensator.faults_seen() == ()


@pytest.mark.parametrize("correct_scale", [False, True])
def test_a_scale_error_is_reported_not_taken_for_bias_and_removed_only_if_asked(correct_scale):
    scene = car().turn(0, 100, 5)
    scene.noise += 0.02 * scene.truth
    scene.refer("pose").run(correct_scale=correct_scale)
    late = scene.during(150)
    assert scene.error(150, axes=2) < 0.02
    assert scene.compensator.status().scale[2] == pytest.approx(0.02, abs=0.002)
    gain = np.polyfit(scene.truth[late, 2], scene.out.rate[late, 2] / DEG, 1)[0]
    assert gain == pytest.approx(1.0 if correct_scale else 1.02, abs=0.003)


def test_a_jump_of_the_bias_is_doubted_and_covered_for_two_minutes_and_then_learned():
    scene = car(320).jump(150, (0, 0, 1)).refer("pose").run()
    assert scene.error(150, 260, axes=2) > 0.9
    assert scene.covered(172, axes=2) == 1
    assert scene.error(280, axes=2) < 0.05
    assert scene.warned("disagrees with the gyro") and scene.warned("the bias has jumped")


def test_a_jump_is_learned_sooner_if_a_second_sensor_or_gravity_shows_it():
    assert car(260).jump(150, (0, 0, 1)).refer("pose").refer("velocity").run().error(225, axes=2) < 0.05
    assert car(260).jump(150, (3, -2, 4)).refer("pose").run().error(215) < 0.5


def test_a_pose_that_turns_keeps_a_smooth_turn_at_switch_on_from_passing_for_rest():
    scene = Scene(100, 10).turn(0, 60, 2).refer("pose").run()
    assert scene.removed(0, 60) < 0.05
    assert scene.error(75, axes=2) < 0.03


def test_steady_braking_is_not_rest_while_gnss_reports_travel():
    scene = car(100)
    braking = scene.during(90)
    scene.truth[braking], scene.accel[braking] = (0, 0, 0.08), (-0.5, 0, 9.81)
    scene.speed[braking] = scene.speed[~braking][-1] - 0.5 * (scene.time[braking] - 90)
    assert scene.run().compensator.status().still_s > 5
    assert scene.refer("velocity").run().compensator.status().still_s == 0


def frozen(time, heading):
    return time, yawed(np.where(time < 120, heading, heading[time < 120][-1]))


def stuck_but_noisy(time, heading):
    return time, yawed(np.where(time < 120, heading, heading[time < 120][-1]) + 1e-3 * np.sin(time**2))


def mirrored(time, heading):
    return time, yawed(-heading)


def late(time, heading):
    return time, yawed(np.interp(time - 0.8, time, heading))


def loop_closures(time, heading):
    return time, yawed(heading + 4 * DEG * (time // 30))


@pytest.mark.parametrize(
    ("lie", "words"),
    [
        (frozen, "is frozen"),
        (stuck_but_noisy, "does not turn when the gyro does"),
        (mirrored, "turns the opposite way"),
        (late, "is stamped late"),
        (loop_closures, ""),
    ],
)
def test_a_false_pose_does_no_harm_and_is_named(lie, words):
    scene = parked_first()
    time, pose = scene.reference("pose")
    scene.refer("pose", *lie(time, np.unwrap(2 * np.arctan2(pose[:, 2], pose[:, 3])))).run()
    assert scene.error(170, axes=2) < 0.02
    assert scene.warned(words) if words else scene.compensator.status().teaching == ("gravity", "pose")


def test_a_pose_on_another_clock_is_named_and_not_used():
    scene = car(40).refer("pose")
    scene.columns["pose"][:, 0] += 18.0
    assert not scene.run().compensator.status().learned
    assert scene.warned("stamp both from one clock")


def test_a_pose_made_from_the_gyro_is_named():
    scene = Scene(120, 10).drive(80, 130)
    heading = np.cumsum(scene.truth[:, 2] + scene.noise[:, 2] + 0.1) / 10 * DEG
    scene.refer("pose", scene.time + 0.05, yawed(heading)).run()
    assert scene.warned("is made from this gyro")
    assert scene.error(60) < 0.02


def with_all_references(seed, share):
    scene, rng = Scene(40, 10, seed).drive(8, 50), np.random.default_rng(seed)
    for kind in KINDS:
        column = scene.refer(kind, late_s=rng.uniform(0, 2)).columns[kind]
        spoiled = rng.random(column.shape) < share
        column[spoiled] = rng.choice([np.nan, np.inf, -1e308, 0.0, 1e-320, 1e9], spoiled.sum())
    return scene


@pytest.mark.filterwarnings("error")
@settings(max_examples=15)
@given(seed=st.integers(0, 999), share=st.sampled_from([0.01, 0.2, 1]))
def test_odd_numbers_in_references_do_no_harm(seed, share):
    scene = with_all_references(seed, share).run(odom_from_wheels=True)
    assert scene.error(8) < 0.25
    assert np.isfinite(scene.out.variance).all()


@settings(max_examples=10)
@given(seed=st.integers(0, 99), cut=st.integers(1, 399))
def test_chunks_and_single_messages_give_the_same_numbers_and_none_depends_on_later_ones(seed, cut):
    samples, compensator, single = with_all_references(seed, 0.01).samples(), Compensator(WHEELS), []
    for row in range(len(samples)):
        for kind in KINDS[:3]:
            stamp, *values, variance = getattr(samples, kind)[row]
            getattr(compensator, f"set_{kind}")(stamp, values, variance)
        compensator.set_wheels(*samples.wheels[row])
        single.append(compensator.update(samples.time[row], samples.rate[row], samples.accel[row]))
    compensator = Compensator(WHEELS)
    parts = [compensator.process(part).rate for part in (samples[:cut], samples[cut:])]
    np.testing.assert_allclose(np.vstack(parts), single, rtol=0, atol=1e-14)


def test_a_flood_with_no_samples_takes_no_memory():
    compensator = Compensator()
    compensator.set_pose(0.5, (0, 0, 0, 1))
    before = len(pickle.dumps(compensator))
    for stamp in range(10_000):
        compensator.set_pose(stamp + 0.5, (0, 0, 0, 1))
    assert len(pickle.dumps(compensator)) == before


def test_a_message_of_the_wrong_length_is_named():
    with pytest.raises(SettingsError, match="a pose with its stamp and variance has 6 numbers, not 5"):
        Compensator().set_pose(1.0, (0, 0, 1))
