"""`qos_overrides` parameters, as other nodes see their effect."""

import pytest
from geometry_msgs.msg import Twist
from node_rig import Rig, parked
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from std_msgs.msg import Bool

from gyro_compensation.ros import names

REMAPS = ["-r", f"{names.BIAS}:=/qos/bias", "-r", f"{names.STATIONARY}:=/qos/parked"]
REMAPS += ["-r", f"{names.CMD_VEL}:=/qos/cmd_vel"]
OVERRIDES = {
    "qos_overrides./qos/bias.publisher.reliability": "best_effort",
    "qos_overrides./qos/bias.publisher.lifespan": 2 * 10**9,
    "qos_overrides./qos/parked.subscription.durability": "transient_local",
    "qos_overrides./qos/cmd_vel.subscription.reliability": "best_effort",
    "qos_overrides./imu/bias.publisher.depth": 1,
}


@pytest.fixture(scope="module")
def rig():
    with Rig(OVERRIDES, ros_arguments=REMAPS) as rig:
        rig.send(parked(1))
        yield rig


def qos_of(rig, ask, topic):
    rig.wait(lambda: ask(topic), f"open {topic}")
    return ask(topic)[0].qos_profile


def test_an_output_and_an_input_opened_later_obey_and_the_others_stay(rig):
    publishers, subscribers = (
        rig.driver.get_publishers_info_by_topic,
        rig.driver.get_subscriptions_info_by_topic,
    )
    bias = qos_of(rig, publishers, "/qos/bias")
    assert (bias.reliability, bias.lifespan.nanoseconds) == (ReliabilityPolicy.BEST_EFFORT, 2 * 10**9)
    rig.driver.create_publisher(Twist, "/qos/cmd_vel", 1)
    assert qos_of(rig, subscribers, "/qos/cmd_vel").reliability == ReliabilityPolicy.BEST_EFFORT
    odom = qos_of(rig, subscribers, f"{rig.namespace}/{names.ODOM}")
    assert (odom.reliability, odom.durability) == (ReliabilityPolicy.RELIABLE, DurabilityPolicy.VOLATILE)


def test_an_override_that_cuts_a_publisher_off_is_named(rig):
    rig.driver.create_publisher(Bool, "/qos/parked", 1)
    assert "transient local" in rig.complaint("change qos_overrides./qos/parked.subscription").message


def test_an_override_for_no_topic_of_the_node_is_a_warning(rig):
    assert "unknown parameter qos_overrides./imu/bias.publisher.depth; the form is" in "".join(rig.log)
