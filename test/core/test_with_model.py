"""The compensator with a model file, on the simulated gyro that the model was trained on."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gyro_compensation.core.compensator import Compensator
from gyro_compensation.core.drift.blend import Blend
from gyro_compensation.core.faults import Fault
from gyro_compensation.core.observation import Forecast
from gyro_compensation.core.units import DEG
from gyro_compensation.simulation import SimulatedGyro, add_drive, simulate_gyro, true_bias
from gyro_compensation.storage.model import load_model

MODEL = load_model(Path(__file__).parents[2] / "models/simulated-gyro.onnx")


def drive(gyro=None):
    samples = add_drive(simulate_gyro(1000, 5, 3, gyro=gyro), 3, start_s=15, drive_s=150, stop_s=20).samples
    return samples, true_bias(samples.time, 3, gyro=gyro)


def error(compensator, samples, truth, after_s=15):
    return np.sqrt(np.mean((compensator.process(samples).bias - truth)[samples.time > after_s] ** 2)) / DEG


@pytest.mark.slow
def test_the_right_model_lowers_the_error_and_keeps_its_weight():
    compensator = Compensator(model=MODEL)
    assert error(compensator, *drive()) < 0.5 * error(Compensator(), *drive())
    assert min(compensator.status().model_weight) > 0.7
    assert compensator.faults_seen() == ()


def test_the_weight_of_a_model_of_another_sensor_falls():
    other = SimulatedGyro(slope_dps_per_c=(0, 0, 0), curvature_dps_per_c2=(0, 0, 0), ripple_dps=(0, 0, 0))
    other = replace(other, hysteresis_dps=(0, 0, 0))
    compensator = Compensator(model=MODEL)
    assert error(compensator, *drive(other), after_s=500) < 0.015
    assert np.mean(compensator.status().model_weight) < 0.55
    assert Fault.MODEL_MISFIT.value in compensator.faults_seen()


@pytest.mark.slow
@pytest.mark.parametrize("offset_dps", [0.1, 0.25, 3])
def test_another_offset_at_power_up_costs_little(offset_dps):
    samples, truth = drive()
    shifted = replace(samples, rate=samples.rate + offset_dps * DEG)
    usual = error(Compensator(model=MODEL), samples, truth)
    assert error(Compensator(model=MODEL), shifted, truth + offset_dps * DEG) < 1.2 * usual


@pytest.mark.parametrize(("signs", "named"), [((1, 1, 1), False), ((1, -1, -1), True)])
def test_a_model_in_other_axes_is_named_at_the_first_rest(signs, named):
    samples, compensator = drive()[0][:50], Compensator(model=MODEL)
    compensator.process(replace(samples, rate=samples.rate * signs))
    assert (Fault.MODEL_CONTRADICTED.value in compensator.status().warnings) == named


def test_the_model_acts_from_the_first_sample_with_a_temperature():
    samples, truth = drive()
    assert np.abs(Compensator(model=MODEL).process(samples[:1]).bias - truth[0]).max() < 0.3 * DEG


@pytest.mark.parametrize(("first", "second"), [(None, MODEL), (MODEL, None)])
def test_changing_the_model_does_not_make_the_output_jump(first, second):
    samples, truth = drive()
    compensator = Compensator(model=first)
    before = compensator.process(samples[:2000]).bias[-1]
    compensator.set_model(second)
    after = compensator.process(samples[2000:]).bias
    assert np.abs(after[0] - before).max() < 0.005 * DEG
    assert np.abs(after[-1] - truth[-1]).max() < 0.05 * DEG


@pytest.mark.parametrize(("shift", "fault"), [(np.nan, Fault.NO_TEMPERATURE), (60, Fault.OUTSIDE_RANGE)])
def test_a_temperature_that_the_model_cannot_use_is_named_and_the_bias_still_learned(shift, fault):
    samples, truth = drive()
    compensator = Compensator(model=MODEL)
    bias = compensator.process(replace(samples, temperature=samples.temperature + shift)[:70]).bias
    assert np.abs(bias[-1] - truth[69]).max() < 0.03 * DEG
    assert fault.value in compensator.status().warnings


class Constant:
    def __init__(self, value):
        self.value = value

    def update(self, duration_s, observed):
        pass

    def forecast(self):
        return self.value


def test_a_drift_method_gains_or_loses_its_say_by_how_it_bridged_the_drives():
    """The truth is 1 on x, where the method is right, and 0 on y and z, where the tracker is."""
    blend, truth, zero = Blend(Constant(np.ones(3))), np.array([1.0, 0, 0]), np.zeros(3)
    tracker = Forecast(zero, np.full(3, 0.25))
    np.testing.assert_allclose(blend.correct(tracker, zero).bias, 0.25)
    for second in range(300):
        blend.update(second, 1.0, truth if second % 30 >= 20 else None)
        bias = blend.correct(tracker, zero).bias
    np.testing.assert_allclose(bias, truth, atol=0.06)
