"""Constructors of words that fold constants, merge sums and derive tight ranges.

Register widths follow from the ranges, and gates from the widths. A range comes from interval
arithmetic on the operands. Intervals overestimate where operands read the same bits, as in
`a - min(a, b)`, so a word that reads few bits is also evaluated on every setting of them.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .bits import set_bits
from .words import (
    All,
    AtLeast,
    BitPolynomial,
    Equal,
    Field,
    Integers,
    Lookup,
    Outcomes,
    Product,
    Quotient,
    Relu,
    Remainder,
    Select,
    UserCircuit,
    WeightedSum,
    Word,
    Xor,
    constant,
    in_order,
    integer_type,
)

# Evaluating one word on every setting of this many bits takes about a millisecond.
_ENUMERATED_BITS = 16
# Values that one builder keeps for its ranges: 64 MB, and about a tenth of a second.
_ENUMERATED_VALUES = 2**23

Range = tuple[int, int]


def support(word: Word) -> int:
    """A mask of the register's bits that a word reads."""
    return functools.reduce(operator.or_, map(_own_support, in_order([word])))


def _own_support(word: Word) -> int:
    if isinstance(word, Field):
        return word.high << word.shift
    if isinstance(word, BitPolynomial):
        return functools.reduce(operator.or_, (mask for mask, _ in word.terms), 0)
    return 2 ** len(word.inputs) - 1 if isinstance(word, UserCircuit) else 0


def outcomes_within(mask: int) -> Outcomes:
    """Every outcome that has no bit outside the mask, in increasing order."""
    outcomes: Integers = np.zeros(1, integer_type(mask))
    for position in set_bits(mask):
        outcomes = np.concatenate([outcomes, outcomes | 1 << position])
    return outcomes


def is_constant(word: Word) -> bool:
    return word.low == word.high


def is_truth(word: Word) -> bool:
    """Whether the word is always 0 or 1."""
    return word.low >= 0 and word.high <= 1


class WordBuilder:
    """Builds the words of one function. Any operand may be a word that was built elsewhere.

    Args:
        enumerated: Whether to tighten ranges by evaluating the words that read few bits.
    """

    def __init__(self, *, enumerated: bool = True) -> None:
        self._budget = _ENUMERATED_VALUES if enumerated else 0
        self._finished: dict[Word, Word] = {}
        self._supports: dict[Word, int] = {}
        self._values: dict[Word, Integers] = {}
        self._shared: set[Word] = set()

    def share(self, word: Word) -> Word:
        """Mark a word as having several readers, so that they do not each merge it in."""
        if len(word.operands) > 1:
            self._shared.add(word)
        return word

    def add(
        self, terms: Iterable[tuple[Word, int]], offset: int = 0, within: Range | None = None
    ) -> Word:
        """A weighted sum.

        Args:
            terms: Pairs of a word and its weight.
            offset: The constant term.
            within: A range that the caller knows to hold the sum.
        """
        terms = list(terms)
        ranges = [_range_of_sum(terms, offset), *[within] * (within is not None)]
        weights: dict[Word, int] = {}
        for word, weight in terms:
            if is_constant(word):
                offset += weight * word.low
            elif isinstance(word, WeightedSum) and word not in self._shared:
                offset += weight * word.constant
                for inner, factor in zip(word.words, word.weights, strict=True):
                    weights[inner] = weights.get(inner, 0) + weight * factor
            else:
                weights[word] = weights.get(word, 0) + weight
        merged = [(word, weights[word]) for word in self._sorted(weights) if weights[word]]
        low, high = _intersection(_range_of_sum(merged, offset), *filter(None, ranges))
        if low == high:
            return constant(low)
        if not offset and (whole := _concatenation(merged)) is not None:
            return whole
        words, factors = zip(*merged, strict=True)
        return self._finish(WeightedSum(words, factors, offset, low, high))

    def multiply(self, left: Word, right: Word) -> Word:
        """`left * right`."""
        for factor, other in ((left, right), (right, left)):
            if is_constant(factor):
                return self.add([(other, factor.low)])
        if is_truth(left) and is_truth(right):
            return self.all_of([left, right])
        corners = [a * b for a in (left.low, left.high) for b in (right.low, right.high)]
        low = min(corners)
        if left == right:
            low = max(0, left.low, -left.high) ** 2
        left, right = self._sorted([left, right])
        return self._finish(Product(left, right, low, max(corners)))

    def quotient(self, word: Word, divisor: int) -> Word:
        """`word // divisor`, for a positive divisor."""
        if divisor == 1:
            return word
        low, high = word.low // divisor, word.high // divisor
        if isinstance(word, Field) and divisor.bit_count() == 1 and high:
            dropped = divisor.bit_length() - 1
            return Field(word.bits - dropped, word.shift + dropped)
        return self._finish(Quotient(word, divisor, low, high))

    def remainder(self, word: Word, divisor: int) -> Word:
        """`word % divisor`, for a positive divisor."""
        if divisor == 1:
            return constant(0)
        if word.low // divisor == word.high // divisor:
            return self.add([(word, 1)], word.low % divisor - word.low)
        if isinstance(word, Field) and divisor.bit_count() == 1:
            return Field(divisor.bit_length() - 1, word.shift)
        return self._finish(Remainder(word, divisor, 0, divisor - 1))

    def xor(self, left: Word, right: Word) -> Word:
        """The bitwise exclusive or, in two's complement."""
        if left == right or (is_constant(left) and is_constant(right)):
            return constant(left.low ^ right.low)
        for mask, other in ((left, right), (right, left)):
            if is_constant(mask) and (mask.low == 0 or (mask.low == 1 and is_truth(other))):
                return self.negate(other) if mask.low else other
        ends = (left.low, left.high, right.low, right.high)
        top = 1 << max(max(end, ~end) for end in ends).bit_length()
        left, right = self._sorted([left, right])
        return self._finish(Xor(left, right, -top if min(ends) < 0 else 0, top - 1))

    def relu(self, word: Word) -> Word:
        """`max(0, word)`."""
        return word if word.low >= 0 else self._finish(Relu(word, 0, max(0, word.high)))

    def absolute(self, word: Word) -> Word:
        """`abs(word)`."""
        if word.low >= 0 or word.high <= 0:
            return word if word.low >= 0 else self.add([(word, -1)])
        terms = [(self.relu(word), 2), (self.share(word), -1)]
        return self.add(terms, within=(0, max(word.high, -word.low)))

    def maximum(self, left: Word, right: Word) -> Word:
        """The greater of two words."""
        return self._extreme(left, right, 1)

    def minimum(self, left: Word, right: Word) -> Word:
        """The lesser of two words."""
        return self._extreme(left, right, -1)

    def _extreme(self, left: Word, right: Word, sign: int) -> Word:
        pick = max if sign > 0 else min
        within = pick(left.low, right.low), pick(left.high, right.high)
        if is_truth(left) and is_truth(right):
            return (self.any_of if sign > 0 else self.all_of)([left, right])
        for bound, other in ((left, right), (right, left)):
            if is_constant(bound):
                excess = self.relu(self.add([(other, sign)], -sign * bound.low))
                return self.add([(excess, sign)], bound.low, within)
        # Both are computed anyway, so the comparison reads them and not their terms.
        left, right = map(self.share, self._sorted([left, right]))
        lead = self.add([(left, 1), (right, -1)])
        ahead = self.at_least(lead, 0) if lead.high > 0 else constant(0)
        chosen, otherwise = (left, right)[::sign]
        return self.select(ahead, chosen, otherwise, within)

    def select(
        self, condition: Word, chosen: Word, otherwise: Word, within: Range | None = None
    ) -> Word:
        """`chosen if condition else otherwise`.

        Args:
            condition: A word that is 0 or 1.
            chosen: The result where it is 1.
            otherwise: The result where it is 0.
            within: A range that the caller knows to hold the result.
        """
        if is_constant(condition) or chosen == otherwise:
            return chosen if condition.low else otherwise
        if is_constant(chosen) and is_constant(otherwise):
            return self.add([(condition, chosen.low - otherwise.low)], otherwise.low)
        if isinstance(condition, WeightedSum) and condition.weights == (-1,):
            condition, chosen, otherwise = self.negate(condition), otherwise, chosen
        either = min(chosen.low, otherwise.low), max(chosen.high, otherwise.high)
        return self._finish(Select(condition, chosen, otherwise, *(within or either)))

    def lookup(self, index: Word, table: Integers) -> Word:
        """`table[index]`, for an index that stays within the table on every register value."""
        rows = table[index.low : index.high + 1]
        low, high = int(rows.min()), int(rows.max())
        rows = rows.astype(integer_type(max(high, -low)))
        if low < high and len(steps := np.unique(np.diff(rows))) == 1:
            return self.add([(index, int(steps[0]))], int(rows[0]) - int(steps[0]) * index.low)
        return self._finish(Lookup(index, rows, low, high))

    def at_least(self, word: Word, threshold: int) -> Word:
        """1 where `word >= threshold`, else 0."""
        if not word.low < threshold <= word.high:
            return constant(int(threshold <= word.low))
        if word.high - word.low == 1:
            return self.add([(word, 1)], -word.low)
        if isinstance(word, WeightedSum) and word not in self._shared:
            # In lowest terms and with a positive first weight, a < b and a >= b share one test.
            unit = math.gcd(*word.weights) * (1 if word.weights[0] > 0 else -1)
            if unit != 1 or word.constant:
                terms = zip(word.words, (weight // unit for weight in word.weights), strict=True)
                ends = sorted((end - word.constant) // unit for end in (word.low, word.high))
                reduced = self.add(terms, within=(ends[0], ends[1]))
                if unit > 0:
                    return self.at_least(reduced, -((word.constant - threshold) // unit))
                return self.negate(self.at_least(reduced, (threshold - word.constant) // unit + 1))
        return self._finish(AtLeast(word, threshold))

    def equal(self, left: Word, right: Word) -> Word:
        """1 where the two words are equal, else 0."""
        if left.high < right.low or right.high < left.low:
            return constant(0)
        if left == right or (is_constant(left) and is_constant(right)):
            return constant(1)
        left, right = sorted(self._sorted([left, right]), key=is_constant)
        if is_constant(right) and is_truth(left):
            return left if right.low else self.negate(left)
        return self._finish(Equal(left, right))

    def nonzero(self, word: Word) -> Word:
        """The truth of a number, as in Python: 1 where it is not 0."""
        return self.negate(self.equal(word, constant(0)))

    def negate(self, truth: Word) -> Word:
        """The NOT of a word that is 0 or 1."""
        return self.add([(truth, -1)], 1)

    def all_of(self, truths: Iterable[Word]) -> Word:
        """The AND of words that are 0 or 1."""
        parts: set[Word] = set()
        for truth in truths:
            if not truth.high:
                return constant(0)
            if not truth.low:
                merged = isinstance(truth, All) and truth not in self._shared
                parts.update(truth.operands if merged else [truth])
        if len(parts) < 2:
            return parts.pop() if parts else constant(1)
        return self._finish(All(tuple(self._sorted(parts))))

    def any_of(self, truths: Iterable[Word]) -> Word:
        """The OR of words that are 0 or 1."""
        return self.negate(self.all_of(map(self.negate, truths)))

    def _support(self, word: Word) -> int:
        if (mask := self._supports.get(word)) is None:
            mask = self._supports[word] = support(word)
        return mask

    def _sorted(self, words: Iterable[Word]) -> list[Word]:
        """One order for a + b and b + a, in which words that read nearby bits stand together."""
        return sorted(words, key=lambda word: (-self._support(word), hash(word)))

    def _finish(self, word: Word) -> Word:
        """The word with the tightest range that is cheap to find, or the constant that it is."""
        if (known := self._finished.get(word)) is not None:
            return known
        mask = functools.reduce(operator.or_, map(self._support, word.operands))
        tight = word
        values = None if is_constant(word) else self._evaluate(word, mask)
        if values is not None:
            low, high = int(values.min()), int(values.max())
            if (low, high) != (word.low, word.high):
                tight = replace(word, low=low, high=high)  # type: ignore[type-var]
        if is_constant(tight):
            tight = constant(tight.low)
        else:
            self._supports[tight] = mask
            if values is not None:
                self._values[tight] = values
        self._finished[word] = tight
        return tight

    def _evaluate(self, word: Word, mask: int) -> Integers | None:
        """The word on every setting of the bits in the mask, or None if that is not cheap."""
        count = 2 ** mask.bit_count()
        if count > min(2**_ENUMERATED_BITS, self._budget):
            return None
        if integer_type(max(w.magnitude for w in (word, *word.operands))) is object:
            return None
        positions = set_bits(mask)[::-1]
        operands = []
        for operand in word.operands:
            own = self._support(operand)
            if (values := self._values.get(operand)) is None:
                if not isinstance(operand, Field | BitPolynomial):
                    return None
                values = self._values[operand] = operand.over(outcomes_within(own))
            if own != mask:
                axes = values.reshape([1 + (own >> position & 1) for position in positions])
                values = np.broadcast_to(axes, [2] * len(positions)).ravel()
            operands.append(values)
        self._budget -= count * (1 + len(operands) // 8)
        # A word with operands takes only the length of `outcomes`, never its entries.
        return word.apply(np.empty(count, np.int64), *operands)


def _range_of_sum(terms: Iterable[tuple[Word, int]], offset: int) -> Range:
    low = high = offset
    for word, weight in terms:
        low += weight * (word.low if weight > 0 else word.high)
        high += weight * (word.high if weight > 0 else word.low)
    return low, high


def _intersection(*ranges: Range) -> Range:
    return max(low for low, _ in ranges), min(high for _, high in ranges)


def _concatenation(terms: Sequence[tuple[Word, int]]) -> Word | None:
    """The one word that a sum is, if it has one term or only joins neighbouring fields."""
    last, weight = terms[-1]
    if weight != 1 or len(terms) == 1:
        return last if weight == 1 else None
    fields = [word for word, _ in terms if isinstance(word, Field)]
    if len(fields) < len(terms) or any(
        upper.shift != lower.shift + lower.bits for upper, lower in itertools.pairwise(fields)
    ):
        return None
    shift = fields[-1].shift
    if any(w != 1 << field.shift - shift for field, (_, w) in zip(fields, terms, strict=True)):
        return None
    return Field(sum(field.bits for field in fields), shift)
