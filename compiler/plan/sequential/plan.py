"""The plan of `sequential`: the order of the classes, and the whole Grover steps for each."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....core.limits import MAX_SEQUENTIAL_CLASSES, check_limit
from ...ir.prior import Prior
from ..checks import check_rounds, shares_and_totals
from .order_search import SKIP, ClassShares, Plans, nearest_plans, stepless_plan, varied_plans
from .recurrence import Branch, raise_and_tick

# The most times that a plan within the tolerance is searched for again, with fewer oracle calls.
_SHORTENINGS = 4


@dataclass(frozen=True, eq=False)
class SequentialPlan:
    """How to prepare a distribution one class at a time.

    Attributes:
        order: The classes in the order of their turns. One that is left out is never drawn.
        rounds: The Grover steps before the tick of each class in `order` but the last.
        predicted: The probability of each class, with the unticked branch as the last class.
        total_variation: The distance of `predicted` from the target.
        redraw: The probability that the tick reads 1 and the register holds no member of the last
            class, so that one has to be found by a search.
        prior: The starting state.
    """

    order: tuple[int, ...]
    rounds: tuple[int, ...]
    predicted: NDArray[np.float64]
    total_variation: float
    redraw: float
    prior: Prior

    @property
    def last_class(self) -> int:
        """The class that a tick of 1 stands for. It is never empty."""
        return self.order[-1]

    @property
    def turns(self) -> list[tuple[int, int, frozenset[int]]]:
        """The class that is raised, its steps, and the classes that one tick then marks.

        A class that takes no step shares the tick of the class before it.
        """
        turns: list[tuple[int, int, frozenset[int]]] = []
        firsts = [i for i, rounds in enumerate(self.rounds) if rounds or i == 0]
        for first, stop in itertools.pairwise([*firsts, len(self.rounds)]):
            turns.append((self.order[first], self.rounds[first], frozenset(self.order[first:stop])))
        return turns

    @property
    def oracle_calls(self) -> int:
        """One for each step and one for each tick."""
        return sum(self.rounds) + len(self.turns)


def plan_sequential(
    masses: Sequence[float], totals: ArrayLike, prior: Prior, *, tolerance: float = 0.0
) -> SequentialPlan:
    """Search the order of the classes and the steps for each.

    The paper gives each class the number of steps that brings it nearest to its probability. That
    rule is followed in many orders. Then the best orders are tried with other roundings, and with
    classes left out. The result is the plan of fewest oracle calls within `tolerance`, or else the
    most exact one that takes no more calls than the paper's rule in its best order.

    Args:
        masses: The prior's mass of each class, which under an even prior is its size.
        totals: The probability of each class.
        prior: The starting state.
        tolerance: A total variation that is good enough.
    """
    shares, wanted = shares_and_totals(masses, totals, prior)
    check_limit(
        "the number of classes that sequential would raise",
        int(np.count_nonzero(wanted)),
        MAX_SEQUENTIAL_CLASSES,
        "Use fewer classes, or the method direct or amplified.",
    )
    classes = ClassShares(shares, np.array([_rest(mass, prior) for mass in masses]), wanted)
    nearest = nearest_plans(classes)
    budget = nearest.calls[0]
    plans = nearest.joined(varied_plans(classes, nearest.orders, budget))
    plans = plans.joined(stepless_plan(classes))
    if 0 < tolerance < plans.error.min():
        plans = plans.joined(varied_plans(classes, nearest.orders, np.inf))
    best = _choose(plans, classes, tolerance, budget)
    # A beam keeps the most exact plans, so cheaper ones show only under a tighter budget.
    for _ in range(_SHORTENINGS):
        calls = plans.calls[best]
        if plans.error[best] > tolerance or not calls:
            break
        plans = plans.joined(varied_plans(classes, nearest.orders, calls - 1))
        best = _choose(plans, classes, tolerance, budget)
        if plans.calls[best] == calls:
            break
    kept = plans.rounds[best] != SKIP
    rounds = [int(steps) for steps in plans.rounds[best][kept]]
    check_rounds(sum(rounds))
    order = plans.orders[best][np.append(kept, True)].tolist()
    return follow_plan(masses, wanted, prior, order, rounds)


def _rest(mass: float, prior: Prior) -> float:
    """The share outside a class. One minus its own share would lose the digits of a small rest."""
    return prior.mass_outside([mass]) / prior.total_mass


def _choose(plans: Plans, classes: ClassShares, tolerance: float, budget: float) -> int:
    """The row of the cheapest plan within `tolerance`, or of the most exact within `budget`."""
    # A tick takes fewer gates than a step. A large last class is cheap to redraw.
    steps = np.maximum(plans.rounds, 0).sum(axis=1)
    ties = (-classes.share[plans.orders[:, -1]], plans.error, steps, plans.calls)
    if (plans.error <= tolerance).any():
        return int(np.lexsort((*ties, plans.error > tolerance))[0])
    return int(np.lexsort((*ties, plans.error, plans.calls > budget))[0])


def follow_plan(
    masses: Sequence[float],
    totals: ArrayLike,
    prior: Prior,
    order: Sequence[int],
    rounds: Sequence[int],
) -> SequentialPlan:
    """Work out what a given order and given numbers of steps lead to.

    Args:
        masses: The prior's mass of each class, which under an even prior is its size.
        totals: The probability of each class, normalised.
        prior: The starting state.
        order: The classes in the order of their turns.
        rounds: The Grover steps for each of those but the last.
    """
    predicted = np.zeros(len(masses))
    branch = Branch(np.ones(()), np.ones(()))
    for j, steps in zip(order[:-1], rounds, strict=True):
        share, rest = np.array(masses[j] / prior.total_mass), np.array(_rest(masses[j], prior))
        predicted[j], branch = raise_and_tick(branch, share, rest, np.array(float(steps)))
    last = order[-1]
    predicted[last] = max(0.0, 1 - predicted.sum())
    redraw = max(
        0.0, float(predicted[last] - branch.waiting**2 * (masses[last] / prior.total_mass))
    )
    error = float(np.abs(predicted - np.asarray(totals)).sum() / 2)
    return SequentialPlan(tuple(order), tuple(rounds), predicted, error, redraw, prior)
