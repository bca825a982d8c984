import math

import class_space
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.amplified import plan_amplified
from qprob.core.errors import LimitError

CLASSES = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 200)), max_size=6)


@settings(max_examples=100)
@given(CLASSES, st.sampled_from([0, 0, 1, 100]))
def test_exact_in_the_unmerged_simulation(classes, excluded):
    sizes, weights = np.array([(1, 50), *classes]).T
    totals, domain = sizes * weights / (sizes @ weights), int(sizes.sum()) + excluded
    pure, mixed = (
        plan_amplified(sizes.tolist(), totals, Prior.even(domain), flag=f) for f in (True, False)
    )

    state = class_space.amplified(sizes, domain, pure.angles, pure.rounds)
    np.testing.assert_allclose(state[:-1, 1], totals, atol=1e-10)
    state = class_space.amplified(sizes, domain, mixed.angles, mixed.rounds)
    np.testing.assert_allclose(state[:-1].sum(axis=1), totals, atol=1e-10)
    for plan in (pure, mixed):
        np.testing.assert_allclose(plan.predicted, totals, atol=1e-10)
        assert plan.total_variation < 1e-10

    likeliest = weights[sizes > 0].max() / (sizes @ weights)
    angle = math.asin(min(1, 1 / math.sqrt(domain * likeliest)))
    assert mixed.rounds <= pure.rounds == math.ceil(math.pi / (4 * angle) - 0.5 - 1e-7)


def test_a_common_floor_saves_rounds():
    problem = [249, 4, 2, 1], [0.1, 0.2, 0.3, 0.4], Prior.even(256)
    mixed = plan_amplified(*problem, flag=False)
    assert (plan_amplified(*problem).rounds, mixed.rounds, mixed.angles[0]) == (8, 7, 0)


@pytest.mark.parametrize("flag", [True, False])
@pytest.mark.parametrize("sizes", [[1], [3, 4], [1, 1, 1], [10**17, 7, 3 * 10**17]])
def test_uniform_takes_no_round(sizes, flag):
    plan = plan_amplified(
        sizes, [size / sum(sizes) for size in sizes], Prior.even(sum(sizes)), flag=flag
    )
    assert plan.rounds == 0
    assert plan.total_variation < 1e-12


def test_a_quarter_takes_one_round_exactly():
    assert plan_amplified([1, 3], [1, 0], Prior.even(4)).rounds == 1


@pytest.mark.parametrize("flag", [True, False])
def test_rounds_grow_as_the_square_root_and_stay_exact(flag):
    small, large = (
        plan_amplified([n - 3, 3], [0.3, 0.7], Prior.even(n), flag=flag) for n in (2**20, 2**60)
    )
    assert large.rounds / small.rounds == pytest.approx(2**20, rel=0.01)
    assert large.total_variation < 1e-9


def test_too_many_rounds_are_refused():
    with pytest.raises(LimitError, match="Grover rounds"):
        plan_amplified([2**62 - 1, 1], [0, 1], Prior.even(2**62))
