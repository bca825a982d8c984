"""The plan of `sequential`: the order of the classes, and the whole Grover steps for each."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .checks import check_rounds, shares_and_totals
from .recurrence import Branch, Reals, promising_rounds, raise_and_tick

Orders = NDArray[np.intp]

EXHAUSTIVE_CLASSES = 7
"""Every order is tried for up to this many classes of non-zero probability."""

_SKIP = -1.0  # in place of a number of rounds: the class is neither raised nor ticked
_DIGITS = 10  # errors that agree to this many places are equal
_BEAM = 600
_POPULATION = 96
_SEARCH_STEPS = 600  # class steps, over all generations, that the heuristic search may take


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
        domain: The number of register values in the starting superposition.
    """

    order: tuple[int, ...]
    rounds: tuple[int, ...]
    predicted: NDArray[np.float64]
    total_variation: float
    redraw: float
    domain: int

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


class _Classes(NamedTuple):
    share: Reals
    rest: Reals
    wanted: Reals


class _Plans(NamedTuple):
    """Candidates, one a row."""

    orders: Orders
    rounds: Reals
    error: Reals

    @property
    def steps(self) -> Reals:
        return np.asarray(np.maximum(self.rounds, 0).sum(axis=1))

    @property
    def ticks(self) -> NDArray[np.intp]:
        first = np.cumsum(self.rounds != _SKIP, axis=1) == 1
        return np.asarray(((self.rounds > 0) | (first & (self.rounds == 0))).sum(axis=1))


def plan_sequential(
    sizes: Sequence[int], totals: ArrayLike, domain: int, *, tolerance: float = 0.0
) -> SequentialPlan:
    """Search the order of the classes and the steps for each.

    The paper gives each class the number of steps that brings it nearest to its probability. That
    rule is followed in many orders. Then the best orders are tried with other roundings, and with
    classes left out. The result is the shortest plan within `tolerance`, or else the most exact
    one that takes no more steps than the paper's rule in its best order.

    Args:
        sizes: The members of each class.
        totals: The probability of each class.
        domain: The number of register values in the starting superposition.
        tolerance: A total variation that is good enough.
    """
    shares, wanted = shares_and_totals(sizes, totals, domain)
    classes = _Classes(shares, np.array([(domain - size) / domain for size in sizes]), wanted)
    drawn = np.flatnonzero(wanted)
    if len(drawn) <= EXHAUSTIVE_CLASSES:
        nearest = _follow(classes, np.array(list(itertools.permutations(drawn))))
    else:
        nearest = _search_orders(classes, drawn)
    ranked = np.lexsort((nearest.steps, nearest.error))
    beam = min(_BEAM, max(1, _BEAM * 64 // len(drawn)))
    varied = _follow(classes, nearest.orders[ranked[: max(1, beam // 25)]], beam)
    plans = _Plans(*(np.concatenate(pair) for pair in zip(nearest, varied, strict=True)))

    steps = plans.steps
    # A large last class is cheap to redraw, and spares the circuit its oracle.
    ties = (-shares[plans.orders[:, -1]], plans.error, plans.ticks, steps)
    if (plans.error <= tolerance).any():
        best = np.lexsort((*ties, plans.error > tolerance))[0]
    else:
        best = np.lexsort((*ties, plans.error, steps > steps[ranked[0]]))[0]
    check_rounds(steps[best])
    kept = plans.rounds[best] != _SKIP
    order = plans.orders[best][np.append(kept, True)].tolist()
    return follow_plan(sizes, wanted, domain, order, [int(t) for t in plans.rounds[best][kept]])


def follow_plan(
    sizes: Sequence[int],
    totals: ArrayLike,
    domain: int,
    order: Sequence[int],
    rounds: Sequence[int],
) -> SequentialPlan:
    """Work out what a given order and given numbers of steps lead to."""
    predicted = np.zeros(len(sizes))
    branch = Branch(np.ones(()), np.ones(()))
    for j, steps in zip(order[:-1], rounds, strict=True):
        share, rest = np.array(sizes[j] / domain), np.array((domain - sizes[j]) / domain)
        predicted[j], branch = raise_and_tick(branch, share, rest, np.array(float(steps)))
    last = order[-1]
    predicted[last] = max(0.0, 1 - predicted.sum())
    redraw = max(0.0, float(predicted[last] - branch.waiting**2 * (sizes[last] / domain)))
    error = float(np.abs(predicted - np.asarray(totals)).sum() / 2)
    return SequentialPlan(tuple(order), tuple(rounds), predicted, error, redraw, domain)


def _follow(classes: _Classes, orders: Orders, beam: int = 0, *, skip: bool = False) -> _Plans:
    """Give each class its steps: the nearest, or with a beam, every promising number."""
    source = np.arange(len(orders))
    branch = Branch(np.ones((len(orders), 1)), np.ones((len(orders), 1)))
    missed, surplus = np.zeros(len(orders)), np.zeros(len(orders))
    trail: list[tuple[Orders, Reals]] = []
    for turn in orders.T[:-1]:
        share, rest, wanted = (column[turn[source], None] for column in classes)
        rounds = promising_rounds(branch, share, rest, wanted)
        got, after = raise_and_tick(branch, share, rest, rounds)
        if beam or skip:
            rounds = np.hstack([np.full_like(share, _SKIP), rounds])
            got = np.hstack([np.zeros_like(share), got])
            after = Branch(*(np.hstack(pair) for pair in zip(branch, after, strict=True)))
        miss = got - wanted
        if beam:
            # The last class takes up the surplus, so this is a lower bound on the final error.
            bound = missed[:, None] + np.abs(miss) + np.abs(surplus[:, None] + miss)
            rows, columns = np.nonzero(np.diff(rounds, axis=1, prepend=-2))
            kept = np.argsort(bound[rows, columns], kind="stable")[:beam]
            rows, columns = rows[kept], columns[kept]
        else:
            rows, columns = np.arange(len(source)), np.abs(miss).round(12).argmin(axis=1)
        source, miss = source[rows], miss[rows, columns]
        missed, surplus = missed[rows] + np.abs(miss), surplus[rows] + miss
        branch = Branch(*(part[rows, columns, None] for part in after))
        trail.append((rows, rounds[rows, columns]))

    chosen, at = np.empty((len(source), len(trail))), np.arange(len(source))
    for position, (rows, rounds) in reversed(list(enumerate(trail))):
        chosen[:, position], at = rounds[at], rows[at]
    return _Plans(orders[source], chosen, ((missed + np.abs(surplus)) / 2).round(_DIGITS))


def _search_orders(classes: _Classes, drawn: Orders) -> _Plans:
    """Start from sorted orders, and keep moving single classes in the best that were found."""
    share, wanted = classes.share[drawn], classes.wanted[drawn]
    starts = [drawn[np.argsort(key, kind="stable")] for key in (drawn, share, wanted, wanted / share)]
    starts += [order[::-1] for order in starts]
    # The last class takes whatever cannot be reached, so the likeliest suits that place.
    likeliest = drawn[wanted.argmax()]
    starts += [np.append(order[order != likeliest], likeliest) for order in starts]
    plans = _follow(classes, np.array(starts), skip=True)
    rng = np.random.default_rng(0)
    for _ in range(min(20, _SEARCH_STEPS // len(drawn))):
        parents = plans.orders[rng.integers(min(8, len(plans.orders)), size=_POPULATION)]
        places = np.tile(np.arange(len(drawn), dtype=float), (_POPULATION, 1))
        for _ in range(2):
            moved = rng.integers(len(drawn), size=_POPULATION)
            places[np.arange(_POPULATION), moved] = rng.uniform(-1, len(drawn), _POPULATION)
        children = _follow(classes, np.take_along_axis(parents, places.argsort(), 1), skip=True)
        plans = _Plans(*(np.concatenate(pair) for pair in zip(plans, children, strict=True)))
        kept = np.lexsort((plans.steps, plans.error))[:_POPULATION]
        plans = _Plans(*(part[kept] for part in plans))
    return plans
