"""The whole message: the fixed matrix, accelerations, and the orientation with its variance."""

import sys
from dataclasses import fields

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scenes import Scene

from gyro_compensation import Compensator, GyroCompensationError, Samples, Settings
from gyro_compensation.core.output.orientation import UNKNOWN
from gyro_compensation.core.output.stage import OutputStage
from gyro_compensation.core.samples import Compensated
from gyro_compensation.core.units import DEG, GRAVITY

MATRIX = np.array([[1.02, 0.01, 0.0], [-0.015, 0.98, 0.02], [0.005, 0.0, 1.03]])
EVERYTHING = {"orientation": "estimate", "driver_accel_unit": "g", "accel_covariance": "max"}


@pytest.fixture
def vqf():
    return pytest.importorskip("vqf")


def estimate(time, rate, accel, deviation=0.001 * DEG):
    """The stage by itself, on a rate whose bias is known this well."""
    ones = np.ones_like(rate)
    result = Compensated(rate, 0 * ones, 1e-8 * ones, deviation * ones, ones[:, 0] > 1, ones * [0, 0, 1])
    stage, never = OutputStage(Settings(orientation="estimate")), result.still
    return stage.process(Samples(time, rate, accel), result, None, held=never, by_receipt=never)


def spinning(seconds=20, hz=100, rate=0.1):
    time = 1.7e9 + np.arange(seconds * hz) / hz
    return time, np.tile([0, 0, rate], (len(time), 1)), np.tile([0, 0, GRAVITY], (len(time), 1))


def yaw(result):
    return np.unwrap(2 * np.arctan2(result.orientation[:, 2], result.orientation[:, 3]))


def tilt(result):
    return 2 * np.arcsin(np.hypot(*result.orientation[:, :2].T))


def test_the_defaults_add_nothing_to_the_message():
    out = Scene(3).run().out
    assert out.accel is out.accel_variance is out.orientation is out.orientation_variance is None


def test_each_row_tells_the_uncertainty_the_rest_and_the_vertical():
    scene = Scene(30).shake(20, 30)
    scene.accel = scene.accel[:, [0, 2, 1]]
    out = scene.run().out
    assert out.still[scene.during(10, 20)].all() and not out.still[scene.during(23)].any()
    assert out.bias_deviation[0].min() > 0.3 * DEG > 10 * out.bias_deviation[400].max()
    assert out.vertical[400] == pytest.approx([0, 1, 0], abs=0.01)


def test_the_matrix_gives_the_true_rate_and_leaves_the_bias_in_the_sensors_own_terms():
    scene = Scene(30, density=0.001).turn(20, 30, 50).shake(20, 30, gyro=0.0)
    scene.truth = scene.truth @ np.linalg.inv(MATRIX).T
    plain, out = scene.run().out, scene.run(gyro_matrix=MATRIX).out
    assert out.rate[scene.during(20.1, 21)].mean(axis=0) / DEG == pytest.approx([0, 0, 50], abs=0.02)
    assert np.array_equal(out.bias, plain.bias)
    assert out.variance == pytest.approx(plain.variance @ (MATRIX**2).T)


def test_a_matrix_is_read_from_rows_from_nine_numbers_and_from_text():
    flat = MATRIX.ravel().tolist()
    for form in (MATRIX, MATRIX.tolist(), flat, ",".join(map(str, flat)), str(MATRIX.tolist())):
        assert Settings(gyro_matrix=form).gyro_matrix == tuple(flat)
    assert Settings(gyro_matrix="0 -1 0; 1 0 0; 0 0 1").gyro_matrix[1] == -1


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (MATRIX * DEG, "far from a rotation"),
        (MATRIX * [1, 1, 2], "far from a rotation"),
        (MATRIX * [1, 1, -1], "mirrors"),
        (MATRIX * np.nan, "nine numbers"),
        ([1, 0, 0], "nine numbers"),
        ("identity", "nine numbers"),
        (None, "nine numbers"),
    ],
)
def test_a_wrong_matrix_is_refused(matrix, words):
    with pytest.raises(GyroCompensationError, match=words):
        Settings(gyro_matrix=matrix)


def test_the_scale_is_never_corrected_twice():
    with pytest.raises(GyroCompensationError, match="only one"):
        Settings(gyro_matrix=MATRIX, correct_scale=True)


@pytest.mark.parametrize(("unit", "reads"), [("g", 1), ("mg", 1000)])
def test_the_warning_of_a_unit_names_the_setting_that_ends_it(unit, reads):
    scene = Scene(10)
    samples = scene.samples(accel=scene.accel * reads / GRAVITY)
    assert scene.run(samples).warned(f"set driver_accel_unit to {unit} ")
    assert scene.run(samples, driver_accel_unit=unit).out.accel == pytest.approx(scene.accel)
    assert scene.compensator.faults_seen() == scene.compensator.status().warnings == ()
    assert scene.run(driver_accel_unit=unit).warned("far from 9.8")


@pytest.mark.parametrize(("hz", "smoothed"), [(25, 1), (400, 1), (1000, 10)])
def test_the_accelerometers_variance_is_its_noise_and_not_the_motion(hz, smoothed):
    scene = Scene(12, hz=hz)
    white = scene.rng.normal(0, smoothed**0.5, (len(scene.time) + smoothed - 1, 3)) * [0.02, 0.05, 0.1]
    noise = np.column_stack([np.convolve(axis, np.ones(smoothed) / smoothed, "valid") for axis in white.T])
    scene.accel = noise + np.outer(np.sin(scene.time), [2, 1, 0]) + [0, 0, GRAVITY]
    variance = scene.run(accel_covariance="replace").out.accel_variance
    assert np.sqrt(variance[-1]) == pytest.approx([0.02, 0.05, 0.1], rel=0.25)


def test_without_the_library_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "vqf", None)
    with pytest.raises(GyroCompensationError, match="pip install vqf"):
        Compensator(Settings(orientation="estimate"))


def test_on_even_stamps_it_is_the_librarys_own_result(vqf):
    rng, (time, rate, accel) = np.random.default_rng(0), spinning(10)
    rate, accel = rate + rng.normal(0, 0.5, rate.shape), accel + rng.normal(0, 1, rate.shape)
    rate[0] = 0
    wanted = vqf.BasicVQF(0.01).updateBatch(rate, accel)["quat6D"][:, [1, 2, 3, 0]]
    assert estimate(time, rate, accel).orientation == pytest.approx(wanted, abs=2e-4)


def test_the_yaw_follows_the_compensated_rate_within_its_variance(vqf):
    scene = Scene(120).drive(20, 120).run(orientation="estimate")
    error = yaw(scene.out) - np.cumsum(scene.truth[:, 2]) * DEG / 25
    assert np.ptp(error[scene.during(10)]) < 1.5 * DEG  # the raw rate gives 88 degrees
    sigma = np.sqrt(scene.out.orientation_variance)
    assert (np.abs(error) < 2 * sigma[:, 2]).all() and sigma[-1, 2] < 30 * DEG
    assert (tilt(scene.out) < 2 * np.hypot(sigma[:, 0], sigma[:, 1])).all()
    assert tilt(scene.out).max() > 3 * DEG  # the car's acceleration does lean it


def test_the_tilts_variance_settles_at_rest(vqf):
    assert np.sqrt(estimate(*spinning(60, 25, 0.0)).orientation_variance[-1]).max() < 1 * DEG


STAMPS = {
    "jitter": lambda time, rng: time + rng.uniform(-0.004, 0.004, len(time)),
    "bursts": lambda time, rng: time[np.arange(len(time)) // 10 * 10],
    "whole seconds": lambda time, rng: np.floor(time),
    "some are zero or NaN": lambda time, rng: (
        time * rng.choice([1, 0, np.nan], len(time), p=[0.9, 0.05, 0.05])
    ),
    "a jump back": lambda time, rng: time - 100 * (np.arange(len(time)) > 900),
    "the clock is set": lambda time, rng: time + 1e6 * (np.arange(len(time)) > 900),
    "a stray stamp": lambda time, rng: time + 100 * (np.arange(len(time)) == 900),
}


@pytest.mark.parametrize("fault", STAMPS)
def test_faulty_stamps_lose_no_angle(fault, vqf):
    time, rate, accel = spinning()
    out = estimate(STAMPS[fault](time, np.random.default_rng(1)), rate, accel)
    assert yaw(out)[-1] - yaw(out)[250] == pytest.approx(0.1 * 17.5, abs=0.01)
    assert np.diff(yaw(out))[250:].max() < 0.003
    assert out.orientation_variance[-1, 2] < (10 * DEG) ** 2


def test_lost_messages_and_invalid_values_are_bridged(vqf):
    time, rate, accel = spinning()
    rate[500:550], rate[700], accel[900:1000], accel[1100] = np.nan, 1e200, np.nan, [1e9, 0, 0]
    kept = np.r_[:1300, 1340:2000]
    out = estimate(time[kept], rate[kept], accel[kept])
    assert yaw(out)[-1] == pytest.approx(0.1 * 19.99, abs=1e-3) and tilt(out).max() < 1e-6


def test_after_a_gap_the_tilt_is_found_at_once_and_the_yaw_is_called_unknown(vqf):
    time, rate, accel = spinning(rate=0.0)
    time[1000:] += 30
    accel[1000:] = GRAVITY * np.array([0, np.sin(0.5), np.cos(0.5)])
    out = estimate(time, rate, accel)
    assert tilt(out)[1000:] == pytest.approx(0.5, abs=1e-6)
    assert out.orientation_variance[999, 2] < DEG**2 and (out.orientation_variance[1000:, 2] == UNKNOWN).all()


def test_with_no_accelerometer_the_tilt_is_called_unknown(vqf):
    time, rate, _ = spinning()
    out = estimate(time, rate, None)
    assert yaw(out)[-1] == pytest.approx(2.0, abs=0.01) and (out.orientation_variance[:, :2] == UNKNOWN).all()


def test_the_time_of_receipt_stands_in_for_useless_stamps(vqf):
    time, rate, accel = spinning(hz=40, rate=0.5)
    samples = Samples(0 * time, rate, accel, received=time)
    turned = yaw(Compensator(Settings(orientation="estimate")).process(samples))
    assert turned[-1] - turned[-401] == pytest.approx(5.0, abs=0.01)


@settings(max_examples=25, deadline=None, derandomize=True)
@example(0, [(50, 3, 1.79e308), (60, 1, np.nan)])
@given(
    st.integers(0, 999), st.lists(st.tuples(st.integers(0, 199), st.integers(0, 6), st.floats()), max_size=8)
)
def test_any_input_gives_a_unit_quaternion_and_the_same_numbers_for_any_chunking(seed, damage):
    pytest.importorskip("vqf")
    scene = Scene(8, seed=seed).shake(5, 8)
    table = np.column_stack((scene.time + 10, scene.samples().rate, scene.accel / GRAVITY))
    for row, column, value in damage:
        table[row, column] = value
    samples, chosen = (
        Samples(table[:, 0], table[:, 1:4], table[:, 4:]),
        Settings(**EVERYTHING, gyro_matrix=MATRIX),
    )
    whole, chunked, single = Compensator(chosen).process(samples), Compensator(chosen), Compensator(chosen)
    assert np.linalg.norm(whole.orientation, axis=1) == pytest.approx(1)
    assert np.isfinite(whole.rate)[np.isfinite(samples.rate)].all()
    for variance in (whole.orientation_variance, whole.accel_variance):
        assert np.isfinite(variance).all() and (variance > 0).all()
    parts = [chunked.process(samples[rows]) for rows in (slice(seed % 200), slice(seed % 200, None))]
    for item in fields(whole):
        joined = np.concatenate([getattr(part, item.name) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, item.name))
    rows = [(*single.update(row[0], row[1:4], row[4:]), *single.orientation) for row in table.tolist()]
    np.testing.assert_array_equal(rows, np.hstack((whole.rate, whole.orientation)))
