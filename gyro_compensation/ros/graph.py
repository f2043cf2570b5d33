"""What the ROS graph says about why an input is silent."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSCompatibility, ReliabilityPolicy, qos_check_compatible
from sensor_msgs.msg import Imu

from . import names
from .qos import PREFIX


def type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def loop(node: Node) -> str:
    """The complaint if the node would hear its own output, else nothing."""
    topic = node.resolve_topic_name(names.RAW)
    if topic != node.resolve_topic_name(names.COMPENSATED):
        return ""
    return (
        f"the output is remapped onto the input, {topic}, which would loop for ever; nothing is "
        f"compensated until {names.COMPENSATED} is remapped to another topic"
    )


def silence(node: Node) -> str:
    """Names the input topic and the IMU topics that do have a publisher."""
    topic = node.resolve_topic_name(names.RAW)
    if node.count_publishers(topic):
        return f"no input: waiting for messages on {topic}, which has a publisher"
    own = (topic, node.resolve_topic_name(names.COMPENSATED))
    others = [
        name
        for name, types in sorted(node.get_topic_names_and_types())
        if type_name(Imu) in types and name not in own and node.count_publishers(name)
    ]
    advice = f"remap {names.RAW} to one of these IMU topics: {', '.join(others)}"
    return f"no input: waiting for {topic}; {advice if others else 'no other IMU topic exists'}"


def mismatches(node: Node) -> list[str]:
    """One line for each input whose publisher DDS will not connect to us."""
    found = []
    subscription: Any
    for subscription in list(node.subscriptions):
        topic, wanted = subscription.topic_name, type_name(subscription.msg_type)
        qos = subscription.qos_profile
        # rclpy remaps the name that it is asked about, so that must not be a resolved one.
        for publisher in node.get_publishers_info_by_topic(subscription.topic):
            if publisher.topic_type != wanted:
                settable = topic == node.resolve_topic_name(names.TEMPERATURE)
                advice = "set temperature_type to it" if settable else f"it must be {wanted}"
                found.append(f"{topic} is published as {publisher.topic_type}; {advice}")
                continue
            verdict, reason = qos_check_compatible(publisher.qos_profile, qos)
            if verdict != QoSCompatibility.ERROR:
                continue
            overrides = f"{PREFIX}{topic}.subscription"
            if node.get_parameters_by_prefix(overrides) or qos.reliability != ReliabilityPolicy.RELIABLE:
                found.append(f"{topic} cannot connect ({reason.strip(' ;')}); change {overrides}")
            else:
                found.append(f"{topic} is published best effort; set input_reliability to best_effort")
    return list(dict.fromkeys(found))
