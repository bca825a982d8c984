"""Add up weighted bits, first those whose weights share an odd factor where that saves adders.

7a + 7b + 7c drops two signed digits into the bit heap for each bit of a, b and c, while
7 (a + b + c) drops one for each, and two for each bit of their sum. This is the sharing of common
subexpressions that is known from filters with constant coefficients.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from ..ir.logic import Signal
from .bit_heap import (
    BitSum,
    Term,
    compress,
    count_adders,
    heap_columns,
    signed_digits,
    trailing_zeros,
)
from .builder import LogicBuilder

# In adders, the copies and XORs of a sum of its own. On networks, less than this saved no CZ.
_OVERHEAD = 2


def add_up(builder: LogicBuilder, number: BitSum, width: int, borrowed: int = 0) -> list[Signal]:
    """The lowest `width` bits of a number, in two's complement. `compress` explains `borrowed`."""
    number = BitSum.total([number])
    parts = [group.addend(builder) for group in _groups(number, width)]
    total = BitSum.total([*parts, BitSum((), number.constant)])
    return compress(builder, *heap_columns(total, width), borrowed)


def estimate_adders(number: BitSum) -> int:
    """One for each digit, less what `add_up` saves by common factors."""
    width = sum(abs(weight) for _, weight in number.terms).bit_length()
    return sum(group.adders for group in _groups(number, width))


class _Group:
    """Terms, all to be multiplied by one odd factor.

    Attributes:
        adders: The cheaper way's, with one for each digit that it leaves to the whole sum.
    """

    def __init__(self, factor: int, terms: Sequence[Term], width: int) -> None:
        self.factor, self.number = factor, BitSum(terms)
        self.adders = self.number.times(factor).num_digits
        self._low = sum(min(weight, 0) for _, weight in terms)
        self._heap: tuple[list[list[Signal]], int] | None = None
        size = min(width, sum(abs(weight) for _, weight in terms).bit_length())
        if factor > 1 and len(terms) > size:
            heap = heap_columns(self.number.times(1, -self._low), size)
            adders = count_adders(*heap) + size * len(signed_digits(factor)) + _OVERHEAD
            if adders < self.adders:
                self.adders, self._heap = adders, heap

    def addend(self, builder: LogicBuilder) -> BitSum:
        """Its part of the whole sum, added up first if that is cheaper."""
        if self._heap is None:
            return self.number.times(self.factor)
        return BitSum.binary(compress(builder, *self._heap), self._low).times(self.factor)


def _groups(number: BitSum, width: int) -> list[_Group]:
    """The terms by the odd part of their weights. Others may join the largest, as 67 = 63 + 4."""
    by_factor: dict[int, list[Term]] = defaultdict(list)
    for signal, weight in number.terms:
        odd = abs(weight) >> trailing_zeros(weight)
        by_factor[odd].append((signal, weight // odd))
    groups = {odd: _Group(odd, terms, width) for odd, terms in by_factor.items()}
    host = max(groups.keys() - {1}, key=lambda odd: (len(by_factor[odd]), -odd), default=1)
    for odd in sorted(by_factor.keys() - {1, host}):
        shift = odd.bit_length() - host.bit_length()
        multiples = [1 << max(shift - down, 0) for down in (0, 1)]
        times = min(multiples, key=lambda k: len(signed_digits(odd - k * host)))
        rest, guest = odd - times * host, groups[odd].number
        if len(signed_digits(rest)) < len(signed_digits(odd)):
            joined = _Group(host, [*groups[host].number.terms, *guest.times(times).terms], width)
            left = _Group(1, guest.times(rest).terms, width)
            if joined.adders + left.adders < groups[host].adders + groups[odd].adders:
                groups[host], groups[odd] = joined, left
    return list(groups.values())
