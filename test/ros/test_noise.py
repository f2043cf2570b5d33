"""The live Allan figures and the warning about noise."""

import math

import numpy as np
import pytest
from node_rig import NOISE, OK, START, WARN, Rig, parked, turning
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray

from gyro_compensation.core.units import DEG
from gyro_compensation.ros import names
from gyro_compensation.storage.model import load_model

ALLAN = "Allan deviation"
DENSITY = NOISE / math.sqrt(50)


def latest(rig, topic):
    heard = []
    qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    rig.driver.create_subscription(Float64MultiArray, topic, heard.append, qos)
    rig.wait(lambda: heard, f"publish {topic}")
    dimensions = heard[-1].layout.dim
    assert dimensions[0].stride == len(heard[-1].data)
    return np.reshape(heard[-1].data, [each.size for each in dimensions]), [each.label for each in dimensions]


@pytest.mark.slow
def test_white_noise_shows_as_itself_and_motion_is_left_out():
    with Rig() as rig:
        rig.send(parked(11))
        rig.send(turning(10, START + 11))
        early = rig.report(lambda report: report.numbers("Allan time at rest [s]") > 0, ALLAN)
        assert np.isnan(early.numbers("Allan angle random walk N, raw [deg/h^0.5]")).all()
        rig.send(parked(139, START + 21))
        rig.send(turning(20, START + 160))
        report = rig.report(lambda report: report.numbers("Allan time at rest [s]") > 120, ALLAN)
        curve, curve_labels = latest(rig, names.ALLAN_CURVE)
        terms, term_labels = latest(rig, names.ALLAN_TERMS)
    assert report.numbers("Allan time at rest [s]") <= 150
    assert curve_labels[1].split(",")[:2] == ["tau", "raw_x"]
    assert term_labels == ["raw,compensated", "Q,N,B,K,R", "x,y,z"]
    short = curve[curve[:, 0] < 0.5]
    assert short[:, 0] == pytest.approx([0.02, 0.04, 0.1, 0.2, 0.4], rel=1e-3)
    assert short[:, 1:] * np.sqrt(short[:, :1]) == pytest.approx(DENSITY, rel=0.15)
    assert terms[:, 1] == pytest.approx(DENSITY, rel=0.05)
    assert np.isnan(terms[0, 4]).all()  # white noise has no ramp to show
    walk = report.numbers("Allan angle random walk N, raw [deg/h^0.5]")
    assert walk == pytest.approx(DENSITY / DEG * 60, rel=0.05)
    first = report.numbers("Allan deviation at 0.02 s, compensated (includes tracking at rest) [deg/h]")
    assert first == pytest.approx(NOISE / DEG * 3600, rel=0.05)


def noisy(model, factor, seconds, start):
    density = np.mean(load_model(model).info.noise_density)
    return parked(seconds, start, noise=factor * density * math.sqrt(50), temperature=25)


def test_a_sensor_that_starts_noisier_than_its_model_file(model):
    with Rig({"model": model}) as rig:
        rig.send(noisy(model, 5, 60, START))
        assert rig.complaint("noise has grown", ALLAN).level == WARN


@pytest.mark.slow
def test_noise_that_grows_while_running_is_told_from_driving(model):
    with Rig({"model": model}) as rig:
        rig.send(noisy(model, 1, 60, START))
        drive = turning(200, START + 60, noise=0.5 * DEG, temperature=25)
        rig.send(drive)
        rig.settled()
        assert rig.report(part=ALLAN).level == OK
        rig.send(noisy(model, 5, 200, START + 260))
        rig.complaint("noise has grown", ALLAN)
        rig.send(noisy(model, 1, 200, START + 460))
        rig.report(lambda report: report.level == OK, ALLAN)
