import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenes import Scene

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.errors import SettingsError
from gyro_compensation.core.samples import Samples
from gyro_compensation.core.settings import Settings
from gyro_compensation.core.units import DEG
from gyro_compensation.messages.covariance import merge_covariance

ODD = [np.nan, np.inf, -np.inf, 0.0, 1e308, -1e308, 1e-320, 35.0, 1e9]


def busy_scene(seed):
    scene = Scene(40, 20, seed).shake(15, 22).say("odom", 24, 26, (1, 0)).say("stationary", 30, 36, 1)
    scene.warm(25 + scene.time / 10)
    scene.columns["temperature"][(np.arange(len(scene.time)) % 7 > 0) | (scene.time < seed / 10)] = np.nan
    return scene


def spoil(samples, rng, share):
    for column in samples.columns().values():
        spoiled = rng.random(column.shape) < share
        column[spoiled] = rng.choice(ODD, spoiled.sum())
    return samples


def one_by_one(samples, settings=None, after=lambda compensator, row: None):
    compensator, rates = Compensator(settings), []
    for row in range(len(samples)):
        if not np.isnan(samples.temperature[row]):
            compensator.set_temperature(samples.temperature[row])
        compensator.set_odom(*samples.odom[row])
        if not np.isnan(samples.stationary[row]):
            compensator.set_stationary(bool(samples.stationary[row]))
        rates.append(compensator.update(samples.time[row], samples.rate[row], samples.accel[row]))
        after(compensator, row)
    return np.array(rates)


@given(
    cuts=st.lists(st.integers(0, 800), max_size=8), seed=st.integers(0, 99), share=st.sampled_from([0, 0.02])
)
def test_any_chunking_and_single_samples_give_the_same_numbers(cuts, seed, share):
    samples = spoil(busy_scene(seed).samples(), np.random.default_rng(seed), share)
    compensator, edges = Compensator(), [0, *sorted(cuts), len(samples)]
    parts = [compensator.process(samples[a:b]).rate for a, b in zip(edges, edges[1:], strict=False)]  # noqa: RUF007
    np.testing.assert_allclose(np.vstack(parts), one_by_one(samples), rtol=0, atol=1e-14)


@pytest.mark.parametrize("settling", [0, 1, 7])
def test_a_fast_gyro_gives_the_same_numbers_whenever_its_block_work_is_done(settling):
    scene = Scene(16, 400).shake(7, 10).say("odom", 7, 8, (1, 0)).say("stationary", 2, 16, 1)
    samples, settings = scene.warm(25 + scene.time / 10).samples(), Settings(zero_rate_at_rest=True)

    def after(compensator, row):
        if settling and not row % settling:
            compensator.status() if settling > 1 else compensator.settle()

    compensator = Compensator(settings)
    parts = [compensator.process(samples[first : first + 403]).rate for first in range(0, len(samples), 403)]
    assert (np.vstack(parts) == 0).all(axis=1).sum() > 800
    np.testing.assert_array_equal(np.vstack(parts), one_by_one(samples, settings, after))


@pytest.mark.parametrize(("hz", "late"), [(100, 0), (200, 10), (1000, 50)])
def test_a_fast_gyros_correction_changes_a_twentieth_of_a_second_after_its_block(hz, late):
    samples = Scene(9, hz).samples()
    (changed,) = np.diff(Compensator().process(samples).bias[:, 2], prepend=0).nonzero()
    assert len(changed) >= 3
    assert set(changed - late) <= set(log_blocks([samples]).first)


def test_no_call_does_more_than_a_part_of_a_fast_gyros_block_work():
    samples, compensator = Scene(8, 1000).samples(), Compensator()
    compensator.process(samples[:4000])
    learned_s = []
    for row in range(4000, 4060):
        compensator.update(samples.time[row], samples.rate[row], samples.accel[row])
        compensator.settle()
        learned_s.append(compensator._estimator.bank.taught_s.get("rest", 0.0))
    assert learned_s[0] == learned_s[2] < learned_s[40]


def test_motion_that_is_reported_while_a_blocks_work_goes_on_is_not_zeroed():
    scene = Scene(12, 400).say("stationary", 0, 10, 1).say("stationary", 10.02, 10.03, 0).turn(10.02, 12, 0.3)
    zeroed = (scene.run(zero_rate_at_rest=True).out.rate == 0).all(axis=1)
    assert zeroed[scene.during(9, 10.02)].all()
    assert not zeroed[scene.during(10.02)].any()


@given(cut=st.integers(1, 799))
def test_later_samples_do_not_change_earlier_output(cut):
    samples = busy_scene(0).samples()
    whole = Compensator().process(samples)
    np.testing.assert_array_equal(Compensator().process(samples[:cut]).rate, whole.rate[:cut])


@pytest.mark.filterwarnings("error")
@given(
    seed=st.integers(0, 999),
    share=st.sampled_from([0.001, 0.03, 0.3, 1]),
    latitude=st.sampled_from([np.nan, 50]),
)
def test_odd_numbers_anywhere_leave_bias_and_variance_finite(seed, share, latitude):
    samples = spoil(busy_scene(seed % 50).samples(), np.random.default_rng(seed), share)
    out = Compensator(Settings(latitude_deg=latitude)).process(samples)
    assert np.abs(out.bias).max() < 2 * DEG
    assert ((out.variance > 0) & np.isfinite(out.variance)).all()


@pytest.mark.parametrize("count", [0, 1, 2, 5, 333])
def test_every_sample_is_in_exactly_one_block_record(count):
    blocks = log_blocks([busy_scene(0).samples()[:count]])
    assert blocks.count.sum() == count
    np.testing.assert_array_equal(blocks.first, np.cumsum(blocks.count) - blocks.count)


def test_the_status_can_be_read_while_a_block_is_handed_over():
    seen = []
    compensator = Compensator(on_block=lambda _: seen.append(compensator.status().learned))
    compensator.process(Scene(8).shake(6, 8).samples())
    assert len(seen) >= 4 and all(seen)


def test_blocks_of_a_turn_that_was_found_late_are_not_recorded_as_still():
    blocks = log_blocks([Scene(120).turn(60, 120, 0.5, 20).samples()])
    assert blocks.still[blocks.time < 55].all()
    assert not blocks.still[blocks.time > 62].any()


def test_variance_is_the_noise_plus_the_uncertainty_of_the_bias_which_grows_during_a_drive():
    scene = Scene(900, 10).turn(60, 900, 20)
    out, rows = scene.run(scene.samples(accel=None)).out, [10 * 58, 10 * 200, -1]
    assert scene.compensator.status().still_s < 60
    assert (np.diff(out.bias_deviation[rows], axis=0) > 0.005 * DEG).all()
    noise = (out.variance - out.bias_deviation**2)[rows] / DEG**2
    np.testing.assert_allclose(noise, 0.01**2 * 10, rtol=0.4)


def test_variance_holds_the_noise_and_vibration_in_motion_before_any_stop():
    scene = Scene(120, 100).drive(-10, 130)
    scene.noise += scene.rng.normal(0, 1.0, scene.noise.shape)
    noise = (scene.run().out.variance - scene.out.bias_deviation**2)[scene.during(5)] / DEG**2
    assert noise.min() > 0.6 and noise.max() < 1.5


def test_reset_forgets_and_learns_again():
    scene = Scene(10).run()
    scene.compensator.reset()
    assert scene.compensator.bias == (0, 0, 0)
    assert Scene(10, bias=(3, 2, 1)).run(compensator=scene.compensator).error(6) < 0.04


def test_thermal_mode_without_a_model_changes_nothing():
    samples = busy_scene(0).samples()
    np.testing.assert_array_equal(Compensator(thermal_only=True).process(samples).rate, samples.rate)


@pytest.mark.parametrize(
    ("policy", "driver", "expected"),
    [
        ("keep", [9, 1, 0, 1, 0, 0, 0, 0, 0], [9, 1, 0, 1, 0, 0, 0, 0, 0]),
        ("max", [9, 1, 0, 1, 0, 0, 0, 0, 1], [9, 1, 0, 1, 3, 0, 0, 0, 4]),
        ("max", [9, 1, 0, 1, 0, 0, 0, 0, np.nan], [2, 0, 0, 0, 3, 0, 0, 0, 4]),
        ("replace", [9, 1, 0, 1, 0, 0, 0, 0, 0], [2, 0, 0, 0, 3, 0, 0, 0, 4]),
        ("replace", [-1, 0, 0, 0, 0, 0, 0, 0, 0], [-1, 0, 0, 0, 0, 0, 0, 0, 0]),
    ],
)
def test_covariance_policies(policy, driver, expected):
    assert merge_covariance(driver, (2, 3, 4), policy) == expected


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Settings(relearn_timeout_s=60), "relearn_timeout_s is 60; it must be from 600"),
        (lambda: Settings(max_bias_dps=np.nan), "max_bias_dps is nan"),
        (lambda: Settings(covariance="min"), "one of keep, max, replace"),
        (lambda: Settings(wavelet_levels=True), "a whole number"),
        (lambda: Samples(np.zeros(3), np.zeros((3, 2))), r"rate has the shape \(3, 2\); it needs \(3, 3\)"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(SettingsError, match=message):
        make()
