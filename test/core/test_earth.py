import numpy as np
import pytest
from scenes import Scene
from scipy.spatial.transform import Rotation

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.faults import Fault
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG, EARTH_RATE, GRAVITY

LATITUDE, HEADING = 48.0, 70.0
EARTH = EARTH_RATE / DEG * np.array([0, np.cos(LATITUDE * DEG), np.sin(LATITUDE * DEG)])
BIAS = np.array([2.0, -1.0, 1.5]) / 3600
TOLERANCE = 0.25 / 3600


def optical_gyro(turn_dps=0.0):
    """A simulated, tilted fibre-optic gyro that may turn about the vertical between two stops."""
    scene = Scene(200, bias=BIAS, density=1e-4)
    rate = turn_dps * scene.during(90, 110)
    yaw = 90 - HEADING + np.cumsum(rate) / 25
    attitude = Rotation.from_euler("ZYX", np.column_stack(np.broadcast_arrays(yaw, 10, -20)), degrees=True)
    scene.truth = attitude.inv().apply(EARTH + np.outer(rate, [0, 0, 1]))
    scene.accel += attitude.inv().apply([0, 0, GRAVITY]) - [0, 0, GRAVITY]
    return scene, attitude


def test_without_a_latitude_the_earth_is_removed_with_a_warning():
    scene, _ = optical_gyro()
    assert np.linalg.norm(scene.run().out.rate[-2500:].mean(axis=0)) < EARTH_RATE / 50
    assert Fault.NO_LATITUDE.value in scene.compensator.status().warnings


@pytest.mark.parametrize("turn_dps", [0, 6])
def test_with_a_heading_the_whole_rate_stays_also_after_a_turn(turn_dps):
    scene, _ = optical_gyro(turn_dps)
    assert scene.run(latitude_deg=LATITUDE, heading_deg=HEADING).error(80) < TOLERANCE
    assert scene.compensator.status().still_s > 160
    assert set(scene.compensator.faults_seen()) <= {Fault.TURN_OR_JUMP.value}


def test_a_north_referenced_orientation_serves_as_heading():
    scene, attitude = optical_gyro(6)
    samples = scene.samples(orientation=attitude.as_quat())
    scene.run(samples, latitude_deg=LATITUDE, orientation_is_north_referenced=True)
    assert scene.error(80) < TOLERANCE


def test_without_north_only_the_vertical_is_learned():
    scene, attitude = optical_gyro()
    up = attitude[0].inv().apply([0, 0, 1])
    learned = scene.run(latitude_deg=LATITUDE).out.bias[-1] / DEG
    np.testing.assert_allclose(learned, up * (up @ BIAS), atol=TOLERANCE)
    assert Fault.NO_HEADING.value in scene.compensator.status().warnings


def test_training_sees_the_bias_without_the_earth():
    blocks = log_blocks([optical_gyro()[0].samples()], Settings(latitude_deg=LATITUDE, heading_deg=HEADING))
    np.testing.assert_allclose(blocks.mean[blocks.still].mean(axis=0) / DEG, BIAS, atol=TOLERANCE)
