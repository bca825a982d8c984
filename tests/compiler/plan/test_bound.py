import itertools

import class_space
import numpy as np
import pytest

from qprob import EpsilonGreedy, Spec
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.ir.target import Target
from qprob.compiler.ir.words import AtLeast, Field
from qprob.compiler.plan.amplified import plan_amplified
from qprob.compiler.plan.error_bound import direct_bound, error_bound
from qprob.compiler.plan.sequential.plan import plan_sequential

METHODS = ["pure", "mixed", "sequential"]


def bound_and_worst(seed, method, by_member, domain=4096, complete=True):
    """The bound, and the greatest error over a grid of true sizes within the intervals."""
    rng = np.random.default_rng(seed)
    sizes = [domain, *rng.integers(20, 200, 3).tolist()]
    sizes[0] = (domain if complete else domain // 2) - sum(sizes[1:])
    weights = np.array([1, *rng.uniform(3, 60, 3)])
    totals = sizes * weights / (sizes @ weights)
    intervals = tuple((round(0.95 * n), round(1.05 * n)) for n in sizes)
    if complete:  # as a count leaves them: the others' intervals narrow the first
        least, most = np.sum(intervals[1:], axis=0)
        intervals = ((domain - most, domain - least), *intervals[1:])
    conditions = () if complete else (AtLeast(Field(8), 1),)
    partition = Partition.of_ranges(domain, (1, 2, 3), conditions)
    target = Target(partition, tuple(sizes), totals, "counted", intervals, by_member)
    if method == "sequential":
        plan = plan_sequential(sizes, totals, Prior.even(domain))
    else:
        plan = plan_amplified(sizes, totals, Prior.even(domain), flag=method == "pure")

    worst = 0
    for true in itertools.product(*(np.linspace(*pair, 3) for pair in intervals)):
        true = np.array([domain - sum(true[1:]), *true[1:]] if complete else true)
        wanted = true * weights / (true @ weights) if by_member else totals
        if method == "sequential":
            got = np.append(class_space.sequential(true, domain, plan.order, plan.rounds)[0], 0)
        else:
            got = class_space.amplified(true, domain, plan.angles, plan.rounds).sum(axis=1)
        worst = max(worst, abs(got - np.append(wanted, 0)).sum() / 2)
    return error_bound(target, plan), worst


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("by_member", [True, False])
@pytest.mark.parametrize("complete", [True, False])
def test_the_bound_holds_and_is_not_far_off(method, by_member, complete):
    for seed in range(5):
        bound, worst = bound_and_worst(seed, method, by_member, complete=complete)
        assert worst <= bound <= 4 * worst


def test_weights_of_members_make_the_error_of_second_order():
    assert bound_and_worst(0, "pure", by_member=True)[0] < 0.002


@pytest.mark.parametrize("by_member", [True, False])
@pytest.mark.parametrize("planner", [plan_amplified, plan_sequential])
def test_intervals_of_one_size_give_the_plans_own_error(planner, by_member):
    sizes, totals = (249, 4, 2, 1), np.array([0.1, 0.2, 0.3, 0.4])
    partition, plan = (
        Partition.of_ranges(256, (249, 253, 255)),
        planner(sizes, totals, Prior.even(256)),
    )
    assert error_bound(Target(partition, sizes, totals), plan) is None
    counted = Target(partition, sizes, totals, "counted", tuple((n, n) for n in sizes), by_member)
    assert error_bound(counted, plan) == pytest.approx(plan.total_variation, abs=1e-9)


@pytest.mark.parametrize("planner", [plan_amplified, plan_sequential])
def test_knowing_nothing_bounds_nothing(planner):
    sizes, totals = (249, 7), np.array([0.3, 0.7])
    target = Target(Partition.of_ranges(256, (249,)), sizes, totals, "counted", ((0, 256),) * 2)
    assert error_bound(target, planner(sizes, totals, Prior.even(256))) == pytest.approx(1)


@pytest.mark.parametrize(
    "rule", [{"weights": [1, 2, 9]}, {"probabilities": [1, 2, 9]}, {"rule": EpsilonGreedy(0.9)}]
)
def test_bounds_hold_for_rules_whose_totals_follow_the_sizes(rule):
    intervals = [(30, 50), (10, 30), (3, 5)]
    target = Spec.from_ranges(64, [40, 60], **rule).counted_target([40, 20, 4], intervals)
    plan = plan_sequential(target.sizes, target.totals, Prior.even(64))
    worst = 0
    for first, last in itertools.product(range(31, 50), range(3, 6)):
        true = Spec.from_ranges(64, [first, 64 - last], **rule).target()
        worst = max(worst, np.abs(true.totals - target.totals).sum() / 2)
    assert worst - 1e-12 <= direct_bound(target, 0) <= 2 * worst + 1e-12
    assert error_bound(target, plan) >= worst - plan.total_variation - 1e-12
    assert direct_bound(true, 0) is None
