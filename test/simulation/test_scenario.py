from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gyro_compensation.analysis.block_log import log_blocks
from gyro_compensation.simulation import add_drive, scenario, simulate_gyro, true_bias
from gyro_compensation.simulation.scenario import ScenarioError, recorded_scenario

SHIPPED = Path(__file__).resolve().parents[2] / "models/simulated-gyro.onnx"


def of(samples, size=1234):
    chunks = [samples[start : start + size] for start in range(0, len(samples), size)]
    return recorded_scenario(log_blocks(chunks), chunks)


def test_the_drive_carries_the_errors_of_the_second_half_only():
    rest = simulate_gyro(200, 50)
    made = of(rest)
    first = made.calibration.first[made.driven][0]
    assert 5000 <= first <= 5050
    errors = made.drive.samples.rate - made.drive.truth
    size = (len(rest) - first) // len(errors)
    expected = rest.rate[first:][: len(errors) * size].reshape(-1, size, 3).mean(axis=1)
    np.testing.assert_allclose(errors, expected, atol=1e-15)
    np.testing.assert_allclose(np.diff(made.drive.samples.time), size / 50, rtol=0.05)
    assert 0.3 < made.drive.parked.mean() < 0.7


def test_of_a_long_recording_only_the_end_is_driven(monkeypatch):
    monkeypatch.setattr(scenario, "MOST_SAMPLES", 500)
    assert 490 <= len(of(simulate_gyro(400, 5)).drive.samples) <= 500


def test_odd_stamps_and_missing_values_still_give_a_steady_drive():
    rest = replace(simulate_gyro(300, 10), accel=None, temperature=None)
    rest.time[2000:] += 1e5
    rest.time[2500] = 0
    rest.rate[2200] = np.nan
    drive = of(rest).drive
    assert 0 < np.diff(drive.samples.time).min() < np.diff(drive.samples.time).max() < 2
    assert drive.samples.accel is drive.samples.temperature is None
    assert np.isfinite(drive.heading_error_deg(drive.samples.rate - drive.startup_bias())).all()


@pytest.mark.parametrize("samples", [simulate_gyro(60, 5), add_drive(simulate_gyro(900, 5)).samples])
def test_a_short_or_moving_recording_is_refused(samples):
    with pytest.raises(ScenarioError, match="at rest throughout"):
        of(samples)


def test_the_shipped_model_fits_the_simulated_gyro_and_says_what_it_is():
    pytest.importorskip("onnxruntime")
    from gyro_compensation.core.thermal.runner import Thermal
    from gyro_compensation.storage.model import load_model

    model = load_model(SHIPPED)
    rest, thermal = simulate_gyro(1200, 1, seed=9), Thermal(model)
    truth = true_bias(rest.time, seed=9)
    left = truth - [thermal.update(celsius, 1.0) for celsius in rest.temperature]
    assert np.all(left.std(axis=0) < truth.std(axis=0) / 3)  # wander is a tenth on x
    assert "SIMULATED" in model.describe()
