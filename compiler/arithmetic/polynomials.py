"""Write a polynomial of bits in the basis that is cheapest to add up.

A product of bits takes ANDs and a wire, while an XOR of bits takes neither. The two are related by
ab = (a + b - (a xor b)) / 2, so a polynomial is also a weighted sum of parities: for Max-Cut, one
for each edge. That trades each AND for more bits in the sum, and a column for each halving.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ..ir.bits import set_bits
from ..ir.logic import Signal
from ..ir.words import BitPolynomial
from .bit_heap import BitSum, signed_digits, trailing_zeros
from .sums import estimate_adders

# A product of d bits is 2^d - 1 parities, which must cancel to be of use. Past this they never do.
_MAX_PARITY_DEGREE = 5


class BasisExpansion(NamedTuple):
    """2^shift times a polynomial.

    Attributes:
        parities: The part that needs no gate before it is added.
        products: The rest, as masks of two or more register bits, with their weights.
    """

    parities: BitSum
    products: tuple[tuple[int, int], ...]
    shift: int = 0

    @property
    def toffolis(self) -> int:
        """An estimate: one for each distinct AND, and one for each bit that enters the sum.

        Each column that the shift adds keeps one of those bits.
        """
        ands: set[int] = set()
        for mask, _ in self.products:
            while mask & mask - 1 and mask not in ands:
                ands.add(mask)
                mask ^= 1 << mask.bit_length() - 1
        digits = sum(len(signed_digits(weight)) for _, weight in self.products)
        return len(ands) + digits + estimate_adders(self.parities) - self.shift


@lru_cache(maxsize=256)
def expand(word: BitPolynomial) -> BasisExpansion:
    """The cheapest of: products only, parities where no halving is needed, and parities only."""
    degree = max((mask.bit_count() for mask, _ in word.terms), default=1)
    ways = [_expand(word, (), 0)]
    if degree > 1:
        whole = [m for m, weight in word.terms if m.bit_count() == 2 and weight % 2 == 0]
        ways.append(_expand(word, whole, 0))
    if 1 < degree <= _MAX_PARITY_DEGREE:
        ways.append(_expand(word, (mask for mask, _ in word.terms), degree - 1))
    return min(ways, key=lambda way: (way.toffolis, len(way.products)))


def multiply(left: BitSum, right: BitSum) -> tuple[BitSum, dict[tuple[Signal, Signal], int]]:
    """A product as a part that needs no gate, and the weights of the ANDs that make up the rest."""
    left, right = BitSum.total([left]), BitSum.total([right])
    linear = [left.times(right.constant), BitSum(right.terms).times(left.constant)]
    pairs: dict[tuple[Signal, Signal], int] = defaultdict(int)
    for a, first in left.terms:
        for b, second in right.terms:
            if a == b:
                linear.append(BitSum([(a, first * second)]))
            else:
                pairs[min(a, b), max(a, b)] += first * second
    halves = (
        BitSum([(a, weight // 2), (b, weight // 2), (a ^ b, -weight // 2)])
        for (a, b), weight in pairs.items()
        if weight % 2 == 0
    )
    odd = {pair: weight for pair, weight in pairs.items() if weight % 2}
    return min(
        (BitSum.total(linear), pairs),
        (BitSum.total([*linear, *halves]), odd),
        key=lambda way: way[0].num_digits + sum(1 + len(signed_digits(w)) for w in way[1].values()),
    )


def _expand(word: BitPolynomial, as_parities: Iterable[int], shift: int) -> BasisExpansion:
    """2^shift times the polynomial, with the terms of these masks written as parities."""
    chosen = set(as_parities)
    weights: dict[int, int] = defaultdict(int)
    products = []
    for mask, weight in word.terms:
        if mask.bit_count() > 1 and mask not in chosen:
            products.append((mask, weight << shift))
            continue
        share, subset = (weight << shift) >> mask.bit_count() - 1, mask
        while subset:
            weights[subset] += share if subset.bit_count() % 2 else -share
            subset = subset - 1 & mask
    spare = min([shift, *(trailing_zeros(w) for w in weights.values() if w)])
    terms = [(mask << 1, weights[mask] >> spare) for mask in _chain(weights) if weights[mask]]
    shift -= spare
    return BasisExpansion(BitSum(terms, word.constant << shift), tuple(sorted(products)), shift)


def _chain(weights: dict[int, int]) -> list[int]:
    """The masks in an order in which neighbours share a bit where they can.

    Their XOR is then short, and on a device the sum moves along the graph instead of jumping.
    """
    masks = sorted(mask for mask, weight in weights.items() if weight)
    touching: dict[int, dict[int, None]] = defaultdict(dict)
    for mask in masks:
        for bit in set_bits(mask):
            touching[bit][mask] = None
    order: dict[int, None] = {}
    for first in masks:
        recent = set_bits(first)
        while recent:
            if not touching[recent[-1]]:
                recent.pop()
                continue
            order[mask := next(iter(touching[recent[-1]]))] = None
            for bit in set_bits(mask):
                del touching[bit][mask]
            recent += [bit for bit in set_bits(mask) if bit != recent[-1]]
    return list(order)
