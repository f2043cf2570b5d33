"""Simulated faulty drivers on the running node, which must give the core's words and pass the stream on."""

import time
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from node_rig import BIAS, CLOSE, START, Rig, parked
from rosgraph_msgs.msg import Clock

from gyro_compensation.core.faults import Fault
from gyro_compensation.core.units import DEG, GRAVITY
from gyro_compensation.ros.player import rows

RATE_HZ = 50


def send_live(streams, rows):
    """At the sensor's own pace, as a driver does. `streams` has the samples for each rig."""
    start = time.monotonic()
    for count, row in enumerate(rows):
        time.sleep(max(start + count / RATE_HZ - time.monotonic(), 0))
        for rig, samples in streams.items():
            rig.send(samples[row : row + 1])


USELESS = {
    "zero": (lambda t: 0 * t, Fault.NO_STAMPS),
    "frozen": (lambda t: 0 * t + START, Fault.FROZEN_STAMPS),
    "creeping": (lambda t: START + 1e-6 * t, Fault.SLOW_STAMPS),
    "slow": (lambda t: START + t / 1000, Fault.SLOW_STAMPS),
    "fast": (lambda t: t * 1000, Fault.FAST_STAMPS),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "kinds", [["frozen"], pytest.param(["zero", "creeping", "slow", "fast"], marks=pytest.mark.slow)], ids=str
)
def test_useless_stamps_give_way_to_the_time_of_receipt(kinds):
    """This runs in real time, so several nodes share the wait."""
    samples = parked(10)
    with ExitStack() as stack:
        rigs = {kind: stack.enter_context(Rig()) for kind in kinds}
        streams = {rig: replace(samples, time=USELESS[kind][0](samples.time)) for kind, rig in rigs.items()}
        for rig, stream in streams.items():
            rig.send(stream[:0])  # connects
        send_live(streams, range(4 * RATE_HZ))
        for kind, rig in rigs.items():
            assert USELESS[kind][1].value in rig.settled().message
        send_live(streams, range(4 * RATE_HZ, len(samples)))
        for kind, rig in rigs.items():
            report = rig.settled()
            assert report.numbers("Bias [deg/s]") * DEG == pytest.approx(BIAS, abs=CLOSE), kind
            assert report.numbers("Sample rate [Hz]") == pytest.approx(RATE_HZ, rel=0.2), kind


@pytest.mark.parametrize("parameters", [{"use_sim_time": True}, {"trust_stamps": True}], ids=str)
@pytest.mark.slow
def test_a_simulator_that_crawls_keeps_its_stamps(parameters):
    samples = parked(4)
    samples = replace(samples, time=START + (samples.time - START) / 1000)
    with Rig(parameters) as rig:
        clock = rig.driver.create_publisher(Clock, "/clock", 10)
        for index, row in enumerate(rows([samples])):
            tick = Clock()
            tick.clock.sec, tick.clock.nanosec = divmod(round(row["time"] * 1e9), 10**9)
            clock.publish(tick)
            time.sleep(1 / RATE_HZ)
            rig.send(samples[index : index + 1])
        assert rig.settled().message.startswith("not ready")  # which comes after any other complaint


def test_accelerations_in_g_are_named_and_passed_on():
    samples = parked(20)
    samples = replace(samples, accel=samples.accel / GRAVITY)
    with Rig() as rig:
        last = rig.messages(samples)[-1]
        report = rig.settled()
    assert report.message == Fault.ACCEL_IN_G.value
    assert last.linear_acceleration.z == samples.accel[-1, 2]
    assert report.numbers("Bias [deg/s]") * DEG == pytest.approx(BIAS, abs=CLOSE)


def test_spikes_are_counted_passed_on_and_not_learned_from():
    samples = parked(20)
    samples.rate[17::40, 2] += 128 * DEG
    with Rig() as rig:
        assert np.abs(rig.subtracted(samples)[-200:] - BIAS).max() < CLOSE
        count, words = rig.settled().message.split(" ", 1)
    assert Fault.SPIKES.value.endswith(words)
    assert int(count) == pytest.approx(25, abs=2)


def test_a_dead_band_is_named_and_the_variance_does_not_vanish():
    samples = parked(20, bias=np.zeros(3))
    with Rig() as rig:
        out = rig.messages(replace(samples, rate=np.where(abs(samples.rate) < 0.3 * DEG, 0, samples.rate)))
        assert rig.settled().message == Fault.DEAD_BAND.value
    assert min(min(message.angular_velocity_covariance[::4]) for message in out) > 1e-8


def test_rates_and_accelerations_in_alternate_messages_are_named_and_teach_nothing():
    samples = parked(15)
    samples.rate[::2] = samples.accel[1::2] = 0
    with Rig() as rig:
        assert not rig.subtracted(samples).any()
        report = rig.settled()
    assert (
        report.message.split(" | ")[0]
        == report.values["Reason for not learning"]
        == Fault.SPLIT_MESSAGES.value
    )


def test_a_large_bias_names_the_setting_that_lets_it_be_learned():
    bias = np.array([1, 330, -0.5]) * DEG
    samples = parked(20, bias=bias)
    with Rig() as rig:
        rig.send(samples)
        assert "max_bias_dps" in rig.settled().values["Reason for not learning"]
    with Rig({"max_bias_dps": 400}) as rig:
        assert rig.subtracted(samples)[-1] == pytest.approx(bias, abs=CLOSE)
