"""Patching bytes equals ordinary serialisation. rclpy and rosbags are the two independent references."""

import contextlib
import math
import struct

import numpy as np
import pytest
from geometry_msgs.msg import Vector3Stamped
from hypothesis import example, given, settings
from hypothesis import strategies as st
from rclpy import serialization
from sensor_msgs.msg import Imu, Temperature

from gyro_compensation.ros.errors import NodeError
from gyro_compensation.ros.wire import ImuLayout, Numbers

frames = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=70)
doubles = st.floats(allow_nan=False)


def read_temperature(data):
    return Numbers("sensor_msgs/Temperature", 2, [0]).read(data)[1][0]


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


def big_endian(message):
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    name = f"sensor_msgs/msg/{type(message).__name__}"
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
        with pytest.raises(NodeError, match=f"{length} bytes"):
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
        with contextlib.suppress(NodeError):
            read_temperature(data)
        try:
            layout = ImuLayout(data)
        except NodeError:
            continue
        patched = layout.patch(data, (1.0, 2.0, 3.0), layout.pack_covariance([4.0] * 9))
        assert len(patched) == len(data)
        _, rate, covariance, *_ = layout.read(patched)
        assert (rate, layout.unpack_covariance(covariance)) == ((1.0, 2.0, 3.0), (4.0,) * 9)
        layout.frame.encode()  # it goes into the diagnostics and the state file
