import numpy as np
import pytest
from scenes import Scene

from gyro_compensation.core.status import Verdict

MOVING = [("odom", (0.3, 0)), ("odom", (0, 0.009)), ("cmd_vel", (0, 0.005)), ("stationary", 0)]


@pytest.mark.parametrize(("topic", "value"), MOVING)
def test_a_veto_keeps_a_turn_at_power_up_and_expires_in_silence(topic, value):
    scene = Scene(50).turn(0, 30, 0.5).say(topic, 0, 30, value).run()
    assert scene.removed(0, 30) < 0.01
    assert scene.error(40) < 0.03


@pytest.mark.parametrize(
    ("topic", "value", "settings", "confirms"),
    [
        ("stationary", 1, {}, True),
        ("odom", (0, 0), {"odom_from_wheels": True}, True),
        ("odom", (0, 0), {}, False),
        ("cmd_vel", (0, 0), {"odom_from_wheels": True}, False),
    ],
)
def test_who_may_confirm_rest_while_an_engine_idles(topic, value, settings, confirms):
    scene = Scene(60, 100).shake(0, 60).say(topic, 0, 60, value).run(**settings)
    assert scene.compensator.status().learned == confirms
    assert (scene.error(50) < 0.08) == confirms


def test_a_stationary_flag_that_falls_silent_as_the_robot_drives_off_teaches_nothing():
    scene = Scene(60, 100).shake(0, 60, gyro=0.3).turn(30, 60, 0.15).say("stationary", 0, 30, 1).run()
    assert scene.error(30) < 0.04
    assert scene.compensator.status().verdict is Verdict.SHAKING


def test_a_veto_beats_the_stationary_flag():
    scene = Scene(20).say("stationary", 0, 20, 1).say("cmd_vel", 0, 20, (0.2, 0)).run()
    assert scene.compensator.status().verdict is Verdict.VETOED
    assert scene.compensator.status().reason.startswith("cmd_vel reports motion: 0.2 m/s")
    assert scene.removed(0) < 0.01


@pytest.mark.parametrize("topic", ["stationary", "odom"])
@pytest.mark.parametrize("rate", [0.5, 3, 12])
def test_a_rate_that_begins_while_the_vehicle_is_said_to_stand_is_a_turn(topic, rate):
    scene = Scene(120).turn(30, 90, rate, 2).say(topic, 0, 120, 1 if topic == "stationary" else (0, 0))
    time = scene.time[::5]
    assert scene.refer("wheels", time, np.zeros((len(time), 2))).run(odom_from_wheels=True).error(36) < 0.02


def test_a_jump_during_a_drive_is_learned_within_seconds_where_wheels_confirm_the_stop():
    scene = (
        Scene(120).shake(30, 90).jump(60, (0, 0, 1)).say("odom", 0, 120, (0, 0)).say("odom", 30, 90, (1, 0))
    )
    assert scene.run(odom_from_wheels=True).error(98) < 0.04


def test_wheels_that_spin_in_the_air_do_not_keep_it_from_learning():
    scene = Scene(30).say("odom", 0, 30, (0.5, 0.2)).say("cmd_vel", 0, 30, (0.5, 0.2))
    assert scene.run(odom_from_wheels=True).error(10) < 0.03


@pytest.mark.parametrize(
    ("speed", "settings", "learns"),
    [(0, {}, True), (0.15, {}, False), (0, {"odom_still_speed": 0.01}, False)],
)
def test_jittering_odometry_vetoes_only_real_motion_or_by_the_users_limit(speed, settings, learns):
    scene = Scene(30)
    scene.columns["odom"] = np.abs(scene.rng.normal((speed, 0), 0.012, (len(scene.time), 2)))
    assert scene.run(**settings).compensator.status().learned == learns


def test_a_joystick_a_hair_off_centre_does_not_block_learning():
    assert Scene(20).say("cmd_vel", 0, 20, (1e-4, 1e-4)).run().error(10) < 0.02


def test_a_moored_boat_learns_the_bias_and_not_the_swing():
    scene = Scene(400, 10).say("stationary", 0, 400, 1)
    scene.truth[:, 2] += np.gradient(scene.wave(1.0, 6), scene.time)
    assert scene.run().error(200) < 0.03


def test_the_rate_is_zero_only_if_asked_for_while_parked_and_until_the_gyro_turns():
    def zeros(**settings):
        scene = Scene(40).say("stationary", 0, 30, 1).turn(20, 22, 3).run(**settings)
        return scene.time[~scene.out.rate.any(axis=1)]

    held = zeros(zero_rate_at_rest=True)
    assert not len(zeros())
    assert ((held >= 6) & (held < 20)).sum() == 14 * 25
    assert not ((held > 20) & (held < 22) | (held > 32.1)).any()
