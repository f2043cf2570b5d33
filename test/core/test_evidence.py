import pytest
from scenes import Scene

from gyro_compensation.core.status import Verdict

MOVING = [("odom", (0.3, 0)), ("odom", (0, 0.009)), ("cmd_vel", (0, 0.005)), ("stationary", 0)]


@pytest.mark.parametrize(("topic", "value"), MOVING)
def test_a_veto_keeps_a_turn_at_power_up_and_expires_in_silence(topic, value):
    scene = Scene(50).turn(0, 30, 0.5).say(topic, 0, 30, value).run()
    assert not scene.out.bias[scene.during(0, 30)].any()
    assert scene.error(40) < 0.03


@pytest.mark.parametrize(
    ("topic", "value", "settings", "vouches"),
    [
        ("stationary", 1, {}, True),
        ("odom", (0, 0), {"odom_from_wheels": True}, True),
        ("odom", (0, 0), {}, False),
        ("cmd_vel", (0, 0), {"odom_from_wheels": True}, False),
    ],
)
def test_who_may_vouch_while_an_engine_idles(topic, value, settings, vouches):
    scene = Scene(60, 100).shake(0, 60).say(topic, 0, 60, value).run(**settings)
    assert scene.compensator.status().learned == vouches
    assert (scene.error(50) < 0.08) == vouches


def test_a_voucher_that_falls_silent_as_the_robot_drives_off_teaches_nothing():
    scene = Scene(60, 100).shake(0, 60, gyro=0.3).turn(30, 60, 0.15).say("stationary", 0, 30, 1).run()
    assert scene.error(30) < 0.04
    assert scene.compensator.status().verdict is Verdict.SHAKING


def test_a_veto_beats_a_voucher():
    scene = Scene(20).say("stationary", 0, 20, 1).say("cmd_vel", 0, 20, (0.2, 0)).run()
    assert scene.compensator.status().verdict is Verdict.VETOED
    assert not scene.out.bias.any()


def test_a_voucher_has_a_bias_jump_relearned_within_seconds():
    scene = Scene(60).jump(30, (0, 0, 2)).say("stationary", 0, 60, 1).run()
    assert scene.error(38) < 0.04
