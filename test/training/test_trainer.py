from dataclasses import replace

import numpy as np
import pytest
from thermal_cases import NOISE, SLOPE, ramp

from gyro_compensation.core.thermal.runner import Thermal
from gyro_compensation.storage.model import parse_model
from gyro_compensation.training import TrainingError, train


@pytest.mark.slow
def test_auto_scores_whole_runs_left_out_and_reports_progress():
    told = []
    block_logs = [ramp(0, 30, 0.01, 600, seed=1), ramp(30, 0, -0.01, 600, seed=2)]
    model = parse_model(train(block_logs, names=["up", "down"], progress=lambda *step: told.append(step)))
    info = model.info
    assert (info.recordings, info.still_s, info.left_out) == (("up", "down"), 1200, "whole recordings")
    np.testing.assert_allclose(info.scores["raw"], abs(SLOPE) * 30 / np.sqrt(12), rtol=0.02)
    np.testing.assert_allclose(info.scores["held_out"], NOISE / np.sqrt(10), rtol=0.25)
    np.testing.assert_allclose(np.sum(list(info.shares.values()), axis=0), 1)
    np.testing.assert_allclose(Thermal(model).update(15, 0), 15 * SLOPE, atol=5e-5)
    assert info.notes == ()
    fractions = [fraction for _, fraction in told]
    assert len(told) > 3 and fractions == sorted(fractions)


@pytest.mark.slow
def test_a_curve_that_does_not_come_back_is_left_out_on_its_axis_alone():
    def run(sign, seed):
        block_log = ramp(0, 30, duration_s=600, seed=seed)
        passing = 2e-3 * sign * np.sin(block_log.temperature / 5)
        return replace(block_log, mean=block_log.mean * [0, 1, 1] + np.outer(passing, [1, 0, 0]))

    model = parse_model(train([run(1, 1), run(-0.3, 2)]))
    assert model.info.shares["no model"][0] > 0.9 and max(model.info.shares["no model"][1:]) < 1e-3
    assert model.info.helped_axes() == [1, 2]
    assert model.info.scores["held_out"][0] <= 1.031 * model.info.scores["raw"][0]
    curve = np.array([Thermal(model).update(celsius, 0) for celsius in range(30)])
    assert curve[:, 0].std() < 5e-5
    np.testing.assert_allclose(curve[:, 2], np.arange(30) * SLOPE[2], atol=1e-4)
    assert "On x the model shows no clear gain" in model.describe()
    assert "On y the model cuts the left-out error by 9" in model.describe()
    cubic = parse_model(train([run(1, 1), run(-0.3, 2)], method="polynomial"))
    assert "On x the model does harm" in cubic.describe()


def test_rates_in_motion_have_no_effect():
    moving = np.arange(600) % 100 < 70
    block_log = ramp(0, 30, moving=moving)
    turning = replace(block_log, mean=block_log.mean + moving[:, None])
    assert train([turning], method="mlr") == train([block_log], method="mlr")


@pytest.mark.parametrize(
    ("block_log", "cause"),
    [
        (replace(ramp(0, 30), temperature=np.full(600, np.nan)), "no temperature reading"),
        (ramp(20, 21), "spans only 1.0 degC"),
        (ramp(0, 30, duration_s=60), "only 60 s with a temperature"),
    ],
)
def test_without_usable_temperature_auto_gives_noise_only_and_a_named_method_fails(block_log, cause):
    model = parse_model(train([block_log]))
    assert model.info.temperature_range is None and cause in model.describe()
    assert model.info.noise_density == pytest.approx([NOISE] * 3)
    assert not Thermal(model).update(25, 1).any()
    with pytest.raises(TrainingError, match=cause):
        train([block_log], method="polynomial")


@pytest.mark.parametrize("end", [0, 30])
def test_a_drift_network_runs_from_the_same_file_with_or_without_a_thermal_part(end):
    model = parse_model(train([ramp(0, end, duration_s=400)], method="mlr" if end else "auto", drift="elman"))
    forecaster = model.forecaster()
    for _ in range(200):
        forecaster.update(2.0, np.full(3, 0.01))
    np.testing.assert_allclose(forecaster.forecast(), 0.01, atol=3 * NOISE)
    assert Thermal(model).update(15, 1).any() == bool(end)


@pytest.mark.parametrize(
    ("block_logs", "options", "cause"),
    [
        ([], {}, "only 0 s of 0 s"),
        ([ramp(0, 30, moving=np.arange(600) > 4)], {}, r"10 s of 1200 s \(for 1190 s: the sensor vibrates"),
        ([ramp(0, 30)], {"method": "magic"}, "no thermal method 'magic'"),
        ([ramp(0, 30)], {"seed": -1}, "seed"),
    ],
)
def test_errors_name_the_cause(block_logs, options, cause):
    with pytest.raises(TrainingError, match=cause):
        train(block_logs, **options)


@pytest.mark.parametrize(
    ("block_logs", "note"),
    [
        ([ramp(0, 30, duration_s=300)], "Only 5 min"),
        ([ramp(20, 25)], "spans only 5.0"),
        ([ramp(0, 30)], "only once"),
        ([ramp(0, 5), ramp(40, 45)], "from 5 to 40"),
        ([replace(ramp(0, 30), mean=ramp(0, 0).mean)], "On z the model shows no clear gain"),
    ],
)
def test_it_says_what_to_record_next(block_logs, note):
    assert note in parse_model(train(block_logs, method="polynomial")).describe()
