"""Candidate plans for `sequential`, many at a time: orders of the classes, and steps for each.

Few classes are tried in every order, and many by an evolutionary search. The numbers of steps
within an order are found by a beam search. The constants trade planning time for better plans;
the error that is reported is always that of the plan chosen.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .recurrence import Branch, Reals, further_rounds, promising_rounds, raise_and_tick

Orders = NDArray[np.intp]

SKIP = -1.0
"""In place of a number of rounds: the class is neither raised nor ticked."""

_DIGITS = 10  # errors that agree to this many places are equal
_EXHAUSTIVE_CLASSES = 7  # up to here every order is tried, which is 5,040
_BEAM = 600  # partial plans kept after each class
_FULL_BEAM_CLASSES = 64  # beyond these the beam narrows, so that the work stays the same
_BEAM_PER_ORDER = 25  # the beam starts from one order for this many of its places
_POPULATION = 96  # orders in a generation
_PARENTS = 8  # the best orders, from which the next generation is made
_MOST_GENERATIONS = 20
_SEARCH_STEPS = 600  # class steps, over all generations, that the heuristic search may take


class ClassShares(NamedTuple):
    """Each class's share of the domain, the share of all the rest, and its probability."""

    share: Reals
    rest: Reals
    wanted: Reals


class Plans(NamedTuple):
    """Candidates, one a row, with their total variation and their oracle calls."""

    orders: Orders
    rounds: Reals
    error: Reals
    calls: Reals

    def joined(self, other: Plans) -> Plans:
        return Plans(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def best(self, count: int) -> Plans:
        """The most exact ones first, and of equally exact ones the cheapest."""
        kept = np.lexsort((self.calls, self.error))[:count]
        return Plans(self.orders[kept], self.rounds[kept], self.error[kept], self.calls[kept])


def nearest_plans(classes: ClassShares) -> Plans:
    """The paper's rule, which takes each class nearest to its probability, in its best orders."""
    drawn = np.flatnonzero(classes.wanted)
    if len(drawn) <= _EXHAUSTIVE_CLASSES:
        plans = _follow(classes, np.array(list(itertools.permutations(drawn))))
    else:
        plans = _search_orders(classes, drawn)
    return plans.best(max(1, _beam(len(drawn)) // _BEAM_PER_ORDER))


def varied_plans(classes: ClassShares, orders: Orders, budget: float) -> Plans:
    """These orders with other numbers of steps and with classes left out, within `budget` calls."""
    return _follow(classes, orders, skip=True, beam=_beam(orders.shape[1]), budget=budget)


def stepless_plan(classes: ClassShares) -> Plans:
    """One tick and no step. Among many classes the searches can end up worse than that."""
    drawn = np.flatnonzero(classes.wanted)
    # The last class also gets the share of all that is never drawn, so it should lack the most.
    order = drawn[np.argsort((classes.wanted - classes.share)[drawn], kind="stable")]
    miss = (classes.share - classes.wanted)[order[:-1]]
    error = np.round([(np.abs(miss).sum() + abs(miss.sum())) / 2], _DIGITS)
    return Plans(order[None], np.zeros((1, len(miss))), error, np.array([min(1.0, len(miss))]))


def _beam(classes: int) -> int:
    return min(_BEAM, max(1, _BEAM * _FULL_BEAM_CLASSES // classes))


def _follow(
    classes: ClassShares,
    orders: Orders,
    *,
    skip: bool = False,
    beam: int = 0,
    budget: float = np.inf,
) -> Plans:
    """Give each class of each order its steps.

    Args:
        classes: Their shares and probabilities.
        orders: One a row.
        skip: Whether a class may be left out.
        beam: The partial plans to keep after each class. With 0, each order takes only the number
            of steps that brings the class nearest to its probability.
        budget: The most oracle calls, if there is a beam.
    """
    source = np.arange(len(orders))
    branch = Branch(np.ones((len(orders), 1)), np.ones((len(orders), 1)))
    missed, surplus, calls = np.zeros((3, len(orders)))
    trail: list[tuple[Orders, Reals]] = []
    for turn in orders.T[:-1]:
        share, rest, wanted = (column[turn[source], None] for column in classes)
        rounds = promising_rounds(branch, share, rest, wanted)
        if beam:
            rounds = np.sort(np.hstack([rounds, further_rounds(branch, share, rest, wanted)]))
        got, after = raise_and_tick(branch, share, rest, rounds)
        if skip:
            rounds = np.hstack([np.full_like(share, SKIP), rounds])
            got = np.hstack([np.zeros_like(share), got])
            after = Branch(*(np.hstack(pair) for pair in zip(branch, after, strict=True)))
        # A class that takes no step shares the tick before it, if there is one.
        spent = calls[:, None] + np.where((rounds == 0) & (calls[:, None] > 0), 0, rounds + 1)
        miss = got - wanted
        if beam:
            # The last class takes up the surplus, so this is a lower bound on the final error.
            bound = missed[:, None] + np.abs(miss) + np.abs(surplus[:, None] + miss)
            rows, columns = np.nonzero((np.diff(rounds, prepend=SKIP - 1) > 0) & (spent <= budget))
            kept = np.lexsort((spent[rows, columns], bound[rows, columns].round(_DIGITS)))[:beam]
            rows, columns = rows[kept], columns[kept]
        else:
            rows, columns = np.arange(len(source)), np.abs(miss).round(12).argmin(axis=1)
        source, miss, calls = source[rows], miss[rows, columns], spent[rows, columns]
        missed, surplus = missed[rows] + np.abs(miss), surplus[rows] + miss
        branch = Branch(*(part[rows, columns, None] for part in after))
        trail.append((rows, rounds[rows, columns]))

    # Trace each surviving plan back to the steps that it took.
    chosen, at = np.empty((len(source), len(trail))), np.arange(len(source))
    for position, (rows, rounds) in reversed(list(enumerate(trail))):
        chosen[:, position], at = rounds[at], rows[at]
    return Plans(orders[source], chosen, ((missed + np.abs(surplus)) / 2).round(_DIGITS), calls)


def _search_orders(classes: ClassShares, drawn: Orders) -> Plans:
    """Start from sorted orders, and keep moving single classes in the best that were found."""
    share, wanted = classes.share[drawn], classes.wanted[drawn]
    keys = drawn, share, wanted, wanted / share
    starts = [drawn[np.argsort(key, kind="stable")] for key in keys]
    starts += [order[::-1] for order in starts]
    # The last class takes whatever cannot be reached, so the likeliest suits that place.
    likeliest = drawn[wanted.argmax()]
    starts += [np.append(order[order != likeliest], likeliest) for order in starts]
    plans = _follow(classes, np.array(starts), skip=True).best(_POPULATION)
    rng = np.random.default_rng(0)
    for _ in range(min(_MOST_GENERATIONS, _SEARCH_STEPS // len(drawn))):
        parents = plans.orders[rng.integers(_PARENTS, size=_POPULATION)]
        places = np.tile(np.arange(len(drawn), dtype=float), (_POPULATION, 1))
        for _ in range(2):
            moved = rng.integers(len(drawn), size=_POPULATION)
            places[np.arange(_POPULATION), moved] = rng.uniform(-1, len(drawn), _POPULATION)
        children = _follow(classes, np.take_along_axis(parents, places.argsort(), 1), skip=True)
        plans = plans.joined(children).best(_POPULATION)
    return plans
