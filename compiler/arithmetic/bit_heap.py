"""Add any number of weighted bits with carry-save adders.

Each weight is written in signed digits, and each digit drops its bit into the column of its power
of two; a negative digit drops the negated bit, as -x = (1 - x) - 1. A full adder turns three bits
of a column into one, and a carry for the next. It takes one majority and one wire, so a sum costs
about one Toffoli for each bit that it removes, and the Hamming weight of n bits at most n - 1.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from ..ir.bits import set_bits
from ..ir.logic import FALSE, TRUE, Signal, only_wire
from .builder import LogicBuilder

Term = tuple[Signal, int]

# With two more full adders to come, reading the running sum as an XOR costs more than a copy.
_ADDENDS_WORTH_A_WIRE = 4


class BitSum(NamedTuple):
    """`constant`, plus each signal times its weight: a number that has not been added up yet."""

    terms: Sequence[Term]
    constant: int = 0

    @staticmethod
    def binary(bits: Iterable[Signal], offset: int = 0) -> BitSum:
        """`offset` plus the number with these bits, lowest first."""
        return BitSum([(bit, 1 << i) for i, bit in enumerate(bits) if bit], offset)

    @staticmethod
    def total(parts: Iterable[BitSum]) -> BitSum:
        """The sum of several, with one term for each signal and none negated."""
        weights: dict[Signal, int] = defaultdict(int)
        constant = 0
        for part in parts:
            constant += part.constant
            for signal, weight in part.terms:
                constant += weight * (signal & TRUE)
                weights[signal & ~TRUE] += -weight if signal & TRUE else weight
        return BitSum([(s, weight) for s, weight in weights.items() if s and weight], constant)

    def times(self, factor: int, plus: int = 0) -> BitSum:
        """This number times `factor`, plus a constant."""
        terms = [(signal, weight * factor) for signal, weight in self.terms]
        return BitSum(terms, self.constant * factor + plus)

    @property
    def num_digits(self) -> int:
        """The bits that it drops into a heap."""
        return sum(len(signed_digits(weight)) for _, weight in self.terms)


@lru_cache(maxsize=4096)
def signed_digits(number: int) -> tuple[int, ...]:
    """The fewest powers of two, each added or subtracted, that make up a number."""
    if number < 0:
        return tuple(-digit for digit in signed_digits(-number))
    plain = tuple(1 << i for i in set_bits(number))
    # The non-adjacent form, which is the shortest but may reach one column higher.
    digits = []
    while number:
        lowest = number & -number
        digits.append(-lowest if number & 2 * lowest else lowest)
        number -= digits[-1]
    return tuple(digits) if len(digits) < len(plain) else plain


def trailing_zeros(number: int) -> int:
    """The exponent of the greatest power of two that divides a number other than zero."""
    return (number & -number).bit_length() - 1


def heap_columns(number: BitSum, width: int) -> tuple[list[list[Signal]], int]:
    """The bits in each of `width` columns, and a constant. They add up to `number` mod 2^width."""
    terms, constant = BitSum.total([number])
    columns: list[list[Signal]] = [[] for _ in range(width)]
    for signal, weight in terms:
        for digit in signed_digits(weight):
            if (column := digit.bit_length() - 1) < width:
                columns[column].append(signal ^ (digit < 0))
                constant += min(digit, 0)
    return columns, constant


def count_adders(columns: Sequence[Sequence[Signal]], constant: int = 0) -> int:
    """The full and half adders that `compress` takes, or a few more."""
    total = carries = 0
    for place, column in enumerate(columns[:-1]):
        carries = (carries + len(column) + (constant >> place & 1)) // 2
        total += carries
    return total


def compress(
    builder: LogicBuilder,
    columns: Sequence[Sequence[Signal]],
    constant: int = 0,
    borrowed: int = 0,
) -> list[Signal]:
    """Reduce each column to one bit, and drop the carries out of the last.

    The adders of a column form a chain, whose running sum stays on one wire: that of a carry from
    the column before, which nothing else reads.

    Args:
        builder: Takes the gates.
        columns: The bits of each weight, from 1 up.
        constant: Added to them.
        borrowed: So many low columns give no bit, only carries. The last of each is held on an
            input's wire where it can be, which saves a wire and costs a Toffoli to uncompute.
    """
    result = []
    carries: list[Signal] = []
    private: set[Signal] = set()  # Wires that only this sum reads, and so may overwrite.
    for place, column in enumerate(columns):
        last = place == len(columns) - 1
        closing = place < borrowed and len(carries) > 2
        total, *bits = _in_order(carries, column, constant >> place & 1, closing)
        carries = []
        for i in range(0, len(bits), 2):
            inputs = (total, bits[i], bits[i + 1])
            if closing and i == len(bits) - 2 and len({s & ~TRUE for s in inputs} & private) == 3:
                carries.append(_majority_in_place(builder, *inputs))
                break
            total ^= bits[i] ^ bits[i + 1]
            if not last:
                before = len(builder.ops)
                carry = builder.compute(*inputs)
                if len(builder.ops) == before:
                    # No gate: the carry is one of the inputs, whose wire now has two readers.
                    private.discard(carry & ~TRUE)
                    carries += [carry] * (carry != FALSE)
                    continue
                private.add(carry & ~TRUE)
                carries.append(carry)
            own = next((s & ~TRUE for s in inputs if s & ~TRUE in private), FALSE)
            if own & total:
                builder.toggle(only_wire(own), (total ^ own) & ~TRUE)
            elif len(bits) - i > _ADDENDS_WORTH_A_WIRE:
                builder.toggle(wire := builder.take(), total & ~TRUE)
                private.add(own := builder.read(wire))
                private.discard(FALSE)
            else:
                continue
            total = own ^ total & TRUE
        result.append(total if place >= borrowed else FALSE)
    return result


def _majority_in_place(builder: LogicBuilder, a: Signal, b: Signal, c: Signal) -> Signal:
    """The MAJ gate of Cuccaro's adder (see `adders.py`), which overwrites all three wires."""
    builder.toggle(only_wire(b), a)
    builder.toggle(only_wire(c), a)
    builder.toggle(only_wire(a), b, c)
    return a


def _in_order(
    carries: Sequence[Signal], column: Sequence[Signal], constant: Signal, closing: bool
) -> list[Signal]:
    """An odd number of bits for a column's chain. If `closing`, it ends with two carries."""
    ends = carries[-2:] if closing else []
    bits = _interleave(carries[: len(carries) - len(ends)], column) or [FALSE]
    constants = [TRUE] * constant + [FALSE] * ((len(bits) + constant + 1) % 2)
    if closing and len(constants) == 2 and column:
        # The carry of x + 1 is x itself, so x must not be the running sum, which is overwritten.
        bits.remove(column[0])
        return [column[0], *constants, *bits, *ends]
    return [*bits, *constants, *ends]


def _interleave(carries: Sequence[Signal], column: Sequence[Signal]) -> list[Signal]:
    """A carry first, to hold the sum, and the others spread evenly, near where they were made."""
    if len(carries) < 2:
        return [*carries, *column]
    keyed = [(i / len(carries), s) for i, s in enumerate(carries)]
    keyed += [((i + 0.5) / len(column), s) for i, s in enumerate(column)]
    return [signal for _, signal in sorted(keyed)]
