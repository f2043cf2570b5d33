"""Faults in the stream. Through each, one message goes out for each that comes in (`Rig.rates`
checks that), nothing bad is learned, and the diagnostics say what is wrong."""

from dataclasses import replace

import numpy as np
import pytest
from node_rig import BIAS, CLOSE, START, TURN, Rig, parked, turning

from gyro_compensation.core.units import DEG

LEARN_S = 30
NOW = START + LEARN_S


@pytest.fixture(scope="module")
def plain_node():
    with Rig() as rig:
        yield rig


@pytest.fixture(scope="module")
def model_node(model):
    with Rig({"model": model}) as rig:
        yield rig


@pytest.fixture
def rig(plain_node):
    """One node meets every fault in turn, as on a robot. Each starts from a newly learned bias."""
    assert plain_node.call("reset").success
    plain_node.send(parked(LEARN_S))
    return plain_node


@pytest.fixture
def warm(model_node):
    assert model_node.call("reset").success
    model_node.send(parked(LEARN_S, temperature=25))
    return model_node


def spoiled(column, rows, value):
    samples = parked(5, NOW)
    getattr(samples, column)[rows] = value
    return samples


def stamped(change):
    samples = parked(5, NOW)
    return replace(samples, time=change(samples.time))


FAULTS = {
    "NaN rates": (spoiled("rate", np.s_[::7], np.nan), "rates are NaN"),
    "only NaN rates": (spoiled("rate", np.s_[:], np.nan), "rates are NaN"),
    "infinite rates": (spoiled("rate", np.s_[::7, 1], -np.inf), "rates are NaN, infinite"),
    "saturated rates": (spoiled("rate", np.s_[:, 2], 250 * DEG), "saturated"),
    "NaN accelerations": (spoiled("accel", np.s_[::3], np.nan), "accelerations are NaN"),
    "infinite accelerations": (spoiled("accel", np.s_[:, 0], np.inf), "accelerations are NaN, infinite"),
    "saturated accelerations": (spoiled("accel", np.s_[:, 0], 156.9), "saturated"),
    "zero stamps": (stamped(np.zeros_like), "stamps are zero"),
    "repeated stamps": (stamped(lambda time: np.full_like(time, NOW)), "stamps are repeated"),
    "stamps out of order": (stamped(lambda time: time.reshape(-1, 2)[:, ::-1].ravel()), "out of order"),
    "stamps in bursts": (stamped(lambda time: np.repeat(time[9::10], 10)), "stamps are repeated"),
    "a gap of an hour": (stamped(lambda time: time + 3600), "gap"),
    "a bag that loops": (stamped(lambda time: time - LEARN_S), "jumped back"),
    "a clock set to today": (stamped(lambda time: time + 1.7e9), "gap"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_fault(fault, rig):
    samples, words = FAULTS[fault]
    out = rig.rates(samples)
    valid = np.isfinite(samples.rate)
    assert np.abs((samples.rate - BIAS)[valid] - out[valid]).max(initial=0) < CLOSE
    np.testing.assert_array_equal(out[~valid], samples.rate[~valid])  # passed on, not invented
    rig.complaint(words)
    after = turning(5, max(samples.time[-1], 1.0) + 0.02)
    assert rig.rates(after).mean(axis=0) == pytest.approx(TURN, abs=CLOSE)


def test_a_driver_that_never_stamps_is_still_compensated():
    samples = parked(80)
    with Rig() as rig:
        assert rig.subtracted(replace(samples, time=0 * samples.time))[-1] == pytest.approx(BIAS, abs=CLOSE)
        rig.complaint("stamps are zero")


def test_a_fault_that_a_fast_replay_leaves_behind_is_still_logged():
    samples = parked(60, rate_hz=5)
    samples.rate[50] = np.nan
    with Rig() as rig:
        rig.send(samples)
        rig.wait(lambda: "rates are NaN" in "".join(rig.log), "log the fault")


def test_rates_in_degrees_are_noticed():
    samples = parked(20)
    with Rig() as rig:
        # Gravity, which teaches in motion too, may move the level axes by a trace of these rates.
        assert np.abs(rig.subtracted(replace(samples, rate=samples.rate / DEG))).max() < 0.01 * BIAS[0] / DEG
        rig.complaint("deg/s")


@pytest.mark.parametrize("rate_hz", [5, 400])
def test_a_driver_that_changes_its_rate(rate_hz, rig):
    assert np.abs(rig.subtracted(parked(15, NOW, rate_hz=rate_hz)) - BIAS).max() < CLOSE
    report = rig.settled()
    assert report.numbers("Sample rate [Hz]") == pytest.approx(rate_hz, rel=0.02)
    assert report.values["State"] == "learning"


def readings(rows, value):
    temperature = np.full(1500, 25.0)
    temperature[rows] = value
    return temperature


TEMPERATURE_FAULTS = {
    "stopped": (readings(np.s_[100:], np.nan), "stopped arriving"),
    "spiking": (readings(np.s_[::130], 85.0), "spikes"),
    "in kelvin": (readings(np.s_[1200:], 298.15), "impossible"),
    "infinite": (readings(np.s_[::130], np.inf), "impossible"),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", TEMPERATURE_FAULTS)
def test_temperature_fault_while_driving(fault, warm):
    temperature, words = TEMPERATURE_FAULTS[fault]
    assert np.abs(warm.subtracted(turning(30, NOW, temperature=temperature)) - BIAS).max() < CLOSE
    warm.complaint(words)
    assert np.abs(warm.subtracted(turning(10, NOW + 30, temperature=25)) - BIAS).max() < CLOSE


def test_temperature_that_is_nan(warm):
    _, thermometer = warm.player.advertise([])
    for second in range(5):
        thermometer.publish(thermometer.msg_type(temperature=float("nan")))
        assert np.abs(warm.subtracted(turning(1, NOW + second)) - BIAS).max() < CLOSE
    warm.complaint("temperatures are NaN")


@pytest.mark.slow
def test_temperature_that_is_missing_then_comes_late_goes_and_returns(model):
    """The output must not jump: here the model's curve differs by 0.3 deg/s between the two readings."""
    with Rig({"model": model}) as rig:
        first = rig.subtracted(parked(LEARN_S))[-1:]
        assert first[0] == pytest.approx(BIAS, abs=CLOSE)
        rig.complaint("needs a temperature")
        temperature = np.repeat([25.0, np.nan, 35.0], 1000)
        subtracted = np.concatenate([first, rig.subtracted(turning(60, NOW, temperature=temperature))])
    assert np.abs(subtracted[:2000] - BIAS).max() < CLOSE
    assert np.abs(np.diff(subtracted, axis=0)).max() < CLOSE


@pytest.mark.slow
def test_temperature_in_whole_degrees_makes_no_steps(model):
    """One degree is 0.028 deg/s on the simulated gyro's y axis."""
    with Rig({"model": model}) as rig:
        rig.send(parked(LEARN_S, rate_hz=10, temperature=25))
        temperature = np.linspace(25, 31, 2400).round()
        subtracted = rig.subtracted(turning(240, NOW, rate_hz=10, temperature=temperature))[:, 1]
    assert np.abs(np.diff(subtracted)).max() < 0.007 * DEG
    assert subtracted[-1] - subtracted[0] > 0.05 * DEG


@pytest.mark.slow
def test_temperature_outside_the_trained_range_is_not_extrapolated(model):
    with Rig({"model": model}) as rig:
        rig.send(parked(LEARN_S, rate_hz=10, temperature=70))
        rig.complaint("outside the model's trained range")
        warming = turning(600, NOW, rate_hz=4, temperature=np.linspace(70, 85, 2400))
        # The curve, carried on, would rise by 0.9 deg/s.
        assert np.abs(rig.subtracted(warming) - BIAS).max() < 0.15 * DEG
