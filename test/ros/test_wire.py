"""Patching bytes equals ordinary serialisation. rclpy and rosbags are the two independent references."""

import contextlib
import math
import struct
from functools import cache
from itertools import product

import numpy as np
import pytest
from geometry_msgs.msg import Vector3Stamped
from hypothesis import example, given, settings
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from node_rig import fill, vector
from rclpy import serialization
from sensor_msgs.msg import Imu, NavSatFix, Temperature

from gyro_compensation.messages.cdr import MessageError
from gyro_compensation.messages.imu import ImuLayout
from gyro_compensation.messages.inputs import FORMS, reader
from gyro_compensation.ros.graph import type_name
from gyro_compensation.ros.inputs import message_type

frames = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=70)
doubles = st.floats(allow_nan=False)


def read_temperature(data):
    return reader("temperature", "sensor_msgs/Temperature", "cdr", exact=False)(data)[0]


def vectors(size):
    return st.lists(doubles, min_size=size, max_size=size)


def imu(frame, values, stamp=(1_700_000_000, 123_456_789)):
    message = Imu()
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = stamp
    values = iter(map(float, values))
    for name in ("orientation", "angular_velocity", "linear_acceleration"):
        reading = getattr(message, name)
        for axis in reading.get_fields_and_field_types():
            setattr(reading, axis, next(values))
        setattr(message, f"{name}_covariance", np.array([next(values) for _ in range(9)]))
    return message


def little_endian(message):
    return serialization.serialize_message(message)


@cache
def typestore():
    typesys = pytest.importorskip("rosbags.typesys")
    return typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)


def big_endian(message):
    store = typestore()
    name = type_name(type(message))
    data = store.serialize_cdr(store.deserialize_cdr(little_endian(message), name), name, little_endian=False)
    assert data[1] == 0
    return bytes(data)


def check_patch(serialise, frame, values, new, stamp=(5, 6)):
    data = serialise(imu(frame, values, stamp))
    layout = ImuLayout(data)
    assert layout.frame == frame
    assert layout.fits(data)
    time, rate, covariance, accel, orientation = layout.read(data)
    assert time == pytest.approx(stamp[0] + stamp[1] / 1e9, rel=1e-15, abs=1e-15)
    assert [*rate, *layout.unpack_covariance(covariance)] == values[13:25]
    assert accel == (None if values[28] == -1 else tuple(values[25:28]))
    assert orientation == (None if values[4] == -1 else tuple(values[:4]))

    wanted = imu(frame, values[:13] + new + values[25:], stamp)
    patched = layout.patch(data, new[:3], layout.pack_covariance(new[3:]))
    assert serialization.deserialize_message(patched, Imu) == wanted
    # Only the padding after the name, which serialisers leave undefined, is not compared.
    name_end, body = 17 + len(frame.encode()), len(data) - 37 * 8
    assert (patched[:name_end], patched[body:]) == (serialise(wanted)[:name_end], serialise(wanted)[body:])

    whole = layout.patch_orientation(layout.patch_accel(data, new[:3], covariance), new[:4], new[4:7])
    changed = [*new[:4], *np.diag(new[4:7]).ravel(), *values[13:25], *new[:3], *values[16:25]]
    assert serialization.deserialize_message(whole, Imu) == imu(frame, changed, stamp)
    assert list(layout.unpack_covariance(layout.accel_covariance(data))) == values[28:]

    bias = serialization.deserialize_message(layout.stamped_vector(data, new[:3]), Vector3Stamped)
    assert (bias.header, [bias.vector.x, bias.vector.y, bias.vector.z]) == (wanted.header, new[:3])


@pytest.mark.parametrize("serialise", [little_endian, big_endian])
class TestBothByteOrders:
    @pytest.mark.parametrize("length", [*range(18), 255, 5000])
    def test_every_padding(self, serialise, length):
        check_patch(serialise, "f" * length, [float(i) for i in range(37)], [-i / 7 for i in range(12)])

    @given(frames, vectors(37), vectors(12), st.tuples(st.integers(0, 2**31 - 1), st.integers(0, 10**9 - 1)))
    @example("imu", [-1.0] * 37, [math.inf] * 12, (0, 0))
    def test_any_message(self, serialise, frame, values, new, stamp):
        check_patch(serialise, frame, values, new, stamp)

    @given(frames, doubles)
    def test_temperature(self, serialise, frame, celsius):
        message = Temperature(temperature=celsius, variance=7.0)
        message.header.frame_id = frame
        assert read_temperature(serialise(message)) == celsius


@pytest.mark.parametrize(("encoding", "order"), [(b"\0\6", ">"), (b"\0\7", "<")])
def test_xcdr2_aligns_doubles_to_four_bytes(encoding, order):
    data = encoding + b"\0\0" + struct.pack(f"{order}iII4s37d", 1, 500_000_000, 4, b"imu\0", *range(37))
    data = data[:12] + struct.pack(f"{order}I8s", 5, b"imu0\0") + data[20:]
    assert ImuLayout(data).read(data)[:2] == (1.5, (13.0, 14.0, 15.0))


def test_a_layout_fits_only_its_own_frame_and_byte_order():
    data = little_endian(imu("imu_a", range(37)))
    layout = ImuLayout(data)
    assert layout.fits(little_endian(imu("imu_a", range(1, 38), (9, 9))))
    assert not layout.fits(little_endian(imu("imu_b", range(37))))
    assert not layout.fits(little_endian(imu("imu_a_longer", range(37))))
    assert not layout.fits(b"\0\0" + data[2:])
    assert not layout.fits(data[:-1])


def test_a_stamp_reads_as_its_decimal_text_does():
    data = little_endian(imu("", range(37), (1_700_000_000, 10_000_000)))
    assert ImuLayout(data).read(data)[0] == 1700000000.01


def test_every_truncation_is_refused():
    data = little_endian(imu("imu_link", range(37)))
    for length in range(len(data)):
        with pytest.raises(MessageError, match=f"{length} bytes"):
            ImuLayout(data[:length])


@settings(max_examples=500)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 255)), max_size=6), st.binary(max_size=400))
@example([(12, 255), (13, 255), (14, 255), (15, 255)], b"")  # a name of 4 GB
@example([(12, 0)], b"")  # a name without even its terminator
@example([(16, 255)], b"")  # a name that is not UTF-8
def test_damaged_messages_are_refused_or_patched_in_place(damage, tail):
    damaged = bytearray(little_endian(imu("imu_link", range(37))) + tail)
    for index, value in damage:
        damaged[index] = value
    for data in (bytes(damaged), tail):
        with contextlib.suppress(MessageError):
            read_temperature(data)
        try:
            layout = ImuLayout(data)
        except MessageError:
            continue
        patched = layout.patch(data, (1.0, 2.0, 3.0), layout.pack_covariance([4.0] * 9))
        assert len(patched) == len(data)
        _, rate, covariance, *_ = layout.read(patched)
        assert (rate, layout.unpack_covariance(covariance)) == ((1.0, 2.0, 3.0), (4.0,) * 9)
        layout.frame.encode()  # it goes into the diagnostics and the state file


KINDS = [(role, kind) for role in ("odom", "pose", "velocity", "fix") for kind in FORMS[role]]


def meant(role, message):
    """The row after the stamp, from rclpy's own message."""
    if role == "fix":
        return (
            message.latitude,
            message.longitude,
            message.altitude,
            message.position_covariance[[0, 4]].mean(),
        )
    if role == "odom":
        return message.twist.twist.linear.x, message.twist.twist.angular.z
    if isinstance(message, Imu):
        return *vector(message.orientation), message.orientation.w, message.orientation_covariance[8]
    inner = getattr(message, "pose" if role == "pose" else "twist", None)
    covariance = getattr(inner, "covariance", np.zeros(36))
    if role == "pose":
        q = getattr(inner, "pose", inner).orientation if inner else message.quaternion
        return *vector(q), q.w, covariance[35]
    velocity = getattr(inner, "twist", inner).linear if inner else message.vector
    return *vector(velocity), covariance[[0, 7]].mean()


@pytest.mark.parametrize(("role", "kind"), KINDS)
def test_every_type_with_every_padding_and_both_byte_orders(role, kind):
    read, message, rng = reader(role, kind, "cdr"), message_type(kind)(), np.random.default_rng(0)
    message.header.stamp.sec, message.header.stamp.nanosec = 1_700_000_000, 10_000_000
    for frame, child in product(range(9), range(9) if isinstance(message, Odometry) else [0]):
        fill(message, lambda: float(rng.normal()))
        message.header.frame_id = "f" * frame
        if child:
            message.child_frame_id = "c" * child
        for data in [little_endian(message)] + ([] if child else [big_endian(message)]):
            assert read(data)[2 * (role == "odom") :] == (1700000000.01, *meant(role, message))
        if child:
            message.child_frame_id = ""


def test_only_no_fix_is_dropped():
    read, message = reader("fix", "sensor_msgs/NavSatFix", "cdr"), NavSatFix()
    for status in (-2, -1, 0, 2):
        message.status.status = status
        assert (read(little_endian(message)) is None) == (status == -1)


@given(
    st.sampled_from([*KINDS, ("stationary", "std_msgs/Bool"), ("cmd_vel", "geometry_msgs/Twist")]),
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 255)), max_size=4),
    st.integers(0, 800),
)
def test_damaged_inputs_are_read_or_refused_in_words(which, damage, length):
    damaged = bytearray(little_endian(message_type(which[1])()))
    for place, value in damage:
        damaged[place % len(damaged)] = value
    try:
        row = reader(*which, "cdr", exact=False)(bytes(damaged[:length]))
    except MessageError as error:
        assert f"{min(length, len(damaged))} bytes" in str(error)
    else:
        assert row is None or all(isinstance(value, float) for value in row)
