import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qprob.backends.categorical import draw

SIZE = 2**18


@pytest.mark.slow
@given(st.integers(0, 2**31), st.integers(0, 14))
def test_many_shots_are_those_that_a_binary_search_gives(seed, bits):
    rng = np.random.default_rng(seed)
    weights = rng.random(2**bits) ** 20 * rng.integers(2, size=2**bits)
    weights[rng.integers(2**bits)] = 1
    found = draw(weights, 40_000, np.random.default_rng(seed))
    points = np.random.default_rng(seed).random(40_000)
    assert np.array_equal(found, np.searchsorted(np.cumsum(weights) / weights.sum(), points))
    assert weights[found].all()


@pytest.mark.slow
@pytest.mark.parametrize("count", [1000, 20_000])
@pytest.mark.parametrize("floor", [0, 1, 50])
def test_a_long_array_is_drawn_by_its_weights_with_or_without_a_floor(floor, count):
    index = np.arange(SIZE)
    weights = (floor + index % 7 % 3) * (1.0 + (index > 100_000)) * (index < 200_001)
    rng = np.random.default_rng(0)
    found = np.concatenate([draw(weights, count, rng) for _ in range(400_000 // count)])
    assert weights[found].all()
    for cell in index % 7, index % 256, index // 4096:
        wanted = np.bincount(cell, weights) / weights.sum() * len(found)
        seen = np.bincount(cell[found], minlength=len(wanted))
        assert stats.chisquare(seen[wanted > 0], wanted[wanted > 0]).pvalue > 1e-3


def test_a_single_possible_outcome_in_a_long_array():
    weights = np.zeros(SIZE)
    weights[77_777] = 0.3
    assert set(draw(weights, 500, np.random.default_rng(0))) == {77_777}
