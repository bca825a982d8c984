"""Divide a number by a constant, by non-restoring division.

The divisor's factors of two only relabel bits. Its odd part, of m bits, takes one addition of m + 1
bits for each bit of the quotient, so about (n - m) m Toffolis for a dividend of n bits. A partial
remainder that goes negative is not restored: the next step adds the divisor instead of subtracting.
The steps either keep their carries, or work in place for twice the Toffolis.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..ir.logic import TRUE, Signal
from .adders import add_into
from .bit_heap import BitSum, trailing_zeros
from .builder import LogicBuilder, Mark
from .sums import add_up


class ConstantDivision:
    """The division of a number from 0 to `most` by a positive `divisor`.

    Attributes:
        width: The bits of the dividend that `run` takes.
        carries: The wires that `run` leaves in use.
    """

    def __init__(self, divisor: int, most: int) -> None:
        self._twos = trailing_zeros(divisor)
        self._odd = divisor >> self._twos
        self._remainder_bits = (self._odd - 1).bit_length()
        # The quotient takes the place of the dividend's bits from `_twos` up to here.
        self._end = self._twos + (most // divisor).bit_length()
        self.width = max(most.bit_length(), self._twos)
        self.carries = (self._end - self._twos) * self._remainder_bits

    def run(self, builder: LogicBuilder, dividend: Sequence[Signal]) -> tuple[Signal, ...]:
        """Emit the gates, and give the bits that `results` reads. All are lowest first."""
        if self._odd == 1:
            return tuple(dividend)
        size, odd = self._remainder_bits, self._odd
        low = list(dividend[self._end :])
        rest = BitSum.binary(low)
        quotient: list[Signal] = []
        for bit in reversed(dividend[self._twos : self._end]):
            # With 2^size added, the top bit says whether the divisor fitted.
            trial = BitSum.total([rest.times(2, 2**size - odd), BitSum([(bit, 1)])])
            *low, fits = add_up(builder, trial, size + 1)
            quotient.insert(0, fits)
            rest = BitSum.total([BitSum.binary(low), BitSum([(fits ^ TRUE, odd - 2**size)])])
        return (*dividend[: self._twos], *quotient, *low)

    def run_in_place(
        self, builder: LogicBuilder, dividend: Sequence[Signal], start: Mark
    ) -> tuple[Signal, ...]:
        """The same on a copy of the dividend, whose own gates since `start` are undone."""
        size, odd, twos, end = self._remainder_bits, self._odd, self._twos, self._end
        with builder.undoing(start, dividend):
            register = [builder.take_unused() for _ in range(end + size)]
            for wire, bit in zip(register, dividend, strict=False):
                builder.toggle(wire, bit)
        fits = TRUE
        for place in reversed(range(twos, end)):
            # 2^size - odd after a step that fitted, and otherwise 2^size + odd.
            otherwise, differ = 2**size + odd, (2**size + odd) ^ (2**size - odd)
            addend = [otherwise >> i & 1 ^ fits * (differ >> i & 1) for i in range(size + 1)]
            add_into(builder, register[place : place + size + 1], addend, borrow=False)
            fits = builder.read(register[place + size])
        bits = [builder.read(wire) for wire in register]
        return (*bits[:twos], *bits[twos + size :], *bits[twos : twos + size])

    def results(self, bits: Sequence[Signal]) -> tuple[BitSum, BitSum]:
        """The quotient and the remainder, whose last correction is left to its reader's sum."""
        quotient = bits[self._twos : self._end]
        remainder = BitSum.binary([*bits[: self._twos], *bits[self._end :]])
        if self._odd > 1 and quotient:
            correction = (self._odd - 2**self._remainder_bits) << self._twos
            remainder = BitSum.total([remainder, BitSum([(quotient[0] ^ TRUE, correction)])])
        return BitSum.binary(quotient), remainder
