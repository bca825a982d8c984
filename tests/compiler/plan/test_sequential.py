import itertools
from pathlib import Path

import class_space
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.sequential.plan import follow_plan, plan_sequential
from qprob.core.errors import LimitError, SpecError
from qprob.spec import Spec

SPECS = Path(__file__).parents[3] / "benchmarks" / "specs"
NEEDLES = np.array([0.1, 0.2, 0.3, 0.4])


def needles(size):
    return [size - 7, 4, 2, 1]


def problems(most):
    pairs = st.lists(st.tuples(st.integers(1, 60), st.integers(1, 50)), min_size=1, max_size=most)
    return pairs.map(np.array).map(lambda a: (a[:, 0].tolist(), a[:, 1] / a[:, 1].sum()))


@pytest.mark.slow
@given(problems(12), st.integers(0, 40))
def test_plans_agree_with_the_simulation_by_class(problem, excluded):
    sizes, totals = problem
    domain = sum(sizes) + excluded
    plan = plan_sequential(sizes, totals, Prior.even(domain))
    got, unticked = class_space.sequential(sizes, domain, plan.order, plan.rounds)
    np.testing.assert_allclose(plan.predicted, got, atol=1e-10)
    assert plan.total_variation == pytest.approx(abs(got - totals).sum() / 2, abs=1e-10)
    assert plan.redraw == pytest.approx(
        got[plan.last_class] - unticked[plan.last_class] ** 2, abs=1e-10
    )


@given(st.permutations(range(9)), st.lists(st.integers(0, 30), min_size=8, max_size=8))
def test_the_recurrences_hold_for_single_states(order, rounds):
    plan = follow_plan([1] * 9, np.full(9, 1 / 9), Prior.even(9), order, rounds)
    got, _ = class_space.sequential([1] * 9, 9, order, rounds)
    np.testing.assert_allclose(plan.predicted, got, atol=1e-10)


@given(problems(4))
def test_never_worse_or_longer_than_the_papers_rule_in_its_best_order(problem):
    sizes, totals = problem
    error, calls = class_space.papers_rule(sizes, totals)
    plan = plan_sequential(sizes, totals, Prior.even(sum(sizes)))
    assert plan.total_variation <= error + 1e-9
    assert plan.oracle_calls <= calls


@pytest.mark.parametrize(
    ("name", "error", "calls"),
    [("qtable-16", 0.0064, 6), ("qtable-64", 0.089, 4), ("needles-256", 0.008, 13)],
)
def test_benchmark_specs(name, error, calls):
    target = Spec.load(SPECS / f"{name}.toml").target()
    plan = plan_sequential(target.sizes, target.totals, Prior.even(target.partition.size))
    assert plan.total_variation <= error
    assert plan.oracle_calls <= calls


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0, 0.03, 0.1])
@given(problems(3))
def test_no_short_plan_is_as_good_and_cheaper(tolerance, problem):
    sizes, totals = problem
    plan = plan_sequential(sizes, totals, Prior.even(sum(sizes)), tolerance=tolerance)
    for length in range(len(sizes)):
        orders = itertools.permutations(range(len(sizes)), length + 1)
        for order, rounds in itertools.product(orders, itertools.product(range(5), repeat=length)):
            other = follow_plan(sizes, totals, Prior.even(sum(sizes)), order, rounds)
            if other.total_variation <= max(tolerance, plan.total_variation + 1e-12):
                assert other.oracle_calls >= plan.oracle_calls


def test_steps_on_nearly_the_whole_domain_keep_their_digits():
    """They raise all the other outcomes together, as a search for those would."""
    size, steps = 2**60, 10**8
    plan = follow_plan([size - 4, 4], [0.5, 0.5], Prior.even(size), [0, 1], [steps])
    assert plan.predicted[1] == pytest.approx(np.sin((2 * steps + 1) * 2.0**-29) ** 2, abs=1e-8)


def test_a_tolerance_buys_a_shorter_plan():
    exact, loose = (
        plan_sequential(needles(256), NEEDLES, Prior.even(256), tolerance=t) for t in (0, 0.07)
    )
    assert exact.total_variation < loose.total_variation <= 0.07
    assert loose.oracle_calls < exact.oracle_calls


def test_the_search_among_many_classes_beats_plain_orders():
    rng = np.random.default_rng(3)
    sizes, totals = rng.integers(1, 400, 14).tolist(), rng.dirichlet(np.ones(14))
    plan = plan_sequential(sizes, totals, Prior.even(sum(sizes)))
    unamplified = abs(np.array(sizes) / sum(sizes) - totals).sum() / 2
    assert plan.total_variation < 0.1 < unamplified / 3
    assert plan.order == plan_sequential(sizes, totals, Prior.even(sum(sizes))).order


def test_never_worse_than_taking_no_step():
    totals = np.random.default_rng(0).random(256)
    unamplified = abs(totals / totals.sum() - 1 / 256).sum() / 2
    assert plan_sequential([1] * 256, totals, Prior.even(256)).total_variation <= unamplified + 1e-9


def test_too_many_classes_are_refused():
    with pytest.raises(LimitError, match=r"1,025.*amplified"):
        plan_sequential([1] * 1025, [1] * 1025, Prior.even(1025))


def test_empty_and_impossible_classes_get_no_turn():
    plan = plan_sequential([0, 5, 200, 3, 0], [0, 0.5, 0, 0.5, 0], Prior.even(208))
    assert sorted(plan.order) == [1, 3]
    assert plan.predicted[[0, 2, 4]].tolist() == [0, 0, 0]


def test_one_class_takes_no_oracle_call():
    plan = plan_sequential([0, 8], [0, 1], Prior.even(8))
    assert (plan.order, plan.oracle_calls, plan.total_variation, plan.redraw) == ((1,), 0, 0, 0)


def test_classes_that_take_no_step_share_a_tick():
    plan = follow_plan([2] * 5, [0.2] * 5, Prior.even(10), [4, 0, 1, 2, 3], [0, 0, 3, 0])
    assert plan.turns == [(4, 0, {4, 0}), (1, 3, {1, 2})]
    assert plan.oracle_calls == 5


def test_whole_steps_are_too_coarse_for_large_classes():
    """A step on a quarter of the domain turns by 60 degrees, at every size."""
    small, large = (plan_sequential([n] * 4, NEEDLES, Prior.even(4 * n)) for n in (4, 2**30))
    assert (small.total_variation, large.total_variation) == pytest.approx((0.05, 0.05))


def slope(sizes, figures):
    return np.polyfit(np.log(sizes), np.log(figures), 1)[0]


def test_oracle_calls_grow_as_the_square_root():
    sizes = [2**bits for bits in range(12, 52, 4)]
    plans = [plan_sequential(needles(n), NEEDLES, Prior.even(n)) for n in sizes]
    assert slope(sizes, [plan.oracle_calls for plan in plans]) == pytest.approx(0.5, abs=0.01)
    assert slope(sizes, [plan.total_variation + 1e-10 for plan in plans]) < -0.4


def test_one_steps_change_shrinks_as_the_square_root():
    sizes, changes = [2**bits for bits in range(8, 22, 2)], []
    for n in sizes:
        raised = [
            follow_plan(
                needles(n), NEEDLES, Prior.even(n), [3, 2, 0], [int(n**0.5 / 3), steps]
            ).predicted[2]
            for steps in range(int(n**0.5))
        ]
        changes.append(abs(np.diff(raised)).max())
    assert slope(sizes, changes) == pytest.approx(-0.5, abs=0.03)


def test_too_many_rounds_are_refused():
    sizes = [2**62 - 3, 1, 1, 1]
    with pytest.raises(LimitError, match="Grover rounds"):
        plan_sequential(sizes, [0, 1, 1, 1], Prior.even(2**62))


@pytest.mark.parametrize(
    ("sizes", "totals", "message"),
    [
        ([0, 4], [0.5, 0.5], "class 0 is empty"),
        ([4, 5], [0.5, 0.5], "at most"),
        ([4, 4], [1], "as many"),
        ([4, 4], [0, 0], "not all zero"),
    ],
)
def test_impossible_input(sizes, totals, message):
    with pytest.raises(SpecError, match=message):
        plan_sequential(sizes, totals, Prior.even(8))
