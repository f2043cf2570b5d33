"""The running node, over DDS: what comes out, and its services."""

import re
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Vector3Stamped
from node_rig import BIAS, CLOSE, NOISE, OK, START, TURN, Rig, node_with, parked, turning, vector
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.units import DEG
from gyro_compensation.ros import names
from gyro_compensation.ros.loopback import send_through_node
from gyro_compensation.simulation import add_drive, simulate_gyro
from gyro_compensation.storage.model import load_model


def test_bias_is_removed_and_a_turn_is_kept():
    with Rig() as rig:
        assert rig.rates(parked(30))[-250:].std(axis=0) == pytest.approx(NOISE, rel=0.2)  # not forced to zero
        report = rig.settled()
        assert (report.values["State"], report.hardware_id) == ("learning", "imu_link")
        assert report.numbers("Bias [deg/s]") * DEG == pytest.approx(BIAS, abs=CLOSE)
        assert rig.rates(turning(10, START + 30)).mean(axis=0) == pytest.approx(TURN, abs=CLOSE)
        report = rig.settled()
        assert report.values["State"] == "forecasting"
        assert re.search(r"sways by [\d.]+ .*, above [\d.]+", report.values["Reason for not learning"])


def test_a_healthy_stream_is_reported_as_ok():
    with Rig() as rig:
        rig.send(parked(20))
        later = iter(range(20, 10**6))

        def go_on(timeout_s):
            rig.send(parked(1, START + next(later)))
            rig.executor.spin_once(timeout_s)

        rig.wait(lambda: any((r.level, r.message) == (OK, "learning") for r in rig.reports), "be well", go_on)


def test_the_bias_topic_holds_what_was_subtracted():
    with Rig() as rig:
        heard = []
        rig.driver.create_subscription(Vector3Stamped, names.BIAS, heard.append, 1000)
        samples = parked(15)
        messages = rig.messages(samples)
        rig.wait(lambda: len(heard) == len(samples), "publish the bias")
    assert [bias.header for bias in heard] == [message.header for message in messages]
    rates = np.array([vector(message.angular_velocity) for message in messages])
    assert np.array([vector(bias.vector) for bias in heard]) == pytest.approx(samples.rate - rates, abs=1e-15)
    assert vector(heard[-1].vector) == pytest.approx(BIAS, abs=CLOSE)


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["keep", "max", "replace"])
def test_only_the_rate_and_its_covariance_change(policy):
    driver = np.array([1.0, 1e-3, 0, 1e-3, 1e-30, 0, 0, 0, 0])
    sent = Imu(orientation_covariance=np.arange(9.0), linear_acceleration_covariance=np.arange(9.0) + 9)
    sent.header.frame_id, sent.header.stamp.sec = "imu_link", 1020
    sent.orientation.x, sent.orientation.w, sent.linear_acceleration.z = 0.6, 0.8, 9.8
    with Rig({"covariance": policy}) as rig:
        rig.send(parked(20))
        (publisher,) = rig.player.advertise([])
        for covariance in (driver, np.array([-1.0] + [0.0] * 8)):
            sent.angular_velocity_covariance = covariance
            publisher.publish(sent)
        rig.receive(len(rig.replies) + 2)
    out, marked = (deserialize_message(data, Imu) for data in rig.replies[-2:])
    ours = pytest.approx(NOISE**2, rel=0.5)
    wanted = {
        "keep": driver.tolist(),
        "max": [1.0, 1e-3, 0, 1e-3, ours, 0, 0, 0, ours],
        "replace": [ours, 0, 0, 0, ours, 0, 0, 0, ours],
    }
    assert out.angular_velocity_covariance.tolist() == wanted[policy]
    assert marked.angular_velocity_covariance.tolist() == [-1] + [0] * 8
    assert vector(out.angular_velocity) == pytest.approx(-BIAS, abs=CLOSE)
    marked.angular_velocity = sent.angular_velocity
    assert marked == sent


def test_the_node_gives_the_cores_numbers():
    """With one input topic there is no order to lose, so the numbers are the same to the last bits."""
    drive = add_drive(simulate_gyro(120, 25), start_s=30, drive_s=30, stop_s=15)
    samples = replace(drive.samples, temperature=None)
    assert send_through_node(samples) == pytest.approx(Compensator().process(samples).rate, abs=1e-12)


@pytest.mark.slow
def test_a_temperature_that_arrives_late_changes_little(model):
    """DDS does not order topics. Here every reading is half a second late, while the gyro warms."""
    samples = add_drive(simulate_gyro(300, 10), start_s=40, drive_s=60).samples
    late = replace(samples, temperature=np.concatenate([np.full(5, np.nan), samples.temperature[:-5]]))
    offline = Compensator(model=load_model(model)).process(samples).rate
    difference = np.abs(send_through_node(late, {"model": model}) - offline)
    assert difference[100:].max() < 0.005 * DEG


def test_reset_forgets():
    with Rig() as rig:
        rig.send(parked(20))
        assert rig.call("reset").success
        assert not rig.subtracted(turning(3, START + 20)).any()
        assert rig.report(part="Allan deviation").values["Allan time at rest [s]"] == "0"
        other = parked(20, START + 23, bias=-BIAS)
        assert rig.subtracted(other)[-1] == pytest.approx(-BIAS, abs=CLOSE)


def test_standing_still_tells_a_bias_jump_from_a_turn():
    jumped = BIAS + np.array([0, 0, 0.5]) * DEG  # gravity would show a jump on the level axes
    with Rig() as rig:
        rig.send(parked(30))
        assert rig.subtracted(parked(20, START + 30, bias=jumped))[-1] == pytest.approx(BIAS, abs=CLOSE)
        assert rig.call("standing_still").success
        assert rig.subtracted(parked(20, START + 50, bias=jumped))[-1] == pytest.approx(jumped, abs=CLOSE)


def test_a_model_can_be_changed_while_running_and_a_bad_one_is_refused(model, tmp_path):
    (bad := tmp_path / "bad.onnx").write_bytes(model.read_bytes()[:-20])
    with Rig() as rig:
        rig.send(parked(20, temperature=25))
        assert not rig.settled().numbers("Model weight").any()
        assert rig.set("model", str(model)).successful
        # The offset learned so far stays: the output does not jump by the model's own.
        assert np.abs(rig.subtracted(turning(5, START + 20, temperature=25)) - BIAS).max() < CLOSE
        for wrong in (str(bad), str(tmp_path / "missing.onnx")):
            result = rig.set("model", wrong)
            assert not result.successful
            assert wrong in result.reason
        assert not rig.set("model", 3).successful
        assert not rig.set("covariance", "keep").successful
        report = rig.complaint("kept the old model")
        assert report.values["Model"] == str(model)
        assert report.numbers("Model weight").min() > 0.3
        warming = turning(60, START + 25, rate_hz=10, temperature=np.linspace(25, 35, 600))
        assert (rig.subtracted(warming)[-1] - BIAS)[1] > 0.1 * DEG
        assert rig.set("model", "").successful
        assert not rig.report(lambda report: not report.values["Model"]).numbers("Model weight").any()


@pytest.mark.slow
@pytest.mark.parametrize("with_model", [False, True])
def test_the_node_needs_no_training_library_and_no_events_executor(model, with_model):
    """Humble has no `rclpy.experimental`, and a robot has none of the others."""
    absent = "scipy statsmodels pywt PyEMD onnx rosbags pyulog polars pandas matplotlib tqdm".split()  # noqa: SIM905
    absent += ["rclpy.experimental"] + ["onnxruntime"] * (not with_model)
    command = node_with(f"sys.modules.update(dict.fromkeys({absent}))")
    with Rig({"model": model if with_model else ""}, command=command) as rig:
        assert rig.subtracted(parked(20, temperature=25))[-1] == pytest.approx(BIAS, abs=CLOSE)
        assert rig.report(part="Allan deviation").level == OK
        assert rig.stop() == 0


def test_an_error_in_the_core_does_not_silence_the_stream():
    prelude = """
from gyro_compensation.core.compensator import Compensator
update = Compensator.update
Compensator.update = lambda self, time, *rest, **more: update(self, time, *rest) if time < 1020 else 1 / 0
"""
    with Rig(command=node_with(prelude)) as rig:
        rig.send(parked(20))
        assert rig.rates(turning(5, START + 20)).mean(axis=0) == pytest.approx(TURN, abs=CLOSE)
        assert "ZeroDivisionError" in rig.complaint("holding the last bias").message
