import pytest
import rclpy
from hypothesis import given
from hypothesis import strategies as st
from rclpy.context import Context
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from std_msgs.msg import Int32

from gyro_compensation.ros.pump import LONGEST_TRANSIT_NS, MOST_AHEAD, Pump, SenderClock
from gyro_compensation.ros.session import start_ros


@pytest.fixture
def node():
    context = Context()
    start_ros([], context)
    node = rclpy.create_node("pump", namespace=f"/pump_{id(context)}", context=context)
    yield node
    node.destroy_node()
    rclpy.shutdown(context=context)


def backlog(node, order):
    """A pump with numbered messages waiting on the topics a, b and c, and the list that it fills."""
    pump, heard = Pump(node), []
    for topic in "abc":
        pump.subscribe(Int32, topic, lambda message: heard.append(message.data), QoSProfile(depth=1000))
    publishers = {topic: node.create_publisher(Int32, topic, 1000) for topic in "abc"}
    while not all(publisher.get_subscription_count() for publisher in publishers.values()):
        assert not pump.deliver(0.01)
    for index, topic in enumerate(order):
        publishers[topic].publish(Int32(data=index))
    assert all(publisher.wait_for_all_acked(Duration(seconds=60)) for publisher in publishers.values())
    return pump, heard


def drain(pump):
    while pump.deliver(0):
        pass
    pump.close()


def test_a_backlog_is_delivered_in_order_of_sending_and_never_by_an_executor(node):
    order = "aaaabaacccbbaaaaaaaabcabc"
    pump, heard = backlog(node, order)
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    executor.spin_once(0)
    assert not heard
    drain(pump)
    assert heard == list(range(len(order)))
    executor.shutdown()


def test_a_flood_does_not_keep_the_stream_waiting(node):
    pump, heard = backlog(node, "b" * 500 + "aa")
    drain(pump)
    assert (heard.index(500), heard.index(501)) == (MOST_AHEAD, 2 * MOST_AHEAD + 1)
    assert [index for index in heard if index < 500] == list(range(500))


SECOND = 10**9


@given(st.integers(-(10**18), 10**18), st.lists(st.integers(0, 100 * SECOND), min_size=1, max_size=20))
def test_a_senders_clock_is_put_on_ours_by_one_prompt_message(offset, waits):
    clock, start = SenderClock(), 10**18
    clock.ours(start + offset, start, start)
    for count, wait in enumerate(waits, 1):
        sent = start + count * SECOND
        error = clock.ours(sent + offset, start, sent + wait) - sent
        assert error == (0 if offset >= 0 else max(offset, -LONGEST_TRANSIT_NS))
