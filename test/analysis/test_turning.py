from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gyro_compensation.analysis.turning import DifferenceLog, HeadingSum
from gyro_compensation.core.samples import Compensated, Samples
from gyro_compensation.core.units import GRAVITY

TIME = 1 + np.arange(6000) / 50


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_the_heading_of_a_car_that_circles_hard_with_any_mounting_and_any_chunks(seed):
    rng, turn = np.random.default_rng(seed), 0.5 * np.clip((TIME - 20) / 5, 0, 1)
    mounting = Rotation.from_quat(rng.normal(size=4))
    rate = mounting.apply(np.outer(turn, [0, 0, 1]))
    samples = Samples(TIME, rate, mounting.apply(np.outer(10 * turn, [0, 1, 0]) + np.array([0, 0, GRAVITY])))
    whole = HeadingSum()(samples, rate)
    # The acceleration leans by 27 degrees, which would cost a tenth of the turn.
    assert whole[-1] == pytest.approx(turn.sum() / 50, rel=0.005)
    heading, cuts = HeadingSum(), [0, *sorted(rng.integers(0, len(TIME), 3)), len(TIME)]
    parts = [heading(samples[a:b], rate[a:b]) for a, b in pairwise(cuts)]
    np.testing.assert_array_equal(np.concatenate(parts), whole)


def test_gaps_and_missing_rates_add_nothing_to_the_heading():
    time, rate = TIME + 500 * (TIME > 50), np.tile([0.0, 0.0, 0.1], (len(TIME), 1))
    rate[:1000] = np.nan
    assert HeadingSum()(Samples(time, rate), rate)[-1] == pytest.approx(10, rel=0.001)


def test_the_difference_keeps_few_rows_and_its_exact_end():
    log, ones = DifferenceLog(), np.ones((len(TIME), 3))
    for start in range(5):
        log.add(
            Samples(TIME + 120 * start, ones), Compensated(0.9 * ones, ones, ones, ones, ones[:, 0] > 0, ones)
        )
    found = log.finish()
    assert 1000 < len(found.rows) <= 4001 and found.rows[-1] == 5 * len(TIME) - 1 and found.up is None
    np.testing.assert_allclose(found.angle[:, 0], 0.1 * found.rows / 50, atol=0.003)
