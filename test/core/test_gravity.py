"""Gravity teaches the level axes of a simulated vehicle that never stops, and nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import Scene
from scipy.spatial.transform import Rotation

from gyro_compensation.core.stream.attitude import Attitude
from gyro_compensation.core.units import DEG, GRAVITY

LEVEL = slice(0, 2)


@settings(max_examples=8)
@given(seed=st.integers(0, 999), hz=st.sampled_from([5, 25]))
def test_the_level_axes_are_learned_on_any_mounting_and_the_vertical_is_left_alone(seed, hz):
    scene, mounting = Scene(240, hz, seed).drive(-10, 300), Rotation.random(random_state=seed)
    samples = scene.samples()
    scene.run(scene.samples(rate=mounting.apply(samples.rate), accel=mounting.apply(samples.accel)))
    bias = mounting.inv().apply(scene.out.bias) / DEG
    assert np.abs(bias - scene.bias)[scene.during(150), LEVEL].max() < 0.12  # of 0.6
    assert np.abs(bias[:, 2]).max() < 0.15
    status = scene.compensator.status()
    assert (status.learned, status.teaching) == (False, ("gravity",))


@pytest.mark.parametrize("cause", ["bend", "braking"])
def test_a_long_lean_is_not_a_tilt(cause):
    scene = Scene(200).drive(30, 300, speed=25, turn=0.2)
    lean = np.clip(np.minimum(scene.time - 100, (160 if cause == "bend" else 112) - scene.time) / 4, 0, 1)
    if cause == "bend":
        scene.truth[:, 2] += 4 * lean
        scene.accel[:, 1] += 25 * 4 * DEG * lean
    else:
        scene.accel[:, 0] -= 2.5 * lean
    assert scene.run().error(30) < 0.04


def test_the_attitude_follows_a_coning_motion():
    """The axis of the rate circles, so a wrong coning term builds up into a turn about the cone's axis."""
    fine = (np.arange(16_000) + 0.5) / 800
    rates = np.column_stack((0 * fine, np.cos(6 * fine), np.sin(6 * fine)))
    true = Rotation.identity()
    for step in Rotation.from_rotvec(rates[:-50].reshape(-1, 10, 3).mean(axis=1) / 80):
        true = true * step
    attitude, zero = Attitude(), np.zeros(3)
    attitude.update(np.zeros((8, 3)), np.tile([0, 0, GRAVITY], (8, 1)), zero, zero, 1e6)
    axes = attitude._integrate((rates.reshape(-1, 100, 3).mean(axis=1) / 8).tolist())
    assert (Rotation.from_matrix(axes[-1]).inv() * true).magnitude() < 2 * DEG


def test_the_attitude_follows_a_tumble_as_scipy_integrates_it():
    time = (np.arange(400) + 0.5) / 80
    rates = np.sin(time[:, None] * [1.1, 1.7, 0.6] + [0, 1, 2])
    true, ups = Rotation.identity(), []
    for rate in rates:
        ups.append((true * Rotation.from_rotvec(rate / 160)).inv().apply([0, 0, 1]))
        true = true * Rotation.from_rotvec(rate / 80)
    attitude, zero, ups = Attitude(), np.zeros(3), np.array(ups)
    attitude.update(np.zeros((8, 3)), np.tile([0, 0, GRAVITY], (8, 1)), zero, zero, 100.0)
    for rows in np.arange(400).reshape(-1, 8):
        motion = attitude.update(rates[rows], GRAVITY * ups[rows], zero, zero, 0.1)
        np.testing.assert_allclose(motion.axes[:, 2], ups[rows], atol=1e-3)
