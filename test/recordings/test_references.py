"""Poses, velocities, fixes and wheels in a bag. rosbags serialises what the reader takes from raw bytes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_bags import START_NS, Messages, noise
from whole_recording import read

from gyro_compensation.messages import inputs
from gyro_compensation.messages.cdr import MessageError
from gyro_compensation.recordings import ReadOptions, RecordingError, open_recording

START = START_NS / 1e9
TURNED, ENU, PLACE = (0.1, -0.2, 0.3, 0.9), (3.0, -4.0, 0.5), (48.1, -11.6, 520.0)
COVARIANCE = np.arange(1.0, 37)


def rows(m, role, little_endian=True):
    for _, _, message in m.items:
        name = message.__msgtype__
        if m.kind == "ros1":
            data = m.store.serialize_ros1(message, name)
        else:
            data = m.store.serialize_cdr(message, name, little_endian=little_endian)
        reader = inputs.reader(role, name.replace("/msg", ""), "ros1" if m.kind == "ros1" else "cdr")
        with pytest.raises(MessageError):
            reader(bytes(data[:-1]))
        yield reader(bytes(data))


@pytest.mark.parametrize(("kind", "little"), [("ros1", True), ("mcap", True), ("mcap", False)])
@given(frame=st.text(max_size=9), child=st.text(max_size=9))
def test_every_type_with_any_frame_names(kind, little, frame, child):
    m = Messages(kind)
    for name in ("PoseStamped", "PoseWithCovarianceStamped", "Odometry"):
        m.pose(50, name, TURNED, COVARIANCE, frames=(frame, child))
    assert list(rows(m, "pose", little)) == [(START + 0.5, *TURNED, variance) for variance in (0, 36, 36)]
    m = Messages(kind)
    for name in ("TwistStamped", "TwistWithCovarianceStamped", "Vector3Stamped"):
        m.velocity(50, name, ENU, COVARIANCE, frame=frame)
    assert list(rows(m, "velocity", little)) == [(START + 0.5, *ENU, variance) for variance in (0, 4.5, 0)]
    m = Messages(kind)
    for status in (-1, -2, 0, 2):  # no fix, never set, a fix, an augmented one
        m.fix(50, PLACE, COVARIANCE[:9], status, frame=frame)
    assert list(rows(m, "fix", little)) == [None, *[(START + 0.5, *PLACE, 3)] * 3]
    m = Messages(kind)
    m.pose(50, "Odometry", TURNED, COVARIANCE, twist=m.twist(-2, -0.25), frames=(frame, child))
    assert list(rows(m, "odom", little)) == [(2, 0.25, START + 0.5, -2, -0.25)]
    m = Messages(kind)
    m.add("/cmd_vel", 0, m.twist(-2, 0.5)).velocity(0, "TwistStamped", (3, 4, 0), frame=frame)
    assert list(rows(m, "cmd_vel", little)) == [(2, 0.5), (5, pytest.approx(np.sqrt(49 + 64 + 81)))]


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"pose_topic": "/slam"}, r"--pose-topic /slam is not in the bag; the bag has /pose \("),
        ({"fix_topic": "/pose"}, "is a geometry_msgs/PoseStamped, not a sensor_msgs/NavSatFix"),
        ({"pose_topic": "/imu/data_raw"}, "is the IMU itself"),
        ({"pose_topic": "/pose", "sample_rate": 100}, "matched by the IMU's stamps"),
    ],
)
def test_a_wrongly_named_reference(tmp_path, options, advice):
    bag = Messages("mcap").imu(noise(2)).pose(0, "PoseStamped", TURNED).write(tmp_path / "bag")
    with pytest.raises(RecordingError, match=advice):
        read(bag, **options)


def test_a_turn_rate_that_is_marked_as_not_measured_is_no_wheel_reading():
    m = Messages("mcap")
    m.pose(50, "Odometry", TURNED, np.full(36, -0.5), twist=m.twist(-2, -0.25))
    ((speed, turn_rate, *wheels),) = rows(m, "odom")
    assert (speed, turn_rate) == (2, 0.25) and np.isnan(wheels).all()


def test_a_bearing_turns_into_a_yaw_from_east_and_a_full_orientation_stays():
    m, half = Messages("mcap"), np.radians(30) / 2
    for xyzw in ((0.0, 0.0, np.sin(half), np.cos(half)), TURNED, (np.nan,) * 4):
        quaternion = m.make("geometry_msgs/Quaternion", *xyzw)
        m.add("/heading", 0, m.make("geometry_msgs/QuaternionStamped", m.stamped(0, "gps"), quaternion))
    bearing, full, none = rows(m, "pose")
    assert np.degrees(2 * np.arctan2(*bearing[3:5])) == pytest.approx(60)
    assert (full, none) == ((START, *TURNED, 0), None)


def test_a_compass_that_sends_an_imu_is_a_pose_and_no_second_imu(tmp_path):
    m = Messages("mcap").imu(noise(4), "/gps/navheading").imu(noise(4))
    m.items[2][2].orientation_covariance[8] = 1000
    bag = m.write(tmp_path / "bag")
    assert "/gps/navheading" in open_recording(bag).facts["pose"]
    (samples,) = open_recording(bag, ReadOptions(pose_topic="/gps/navheading")).chunks()
    assert samples.pose[0].tolist() == [START, 0, 0, 0.6, 0.8, 0]
    assert np.isnan(samples.pose[:, 0]).tolist() == [False, True, True, False]  # not measured, no solution
