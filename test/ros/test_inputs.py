"""Temperature of any type, and odom, cmd_vel and stationary, through the running node."""

from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from node_rig import BIAS, CLOSE, START, Rig, parked
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Float64, Int16

from gyro_compensation.core.units import DEG
from gyro_compensation.ros import names

BACKWARDS = Twist()
BACKWARDS.linear.y = -0.5
ODOM = Odometry()
ODOM.twist.twist.angular.z = -0.5


def beside(rig, topic, message, samples):
    """What is subtracted from samples that are sent with this message, five times a second."""
    publisher = rig.driver.create_publisher(type(message), topic, 1000)
    rig.connect([publisher])
    subtracted = []
    for start in range(0, len(samples), 10):
        publisher.publish(message)
        subtracted.append(rig.subtracted(samples[start : start + 10]))
    return np.concatenate(subtracted)


def idling(seconds, start=START):
    """Parked, with an engine that shakes the accelerometer as much as driving does."""
    samples = parked(seconds, start)
    return replace(
        samples, accel=samples.accel + np.random.default_rng(2).normal(0, 0.5, samples.accel.shape)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("topic", "message", "reason"),
    [
        (names.ODOM, ODOM, "odom reports motion: 0.5 rad/s"),
        (names.REPLAYED_CMD_VEL, BACKWARDS, "cmd_vel reports motion: 0.5 m/s"),
        (names.REPLAYED_CMD_VEL, TwistStamped(twist=BACKWARDS), "cmd_vel reports motion: 0.5 m/s"),
        (names.STATIONARY, Bool(data=False), "stationary reports motion"),
    ],
    ids=["odom", "Twist", "TwistStamped", "stationary"],
)
def test_each_vetoes_rest_until_it_falls_silent(topic, message, reason):
    with Rig() as rig:
        # A smooth turn from power-up, which the gyro alone cannot tell from bias. Gravity is left out.
        turn = replace(parked(15, bias=BIAS + 2 * DEG), accel=None)
        assert not beside(rig, topic, message, turn).any()
        assert rig.settled().values["Reason for not learning"].startswith(reason)
        assert rig.subtracted(parked(20, START + 15))[-1] == pytest.approx(BIAS, abs=CLOSE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("topic", "message", "wheels", "confirms"),
    [
        (names.STATIONARY, Bool(data=True), False, True),
        (names.ODOM, Odometry(), True, True),
        (names.ODOM, Odometry(), False, False),
        (names.REPLAYED_CMD_VEL, Twist(), True, False),
    ],
    ids=["stationary", "wheel odometry", "other odometry", "cmd_vel"],
)
def test_who_may_confirm_rest_while_an_engine_idles(topic, message, wheels, confirms):
    with Rig({"odom_from_wheels": wheels}) as rig:
        # Gravity teaches x and y without rest too, but so early only a part of that is applied.
        axes = slice(None) if confirms else slice(2, 3)
        subtracted = beside(rig, topic, message, idling(20))[-1]
        assert subtracted[axes] == pytest.approx(BIAS[axes] * confirms, abs=CLOSE)
        assert subtracted[:2] == pytest.approx(BIAS[:2], rel=0.3)
        assert (rig.settled().values["Time learned from [s]"] != "0") == confirms


NESTED = Vector3Stamped()
NESTED.vector.y = 31.0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "field", "message"),
    [
        ("std_msgs/msg/Float64", "", Float64(data=31.0)),
        ("std_msgs/Int16", "", Int16(data=31)),
        ("sensor_msgs/msg/BatteryState", "", BatteryState(temperature=31.0, voltage=12.0)),
        ("geometry_msgs/msg/Vector3Stamped", "vector.y", NESTED),
    ],
    ids=["Float64", "Int16", "usual field", "nested field"],
)
def test_temperature_of_another_type(kind, field, message):
    with Rig({"temperature_type": kind, "temperature_field": field}) as rig:
        beside(rig, names.TEMPERATURE, message, parked(4))
        assert rig.settled().numbers("Temperature [degC]") == pytest.approx(31)
