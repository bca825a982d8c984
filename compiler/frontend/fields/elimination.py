"""The exact distribution of a word under a prior, by variable elimination.

The factors are drawn one at a time into a table of partial outcomes. The word and each condition
are sums, whose terms are added as soon as all their bits are drawn. A factor that nothing still
reads is dropped, and rows that then agree are merged (Zhang and Poole, "A simple approach to
Bayesian network computations", 1994). A sum of independent fields is thereby convolved, evidence in
a network costs about its widest cut, and a word that has no such structure is listed.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ....core.errors import NothingAdmissibleError
from ....core.limits import MAX_ELIMINATION_ROWS
from ....core.validation import Floats
from ...ir.bits import set_bits
from ...ir.word_builder import WordBuilder, support
from ...ir.words import (
    AtLeast,
    BitPolynomial,
    Field,
    Integers,
    WeightedSum,
    Word,
    in_order,
    integer_type,
)
from .factors import Factor

IMPOSSIBLE_EVIDENCE = (
    "the predicate has probability zero: it holds for no outcome that the fields can give. "
    "Loosen it, or correct the probabilities."
)

# Rows times the operands that are evaluated on them: several seconds.
_MOST_READS = 2**31


@dataclass(frozen=True, eq=False)
class Distribution:
    """The distinct values of a word on the admissible outcomes, in increasing order.

    Attributes:
        values: The values. Each has a positive mass.
        masses: The prior's probability of the outcomes that have each value.
    """

    values: Integers
    masses: Floats

    @property
    def low(self) -> int:
        return int(self.values[0])

    @property
    def high(self) -> int:
        return int(self.values[-1])

    def masses_between(self, thresholds: Sequence[int]) -> Floats:
        """Return the mass below the first threshold, between each two, and from the last up."""
        return self._sums_between(thresholds, self.masses)

    def means_between(self, thresholds: Sequence[int]) -> Floats:
        """Return the mean value in each of those intervals under the prior, or 0 if it is empty."""
        masses = self.masses_between(thresholds)
        sums = self._sums_between(thresholds, self.masses * self.values.astype(float))
        return np.asarray(sums / np.where(masses > 0, masses, 1))

    def _sums_between(self, thresholds: Sequence[int], weights: Floats) -> Floats:
        # Differences of a running sum would lose the digits of a small tail.
        cuts = [min(max(cut, self.low), self.high + 1) for cut in thresholds]
        classes = np.array(cuts, self.values.dtype).searchsorted(self.values, side="right")
        return np.bincount(classes, weights, len(cuts) + 1).astype(float)


def distribution_of(
    word: Word, conditions: Sequence[AtLeast], factors: Sequence[Factor]
) -> Distribution | None:
    """Return the distribution of a word where the conditions hold, or None if that is costly.

    Raises:
        NothingAdmissibleError: If they never hold.
    """
    factors = _with_single_bits(factors)
    sums = [_Sum(word, None), *(_Sum(test.word, test.threshold) for test in conditions)]
    masks = {mask for total in sums for mask in total.terms}
    read = [factor for factor in factors if any(factor.mask & mask for mask in masks)]
    # The other factors sum to 1.
    order, rows = _order(_with_ancestors(read), masks)
    if rows > MAX_ELIMINATION_ROWS:
        return None
    table = _Table(factors, sums)
    if not table.eliminate(order):
        return None
    if not len(table.masses):
        raise NothingAdmissibleError(IMPOSSIBLE_EVIDENCE)
    table.merge()
    return Distribution(table.totals[sums[0]], table.masses)


class _Sum:
    """A word as a chain of functions of one operand, applied to a sum.

    Attributes:
        threshold: For a condition, what the word must reach. None for the value.
        outer: The functions, outermost first.
        terms: The words of the sum with their weights, by the bits that they read.
    """

    def __init__(self, word: Word, threshold: int | None) -> None:
        self.threshold = threshold
        self.outer: list[Word] = []
        while len(word.operands) == 1:
            self.outer.append(word)
            word = word.operands[0]
        self.kind = integer_type(word.magnitude)
        self.constant = word.constant if isinstance(word, BitPolynomial | WeightedSum) else 0
        self.terms: dict[int, list[tuple[Word | None, int]]] = defaultdict(list)
        if isinstance(word, BitPolynomial):
            for mask, weight in word.terms:
                self.terms[mask].append((None, weight))
            return
        is_sum = isinstance(word, WeightedSum)
        weights = word.weights if isinstance(word, WeightedSum) else [1]
        for term, weight in zip(word.operands if is_sum else [word], weights, strict=True):
            if isinstance(term, Field):
                for i in range(term.bits):
                    self.terms[1 << term.shift + i].append((None, weight << i))
            else:
                self.terms[support(term)].append((term, weight))

    def take_terms(self, drawn: int) -> list[Word]:
        """Remove the terms that read only these bits. Return words with the same sum."""
        products, words = [], []
        for mask in [mask for mask in self.terms if not mask & ~drawn]:
            for word, weight in self.terms.pop(mask):
                if word is None:  # The product of the bits in the mask.
                    products.append((mask, weight))
                else:
                    words.append((word, weight))
        reach = sum(abs(weight) for _, weight in products)
        parts: list[Word] = [BitPolynomial(tuple(products), 0, -reach, reach)] * bool(products)
        return parts + ([WordBuilder(enumerated=False).add(words)] if words else [])

    def finish(self, totals: Integers) -> Integers:
        """Return the word's values for complete sums."""
        for word in reversed(self.outer):
            kind = integer_type(max(word.magnitude, word.operands[0].magnitude))
            totals = word.apply(totals, totals.astype(kind))
        return totals


class _Table:
    """Partial outcomes. A row holds a member of each live factor, and each unfinished sum."""

    def __init__(self, factors: Sequence[Factor], sums: Sequence[_Sum]) -> None:
        self._wide = integer_type(sum(factor.mask for factor in factors))
        self._unfinished = list(sums)
        self._drawn = self._reads = 0
        self.members: dict[Factor, Integers] = {}
        self.totals: dict[_Sum, Integers] = {}
        self.masses: Floats = np.ones(1)

    def eliminate(self, order: Sequence[Factor]) -> bool:
        """Draw the factors in this order. Return False on finding that too costly."""
        last_child = {parent: step for step, f in enumerate(order) for parent in f.parents}
        self._add_terms()
        for step, factor in enumerate(order):
            if len(self.masses) * factor.count > MAX_ELIMINATION_ROWS:
                return False
            self._draw(factor)
            if not self._add_terms():
                return False
            unread = self._drawn
            for total in self._unfinished:
                for mask in total.terms:
                    unread &= ~mask
            done = [
                live
                for live in self.members
                if last_child.get(live, 0) <= step and not live.mask & ~unread
            ]
            for live in done:
                del self.members[live]
            if done:
                self.merge()
        return True

    def _draw(self, factor: Factor) -> None:
        masses = self.masses[:, None] * factor.chances(self.members)
        rows, members = np.nonzero(masses)
        self._keep(rows)
        self.masses, self.members[factor] = masses[rows, members], members.astype(np.int32)
        self._drawn |= factor.mask

    def _add_terms(self) -> bool:
        for total in list(self._unfinished):
            for word in total.take_terms(self._drawn):
                self._reads += len(self.masses) * _reads(word)
                if self._reads > _MOST_READS:
                    return False
                values: Integers = word.over(self._outcomes(support(word)))
                values = values.astype(total.kind, copy=False)
                self.totals[total] = self.totals.get(total, 0) + values
            if not total.terms:
                self._unfinished.remove(total)
                sums = self.totals.pop(total, np.zeros(len(self.masses), total.kind))
                values = total.finish(sums + total.constant)
                if total.threshold is None:
                    self.totals[total] = values
                else:
                    self._keep(np.flatnonzero(values >= total.threshold))
        return True

    def _outcomes(self, mask: int) -> Integers:
        """The bits under the mask of each row's outcome."""
        outcomes: Integers = np.zeros(len(self.masses), integer_type(mask))
        for factor, members in self.members.items():
            if factor.mask & mask:
                codes = factor.codes.astype(self._wide) << factor.wires.start & mask
                outcomes |= codes.astype(outcomes.dtype)[members]
        return outcomes

    def _keep(self, rows: Integers) -> None:
        self.members = {factor: column[rows] for factor, column in self.members.items()}
        self.totals = {total: column[rows] for total, column in self.totals.items()}
        self.masses = self.masses[rows]

    def merge(self) -> None:
        """Make one row of those that agree in every column, and sort the rows."""
        if not len(self.masses):
            return
        key = _sort_key([*self.members.values(), *self.totals.values()], len(self.masses))
        order = np.argsort(key, kind="stable")
        key = key[order]
        starts = np.flatnonzero(np.append(True, key[1:] != key[:-1]))
        masses = np.add.reduceat(self.masses[order], starts)
        self._keep(order[starts])
        self.masses = masses


def _sort_key(columns: Iterable[Integers], rows: int) -> Integers:
    """One integer for each row, in the order of the rows."""

    def ranks(column: Integers) -> Integers:
        return np.unique(column, return_inverse=True)[1]

    key = np.zeros(rows, np.int64)
    for column in columns:
        if column.dtype == object or int(column.max()) - int(column.min()) >= 2**31:
            column = ranks(column)
        span = int(column.max()) - int(column.min()) + 1
        if (int(key.max()) + 1) * span >= 2**62:
            key = ranks(key)
        key = key * span + (column - column.min())
    return key


def _reads(word: Word) -> int:
    nodes = in_order([word])
    return sum(len(n.terms if isinstance(n, BitPolynomial) else n.operands) for n in nodes)


def _with_single_bits(factors: Sequence[Factor]) -> list[Factor]:
    """The same prior with independent bits as factors of their own, unless they are a parent."""
    parents = {parent for factor in factors for parent in factor.parents}
    split: list[Factor] = []
    for factor in factors:
        if factor.is_hadamards and factor not in parents:
            split += [Factor(range(wire, wire + 1), 2) for wire in factor.wires]
        else:
            split.append(factor)
    return split


def _with_ancestors(factors: Sequence[Factor]) -> list[Factor]:
    found, stack = dict.fromkeys(factors), list(factors)
    while stack:
        new = [parent for parent in stack.pop().parents if parent not in found]
        found |= dict.fromkeys(new)
        stack += new
    return list(found)


def _order(factors: Sequence[Factor], masks: Iterable[int]) -> tuple[list[Factor], int]:
    """Return an order of drawing that keeps few factors live, and the most settings of those.

    Each choice is the factor that enlarges the table least. Ties go to the one that has the most
    live neighbours, since it brings those closer to being dropped.
    """
    owner = {wire: factor for factor in factors for wire in factor.wires}
    groups = {frozenset(owner[wire] for wire in set_bits(mask)) for mask in masks}
    groups |= {frozenset((factor, *factor.parents)) for factor in factors}
    # A factor stays live until all that share a term or a table with it are drawn.
    awaited: dict[Factor, set[Factor]] = {factor: set() for factor in factors}
    for group in groups:
        for factor in group:
            awaited[factor] |= group - {factor}
    order: list[Factor] = []
    live: set[Factor] = set()
    waiting = dict.fromkeys(factors)

    def growth(factor: Factor) -> tuple[float, int]:
        neighbours = [other for other in live if factor in awaited[other]]
        freed = sum(math.log(other.count) for other in neighbours if len(awaited[other]) == 1)
        return math.log(factor.count) * bool(awaited[factor]) - freed, -len(neighbours)

    most = 1
    while waiting and most <= MAX_ELIMINATION_ROWS:
        ready = (f for f in waiting if not any(parent in waiting for parent in f.parents))
        order.append(chosen := min(ready, key=growth))
        del waiting[chosen]
        live.add(chosen)
        most = max(most, math.prod(factor.count for factor in live))
        for others in awaited.values():
            others.discard(chosen)
        live = {factor for factor in live if awaited[factor]}
    return order, most
