"""Count exactly how many admissible outcomes have which values, where that is cheap.

Groups of bits that no term or condition joins add to the value independently, so their tallies
convolve. In a linear expression every bit is such a group.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....core.errors import NothingAdmissibleError
from ....core.limits import MAX_ENUMERATED_BITS, MAX_ENUMERATED_CIRCUIT_BITS
from ...ir.partition import Partition, admitted
from ...ir.word_builder import WordBuilder, outcomes_within, support
from ...ir.words import (
    AtLeast,
    BitPolynomial,
    Field,
    Integers,
    UserCircuit,
    WeightedSum,
    Word,
    in_order,
    integer_type,
)
from ..language.polynomial import connected_bits

_MAX_TALLY = 2**MAX_ENUMERATED_BITS
# Array entries to go through, over all thresholds: about a second.
_MAX_WORK = 2**24
# The fixed cost of one convolution, in such entries.
_STEP_WORK = 2**8
# Operands to read, over all outcomes of a group: about three seconds. Past that, running the
# oracle's gates on 64 outcomes to a machine word is the quicker way.
_MAX_READS = 2**30


@dataclass(frozen=True, eq=False)
class Tally:
    """Distinct values in increasing order, and how often each occurs."""

    values: Integers
    counts: NDArray[np.int64]

    @staticmethod
    def of(values: Integers) -> Tally:
        if not len(values):
            raise NothingAdmissibleError
        return Tally(*np.unique(values, return_counts=True))

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: Tally) -> Tally:
        """The convolution: the tally of the sum of one value from each."""
        values = np.add.outer(other.values, self.values).ravel()
        order = values.argsort(kind="stable")
        values = values[order]
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        counts = np.multiply.outer(other.counts, self.counts).ravel()[order]
        return Tally(values[starts], np.add.reduceat(counts, starts))

    def part(self, start: int, stop: int) -> Tally:
        return Tally(self.values[start:stop], self.counts[start:stop])

    def moments(self) -> Integers:
        """Each value times its count, in Python integers."""
        return np.asarray(self.values.astype(object) * self.counts.astype(object))


@dataclass(frozen=True)
class RangeHistogram:
    """The values `0 .. high`, once each."""

    high: int
    low: int = 0

    def distinct(self) -> Tally | None:
        """None: a range is never listed."""
        return None

    def below(self, thresholds: Sequence[int], *, summed: bool = False) -> list[int] | None:
        """For each threshold, the number of values less than it, or their sum."""
        counts = [min(max(t, 0), self.high + 1) for t in thresholds]
        return [n * (n - 1) // 2 for n in counts] if summed else counts


class ValueHistogram:
    """The values that arise as a sum of one value from each of several tallies.

    Attributes:
        is_enumerated: Whether one tally covers the whole register, so that nothing was saved.
    """

    def __init__(self, parts: Sequence[Tally], *, is_enumerated: bool = False) -> None:
        self.is_enumerated = is_enumerated
        self.low = sum(int(part.values[0]) for part in parts)
        self.high = sum(int(part.values[-1]) for part in parts)
        # The narrow parts are convolved once. The wide rest is walked for each threshold, where
        # most partial sums soon fall on one side of it.
        self._wide = sorted(parts, key=lambda part: -int(part.values[-1] - part.values[0]))
        self._narrow = self._wide.pop()
        while self._wide and len(self._narrow) * len(self._wide[-1]) <= _MAX_TALLY:
            self._narrow += self._wide.pop()

    def distinct(self) -> Tally | None:
        """Every value, if there are few enough to list."""
        return None if self._wide else self._narrow

    def below(self, thresholds: Sequence[int], *, summed: bool = False) -> list[int] | None:
        """For each threshold, the number of values less than it, or their sum. None if costly."""
        narrow = self._narrow
        counts = np.append(0, narrow.counts.cumsum())
        sums = np.append(0, narrow.moments().cumsum()) if summed else None
        cuts = [min(max(t, self.low), self.high + 1) for t in thresholds]
        if not self._wide:
            places = narrow.values.searchsorted(np.array(cuts, narrow.values.dtype))
            return list(map(int, (counts if sums is None else sums)[places]))
        results, budget = [], _MAX_WORK // (8 if narrow.values.dtype == object else 1)
        rests = self._rests(summed)
        for cut in cuts:
            result = 0
            undecided = Tally(np.zeros(1, narrow.values.dtype), np.ones(1, np.int64))
            for part, (low, high, count, total) in zip(self._wide, rests, strict=True):
                budget -= len(undecided) * len(part) + _STEP_WORK
                if budget < 0 or len(undecided) * len(part) > 2 * _MAX_TALLY:
                    return None
                undecided += part
                start, stop = map(int, undecided.values.searchsorted([cut - high, cut - low]))
                settled, undecided = undecided.part(0, start), undecided.part(start, stop)
                result += int(settled.counts.sum()) * (total if summed else count)
                result += int(settled.moments().sum()) * count if summed else 0
                if not len(undecided):
                    break
            places = narrow.values.searchsorted(cut - undecided.values)
            if sums is None:
                result += int(undecided.counts @ counts[places])
            else:
                result += int(
                    (undecided.counts * sums[places] + undecided.moments() * counts[places]).sum()
                )
            results.append(result)
        return results

    def _rests(self, summed: bool) -> list[tuple[int, int, int, int]]:
        """The least, greatest, number and sum of the values that come after each wide part."""
        low = high = total = 0
        count, rests = 1, []
        for part in [self._narrow, *self._wide[:0:-1]]:
            low, high = low + int(part.values[0]), high + int(part.values[-1])
            members = int(part.counts.sum())
            total = total * members + (int(part.moments().sum()) * count if summed else 0)
            count *= members
            rests.append((low, high, count, total))
        return rests[::-1]


def histogram_of(ordering: Partition, *, is_index: bool) -> ValueHistogram | RangeHistogram | None:
    """Return the histogram of a function over the admissible outcomes, or None if it is costly.

    Args:
        ordering: The function and the conditions.
        is_index: Whether the function is the outcome itself.
    """
    function, size, conditions = ordering.function, ordering.size, ordering.conditions
    if is_index and not conditions:
        return RangeHistogram(size - 1)
    by_circuit = isinstance(function, UserCircuit)
    masked = any(ordering.is_listed(c.word) for c in conditions)
    if not (is_index or by_circuit or masked or ordering.is_listed(function)):
        return _by_groups(function, size, conditions)
    small = 2**MAX_ENUMERATED_CIRCUIT_BITS if by_circuit else _MAX_TALLY
    if size > small and (by_circuit or not masked):
        return None
    outcomes = np.arange(size)
    kept = outcomes[admitted(conditions, outcomes)]
    return ValueHistogram([Tally.of(function.over(kept))], is_enumerated=True)


def _by_groups(word: Word, size: int, conditions: Sequence[AtLeast]) -> ValueHistogram | None:
    polynomial, others = _split(word)
    tests = [(support(c.word), c) for c in conditions]
    masks = itertools.chain(
        (1 << position for position in range((size - 1).bit_length())),
        (mask for mask, _ in polynomial.terms),
        (mask for mask, _, _ in others),
        (mask for mask, _ in tests),
    )
    groups = connected_bits(masks)
    if max(map(len, groups)) > MAX_ENUMERATED_BITS:
        return None
    words = [word, *(c.word for c in conditions)]
    if sum(len(node.operands) for node in in_order(words)) << max(map(len, groups)) > _MAX_READS:
        return None
    kind = integer_type(word.magnitude)
    parts = [Tally.of(np.array([polynomial.constant], kind))]
    for positions in groups:
        within = sum(1 << position for position in positions)
        values: Integers = polynomial.on_bits(positions).astype(kind, copy=False)
        if terms := [(term, weight) for mask, term, weight in others if mask & within]:
            part = WordBuilder(enumerated=False).add(terms)
            values = values + _on_bits(part, positions).astype(kind, copy=False)
        keep = np.ones(len(values), dtype=bool)
        for mask, condition in tests:
            if not mask or mask & within:
                keep &= _on_bits(condition.word, positions) >= condition.threshold
        parts.append(Tally.of(values[keep]))
    return ValueHistogram(parts, is_enumerated=len(groups) == 1)


def _split(word: Word) -> tuple[BitPolynomial, list[tuple[int, Word, int]]]:
    """A word as a polynomial, plus other words, each with the bits that it reads and a weight."""
    if isinstance(word, BitPolynomial):
        return word, []
    terms, constant = [(word, 1)], 0
    if isinstance(word, WeightedSum):
        terms, constant = list(zip(word.words, word.weights, strict=True)), word.constant
    linear = [
        (1 << term.shift + i, weight << i)
        for term, weight in terms
        if isinstance(term, Field)
        for i in range(term.bits)
    ]
    others = [(support(term), term, w) for term, w in terms if not isinstance(term, Field)]
    reach = abs(constant) + sum(abs(coefficient) for _, coefficient in linear)
    return BitPolynomial(tuple(linear), constant, -reach, reach), others


def _on_bits(word: Word, positions: Sequence[int]) -> Integers:
    """A word that reads only these bits, for every setting of them, first bit lowest."""
    if isinstance(word, BitPolynomial):
        return word.on_bits(positions) + word.constant
    return word.over(outcomes_within(sum(1 << position for position in positions)))
