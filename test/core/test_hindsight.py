"""The smoother against batch least squares, and on simulated scenes whose bias is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import Scene

from gyro_compensation import Compensator, Settings, smooth
from gyro_compensation.core.drift.bank import first_filters
from gyro_compensation.core.drift.process import MARKOV_S
from gyro_compensation.core.drift.smoother import Knot, smooth_knots
from gyro_compensation.core.hindsight import Smoother
from gyro_compensation.core.observation import Conditions, Forecast, Observation, Parameter
from gyro_compensation.core.units import DEG


@settings(max_examples=10)
@given(seed=st.integers(0, 999))
def test_it_equals_batch_least_squares_over_the_same_model(seed):
    """Written out by hand: b = level + Gauss-Markov + slope . T, and angles whose errors are shared."""
    rng, count, scale = np.random.default_rng(seed), 14, Parameter("scale", 0.02)
    time, celsius = np.cumsum(rng.uniform(2, 60, count)), rng.normal(0, 2, count).cumsum()
    level, walk, markov, slope, error, kept, noise = 1.0, 1e-4, 0.01, 1e-3, 0.04, 0.6, 0.01
    ups, turns, values = rng.normal(size=(count, 3)), rng.normal(0, 20, count), rng.normal(size=count)
    seen, joined = rng.random(count) < 0.8, rng.random(count) < 0.7

    knots, angles, end = [], [], 0.0
    for k in range(count):
        at = Conditions(time[k], celsius[k], 0.0, 0.0, np.zeros(3))
        start = end if joined[k] and angles else end + 1
        observation = Observation(
            *("pose", start, start + 1, at, ups[k], values[k], noise, "series", error, error, kept),
            parameters=((scale, turns[k]),),
        )
        knots.append(Knot(at, [observation] * int(seen[k]), np.tile([walk, markov, 0, 0], (3, 1))))
        if seen[k]:  # Each angle is known by its run of joined spans and its place in it.
            run, place = angles[-1] if start == end else (k, 0)
            angles, end = [*angles, (run, place + 1)], start + 1
    variances = np.zeros((1, 5, 3))
    variances[:, 1], variances[:, 2] = markov, slope
    first = first_filters(Forecast(np.zeros(3), np.full(3, level)), 0 * variances, variances)
    ours = smooth_knots(first, knots)

    age, warmed = time - time[0], celsius - celsius[0]
    fade = np.exp(-age / MARKOV_S)
    alike = np.exp(-np.abs(age - age[:, None]) / MARKOV_S) - fade - fade[:, None] + 1
    prior = level + walk * np.minimum(age, age[:, None]) + markov * alike + slope * np.outer(warmed, warmed)
    run, place = np.transpose(angles)
    apart = np.abs(place - place[:, None])
    shared = (
        error * (run == run[:, None]) * (2 * kept**apart - kept ** (apart + 1) - kept ** np.abs(apart - 1))
    )
    up = ups[seen]
    total = prior[np.ix_(seen, seen)] * (up @ up.T) + shared + noise * np.eye(len(up))
    total += scale.deviation**2 * np.outer(turns[seen], turns[seen])
    for axis in range(3):
        cross = prior[:, seen] * up[:, axis]
        np.testing.assert_allclose(
            ours.bias[:, axis], cross @ np.linalg.solve(total, values[seen]), atol=1e-8
        )
        variance = np.diag(prior - cross @ np.linalg.solve(total, cross.T))
        np.testing.assert_allclose(ours.variance[:, axis], variance, atol=1e-8)


def smoothed(scene, **options):
    scene.out = smooth(scene.samples(), Settings(**options))
    return scene


def wandering(scene, size=0.004):
    scene.bias += scene.rng.normal(0, size * scene.time[1] ** 0.5, scene.bias.shape).cumsum(axis=0)
    return scene


def test_the_time_before_the_first_stop_is_corrected():
    scene = Scene(260, 10).drive(-10, 230)
    assert scene.run().error(0, 200, axes=2) > 0.7
    assert smoothed(scene).error(0) < 0.03
    assert scene.out.still[scene.during(236, 255)].all() and not scene.out.still[scene.during(0, 225)].any()


def test_a_wandering_bias_is_bridged_from_both_sides_with_an_honest_uncertainty():
    scene = wandering(Scene(1220, 5))
    for start in range(20, 1200, 200):
        scene.drive(start, start + 180)
    causal = (scene.run().out.bias / DEG - scene.bias)[scene.during(20)].std()
    error = (smoothed(scene).out.bias / DEG - scene.bias).std()
    assert error < 0.75 * causal
    assert scene.covered(0) > 0.85
    assert np.median(scene.out.bias_deviation) / DEG < 3 * error


def test_a_jump_that_a_reference_shows_is_placed_where_it_happened():
    scene = smoothed(Scene(330, 10).drive(-10, 340).jump(150, (0, 0, 1)).refer("pose"))
    assert max(scene.error(0, 140, axes=2), scene.error(160, axes=2)) < 0.06


def test_a_gap_and_an_outage_are_bridged():
    scene = Scene(300, 10).drive(-10, 310)
    scene.bias[:, 2] += scene.time / 1000
    scene.refer("pose").columns["pose"][scene.during(100, 200)] = np.nan
    scene.time[scene.during(250)] += 5
    scene.columns["pose"][scene.during(250), 0] += 5
    assert smoothed(scene).error(10, axes=2) < 0.04


def test_a_turn_that_passed_for_a_jump_until_it_ended_never_taught_anything():
    scene = Scene(300, 10).shake(40, 100).turn(90, 140, 0.6).shake(112, 150)
    assert scene.run().error(120, 140, axes=2) > 0.5
    assert smoothed(scene).error(0, axes=2) < 0.03


def test_the_matrix_is_applied_from_the_first_sample():
    scene = Scene(150, 10).drive(-10, 160)
    scene.noise += 0.02 * scene.truth
    early = scene.during(0, 20)
    rate = smoothed(scene.refer("pose"), correct_scale=True).out.rate / DEG
    assert np.polyfit(scene.truth[early, 2], rate[early, 2], 1)[0] == pytest.approx(1, abs=0.004)


@pytest.mark.parametrize("count", [0, 1, 300])
def test_a_recording_with_nothing_to_learn_from_is_unchanged(count):
    samples = Scene(30, 10).shake(0, 30, gyro=3).samples(accel=None)[:count]
    np.testing.assert_array_equal(smooth(samples).rate, samples.rate)


@settings(max_examples=5)
@given(cut=st.integers(0, 600))
def test_chunks_give_the_same_numbers_and_the_first_pass_is_the_causal_one(cut):
    samples = Scene(60, 10).drive(10, 40).samples()
    smoother, parts = Smoother(), (samples[:cut], samples[cut:])
    causal = np.vstack([smoother.compensator.process(part).rate for part in parts])
    track = smoother.finish()
    np.testing.assert_array_equal(causal, Compensator().process(samples).rate)
    np.testing.assert_array_equal(
        np.vstack([track.process(part).rate for part in parts]), smooth(samples).rate
    )
