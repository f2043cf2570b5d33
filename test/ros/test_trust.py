"""What the running node says of its own output, and the whole message."""

import math
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from node_rig import CLOSE, OK, START, TURN, WARN, Rig, fill, node_with, parked, turning, vector
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu, NavSatFix, Temperature
from std_msgs.msg import Bool

from gyro_compensation import Compensator, Settings
from gyro_compensation.core.units import GRAVITY
from gyro_compensation.messages.inputs import FORMS
from gyro_compensation.ros import names
from gyro_compensation.ros.errors import NodeError
from gyro_compensation.ros.inputs import message_type
from gyro_compensation.ros.player import rows
from gyro_compensation.ros.qos import LATCHED

DRIFT = "Expected heading drift [deg/min]"


def test_it_warns_and_is_not_ready_until_it_has_learned_and_when_the_input_stops():
    with Rig(silence_s=1.5) as rig:
        ready = []
        rig.driver.create_subscription(Bool, names.READY, lambda message: ready.append(message.data), LATCHED)
        rig.send(turning(10, START))
        report = rig.settled()
        assert report.level == WARN and report.numbers(DRIFT) > 20 and report.values["Ready"] == "no"
        assert "max_drift_deg_per_min" in report.message and "stand still" in report.message
        rig.wait(lambda: ready, "say that it is not ready")
        assert not any(ready)
        rig.send(parked(15, START + 10))
        report = rig.settled()
        assert report.level == OK and report.numbers(DRIFT) < 2 and report.values["Ready"] == "yes"
        rig.wait(lambda: ready[-1], "be ready")
        rig.wait(lambda: not ready[-1], "miss its input")


def test_it_holds_the_rate_back_until_first_ready_and_says_why():
    with Rig({"hold_until_ready": True}) as rig:
        rig.connect(rig.player.advertise(["rate"]))
        for row in rows([turning(5, START)]):
            rig.player.publish(row)
        report = rig.report(lambda report: report.values["Messages"] == "250")
        assert "hold_until_ready" in report.message and "stand still" in report.message
        for row in rows([parked(15, START + 5)]):
            rig.player.publish(row)
        rig.report(lambda report: report.values["Messages"] == "1000")
        while rig.pump.deliver(0.2):
            pass
        messages = [deserialize_message(data, Imu) for data in rig.replies]
        assert 250 < len(messages) < 700
        first = np.array([vector(message.angular_velocity) for message in messages[:200]])
        assert np.abs(first.mean(axis=0)).max() < CLOSE  # a consumer that takes its bias here finds none
        assert rig.call("reset").success
        assert len(rig.messages(turning(1, START + 20))) == 50


def test_the_whole_message_is_the_librarys():
    pytest.importorskip("vqf")
    chosen = {"orientation": "estimate", "driver_accel_unit": "g", "accel_covariance": "max"}
    chosen["gyro_matrix"] = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.05]
    parts = [replace(part, accel=part.accel / GRAVITY) for part in (parked(10), turning(3, START + 10))]
    library = Compensator(Settings(**chosen))
    with Rig(chosen) as rig:
        messages, wanted = [(rig.messages(part), library.process(part)) for part in parts][-1]
        assert rig.settled().level == OK
    got = np.array(
        [[*vector(m.orientation), m.orientation.w, *vector(m.linear_acceleration)] for m in messages]
    )
    assert got == pytest.approx(np.hstack((wanted.orientation, wanted.accel)), abs=1e-9)
    assert 2 * math.atan2(*got[-1, 2:4]) - 2 * math.atan2(*got[0, 2:4]) == pytest.approx(
        1.05 * TURN[2] * 2.98, rel=0.01
    )
    last = messages[-1]
    assert last.orientation_covariance == pytest.approx(np.diag(wanted.orientation_variance[-1]).ravel())
    assert last.linear_acceleration_covariance == pytest.approx(np.diag(wanted.accel_variance[-1]).ravel())


def test_without_vqf_the_node_ends_with_what_to_install():
    command = node_with("sys.modules['vqf'] = None")
    with (
        Rig({"orientation": "estimate"}, command=command) as rig,
        pytest.raises(NodeError, match="install vqf"),
    ):
        rig.send(parked(1))


ODD = [math.nan, math.inf, -math.inf, -1.0, 0.0, -1e-300, 1e-300, 1e10, -1e38, 1e300, -1.7e308, 1.7e308]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3, 4))])
def test_no_field_of_any_input_makes_the_output_non_finite(seed):
    """The seeds go through every type of every reference. Sound messages between let each source be used."""
    rng = np.random.default_rng(seed)
    chosen = {
        "odom_from_wheels": True,
        "correct_scale": True,
        "accel_covariance": "max",
        "latitude_deg": 48.0,
    }
    chosen |= {"orientation_is_north_referenced": True, "zero_rate_at_rest": seed % 2 == 1}
    chosen |= {"orientation": "estimate"} if find_spec("vqf") else {}
    kinds = {names.TEMPERATURE: Temperature, names.ODOM: Odometry, names.REPLAYED_CMD_VEL: Twist}
    for name, role in zip(names.REFERENCES, ("pose", "velocity", "fix"), strict=True):
        kinds[name] = message_type(list(FORMS[role])[(seed + 1) % len(FORMS[role])])

    def damaged(message, time, share):
        if hasattr(message, "header"):
            message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(time * 1e9), 10**9)
            if rng.random() < share / 10:
                message.header.stamp.sec = int(rng.choice([0, -5, 2**31 - 1]))
        data = bytearray(serialize_message(message))
        # With empty frame names, the doubles begin at one of these bytes and run to the end.
        first = {Twist: 4, Odometry: 28, NavSatFix: 28}.get(type(message), 20)
        doubles = np.frombuffer(data, "<f8", (len(data) - first) // 8, first)
        np.copyto(doubles, rng.choice(ODD, len(doubles)), where=rng.random(len(doubles)) < share)
        return bytes(data)

    with Rig(chosen) as rig:
        imu, *others = (rig.driver.create_publisher(k, n, 1000) for n, k in {names.RAW: Imu, **kinds}.items())
        rig.connect([imu, *others])
        given = []
        for count, row in enumerate(rows([parked(10, rate_hz=20), turning(60, START + 10, rate_hz=20)])):
            time, share = row["time"], (0.0, 0.02, 0.3)[count // 160 % 3]
            for publisher in others if count % 4 == 0 else ():
                publisher.publish(damaged(sound(publisher.msg_type, time - START - 10), time, share))
            message = sound(Imu, time - START - 10)
            rate, accel = message.angular_velocity, message.linear_acceleration
            (rate.x, rate.y, rate.z), (accel.x, accel.y, accel.z) = row["rate"], row["accel"]
            given.append(damaged(message, time, share / 3))
            imu.publish(given[-1])
            rig.receive(count - 20)
        rig.receive(len(given))
        assert "error" not in rig.settled().message + "".join(rig.log) and "Warning" not in "".join(rig.log)
    before, after = (
        np.array([np.frombuffer(data[-296:], "<f8") for data in each]) for each in (given, rig.replies)
    )
    assert not np.isfinite(before[:, 13:16]).all()
    assert np.isfinite(after[:, 13:16])[np.isfinite(before[:, 13:16]).all(axis=1)].all()
    assert np.isfinite(after[before[:, 16] != -1, 16:25]).all()
    assert np.isfinite(after[before[:, 28] != -1, 28:]).all()
    assert np.isfinite(after[:, :13]).all() or "orientation" not in chosen


def sound(kind, seconds):
    """A message of a vehicle that drives in a circle from the time zero on."""
    message, moving = kind(), seconds > 0
    fill(message, lambda: 0.0)
    heading = TURN[2] * seconds * moving
    values = {
        "temperature": 25.0,
        "latitude": 48 - 1e-4 * math.cos(heading),
        "longitude": 1.5e-4 * math.sin(heading),
    }
    parts = [message]
    for part in parts:
        for name in part.get_fields_and_field_types():
            value = getattr(part, name)
            if name in values:
                setattr(part, name, values[name])
            elif name in ("orientation", "quaternion"):
                value.z, value.w = math.sin(heading / 2), math.cos(heading / 2)
            elif name in ("linear", "vector"):
                value.x, value.y = 4 * math.cos(heading) * moving, 4 * math.sin(heading) * moving
            elif name == "angular":
                value.z = TURN[2] * moving
            elif name in ("pose", "twist"):
                parts.append(value)
    return message
