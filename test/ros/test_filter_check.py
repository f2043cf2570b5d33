"""The check beside robot_localization. The test publishes what a filter with each fault publishes."""

import math
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from node_rig import START, Rig
from sensor_msgs.msg import Imu

from gyro_compensation.core.units import DEG, GRAVITY
from gyro_compensation.ros import names
from gyro_compensation.ros.filter_check import FILTERED, Turns

CHECK = "from gyro_compensation.ros import filter_check as f; f.SETTLE_S = 0; raise SystemExit(f.main())"
RATE, STEP_S = 20 * DEG, 0.05


def test_each_fault_is_named_and_a_filter_that_follows_ends_the_check():
    with Rig(command=[sys.executable, "-c", CHECK]) as rig:
        gyro = rig.driver.create_publisher(Imu, names.COMPENSATED, 1)
        estimate = rig.driver.create_publisher(Odometry, FILTERED, 1)
        imu, filtered = Imu(), Odometry(child_frame_id="base_link")
        imu.header.frame_id, imu.angular_velocity.y, imu.linear_acceleration.y = "xsens", RATE, GRAVITY
        ticks = iter(range(10**6))

        def drive(words, share=None, clock_s=0):
            def step(timeout_s):
                seconds = next(ticks) * STEP_S
                stamp = divmod(round((START + seconds) * 1e9), 10**9)
                imu.header.stamp.sec, imu.header.stamp.nanosec = stamp
                gyro.publish(imu)
                if share is not None:
                    q, half = filtered.pose.pose.orientation, share * RATE * seconds / 2
                    q.z, q.w, filtered.header.stamp.sec = math.sin(half), math.cos(half), stamp[0] + clock_s
                    estimate.publish(filtered)
                rig.executor.spin_once(timeout_s)

            rig.wait(lambda: words in "".join(rig.log), f"say {words}", step)

        drive("nothing publishes /tf_static: the filter needs the true transform from base_link to xsens")
        drive("the filter publishes nothing")
        drive("and the filter 0 deg", share=0)
        drive("pass use_sim_time:=true", share=0, clock_s=10**8)
        assert rig.process.poll() is None
        drive("follows the gyro", share=1)
        assert rig.process.wait(60) == 0


@given(st.floats(-3, 3), st.tuples(*[st.floats(-1, 1)] * 3).filter(lambda up: math.hypot(*up) > 0.1))
def test_a_turn_is_measured_about_the_vertical_in_any_mounting(rate, up):
    turns, axis = Turns(), [value / math.hypot(*up) for value in up]
    for tick in range(101):
        yaw = math.remainder(rate * tick / 10, math.tau)
        turns.add(tick / 10, [rate * value for value in axis], up, yaw)
    turns.add(1e6, [1, 1, 1], up, 0.0)  # after a gap
    assert (turns.gyro, turns.filter) == pytest.approx((10 * rate, 10 * rate), abs=1e-9)
