"""Simulated data of faulty drivers: the bias is learned or the cause named, and sound data is spared."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import Scene
from scipy.spatial.transform import Rotation

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.faults import Fault
from gyro_compensation.core.units import DEG, GRAVITY

EPOCH = 1.7e9


def seen(scene):
    return scene.compensator.faults_seen()


def arrivals(scene, speed=1.0):
    return EPOCH + scene.time / speed + np.sort(scene.rng.uniform(0, 3e-3, len(scene.time))) / speed


def tilting(seconds, hz, rate, start, end, axis=0, **options):
    scene = Scene(seconds, hz, **options)
    scene.truth[scene.during(start, end), axis] = rate
    scene.accel += Rotation.from_rotvec(-np.cumsum(scene.truth, axis=0) * DEG / hz).apply([0, 0, GRAVITY])
    scene.accel[:, 2] -= GRAVITY
    return scene


USELESS = {
    "zero": (lambda t: 0 * t, Fault.NO_STAMPS),
    "frozen": (lambda t: 0 * t + EPOCH, Fault.FROZEN_STAMPS),
    "creeping": (lambda t: 1.4 + 1e-9 * t, Fault.SLOW_STAMPS),
    "slow": (lambda t: EPOCH + t / 1000, Fault.SLOW_STAMPS),
    "fast": (lambda t: 14e3 + t * 1000, Fault.FAST_STAMPS),
    "a million times too fast": (lambda t: 14 + t * 1e6, Fault.FAST_STAMPS),
}


@pytest.mark.parametrize("hz", [10, 100, 1000])
@pytest.mark.parametrize(("change", "fault"), USELESS.values(), ids=USELESS)
def test_useless_stamps_give_way_to_the_time_of_receipt_within_seconds(change, fault, hz):
    scene = Scene(24, hz).turn(14, 24, 2)
    samples = scene.samples(time=change(scene.time), received=arrivals(scene))
    assert fault.value in scene.run(samples[: 4 * hz]).compensator.status().warnings
    assert scene.run(samples).error(10) < 0.03
    assert scene.compensator.status().sample_rate == pytest.approx(hz, rel=0.02)
    assert scene.compensator.status().noise_density == pytest.approx([0.01 * DEG] * 3, rel=0.5)


@pytest.mark.parametrize(("hz", "speed"), [(100, 0.02), (100, 0.5), (50, 1000), (1, 200), (5, 100), (1, 1)])
def test_a_simulator_or_a_replay_keeps_its_stamps_also_through_a_pause(hz, speed):
    scene = Scene(max(20, 600 / hz), hz)
    received = arrivals(scene, speed) + 900 * (scene.time > 10.1)
    scene.run(scene.samples(time=scene.time + 3, received=received))
    assert seen(scene) == ()
    assert scene.compensator.status().sample_rate == pytest.approx(hz, rel=0.02)


def test_stamps_that_freeze_for_a_while_are_used_again_afterwards():
    scene = Scene(50, 50)
    time = np.where(scene.during(10.02, 25), 10.02, scene.time) + 1
    samples = scene.samples(time=time, received=arrivals(scene))
    assert Fault.FROZEN_STAMPS.value in scene.run(samples[: 16 * 50]).compensator.status().warnings
    status = scene.run(samples).compensator.status()
    assert (status.warnings, status.still_s > 30) == ((), True)


@settings(max_examples=15)
@given(cut=st.integers(0, 400), name=st.sampled_from(list(USELESS)), start=st.floats(0, 10))
def test_the_fall_back_is_the_same_for_chunks_and_single_samples(cut, name, start):
    scene = Scene(20, 20)
    time = np.where(scene.time < start, scene.time + 1, USELESS[name][0](scene.time))
    s, whole, single = scene.samples(time=time, received=arrivals(scene)), Compensator(), Compensator()
    rows = zip(s.time, s.rate, s.accel, s.received, strict=True)
    expected = [single.update(t, rate, accel, received=at) for t, rate, accel, at in rows]
    np.testing.assert_array_equal(np.vstack([whole.process(p).rate for p in (s[:cut], s[cut:])]), expected)


@pytest.mark.parametrize(("reads", "fault"), [(1, Fault.ACCEL_IN_G), (1000, Fault.ACCEL_IN_MG)])
def test_accelerations_in_g_are_named_and_work_as_well(reads, fault):
    scene = Scene(40).shake(0, 15, gyro=0, accel=0.5).turn(0, 15, 3)
    expected = scene.run().out.rate
    scene.run(scene.samples(accel=scene.accel * reads / GRAVITY))
    np.testing.assert_allclose(scene.out.rate, expected, atol=1e-9)
    assert seen(scene) == (fault.value,)


def test_an_accelerometer_without_gravity_is_not_taken_for_one_in_g():
    scene = Scene(30)
    scene.accel -= (0, 0, GRAVITY)
    scene.accel[scene.during(15, 22), 0] += 1
    assert Fault.ACCEL_IN_G.value not in seen(scene.run())


@pytest.mark.parametrize(
    ("hz", "rate", "seconds", "axis"), [(100, 30, 1, 0), (20, 3, 4, 1), (400, 120, 3, 1)]
)
def test_a_tilt_shows_a_quiet_gyro_in_degrees(hz, rate, seconds, axis):
    scene = tilting(12, hz, rate, 5, 5 + seconds, axis, bias=(0.1, -0.15, 0.1), density=0.0005)
    assert Fault.DEGREES.value not in seen(scene.run())
    assert Fault.DEGREES.value in seen(scene.run(scene.samples(rate=scene.samples().rate / DEG)))


@pytest.mark.parametrize(("rate", "axis"), [(290, 0), (1500, 1), (700, 2)])
def test_a_real_tumble_or_spin_is_not_taken_for_degrees(rate, axis):
    assert seen(tilting(20, 200, rate, 8, 18, axis).run()) == ()


@pytest.mark.parametrize("hz", [25, 100, 1000])
@pytest.mark.parametrize(("column", "size"), [("rate", 2048 * DEG), ("rate", 8 * DEG), ("accel", 39.0)])
def test_spikes_are_counted_passed_on_and_not_learned_from(hz, column, size):
    scene = Scene(20, hz)
    samples, records = scene.samples(), []
    rows = np.flatnonzero(scene.rng.random(len(scene.time)) < 0.03)
    getattr(samples, column)[rows, scene.rng.integers(3, size=len(rows))] += size
    scene.run(samples, Compensator(on_block=records.append)).compensator.finish()
    assert scene.error(12) < 0.02
    np.testing.assert_array_equal(scene.out.rate, samples.rate - scene.out.bias)
    (text,) = seen(scene)
    assert text == Fault.SPIKES.value.format(count := int(text.split()[0]))
    assert count == pytest.approx(len(rows), rel=0.03, abs=4)
    assert max(np.abs(record.rates).max() for record in records[8:]) < 4 * DEG


def test_a_knock_that_rings_and_a_sudden_turn_are_no_spikes():
    scene = Scene(40, 100)
    for start in range(310, 3000, 300):
        scene.truth[start : start + 12, 0] = 20 * (-0.6) ** np.arange(12)
        scene.turn(start / 100 + 0.89, start / 100 + 1.5, 10)
    assert seen(scene.run()) == ()


@pytest.mark.parametrize(
    ("hz", "band", "bias"),
    [(100, 0.6, 0), (10, 1.0, 0), (200, 0.25, 0), (400, 0.6, 0), (50, 0.3, (1, -2, 0))],
)
def test_a_dead_band_is_named_and_the_variance_does_not_vanish(hz, band, bias):
    scene = Scene(40, hz, bias=np.broadcast_to(bias, 3)).turn(33, 38, 5, ramp_s=3)
    rate = scene.samples().rate
    scene.run(scene.samples(rate=np.where(np.abs(rate) < band * DEG, 0.0, rate)))
    assert seen(scene) == (Fault.DEAD_BAND.value,)
    assert scene.out.variance.min() > 1e-8


@pytest.mark.parametrize(("hz", "noise_in_steps"), [(10, 0.4), (100, 0.4), (100, 0.2), (400, 1)])
@pytest.mark.parametrize("step", [0.03, 0.125, 1.0])
def test_coarse_steps_are_neither_a_dead_band_nor_spikes(hz, noise_in_steps, step):
    scene = Scene(30, hz, bias=(0.01, -0.01, 0), density=noise_in_steps * step / hz**0.5).turn(20, 25, 9)
    scene.run(scene.samples(rate=np.round(scene.samples().rate / DEG / step) * step * DEG))
    assert set(seen(scene)) <= {Fault.NO_LATITUDE.value}


def test_a_gyro_with_one_axis_has_no_dead_band():
    scene = Scene(20)
    assert seen(scene.run(scene.samples(rate=scene.samples().rate * (0, 0, 1)))) == ()


@pytest.mark.parametrize(("every", "empty"), [(2, 0.0), (3, 0.0), (5, np.nan)])
def test_rates_and_accelerations_in_separate_messages_are_named_and_teach_nothing(every, empty):
    scene = Scene(15, 100)
    samples, of_accel = scene.samples(), np.arange(len(scene.time)) % every == 0
    samples.rate[of_accel], samples.accel[~of_accel] = 0.0, empty
    assert not scene.run(samples).out.bias.any()
    assert seen(scene) == (scene.compensator.why_not_learned(),) == (Fault.SPLIT_MESSAGES.value,)


@pytest.mark.parametrize("offset", [20, 330, 2000])
def test_a_large_bias_names_the_setting_that_lets_it_be_learned(offset):
    scene = Scene(60, 50, bias=(1, offset, -0.5), density=0.02).shake(0, 45)
    samples = replace(scene.samples(), rate=np.round(scene.samples().rate / DEG * 4) / 4 * DEG)
    assert "max_bias_dps" in scene.run(samples).compensator.why_not_learned()
    assert scene.run(samples, max_bias_dps=1.2 * offset).error(55) < 0.05
    assert scene.compensator.why_not_learned() == ""


@pytest.mark.parametrize(("hz", "step"), [(20, 0.25), (100, 1.6)])
def test_the_coarse_noise_of_an_analogue_gyro_is_no_saturation(hz, step):
    scene = Scene(60, hz, bias=(500, 480, 520), density=step / hz**0.5).turn(30, 40, 10, ramp_s=0.5)
    samples = replace(scene.samples(), rate=np.round(scene.samples().rate / DEG / step) * step * DEG)
    assert scene.run(samples, max_bias_dps=600).compensator.faults_seen() == ()


def test_the_cause_is_the_one_that_held_longest():
    scene = Scene(30).shake(22, 30).say("cmd_vel", 0, 22, (0.5, 0))
    assert scene.run().compensator.why_not_learned().startswith("cmd_vel reports motion")
    assert "sways" in Scene(30).shake(0, 30).run().compensator.why_not_learned()
    assert "four seconds" in Scene(2).run().compensator.why_not_learned()
