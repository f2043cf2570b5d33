"""Faults around the node: publishers, subscribers, remappings and the clock."""

import signal
import subprocess
import sys

import numpy as np
import pytest
from node_rig import BIAS, CLOSE, ERROR, OK, START, TURN, Rig, parked, turning, vector
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.serialization import deserialize_message, serialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64

from gyro_compensation.ros import names
from gyro_compensation.ros.loopback import NODE_COMMAND
from gyro_compensation.ros.player import Player


def imu(frame="imu_link", second=1):
    message = Imu()
    message.header.frame_id, message.header.stamp.sec = frame, second
    return message


def test_with_no_input_it_names_its_topic_and_the_imu_topics_that_exist():
    with Rig({"startup_timeout_s": 0}, silence_s=0.3) as rig:
        rig.driver.create_publisher(Imu, "camera/imu", 1)
        report = rig.complaint(f"{rig.namespace}/camera/imu")
        assert (report.level, report.values["State"]) == (ERROR, "no input")
        assert f"waiting for {rig.namespace}/imu/data_raw" in report.message
        assert f"{rig.namespace}/imu/data_compensated" not in report.message
        rig.wait(lambda: any("waiting for" in line for line in rig.log), "log it")


def test_a_driver_that_is_still_starting_trips_no_monitor():
    with Rig({"startup_timeout_s": 3600}, silence_s=0.3) as rig:
        report = rig.report(lambda report: "waiting for" in report.message)
        assert (report.message[:8], report.values["State"]) == ("starting", "no input")
        assert {each.level for each in rig.reports if each.name.startswith(rig.namespace[1:])} == {OK}
        rig.wait(lambda: any("waiting for" in line for line in rig.log), "log it")
        rig.send(parked(1))  # but one that has started must go on
        assert rig.complaint("no input").level == ERROR


def test_output_remapped_onto_the_input_is_noticed_and_does_not_loop():
    with Rig(ros_arguments=["-r", f"{names.COMPENSATED}:={names.RAW}"]) as rig:
        assert rig.complaint("remapped onto the input").level == ERROR
        heard = []
        rig.driver.create_subscription(Imu, names.RAW, heard.append, 10)
        publisher = rig.driver.create_publisher(Imu, names.RAW, 10)
        rig.connect([publisher])
        publisher.publish(imu())
        rig.wait(lambda: heard, "leave the driver's message alone")
        rig.report()
        assert rig.report().values["Messages"] == "0"
        assert len(heard) == 1


@pytest.mark.parametrize(
    "qos", [qos_profile_sensor_data, QoSProfile(depth=10)], ids=["best effort", "reliable"]
)
def test_the_default_input_matches_any_publisher(qos):
    with Rig({"input_reliability": "best_effort"}) as rig:
        publisher = rig.driver.create_publisher(Imu, names.RAW, qos)
        rig.connect([publisher])
        for count in range(1, 51):
            publisher.publish(imu(second=count))
            rig.receive(count)
    assert [deserialize_message(data, Imu).header.stamp.sec for data in rig.replies] == list(range(1, 51))


def test_publishers_that_cannot_connect_are_named():
    with Rig() as rig:
        rig.driver.create_publisher(Imu, names.RAW, qos_profile_sensor_data)
        rig.driver.create_publisher(Float64, names.TEMPERATURE, 1)
        rig.complaint("imu/data_raw is published best effort; set input_reliability")
        rig.complaint("imu/temperature is published as std_msgs/msg/Float64; set temperature_type")


@pytest.mark.slow
def test_a_driver_that_restarts():
    with Rig(command=NODE_COMMAND) as rig:
        rig.send(parked(30))
        rig.driver.destroy_publisher(*rig.player.advertise([]))
        assert rig.complaint("no input").level == ERROR
        rig.player = Player(rig.driver)
        rig.connect(rig.player.advertise(["rate"]))
        # Its clock starts again, too.
        assert rig.rates(turning(5, 1.0)).mean(axis=0) == pytest.approx(TURN, abs=CLOSE)


def test_a_replay_on_simulated_time_that_pauses():
    with Rig({"use_sim_time": True}, silence_s=0.3) as rig:
        rig.report()  # reports do not wait for a clock
        clock = rig.driver.create_publisher(Clock, "/clock", 1)
        rig.connect([clock])
        clock.publish(Clock(clock=imu(second=int(START)).header.stamp))
        rig.send(parked(30))
        assert rig.complaint("which has a publisher").level == ERROR
        assert np.abs(rig.subtracted(parked(5, START + 30)) - BIAS).max() < CLOSE
        report = rig.settled()
        assert "stamps" not in report.message
        assert float(report.values["Time learned from [s]"]) > 25


FROZEN_SUBSCRIBER = """
import sys, time, rclpy
from sensor_msgs.msg import Imu
rclpy.init()
node = rclpy.create_node("slow")
node.create_subscription(Imu, sys.argv[1], lambda _: print(flush=True), 1)
rclpy.spin(node)
"""


@pytest.mark.slow
def test_a_subscriber_that_hangs_holds_nobody_up():
    """It is reliable and acknowledges nothing, for thirty times the length of the output's queue."""
    with Rig({"queue_depth": 100}) as rig:
        topic = f"{rig.namespace}/{names.COMPENSATED}"
        command = [sys.executable, "-c", FROZEN_SUBSCRIBER, topic]
        with subprocess.Popen(command, env=rig.environment, stdout=subprocess.DEVNULL) as slow:
            try:
                rig.wait(lambda: rig.driver.count_subscribers(topic) == 2, "get its subscriber")
                rig.send(parked(1, START - 1))
                rig.report()
                slow.send_signal(signal.SIGSTOP)
                assert rig.subtracted(parked(60))[-1] == pytest.approx(BIAS, abs=CLOSE)
            finally:
                slow.send_signal(signal.SIGCONT)
                slow.terminate()


def test_an_unreadable_message_is_reported_and_the_stream_goes_on():
    with Rig() as rig:
        rig.send(parked(20))
        (publisher,) = rig.player.advertise([])
        publisher.publish(serialize_message(imu())[:100])
        rig.complaint("too short for its type")
        assert rig.rates(turning(5, START + 20)).mean(axis=0) == pytest.approx(TURN, abs=CLOSE)


def test_a_big_endian_driver():
    typesys = pytest.importorskip("rosbags.typesys")
    store, kind = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE), "sensor_msgs/msg/Imu"
    message = store.deserialize_cdr(serialize_message(imu(second=1020)), kind)
    with Rig() as rig:
        rig.send(parked(20))
        (publisher,) = rig.player.advertise([])
        publisher.publish(bytes(store.serialize_cdr(message, kind, little_endian=False)))
        rig.receive(len(rig.replies) + 1)
    out = deserialize_message(rig.replies[-1], Imu)
    assert out.header == imu(second=1020).header
    assert vector(out.angular_velocity) == pytest.approx(-BIAS, abs=CLOSE)


def test_two_imus_on_one_topic_are_noticed_and_not_saved(tmp_path):
    with Rig({"state_file": tmp_path / "state.json"}) as rig:
        rig.send(parked(20))
        (publisher,) = rig.player.advertise([])
        publisher.publish(imu("another_imu", 1020))
        rig.receive(len(rig.replies) + 1)
        rig.complaint("two IMUs on one topic")
        assert not rig.call("save").success
        assert not list(tmp_path.iterdir())
        assert rig.call("reset").success
        assert rig.call("save").success
    assert deserialize_message(rig.replies[-1], Imu).header.frame_id == "another_imu"
