"""Learning in motion through the running node: simulated drives, and references that are wrong."""

import contextlib
import math
import re
from dataclasses import replace
from itertools import product
from mmap import PAGESIZE
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped, Vector3Stamped
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from node_rig import BIAS, CLOSE, OK, START, TURN, Rig, parked, turning
from rclpy.serialization import serialize_message
from sensor_msgs.msg import NavSatFix

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.state import restore_state
from gyro_compensation.core.units import DEG
from gyro_compensation.ros import names, references
from gyro_compensation.ros.errors import NodeError
from gyro_compensation.ros.graph import type_name
from gyro_compensation.simulation.road import add_road

RATE_HZ, EVERY, LATE = 20, 4, 30  # references at 5 Hz, 1.5 s late
ROAD = add_road(parked(150, rate_hz=RATE_HZ), start_s=0)
METRES_PER_DEGREE = 111_320
KINDS = [(name, kind) for name, forms in references.FORMS.items() for kind in forms]


def arriving(*columns, late=LATE):
    rows = np.arange(0, len(ROAD.heading) - late, EVERY)
    sent = np.column_stack([ROAD.samples.time, *columns])
    table = np.full_like(sent, np.nan)
    table[rows + late] = sent[rows]
    return table


def with_reference(source, heading=ROAD.heading):
    zero = 0 * heading
    if source == "wheels":
        wheels = arriving(ROAD.wheels, late=0)
        return replace(ROAD.samples, wheels=wheels, odom=np.abs(wheels[:, 1:]))
    columns = {
        "pose": (zero, zero, np.sin(heading / 2), np.cos(heading / 2), zero + 1e-6),
        "velocity": (ROAD.velocity, zero + 1e-3),
        "fix": (ROAD.position[:, ::-1] / METRES_PER_DEGREE, zero, zero + 1e-4),
    }
    return replace(ROAD.samples, **{source: arriving(*columns[source])})


@pytest.mark.parametrize("source", ["pose", "velocity", "fix", "wheels"])
def test_a_drive_with_no_stop_gives_the_librarys_rates_and_is_saved(source, tmp_path):
    samples, path = with_reference(source), tmp_path / "state.json"
    settings = {"odom_from_wheels": True, "correct_scale": source == "pose"}
    with Rig({**settings, "state_file": path, "save_period_s": 1}) as rig:
        rates = rig.rates(samples)
        values = rig.settled().values

        def saved():
            later = Compensator()
            restore_state(path, later, "imu_link")
            return abs(later.bias[2] / BIAS[2] - 1) < 0.05

        rig.wait(saved, "save what it learned in motion")
    # DDS may put a reference beside a neighbouring sample, and so into the next second's work.
    offline = Compensator(Settings(**settings)).process(samples).rate
    assert np.percentile(np.abs(rates - offline), 90) < 0.002 * DEG
    assert abs((rates - ROAD.truth)[-600:, 2].mean()) < 0.05 * abs(BIAS[2])
    assert source in values["Learning from"]
    assert (values["State"], values["Time learned from [s]"]) == ("learning", "0")
    assert float(values[f"Time learned from {source} [s]"]) > 60
    assert values["Reason for not learning"]


def test_a_scale_error_is_reported():
    samples = with_reference("pose")
    with Rig() as rig:
        rig.send(replace(samples, rate=samples.rate + 0.02 * ROAD.truth))
        assert rig.settled().numbers("Scale error [%]")[2] == pytest.approx(2, abs=0.5)


def stamped_in_another_time_base():
    samples = with_reference("pose")
    samples.pose[:, 0] += 37
    return samples


@pytest.mark.parametrize(
    ("samples", "cause", "remedy"),
    [
        (with_reference("pose", -ROAD.heading), "opposite way", "z up"),
        (with_reference("pose", 0 * ROAD.heading), "frozen", "check"),
        (stamped_in_another_time_base(), "stamps", "one clock"),
    ],
    ids=["mirrored", "frozen", "another time base"],
)
def test_a_lying_pose_is_named_with_cause_and_remedy_and_teaches_nothing(samples, cause, remedy):
    with Rig() as rig:
        rig.send(samples)
        report = rig.settled()
    assert re.search(f"pose reference [^|]*{cause}[^|]*: [^|]*{remedy}", report.message)
    assert "pose" not in report.values["Learning from"]
    assert abs(report.numbers("Bias [deg/s]")[2]) < 0.1


def test_odometry_without_signs_is_not_taken_for_wheels():
    with Rig({"odom_from_wheels": True}) as rig:
        rig.send(replace(with_reference("wheels"), wheels=None))
        report = rig.settled()
    assert "wheels" not in report.message + "".join(report.values)


def test_the_zero_rate_is_published_while_the_wheels_stand_and_not_in_a_turn():
    standing = replace(parked(20), odom=np.zeros((1000, 2)))
    with Rig({"zero_rate_at_rest": True, "odom_from_wheels": True}) as rig:
        assert not rig.rates(standing)[-250:].any()
        assert rig.settled().values["Holding a zero rate"] == "yes"
        carried = replace(turning(5, START + 20), odom=np.zeros((250, 2)))
        assert rig.rates(carried).mean(axis=0) == pytest.approx(TURN, abs=CLOSE)
        assert rig.settled().values["Holding a zero rate"] == "no"


def test_a_reference_is_opened_with_its_publishers_type_and_a_missing_or_wrong_one_is_named():
    remaps = ["-r", f"{names.POSE}:=slam", "-r", f"{names.FIX}:=gps"]
    with Rig({"startup_timeout_s": 0}, ros_arguments=remaps) as rig:
        message = rig.complaint(f"nothing publishes {rig.namespace}/gps").message
        assert names.VELOCITY not in message  # which nobody named
        rig.driver.create_publisher(Twist, "gps", 1)
        rig.complaint("gps is published as geometry_msgs/msg/Twist; it must be sensor_msgs/msg/NavSatFix")
        rig.connect([rig.driver.create_publisher(Odometry, "slam", 1)])
        types = dict(rig.driver.get_topic_names_and_types())
        assert "slam" not in rig.report(lambda report: "slam" not in report.message).message
    assert types[f"{rig.namespace}/slam"] == [type_name(Odometry)]
    assert types[f"{rig.namespace}/gps"] == [type_name(Twist)]
    assert f"{rig.namespace}/{names.VELOCITY}" not in types


def nonsense(kind):
    """Stamps of zero, now and far ahead, with numbers that are zero, NaN or huge; and a message cut short."""
    found = []
    for second, value in product((0, int(START) + 22, 2**31 - 1), (0.0, math.nan, math.inf, 1e300)):
        message = kind()
        message.header.stamp.sec = second
        fill(message, lambda value=value: value)
        found.append(serialize_message(message))
    return [*found, found[0][:24]]


@pytest.mark.slow
def test_a_flood_of_nonsense_changes_nothing_and_fills_no_memory():
    topics = {names.POSE: PoseStamped, names.VELOCITY: TwistStamped, names.FIX: NavSatFix}
    with Rig({"queue_depth": 100}) as rig:
        floods = {
            rig.driver.create_publisher(kind, name, 100): nonsense(kind) for name, kind in topics.items()
        }
        rig.connect(list(floods))
        rig.send(parked(20))
        memory = []
        for second in range(20, 30):
            for count in range(1301 + second):
                for publisher, messages in floods.items():
                    publisher.publish(messages[count % len(messages)])
            assert np.abs(rig.subtracted(turning(1, START + second)) - BIAS).max() < CLOSE
            memory.append(int(Path(f"/proc/{rig.process.pid}/statm").read_text().split()[1]) * PAGESIZE)
        message = rig.complaint("too short for a").message
        assert rig.report(part="Allan deviation").level == OK
    assert "internal error" not in message
    assert memory[-1] - memory[2] < 2e6  # the 28,000 messages between the two take three times that


# Reading bytes gives what rclpy's own messages hold.
def fill(message, draw):
    for name in message.get_fields_and_field_types():
        value = getattr(message, name)
        if isinstance(value, float):
            with contextlib.suppress(AssertionError):  # Humble refuses some
                setattr(message, name, draw())
        elif isinstance(value, np.ndarray):
            value[:] = [draw() for _ in value]
        elif hasattr(value, "get_fields_and_field_types"):
            fill(value, draw)


class Listener(Compensator):
    def __init__(self):
        self.heard = []
        self.set_pose = self.set_velocity = self.set_fix = lambda *told: self.heard.append(told)


def meant(message):
    inner = getattr(message, "pose", None) or getattr(message, "twist", None)
    covariance = getattr(inner, "covariance", np.zeros(36))
    if isinstance(message, NavSatFix):
        return [message.latitude, message.longitude, message.altitude], message.position_covariance[
            [0, 4]
        ].mean()
    if hasattr(message, "pose"):
        q = getattr(inner, "pose", inner).orientation
        return [q.x, q.y, q.z, q.w], covariance[35]
    v = message.vector if isinstance(message, Vector3Stamped) else getattr(inner, "twist", inner).linear
    return [v.x, v.y, v.z], covariance[[0, 7]].mean()


def big_endian(message):
    typesys = pytest.importorskip("rosbags.typesys")
    store, name = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE), type_name(type(message))
    return bytes(
        store.serialize_cdr(
            store.deserialize_cdr(serialize_message(message), name), name, little_endian=False
        )
    )


@pytest.mark.parametrize(("name", "kind"), KINDS, ids=[kind.__name__ for _, kind in KINDS])
def test_every_type_with_every_padding_and_both_byte_orders(name, kind):
    listener, message, rng = Listener(), kind(), np.random.default_rng(0)
    tell, wheels = references.teller(name, kind, listener), references.wheel_numbers()
    message.header.stamp.sec, message.header.stamp.nanosec = 1_700_000_000, 10_000_000
    for frame, child in product(range(9), range(9) if kind is Odometry else [0]):
        fill(message, lambda: float(rng.normal()))
        message.header.frame_id = "f" * frame
        if kind is Odometry:
            message.child_frame_id = "c" * child
        for data in [serialize_message(message)] + ([] if child else [big_endian(message)]):
            tell(data)
            assert listener.heard.pop() == (1700000000.01, *meant(message))
            if kind is Odometry:
                parts = message.twist.twist.linear, message.twist.twist.angular
                wanted = [getattr(part, axis) for part in parts for axis in "xyz"]
                assert wheels.read(data)[1] == [*wanted, message.twist.covariance[35]]


def test_only_no_fix_is_dropped():
    listener, message = Listener(), NavSatFix()
    tell = references.teller(names.FIX, NavSatFix, listener)
    for status in (-2, -1, 0, 2, -1):
        message.status.status = message.header.stamp.sec = status
        tell(serialize_message(message))
    assert [stamp for stamp, *_ in listener.heard] == [-2, 0, 2]


@given(
    st.sampled_from(KINDS),
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 255)), max_size=4),
    st.integers(0, 800),
)
def test_damaged_bytes_are_read_or_refused_and_do_not_spoil_the_next_message(which, damage, length):
    listener, message = Listener(), which[1]()
    fill(message, iter(map(float, range(100))).__next__)
    tell, whole = references.teller(*which, listener), serialize_message(message)
    damaged = bytearray(whole)
    for place, value in damage:
        damaged[place] = value
    tell(whole)
    with contextlib.suppress(NodeError):
        tell(bytes(damaged[:length]))
    tell(whole)
    assert listener.heard[-1] == listener.heard[0] == (0, *meant(message))
