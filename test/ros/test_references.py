"""Learning in motion through the running node: simulated drives, and references that are wrong."""

import math
import re
from dataclasses import replace
from itertools import product
from mmap import PAGESIZE
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, QuaternionStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from node_rig import BIAS, CLOSE, OK, START, TURN, Rig, fill, parked, turning
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, NavSatFix

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG
from gyro_compensation.ros import names
from gyro_compensation.ros.graph import type_name
from gyro_compensation.simulation.road import add_road
from gyro_compensation.storage.state import restore_state

RATE_HZ, EVERY, LATE = 20, 4, 30  # references at 5 Hz, 1.5 s late
ROAD = add_road(parked(150, rate_hz=RATE_HZ), start_s=0)
METRES_PER_DEGREE = 111_320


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


@pytest.mark.slow
@pytest.mark.parametrize("source", ["pose", "velocity", "fix", "wheels"])
def test_a_drive_with_no_stop_gives_the_librarys_rates_and_is_saved(source, tmp_path):
    samples, path = with_reference(source), tmp_path / "state.json"
    settings = {"odom_from_wheels": True, "correct_scale": source == "pose"}
    share = 0.15 if source == "wheels" else 0.05  # wheels may slip, so they are believed slowly
    with Rig({**settings, "state_file": path, "save_period_s": 1}) as rig:
        rates = rig.rates(samples)
        values = rig.settled().values

        def saved():
            later = Compensator()
            restore_state(path, later, "imu_link")
            return abs(later.bias[2] / BIAS[2] - 1) < share

        rig.wait(saved, "save what it learned in motion")
    # DDS may put a reference beside a neighbouring sample, and so into the next second's work.
    offline = Compensator(Settings(**settings)).process(samples).rate
    assert np.percentile(np.abs(rates - offline), 90) < 0.002 * DEG
    assert abs((rates - ROAD.truth)[-600:, 2].mean()) < share * abs(BIAS[2])
    assert source in values["Learning from"]
    assert (values["State"], values["Time learned from [s]"]) == ("learning", "0")
    assert float(values[f"Time learned from {source} [s]"]) > 60
    assert not values["Reason for not learning"]


def ublox(heading):
    """One in ten has no solution, which the driver marks only by the variance."""
    message, solved = Imu(), round(heading * 1e4) % 10
    message.orientation.z, message.orientation.w = (
        np.sin(heading / 2 * bool(solved)),
        np.cos(heading / 2 * bool(solved)),
    )
    message.orientation_covariance[::4] = 1000, 1000, 1e-5 if solved else 1000
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1
    return message


def nmea(heading):
    message, bearing = QuaternionStamped(), (math.pi / 2 - heading) % math.tau
    message.quaternion.z, message.quaternion.w = math.sin(bearing / 2), math.cos(bearing / 2)
    return message


@pytest.mark.parametrize("driver", [ublox, nmea])
def test_a_gnss_compass_teaches_as_its_driver_sends_it(driver):
    with Rig() as rig:
        compass = rig.driver.create_publisher(type(driver(0.0)), names.POSE, 1000)
        rig.connect([compass])
        for first in range(0, 90 * RATE_HZ, RATE_HZ):
            rig.send(ROAD.samples[first : first + RATE_HZ])
            for row in range(first, first + RATE_HZ, EVERY):
                message = driver(float(ROAD.heading[row]))
                stamp = divmod(round(ROAD.samples.time[row] * 1e9), 10**9)
                message.header.stamp.sec, message.header.stamp.nanosec = stamp
                compass.publish(message)
        report = rig.settled()
    assert report.level == OK and "pose" in report.values["Learning from"]
    assert report.numbers("Bias [deg/s]")[2] == pytest.approx(BIAS[2] / DEG, rel=0.05)


def test_a_pose_on_the_topic_whose_name_is_remapped_elsewhere_is_heard():
    remaps = ["-r", f"{names.ODOM}:=wheel/odom", "-r", f"{names.POSE}:={names.ODOM}"]
    with Rig(ros_arguments=remaps) as rig:
        rig.connect([rig.driver.create_publisher(Odometry, names.ODOM, 1)])
        rig.driver.create_publisher(Twist, "wheel/odom", 1)
        assert f"{rig.namespace}/odom" not in rig.complaint("wheel/odom is published as").message


def test_the_gyros_own_orientation_is_refused_as_a_pose():
    with Rig(ros_arguments=["-r", f"{names.POSE}:={names.COMPENSATED}"]) as rig:
        rig.complaint("would confirm any bias")
        assert rig.driver.count_subscribers(f"{rig.namespace}/{names.COMPENSATED}") == 1


@pytest.mark.slow
def test_a_scale_error_is_reported():
    samples = with_reference("pose")
    with Rig() as rig:
        rig.send(replace(samples, rate=samples.rate + 0.02 * ROAD.truth))
        report = rig.settled()
    assert report.numbers("Scale error [%]")[2] == pytest.approx(2, abs=0.5)
    matrix = Settings(gyro_matrix=report.values["Learned gyro matrix"]).gyro_matrix
    assert matrix == pytest.approx(np.diag([1, 1, 1 / 1.02]).ravel(), abs=0.005)


def stamped_in_another_time_base():
    samples = with_reference("pose")
    samples.pose[:, 0] += 37
    return samples


@pytest.mark.slow
@pytest.mark.parametrize(
    ("samples", "cause", "remedy"),
    [
        (with_reference("pose", 0 * ROAD.heading), "frozen", "check"),
        (stamped_in_another_time_base(), "stamps", "one clock"),
    ],
    ids=["frozen", "another time base"],
)
def test_a_lying_pose_is_named_with_cause_and_remedy_and_teaches_nothing(samples, cause, remedy):
    with Rig() as rig:
        rig.send(samples)
        report = rig.settled()
    assert re.search(f"pose reference [^|]*{cause}[^|]*: [^|]*{remedy}", report.message)
    assert "pose" not in report.values["Learning from"]
    assert abs(report.numbers("Bias [deg/s]")[2]) < 0.1


@pytest.mark.slow
def test_a_mirrored_pose_is_named_and_read_the_right_way_round():
    with Rig() as rig:
        rig.send(with_reference("pose", -ROAD.heading))
        report = rig.settled()
    assert "pose reference turns the opposite way" in report.message
    assert report.numbers("Bias [deg/s]")[2] == pytest.approx(BIAS[2] / DEG, rel=0.05)


def test_odometry_without_signs_is_not_taken_for_wheels():
    with Rig({"odom_from_wheels": True}) as rig:
        rig.send(replace(with_reference("wheels"), wheels=None))
        report = rig.settled()
    assert "wheel odometry" not in report.message and "wheels" not in "".join(report.values)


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
        message = rig.complaint("too short for").message
        assert rig.report(part="Allan deviation").level == OK
    assert "internal error" not in message
    assert memory[-1] - memory[2] < 2e6  # the 28,000 messages between the two take three times that
