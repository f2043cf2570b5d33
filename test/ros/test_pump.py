import pytest
import rclpy
from rclpy.context import Context
from rclpy.duration import Duration
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from std_msgs.msg import Int32

from gyro_compensation.ros.pump import Pump
from gyro_compensation.ros.session import start_ros


@pytest.fixture
def node():
    context = Context()
    start_ros([], context)
    node = rclpy.create_node("pump", namespace=f"/pump_{id(context)}", context=context)
    yield node
    node.destroy_node()
    rclpy.shutdown(context=context)


def test_a_backlog_is_delivered_in_order_of_arrival_and_never_by_an_executor(node):
    pump, heard, topics = Pump(node), [], "abc"
    for topic in topics:
        pump.subscribe(Int32, topic, lambda message: heard.append(message.data), QoSProfile(depth=100))
    publishers = {topic: node.create_publisher(Int32, topic, 100) for topic in topics}
    while not all(publisher.get_subscription_count() for publisher in publishers.values()):
        assert not pump.deliver(0.01)
    order = "aaaabaacccbbaaaaaaaabcabc"
    for index, topic in enumerate(order):
        publishers[topic].publish(Int32(data=index))
        assert publishers[topic].wait_for_all_acked(Duration(seconds=60))
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    executor.spin_once(0)
    assert not heard
    while pump.deliver(0):
        pass
    assert heard == list(range(len(order)))
    executor.shutdown()
    pump.close()
