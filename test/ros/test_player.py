import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from node_rig import Rig, parked
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from gyro_compensation.ros.player import LONGEST_PAUSE_S, rows, steps


def pauses(stamps):
    return [step for step, _ in steps({"time": stamp} for stamp in stamps)]


def test_odd_stamps_take_the_step_before():
    assert pauses([5, 6, 8, math.nan, 10, 3, 4, 4, 1e9]) == [0, 1, 2, 2, 2, 2, 1, 0, LONGEST_PAUSE_S]


@given(st.lists(st.floats()))
def test_no_stamp_stalls_a_replay(stamps):
    assert all(0 <= pause <= LONGEST_PAUSE_S for pause in pauses(stamps))


def test_rows_cross_chunks_in_order():
    samples = parked(50)
    assert [row["rate"] for row in rows([samples[:1700], samples[1700:]])] == samples.rate.tolist()


@pytest.mark.parametrize("start", [-50.5, 1e12 + 0.5])
def test_a_clock_that_ros_cannot_express_is_shifted_and_no_command_reaches_the_robot(start):
    samples = replace(parked(1, rate_hz=4), time=start + np.arange(4) / 4, cmd_vel=np.ones((4, 2)))
    with Rig() as rig:
        stamps = [deserialize_message(data, Imu).header.stamp for data in rig.send(samples)]
        assert not rig.driver.count_publishers(f"{rig.namespace}/cmd_vel")
    assert [stamp.sec + stamp.nanosec / 1e9 for stamp in stamps] == [1.5, 1.75, 2.0, 2.25]
