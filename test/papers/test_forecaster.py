import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.core.errors import ModelError
from gyro_compensation.papers import make_forecaster
from gyro_compensation.papers.forecaster import HORIZON_S
from gyro_compensation.papers.stepper import MAX_GAP_STEPS, Stepper

ONES = np.ones(3)
# It follows a ramp for a long time.
TREND = {"method": "arma", "step_s": 1, "reach": [1] * 3, "differences": [1] * 3, "ar": [[0.999]] * 3}
TREND["ma"] = [[0]] * 3


def forecaster(**changes):
    return make_forecaster({**TREND, **changes}, None)


def after_a_ramp(**changes):
    made = forecaster(**changes)
    for step in range(50):
        made.update(1.0, 1e-3 * step * ONES)
    return made


def test_it_says_nothing_before_its_first_observation_or_after_a_reset():
    made = forecaster()
    made.update(1.0, None)
    assert made.forecast() is None
    made.update(1.0, ONES)
    np.testing.assert_array_equal(made.forecast(), ONES)
    made.reset()
    assert made.forecast() is None


@pytest.mark.parametrize(("reach", "gain"), [(1.0, 1e-3 * HORIZON_S), (0.01, 0.01)])
def test_a_trend_ends_at_the_horizon_or_at_the_trained_reach(reach, gain):
    made = after_a_ramp(reach=[reach] * 3)
    for _ in range(2000):
        made.update(1.0, None)
    np.testing.assert_allclose(made.forecast() - 0.05, gain, rtol=0.11)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200])
def test_an_impossible_observation_counts_as_missing(bad):
    one, other = after_a_ramp(), after_a_ramp()
    one.update(1.0, np.array([0, bad, 0]))
    other.update(1.0, None)
    np.testing.assert_array_equal(one.forecast(), other.forecast())


@pytest.mark.parametrize("name", list(TREND))
@pytest.mark.parametrize("value", [None, "x", [], [[1e9]] * 3, {"a": 1}, -(10**400), [1, [2]]])
def test_a_damaged_description_is_refused_by_name(name, value):
    with pytest.raises(ModelError, match=name):
        forecaster(**{name: value})


@given(st.lists(st.floats(0.8, 1.2), max_size=200))
def test_jitter_never_drops_or_doubles_a_step(durations):
    stepper = Stepper(1.0)
    assert all(len(stepper.update(duration, ONES)) == 1 for duration in durations)


@given(st.floats(0.05, 0.7) | st.floats(1.3, 20))
def test_other_block_lengths_keep_time(duration):
    stepper = Stepper(1.0)
    assert abs(sum(len(stepper.update(duration, ONES)) for _ in range(100)) - 100 * duration) < 1


def test_short_blocks_are_averaged_over_the_still_ones():
    stepper = Stepper(3.0)
    steps = [
        step for value in (ONES, None, 3 * ONES, None, None, None) for step in stepper.update(1.0, value)
    ]
    np.testing.assert_allclose(steps[0], 2)
    assert steps[1:] == [None]


@pytest.mark.parametrize(("duration", "count"), [(np.inf, MAX_GAP_STEPS), (np.nan, 0), (-5, 0), (0, 0)])
def test_odd_durations_cost_bounded_work(duration, count):
    assert len(Stepper(1.0).update(duration, None)) == count
