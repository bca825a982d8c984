"""Lower each kind of word to logic gates.

A word becomes a `BitSum`, which is only added up when something needs its bits, so nested sums,
products and constants share one bit heap. Sums wrap around at a width that the word's range fixes.

| Word | Construction | Toffolis for n bits |
|---|---|---|
| `AtLeast` | The sign of the difference; the other bits are never formed | n - 1 |
| `Equal` | The AND of negated XORs | n - 1 |
| `Relu`, `Select` | One AND for each bit, with the sign or the condition | n |
| `Product` | Partial products into the heap, as XORs where that is cheaper | about n^2 + 4 n |
| `Quotient`, `Remainder` | Non-restoring division by a constant of m bits | about (n - m) m |
| `Xor` | Signals | 0 |
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial, singledispatchmethod

import numpy as np

from ...core.limits import MAX_LOGIC_GATES, check_limit
from ..ir.bits import set_bits
from ..ir.logic import FALSE, TRUE, Signal, signal_of
from ..ir.words import (
    All,
    AtLeast,
    BitPolynomial,
    Equal,
    Field,
    Integers,
    Lookup,
    Product,
    Quotient,
    Relu,
    Remainder,
    Select,
    UserCircuit,
    WeightedSum,
    Word,
    Xor,
    count_readers,
    in_order,
    integer_type,
)
from .accumulate import NARROWEST, Accumulator, Budget, LazyAddend
from .bit_heap import BitSum, signed_digits
from .builder import SIMPLIFY, LogicBuilder
from .division import ConstantDivision
from .lookups import look_up
from .polynomials import expand, multiply
from .sums import add_up

# Recomputation doubles the gates at each level of nesting, so a word this far above the last one
# that was kept is kept too. That also bounds the depth of Python's stack. A negation, or any
# other sum of one word, recomputes nothing and counts as a quarter of a level.
_MAX_NESTING = 8


class WordLowering:
    """Lowers a graph of words. Those with several readers are computed when it is made.

    Args:
        bits: The width of the outcome register.
        roots: The words that will be asked for.
        budget: How to trade Toffolis for wires.
    """

    def __init__(self, bits: int, roots: Sequence[Word], budget: Budget) -> None:
        self.builder = LogicBuilder(bits)
        self._sums = Accumulator(self.builder, budget)
        self._kept: dict[Word, BitSum] = {}
        self._expendable: dict[Word, Signal] = {}
        nodes = list(in_order(roots))
        # Each bit of a sum takes a majority and an XOR, so a huge network is refused at once.
        sums = (node for node in nodes if isinstance(node, WeightedSum))
        gates = 2 * sum(_digits(node, 1) for node in sums)
        check_limit("the oracle's estimated gate count", gates, MAX_LOGIC_GATES, SIMPLIFY)
        readers = count_readers(roots, nodes)
        nesting: dict[Word, float] = {}
        for node in nodes:
            level = 1 if len(node.operands) > 1 or not isinstance(node, WeightedSum) else 0.25
            nesting[node] = level + max((nesting[word] for word in node.operands), default=0)
            if readers[node] > 1 or nesting[node] >= _MAX_NESTING:
                self.keep(node)
                nesting[node] = 0

    def keep(self, word: Word) -> None:
        """Compute a word once for all its readers, and clear its garbage if wires are short."""
        if word in self._kept:
            return
        builder, wires = self.builder, self._sums.budget.wires
        if wires is None:
            self._kept[word] = self._compact(word)
            return
        start = builder.mark()
        number = self._compact(word)
        garbage = len(builder.taken) - len(start.taken) - len(number.terms)
        # Half of the ancillas are saved for the words still to come.
        if garbage > 1 and 2 * builder.in_use > wires + builder.bits:
            copies = builder.copy_out(start, [signal for signal, _ in number.terms])
            weights = [weight for _, weight in number.terms]
            number = BitSum(list(zip(copies, weights, strict=True)), number.constant)
        self._kept[word] = number

    def end_with(self, word: Word, preserved: Signal) -> None:
        """Declare `word` the last, so its sum may overwrite any wire that is not `preserved`."""
        self._expendable[word.word if isinstance(word, AtLeast) else word] = ~preserved

    def bits(self, word: Word, offset: int, width: int, dropped: int = 0) -> list[Signal]:
        """The lowest `width` bits of `word - offset`. The `dropped` lowest are not needed."""
        parts: list[LazyAddend] = []
        ready = [BitSum((), -offset)]
        shift = 0
        if word in self._kept or word.low == word.high:
            ready.append(self._number(word))
        elif isinstance(word, Lookup):
            table = (_widened(word.table, offset, 2**width) - offset) % 2**width >> dropped
            return [*[FALSE] * dropped, *self._look_up(word, table), *[FALSE] * width][:width]
        elif isinstance(word, BitPolynomial):
            shift = expand(word).shift
            ready = [BitSum((), -offset << shift)]
            self._collect_terms(word, 1, parts, ready)
        else:
            self._collect(word, 1, parts, ready)
        last = self._expendable.get(word, FALSE)
        bits = self._sums.add(parts, BitSum.total(ready), width + shift, last, shift + dropped)
        return [*[FALSE] * dropped, *bits[shift + dropped :]]

    def truth(self, word: Word) -> Signal:
        """The signal of a word that is 0 or 1."""
        return self.bits(word, 0, 1)[0]

    def _reaches(self, word: Word, threshold: int) -> Signal:
        """1 where `word >= threshold`."""
        if not word.low < threshold <= word.high:
            return TRUE if threshold <= word.low else FALSE
        if word.high - word.low == 1:
            return self.bits(word, word.low, 1)[0]
        if word not in self._kept and isinstance(word, Lookup):
            return [*self._look_up(word, (word.table >= threshold).astype(np.int64)), FALSE][0]
        top = max(threshold - word.low - 1, word.high - threshold).bit_length()
        return self.bits(word, threshold - 2**top, top + 1, top)[top]

    def _collect(
        self, word: Word, weight: int, parts: list[LazyAddend], ready: list[BitSum]
    ) -> None:
        """Split `weight * word` into addends: those that need gates, and those that are ready."""
        if word in self._kept or word.low == word.high or isinstance(word, Field):
            ready.append(self._number(word).times(weight))
        elif isinstance(word, WeightedSum) and _distributes(word, weight):
            ready.append(BitSum((), weight * word.constant))
            for addend, factor in zip(word.words, word.weights, strict=True):
                self._collect(addend, weight * factor, parts, ready)
        elif (
            isinstance(word, BitPolynomial)
            and not expand(word).shift
            and _distributes(word, weight)
        ):
            self._collect_terms(word, weight, parts, ready)
        elif isinstance(word, Product) and len(signed_digits(weight)) == 1:
            if self._sums.spare is None:
                parts.append(lambda: self._number(word).times(weight))
            else:
                self._collect_products(word, weight, parts, ready)
        elif isinstance(word, Product | Remainder):
            parts.append(lambda: self._compact(word).times(weight))
        elif weight:
            parts.append(lambda: self._number(word).times(weight))

    def _collect_terms(
        self, word: BitPolynomial, weight: int, parts: list[LazyAddend], ready: list[BitSum]
    ) -> None:
        expansion = expand(word)
        ready.append(expansion.parities.times(weight))
        for mask, factor in expansion.products:
            factors = [signal_of(wire) for wire in set_bits(mask)]
            parts.append(partial(self._monomial, factors, weight * factor))

    def _collect_products(
        self, word: Product, weight: int, parts: list[LazyAddend], ready: list[BitSum]
    ) -> None:
        """Compute both factors now, and leave the partial products as addends."""
        left = self._compact(word.left)
        right = left if word.right == word.left else self._compact(word.right)
        free, pairs = multiply(left.times(weight), right)
        ready.append(free)
        parts += [partial(self._monomial, pair, factor) for pair, factor in pairs.items()]

    def _monomial(self, factors: Sequence[Signal], weight: int) -> BitSum:
        return BitSum([(self.builder.all_of(factors), weight)])

    def _number(self, word: Word) -> BitSum:
        if word.low == word.high:
            return BitSum((), word.low)
        return self._kept[word] if word in self._kept else self._lower(word)

    def _compact(self, word: Word) -> BitSum:
        """The word as at most about one term for each bit of its range."""
        if word not in self._kept and isinstance(word, Product | Remainder):
            return self._binary(word)
        return self._number(word)

    def _binary(self, word: Word) -> BitSum:
        """The word, added up."""
        parts: list[LazyAddend] = []
        ready = [BitSum((), -word.low)]
        if isinstance(word, Remainder):
            ready.append(self._number(word))
        elif isinstance(word, BitPolynomial):
            return BitSum.binary(self.bits(word, word.low, word.width), word.low)
        else:
            self._collect(word, 1, parts, ready)
        return BitSum.binary(self._sums.add(parts, BitSum.total(ready), word.width), word.low)

    @singledispatchmethod
    def _lower(self, word: Word) -> BitSum:
        raise NotImplementedError(f"{type(word).__name__} has no lowering to logic gates")

    @_lower.register
    def _field(self, word: Field) -> BitSum:
        return BitSum.binary(signal_of(word.shift + i) for i in range(word.bits))

    @_lower.register
    def _sum(self, word: WeightedSum | BitPolynomial) -> BitSum:
        if isinstance(word, BitPolynomial):
            parities, products, shift = expand(word)
            if not products and not shift and len(parities.terms) <= word.width:
                return parities
        return self._binary(word)

    @_lower.register
    def _product(self, word: Product) -> BitSum:
        parts: list[LazyAddend] = []
        ready: list[BitSum] = []
        self._collect_products(word, 1, parts, ready)
        return BitSum.total([*ready, *(part() for part in parts)])

    @_lower.register
    def _quotient(self, word: Quotient) -> BitSum:
        return self._divide(word.word, word.divisor)[0]

    @_lower.register
    def _remainder(self, word: Remainder) -> BitSum:
        return self._divide(word.word, word.divisor)[1]

    def _divide(self, word: Word, divisor: int) -> tuple[BitSum, BitSum]:
        """The quotient and the remainder, which share their gates."""
        base, known = word.low // divisor, self.builder.known
        division = ConstantDivision(divisor, word.high - base * divisor)
        if (word, divisor) not in known:
            start = self.builder.mark()
            dividend = self.bits(word, base * divisor, division.width)
            # A last resort, since it doubles the dividend's gates, and the copy takes wires too.
            if self._sums.budget == NARROWEST and division.carries > division.width:
                known[word, divisor] = division.run_in_place(self.builder, dividend, start)
            else:
                known[word, divisor] = division.run(self.builder, dividend)
        quotient, remainder = division.results(known[word, divisor])
        return quotient.times(1, base), remainder

    @_lower.register
    def _xor(self, word: Xor) -> BitSum:
        signed = min(word.left.low, word.right.low) < 0
        width = max(max(w.high, ~w.low) for w in word.operands).bit_length() + signed
        left, right = (self.bits(w, 0, width) for w in word.operands)
        weights = [-(2**i) if signed and i == width - 1 else 2**i for i in range(width)]
        return BitSum([(a ^ b, w) for a, b, w in zip(left, right, weights, strict=True)])

    @_lower.register
    def _relu(self, word: Relu) -> BitSum:
        inner = word.word
        if inner.low >= 0:
            return self._compact(inner)
        top = max(inner.high, ~inner.low).bit_length()
        *bits, positive = self.bits(inner, -(2**top), top + 1)
        return BitSum.binary(self.builder.both(positive, b) for b in bits[: word.high.bit_length()])

    @_lower.register
    def _select(self, word: Select) -> BitSum:
        condition = self.truth(word.condition)
        for fixed, other, flip in (
            (word.otherwise, word.chosen, 0),
            (word.chosen, word.otherwise, 1),
        ):
            if fixed.low == fixed.high:
                number, where = self._compact(other), condition ^ flip
                if (other.low, other.high, fixed.low) == (0, 1, 1):  # An OR, kept on one wire.
                    (holds,) = add_up(self.builder, number, 1)
                    return BitSum([(self.builder.both(where, holds ^ TRUE) ^ TRUE, 1)])
                terms = [(self.builder.both(where, s), weight) for s, weight in number.terms]
                return BitSum([*terms, (where, number.constant - fixed.low)], fixed.low)
        # A multiple of a high power of two changes no carries, so the branches need no adder.
        offset = 0 if word.low >= 0 and word.high.bit_length() == word.width else word.low
        chosen, otherwise = (self.bits(w, offset, word.width) for w in word.operands[1:])
        bits = []
        for a, b in zip(chosen, otherwise, strict=True):
            wire = self.builder.take()
            self.builder.toggle(wire, condition, a ^ b)
            self.builder.toggle(wire, b)
            bits.append(self.builder.read(wire))
        return BitSum.binary(bits, offset)

    @_lower.register
    def _lookup(self, word: Lookup) -> BitSum:
        return BitSum.binary(self.bits(word, word.low, word.width), word.low)

    def _look_up(self, word: Lookup, table: Integers) -> list[Signal]:
        index = self.bits(word.index, word.index.low, word.index.width)
        rows = table[: word.index.high - word.index.low + 1]
        return look_up(self.builder, index, rows, self._sums.spare)

    @_lower.register
    def _at_least(self, word: AtLeast) -> BitSum:
        return BitSum([(self._reaches(word.word, word.threshold), 1)])

    @_lower.register
    def _equal(self, word: Equal) -> BitSum:
        narrow, wide = sorted(word.operands, key=lambda w: w.high - w.low)
        # The two differ by less than 2^width, so they are equal if their low bits are.
        width = max(wide.high - narrow.low, narrow.high - wide.low, 0).bit_length()
        pairs = zip(
            self.bits(wide, wide.low, width), self.bits(narrow, wide.low, width), strict=True
        )
        return BitSum([(self.builder.all_of(a ^ b ^ TRUE for a, b in pairs), 1)])

    @_lower.register
    def _all(self, word: All) -> BitSum:
        parts = [partial(self.truth, w) for w in self._conjuncts(word)]
        return BitSum([(self._sums.conjoin(parts), 1)])

    def _conjuncts(self, word: All) -> Iterator[Word]:
        for operand in word.words:
            if isinstance(operand, All) and operand not in self._kept:
                yield from self._conjuncts(operand)
            else:
                yield operand

    @_lower.register
    def _user_circuit(self, word: UserCircuit) -> BitSum:
        from .user_circuits import run_circuit  # which imports Cirq

        return BitSum.binary(run_circuit(self.builder, word, self._sums.spare is not None))


def _distributes(word: WeightedSum | BitPolynomial, weight: int) -> bool:
    """Whether multiplying each addend by `weight` gives no more bits than adding them up first."""
    if abs(weight) == 1:
        return True
    return _digits(word, weight) <= _digits(word, 1) + word.width * (len(signed_digits(weight)) - 1)


def _digits(word: WeightedSum | BitPolynomial, weight: int) -> int:
    """The bits that `weight * word` drops into a heap, if each addend is multiplied."""
    if isinstance(word, WeightedSum):
        sizes = [(w.width, factor) for w, factor in zip(word.words, word.weights, strict=True)]
    else:
        parities, products, _ = expand(word)
        sizes = [(1, factor) for _, factor in (*parities.terms, *products)]
    return sum(bits * len(signed_digits(weight * factor)) for bits, factor in sizes)


def _widened(table: Integers, *numbers: int) -> Integers:
    """The table in a type that holds its sums with these numbers."""
    magnitude = max(int(table.max()), -int(table.min()), *map(abs, numbers))
    return table.astype(integer_type(magnitude), copy=False)
