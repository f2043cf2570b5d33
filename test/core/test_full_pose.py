"""A simulated hand-held rig with a pose in all three axes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import BIAS, Scene
from scipy.spatial.transform import Rotation

from gyro_compensation import Compensator, Settings, restore_state, save_state
from gyro_compensation.core.units import DEG, GRAVITY

ERROR = np.array([[0.01, 0.004, -0.003], [0.004, -0.015, 0.002], [-0.003, 0.002, 0.02]])


def rig(seed=0, seconds=80, sizes=(25, 25, 90)):
    """The scene, and its attitude."""
    scene = Scene(seconds, 50, seed)
    angles = np.column_stack(
        [scene.wave(size, period) for size, period in zip(sizes, (7, 9, 15), strict=True)]
    )
    attitude = Rotation.from_euler("xyz", angles, degrees=True)
    steps = (attitude[:-1].inv() * attitude[1:]).as_rotvec() * 50 / DEG
    scene.truth[1:-1] = (steps[1:] + steps[:-1]) / 2
    scene.accel += attitude.inv().apply([0, 0, GRAVITY]) - [0, 0, GRAVITY]
    return scene, attitude


def refer(scene, pose, every=3, delay=0.0):
    noise = Rotation.from_rotvec(scene.rng.normal(0, 0.05 * DEG, (len(pose), 3)))
    return scene.refer("pose", scene.time[1::every] + delay, (pose * noise).as_quat()[1::every])


@settings(max_examples=6)
@given(seed=st.integers(0, 999), delay=st.sampled_from([0.0, 0.04]), mirror=st.sampled_from([1, -1]))
def test_any_world_mounting_and_delay_give_the_bias_on_all_axes(seed, delay, mirror):
    (scene, attitude), (world, mounting) = rig(seed), Rotation.random(2, random_state=seed)
    pose = Rotation.from_quat((world * attitude * mounting).as_quat() * [mirror, mirror, 1, 1])
    refer(scene, pose, delay=delay).run(scene.samples(accel=None))
    assert scene.error(70) < 0.04
    assert scene.covered(20) > 0.9


def test_the_matrix_is_shown_applied_on_request_and_kept_in_the_state_file(tmp_path):
    scene, attitude = rig()
    scene.noise += scene.truth @ ERROR
    refer(scene, attitude * Rotation.from_euler("xz", [170, 80], degrees=True)).run(correct_scale=True)
    matrix = np.array(scene.compensator.status().matrix)
    np.testing.assert_allclose(matrix, np.linalg.inv(np.eye(3) + ERROR), atol=1e-3)
    assert np.abs(scene.out.rate / DEG - scene.truth)[scene.during(60)].mean() < 0.08
    assert np.abs(scene.run().out.rate / DEG - scene.truth)[scene.during(60)].mean() > 0.2

    save_state(tmp_path / "state", scene.compensator)
    restore_state(tmp_path / "state", later := Compensator(Settings(correct_scale=True)))
    np.testing.assert_allclose(later.status().matrix, matrix, atol=1e-4)


def test_a_flat_pose_teaches_the_vertical_and_not_the_level_axes():
    scene, attitude = rig(sizes=(3, 3, 60))
    flat = Rotation.from_euler("z", attitude.as_euler("xyz")[:, 2:])
    scene.refer("pose", scene.time[1::5], flat.as_quat()[1::5]).run(scene.samples(accel=None))
    assert scene.error(70, axes=2) < 0.15
    assert np.abs(scene.out.bias[:, :2]).max() < 0.01 * DEG


@pytest.mark.parametrize("hz", [1, 10])
def test_a_level_vehicle_in_a_tilted_map_learns_from_sparse_or_dense_poses(hz):
    scene = Scene(150, 10).drive(-10, 160)
    time, pose = scene.reference("pose", hz)
    scene.refer(
        "pose", time, (Rotation.from_euler("y", 25, degrees=True) * Rotation.from_quat(pose)).as_quat()
    )
    assert scene.run().out.bias[-1, 2] / DEG == pytest.approx(BIAS[2], abs=0.03)
    assert scene.compensator.status().scale[2] == pytest.approx(0, abs=0.004)
