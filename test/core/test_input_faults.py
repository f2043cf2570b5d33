"""Simulated faults of stamps, numbers and temperature: nothing bad is learned, and each is named."""

import numpy as np
import pytest
from scenes import Scene

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.faults import Fault
from gyro_compensation.core.units import DEG

# The scenes keep gravity where it is, so only a shake about the vertical agrees with it.
YAW = (0, 0, 1)
STAMPS = {
    "zero": (lambda t: t * 0, Fault.ZERO_STAMPS),
    "some zero": (lambda t: np.where(np.arange(len(t)) % 3, t, 0), Fault.ZERO_STAMPS),
    "stuck": (lambda t: np.minimum(t, 5), Fault.REPEATED_STAMPS),
    "bursts": (lambda t: 1 + t // 0.2 * 0.2, Fault.REPEATED_STAMPS),
    "swapped": (lambda t: 1 + t.reshape(-1, 2)[:, ::-1].ravel(), Fault.UNORDERED_STAMPS),
    "gap": (lambda t: t + 3600 * (t > 45), Fault.GAP),
    "loop": (lambda t: 1 + t % 25, Fault.JUMP_BACK),
    "stray": (lambda t: np.where(np.arange(len(t)) == 4500, 1e9, t), Fault.JUMP_BACK),
}


@pytest.mark.parametrize(("change", "fault"), STAMPS.values(), ids=STAMPS)
def test_odd_stamps_keep_the_bias_and_the_turn(change, fault):
    scene = Scene(70, 100).turn(40, 70, 2)
    assert scene.run(scene.samples(time=change(scene.time))).error(25) < 0.015
    assert fault.value in scene.compensator.faults_seen()


def test_good_input_has_no_warnings():
    scene = Scene(60).shake(20, 40)
    assert scene.warm(25 + scene.time / 20).run().compensator.faults_seen() == ()


@pytest.mark.parametrize(("first", "second"), [(200, 1), (2, 500)])
def test_a_change_of_rate_is_followed(first, second):
    before, after = Scene(40, first).run(), Scene(120, second, seed=1)
    after.time += 40
    status = after.run(compensator=before.compensator).compensator.status()
    assert status.sample_rate == pytest.approx(second, rel=0.01)
    assert after.error(40) < 0.02
    assert status.still_s > 120


def test_a_gap_is_on_the_block_clock_and_a_stray_stamp_is_not():
    scene = Scene(60, 100)
    for name, end in (("gap", 660), ("stray", 60)):
        blocks = log_blocks([scene.samples(time=STAMPS[name][0](scene.time))])
        assert blocks.time[-1] == pytest.approx(end, abs=1.5)
        assert 1 <= (~blocks.joined).sum() <= 2


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [
        ("rate", np.nan, Fault.BAD_RATE),
        ("rate", np.inf, Fault.BAD_RATE),
        ("rate", 250 * DEG, Fault.SATURATED),
        ("accel", -np.inf, Fault.BAD_ACCEL),
        ("accel", 19.62, Fault.SATURATED),
    ],
)
def test_bad_numbers_are_passed_on_and_named(column, value, fault):
    scene = Scene(40)
    samples = scene.samples()
    getattr(samples, column)[scene.during(20, 33), 1] = value
    assert scene.run(samples).error(15) < 0.02  # twice the noise of one second
    assert np.isfinite(scene.out.rate[:, [0, 2]]).all()
    assert fault.value in scene.compensator.status().warnings


def test_rates_in_degrees_are_noticed():
    scene = Scene(20, 100)
    scene.run(scene.samples(rate=scene.samples().rate / DEG))
    assert Fault.DEGREES.value in scene.compensator.status().warnings


def warming_drive():
    scene = Scene(400, 10).shake(200, 380, gyro=YAW)
    return scene.warm(20 + scene.time / 25)


def test_a_slope_learned_at_rest_carries_through_a_drive():
    scene = Scene(400, 10).shake(200, 380, gyro=YAW)
    scene.warm(28 - np.abs(scene.time - 220) / 25)
    assert scene.run().error(200) < 0.025
    assert scene.run(scene.samples(temperature=None)).error(200) > 0.15


def test_with_no_thermometer_a_steady_warm_up_is_extrapolated_but_not_for_ever():
    scene = Scene(2000, 2).shake(200, 2000, gyro=YAW)
    scene.bias[:, 2] += 2e-3 * np.minimum(scene.time, 500)
    assert scene.run().error(200, 380) < 0.6 * 2e-3 * 180
    assert scene.error(1900) < 2e-3 * 100


def test_where_temperature_explains_nothing_stops_are_still_averaged():
    error = []
    for seed in range(2):
        scene = Scene(2000, 5, seed)
        for start in range(60, 2000, 200):
            scene.shake(start, start + 180, gyro=YAW)
        scene.warm(20 + scene.time / 100, slope=(0, 0, 0)).run()
        error.append((scene.out.bias / DEG - scene.bias)[scene.during(1000)])
    one_stop = 0.01 / 20**0.5
    assert np.sqrt(np.mean(np.square(error))) < one_stop


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (np.round, None),
        (lambda c: np.where(np.arange(len(c)) % 50, np.nan, c), None),
        (lambda c: np.where(np.arange(len(c)) % 97 == 96, 85.0, c), Fault.TEMPERATURE_SPIKE),
        (lambda c: np.where(np.arange(len(c)) % 300 > 279, 0.0, c), Fault.TEMPERATURE_SPIKE),
        (lambda c: np.where(np.arange(len(c)) % 7 == 0, np.inf, c), Fault.BAD_TEMPERATURE),
    ],
    ids=["whole degrees", "every 5 s", "spikes", "drop-outs", "infinite"],
)
def test_a_poor_temperature_still_helps(change, fault):
    scene = warming_drive()
    scene.run(scene.samples(temperature=change(scene.columns["temperature"])))
    assert scene.error(200) < 0.06
    assert scene.compensator.faults_seen() == ((fault.value,) if fault else ())


@pytest.mark.parametrize(("start", "end"), [(0, 250), (120, 300), (250, 330)])
def test_the_output_does_not_jump_when_temperature_goes_or_returns(start, end):
    scene = warming_drive()
    scene.columns["temperature"][scene.during(start, end)] = np.nan
    steps = np.abs(np.diff(scene.run().out.bias[:, 2] / DEG))  # gravity goes on teaching the other two
    assert steps[scene.during(60, 380)[1:]].max() < 0.02
    assert (Fault.TEMPERATURE_STOPPED.value in scene.compensator.faults_seen()) == (start > 0)
