"""Connecting something never makes it worse, and what is not known is said. All data are simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_mishaps import errors, mishap
from scenes import Scene

from gyro_compensation import Compensator, Settings, restore_state, save_state, smooth
from gyro_compensation.core.units import DEG, GRAVITY

ODD = [np.nan, np.inf, -np.inf, 0.0, -1.0, 1e308, -1e308, 1e-320, 1e9, -1e9]


@pytest.mark.slow
@settings(max_examples=10)
@given(seed=st.integers(0, 199))
def test_a_random_mishap_leaves_it_no_worse_than_no_reference(seed):
    scene, description = mishap(seed)
    connected, alone = errors(scene)
    # A reference that drifts this slowly looks like a bias. Even then, part of its drift stays out.
    alone += scene.false_rate / 3 * (scene.false_rate < 0.4)
    assert connected <= 1.5 * alone + 0.03, description


def driving(seconds=160):
    return Scene(seconds, 10).drive(20, seconds + 10)


def ecef(east, north, _, latitude=50 * DEG):
    return east, -north * np.sin(latitude), north * np.cos(latitude)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (lambda east, north, up: (north, east, -up), "north-east-down"),
        (lambda east, north, up: (np.hypot(east, north), up, up), "not the body frame"),
        (ecef, "earth-centred"),
    ],
)
def test_a_velocity_in_another_frame_is_named_and_set_aside(frame, words):
    scene = driving().turn(20, 30, 9)
    time, velocity = scene.reference("velocity")
    scene.refer("velocity", time, np.column_stack(frame(*velocity.T))).run()
    assert scene.error(20, axes=2) < 0.03
    assert words in scene.compensator.status().set_aside["velocity"]
    assert scene.warned(words)


def test_a_gyro_that_reads_double_is_named_and_keeps_its_bias():
    scene = driving().refer("pose")
    scene.noise += scene.truth
    assert scene.run().error(20, axes=2) < 0.02
    assert scene.warned("check the scale")


def test_wheels_that_slip_are_named_and_taken_up_again():
    scene = Scene(200, 10).drive(20, 210, speed=1, turn=2)
    time, wheels = scene.reference("wheels")
    wheels[(time > 100) & (time < 130), 1] += 6 * DEG
    assert scene.refer("wheels", time, wheels).run(odom_from_wheels=True).error(20, axes=2) < 0.03
    assert scene.warned("slipping")
    assert "wheels" in scene.compensator.status().teaching


def test_a_reference_on_a_dead_straight_road_stays_on_trial():
    scene = Scene(100, 10).drive(-10, 110, turn=0).turn(0, 100, 1.5)
    time, velocity = scene.reference("velocity")
    velocity[:, 0], velocity[:, 1] = np.hypot(*velocity.T[:2]), 0.0  # The body frame hides the bend.
    assert scene.refer("velocity", time, velocity).run().removed(0) < 0.15
    assert scene.covered(0, axes=2) == 1


def test_an_estimate_no_better_than_its_size_is_not_subtracted_in_full():
    scene = Scene(40, 10, bias=(0, 0, 0)).drive(-10, 50, speed=1)
    time, wheels = scene.reference("wheels")
    wheels[:, 1] -= 0.006 * wheels[:, 0]  # Unequal wheels that look like a bias of 0.34 deg/s.
    assert scene.refer("wheels", time, wheels).run(odom_from_wheels=True).compensator.status().learned
    scene.compensator.settle()
    estimate = scene.compensator._estimator.bank.forecast(scene.compensator._estimator.regressors.conditions)
    assert 0 < scene.compensator.bias[2] < 0.6 * estimate.bias[2]


def test_a_crab_that_sets_in_is_no_turn():
    scene = Scene(200, 10).drive(20, 210, speed=20, turn=1)
    time, velocity = scene.reference("velocity")
    crabbed = (velocity[:, 0] + 1j * velocity[:, 1]) * np.exp(5j * DEG * np.clip((time - 120) / 10, 0, 1))
    velocity[:, 0], velocity[:, 1] = crabbed.real, crabbed.imag
    assert scene.refer("velocity", time, velocity).run().error(150, axes=2) < 0.03


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(seed=st.integers(0, 9999), share=st.sampled_from([0.002, 0.05, 1]), data=st.data())
def test_no_field_of_any_input_makes_the_output_other_than_finite(seed, share, data):
    scene, rng = Scene(36, 10, seed % 20).drive(6, 50), np.random.default_rng(seed)
    scene.warm(25 + scene.time / 10).say("odom", 0, 3, (0, 0)).say("cmd_vel", 0, 3, (0, 0)).say(
        "stationary", 0, 3, 1
    )
    for kind in ("pose", "velocity", "fix", "wheels"):
        scene.refer(kind)
    samples = scene.samples(received=scene.time.copy(), orientation=np.tile([0.0, 0, 0, 1], (360, 1)))
    columns = [field for column in samples.columns().values() for field in np.atleast_2d(column.T)]
    for index in data.draw(st.lists(st.integers(0, len(columns) - 1), min_size=1, max_size=6)):
        spoiled = rng.random(360) < share
        columns[index][spoiled] = rng.choice(ODD, spoiled.sum() if seed % 2 else 1)
    options = Settings(odom_from_wheels=True, correct_scale=True, zero_rate_at_rest=True)
    for out in (Compensator(options).process(samples), smooth(samples, options)):
        assert (np.isfinite(out.rate) == np.isfinite(samples.rate)).all()
        assert (np.isfinite(out.variance) & (out.variance > 0)).all()


def test_the_uncertainty_covers_a_warm_up_that_no_thermometer_sees():
    scene = Scene(500, 10).drive(60, 250).drive(270, 510)
    scene.bias += np.outer(1 - np.exp(-scene.time / 250), [0.5, -0.7, 0.9])
    assert scene.run().covered(5) > 0.8


def test_the_uncertainty_covers_a_start_in_a_banked_circle():
    scene, bank = Scene(900, 5).shake(0, 900, 0.3, 0.3), np.arctan(25 * 8 * DEG / GRAVITY)
    scene.truth += 8 * np.array([0, -np.sin(bank), np.cos(bank)])
    scene.accel[:, 2] += GRAVITY / np.cos(bank) - GRAVITY
    assert scene.run().covered(0) > 0.95


@pytest.mark.parametrize(("celsius", "offset", "words"), [(-10, 0, ""), (35, 2, "another sensor")])
def test_the_uncertainty_covers_a_state_from_another_day_or_sensor(celsius, offset, words, tmp_path):
    first = Scene(200, 5)
    save_state(tmp_path / "state", first.warm(25 + first.time / 20).run().compensator)
    restore_state(tmp_path / "state", compensator := Compensator())
    scene = Scene(300, 10, seed=1).drive(-10, 310).jump(0, (offset, -offset, offset))
    assert scene.warm(np.full(3000, float(celsius))).run(compensator=compensator).covered(1.5) > 0.8
    assert not words or scene.warned(words)


def cooling():
    scene = Scene(700, 10).drive(60, 180).drive(220, 340).drive(380, 710)
    celsius = 32.3 - scene.time / 60
    scene.bias += np.outer(celsius - 32, [0.02, -0.015, 0.03])
    return scene, celsius + scene.rng.normal(0, 0.02, len(celsius))


@pytest.mark.parametrize(
    "reading",
    [
        np.round,
        lambda celsius: celsius + 128 * (celsius < 27),
        lambda celsius: 0 * celsius + 31.7,
        lambda celsius: np.where(np.arange(len(celsius)) < 1000, celsius, celsius[1000]),
    ],
    ids=["whole degrees", "overflows", "stuck from the start", "sticks"],
)
def test_a_poor_thermometer_is_no_worse_than_none(reading):
    scene, celsius = cooling()
    none = scene.run().error(380, axes=2)
    assert scene.run(scene.samples(temperature=reading(celsius))).error(380, axes=2) < 1.3 * none


@given(seed=st.integers(0, 999))
@settings(max_examples=10)
def test_an_acceleration_without_gravity_is_named_and_teaches_nothing(seed):
    scene = Scene(90, 10, seed).drive(-10, 100, speed=8, turn=10)
    scene.accel[:, 2] -= GRAVITY
    assert scene.run().error(40) < 1.0
    assert scene.warned("hold no gravity")
    assert not any("are in g" in text for text in scene.compensator.status().warnings)


@pytest.mark.parametrize("kind", ["pose", "wheels"])
def test_a_turn_of_the_ground_that_goes_on_from_a_stop_into_a_drive_is_kept(kind):
    scene = Scene(200, 10).drive(20, 90, speed=1).drive(120, 210, speed=1).refer(kind).turn(105, 160, 2, 1)
    assert scene.run(odom_from_wheels=True).error(20, axes=2) < 0.1


def test_the_uncertainty_covers_a_slope_that_the_first_stop_hardly_showed():
    scene = Scene(400, 5).drive(30, 410)
    scene.warm(25 + np.maximum(scene.time - 25, 0) / 25, slope=(0.02, -0.03, 0.03))
    assert scene.run().covered(30, axes=2) > 0.95
