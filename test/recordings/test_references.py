"""Poses, velocities, fixes and wheels in a bag. rosbags serialises what the reader takes from raw bytes."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up_bags import START_NS, Messages, noise
from whole_recording import read

from gyro_compensation.recordings import RecordingError
from gyro_compensation.recordings.bags import inputs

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
        with pytest.raises((ValueError, LookupError, struct.error)):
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
        ({"pose_topic": "/pose", "sample_rate": 100}, "matched by the IMU's stamps"),
    ],
)
def test_a_wrongly_named_reference(tmp_path, options, advice):
    bag = Messages("mcap").imu(noise(2)).pose(0, "PoseStamped", TURNED).write(tmp_path / "bag")
    with pytest.raises(RecordingError, match=advice):
        read(bag, **options)
