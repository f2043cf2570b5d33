"""The status says when the output can be relied on, and names a reference that has fallen silent."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import Scene

from gyro_compensation import Compensator, Settings
from gyro_compensation.core.readiness import Readiness
from gyro_compensation.core.status import Verdict
from gyro_compensation.core.units import DEG


def test_it_is_not_ready_until_the_first_stop_and_says_what_to_do():
    scene = Scene(80).drive(0, 60)
    compensator = scene.run(scene.samples()[: 60 * 25]).compensator
    status = compensator.status()
    assert not status.ready and status.drift_deg_per_min > 20
    assert "max_drift_deg_per_min" in status.why_not_ready and "stand still" in status.why_not_ready
    compensator.process(scene.samples()[60 * 25 :])
    status = compensator.status()
    assert status.ready and compensator.ready and not status.why_not_ready
    assert status.drift_deg_per_min == pytest.approx(status.bias_deviation[2] / DEG * 60, rel=0.02)
    compensator.reset()
    assert not compensator.status().ready


def test_the_limit_is_the_users():
    assert not Scene(20).run(max_drift_deg_per_min=0.001).compensator.ready
    assert Compensator(Settings(max_drift_deg_per_min=1e4)).ready


def test_the_drift_is_about_the_vertical_however_the_sensor_is_mounted():
    scene = Scene(120).drive(0, 120)
    samples = scene.samples()
    upright = scene.run().compensator.status()
    lying = scene.samples(rate=samples.rate[:, [2, 0, 1]], accel=samples.accel[:, [2, 0, 1]])
    assert scene.run(lying).compensator.status().drift_deg_per_min == pytest.approx(
        upright.drift_deg_per_min, rel=0.1
    )


def test_a_frozen_sensor_is_not_ready():
    scene = Scene(30)
    scene.noise[scene.during(20)], scene.accel[scene.during(20)] = scene.noise[0], scene.accel[0]
    status = scene.run().compensator.status()
    assert status.learned and not status.ready and "repeats one value" in status.why_not_ready


def verdicts(drifts):
    readiness = Readiness(1.0)
    for drift in drifts:
        readiness.update(1.0, (0, 0, drift * DEG / 60), (0, 0, 1), Verdict.SHAKING)
        yield readiness.ready


@settings(deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0.1, 0.1, 0.7, 0.99, 1.01, 9.0]), min_size=30))
def test_it_is_never_ready_above_the_limit_and_never_flickers(drifts):
    ready = np.array(list(verdicts(drifts)))
    assert not ready[np.array(drifts) > 1].any()
    for lost in np.flatnonzero(ready[:-1] & ~ready[1:]) + 1:
        assert not ready[lost : lost + 5].any()


def test_a_drift_that_hovers_at_the_limit_changes_the_verdict_once_and_one_below_it_is_ready_in_the_end():
    assert list(verdicts([0.5] + [1.02, 0.95, 0.9, 0.97] * 20)) == [True] + [False] * 80
    assert list(verdicts([0.5, 1.02] + [0.95] * 32))[-1]


def warnings(scene, **chosen):
    return " ".join(scene.run(**chosen).compensator.status().warnings)


@pytest.mark.parametrize("kind", ["pose", "velocity", "fix", "wheels"])
def test_a_reference_is_named_while_it_is_silent(kind):
    scene = Scene(50).drive(0, 99).refer(kind)
    whole = scene.columns[kind].copy()
    scene.columns[kind][scene.during(10, 25)] = np.nan
    assert "silent" not in warnings(scene, odom_from_wheels=True) and scene.warned("silent")
    scene.columns[kind] = np.where(scene.during(0, 40)[:, None], whole, np.nan)
    text = warnings(scene, odom_from_wheels=True)
    assert "silent" in text and kind[:5] in text


def test_a_slow_reference_and_a_localiser_that_pauses_at_rest_are_not_silent():
    scene = Scene(80).drive(0, 99)
    assert "silent" not in warnings(scene.refer("pose", *scene.reference("pose", hz=0.15)))
    scene = Scene(60).drive(10, 30).refer("pose")
    scene.columns["pose"][scene.during(30)] = np.nan
    assert not scene.run().warned("silent")


def test_a_velocity_that_is_nan_at_stops_draws_no_warning():
    scene = Scene(70).drive(15, 50).refer("velocity")
    scene.columns["velocity"][scene.speed < 0.1, 1:3] = np.nan
    assert scene.run().compensator.faults_seen() == ()
