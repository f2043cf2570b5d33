import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gyro_compensation.core.stream.blocks import ACCEL, MOTION, STATIONARY, TEMPERATURE, WIDTH
from gyro_compensation.core.stream.statistics import statistics

cases = given(counts=st.lists(st.integers(2, 300), min_size=1, max_size=6), seed=st.integers(0, 99))


def tables(counts, seed):
    rng, made = np.random.default_rng(seed), [np.full((count, WIDTH), np.nan) for count in counts]
    for table in made:
        table[:, MOTION] = rng.normal(rng.uniform(-1, 1, 6), 0.01, (len(table), 6))
        table[::2, TEMPERATURE] = rng.normal(25, 1, len(table[::2]))
    return made


@cases
def test_each_block_has_numpys_moments(counts, seed):
    made = tables(counts, seed)
    for table, seen in zip(made, statistics(made), strict=True):
        values, celsius = table[:, MOTION], table[::2, TEMPERATURE]
        np.testing.assert_allclose(seen.mean, values.mean(axis=0), atol=1e-14)
        np.testing.assert_allclose(seen.variance, values.var(axis=0, ddof=1), rtol=1e-9)
        np.testing.assert_allclose(
            seen.detail, np.square(np.diff(values, axis=0)).mean(axis=0) / 2, rtol=1e-9
        )
        middle = (np.arange(0, len(table), 2).mean() + 0.5) / len(table)
        assert seen.celsius == pytest.approx((celsius.mean(), middle, celsius.min(), celsius.max()))


@cases
def test_a_block_gives_the_same_bits_alone_and_whatever_its_neighbours_hold(counts, seed):
    made = tables([40, *counts, 40], seed)
    made[0][-1, MOTION], made[0][-1, STATIONARY], made[-1][:, ACCEL] = np.inf, 1.0, np.nan
    first, *between, last = statistics(made)
    assert not first.in_range and first.has_topics
    assert last.in_range and not last.has_accel
    for table, seen in zip(made[1:], between, strict=False):
        assert seen[1:] == statistics([table])[0][1:]
