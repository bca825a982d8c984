"""Exact polynomials in the bits of an outcome, and their form in integers.

`Expansion` multiplies out a parsed formula. A term is a product of bits, and is keyed by the mask
of those bits. `in_integers` and `fixed_point` then give the word that an oracle computes, with the
scale and the offset that turn its integers back into the formula's values.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ....core.errors import LimitError
from ....core.limits import MAX_EXPRESSION_STEPS, MAX_TERMS, check_limit
from ...ir.bits import set_bits
from ...ir.words import BitPolynomial, Field
from .linear_form import (
    FixedPoint,
    check_digits,
    check_widths,
    default_precision,
    power_of_two_below,
)
from .tree import TERM_STEPS, Node, Steps, Tree

# Evaluating a group of this many bits on every setting takes about a millisecond.
_TIGHT_BITS = 16
# That millisecond in steps, of which all that are allowed take about a second.
_BOUNDS_STEPS = MAX_EXPRESSION_STEPS // 1000
_POLYNOMIAL_KINDS = ("number", "sum", "*", "/", "**")


@dataclass(frozen=True)
class Polynomial:
    """The sum of `terms[mask] / denominator` over the masks whose bits are all set."""

    terms: dict[int, int]
    denominator: int = 1

    @staticmethod
    def of(number: Fraction) -> Polynomial:
        return _reduced({0: number.numerator}, number.denominator)

    @staticmethod
    def sum(parts: Sequence[Polynomial]) -> Polynomial:
        denominator = 1
        for part in parts:
            denominator = math.lcm(denominator, part.denominator)
            check_digits(denominator)
        terms: dict[int, int] = {}
        for part in parts:
            factor = denominator // part.denominator
            for mask, coefficient in part.terms.items():
                terms[mask] = terms.get(mask, 0) + factor * coefficient
        return _reduced(terms, denominator)

    @property
    def number(self) -> Fraction | None:
        """The value, if it is the same for every outcome."""
        return None if any(self.terms) else Fraction(self.terms.get(0, 0), self.denominator)

    def __neg__(self) -> Polynomial:
        return Polynomial({mask: -c for mask, c in self.terms.items()}, self.denominator)

    def __mul__(self, other: Polynomial) -> Polynomial:
        terms: dict[int, int] = {}
        for left, a in self.terms.items():
            for right, b in other.terms.items():
                terms[left | right] = terms.get(left | right, 0) + a * b  # A bit is its own square.
        return _reduced(terms, self.denominator * other.denominator)


def _reduced(terms: dict[int, int], denominator: int) -> Polynomial:
    common = math.gcd(denominator, *terms.values())
    terms = {mask: c // common for mask, c in terms.items() if c}
    what = "the number of terms in the expression, multiplied out in bits,"
    check_limit(what, len(terms), MAX_TERMS, "Lower its degree or narrow its fields.")
    check_digits(max([denominator // common, *map(abs, terms.values())]))
    return Polynomial(terms, denominator // common)


def _is_polynomial(node: Node) -> bool:
    """Whether a node is a polynomial if its operands are. An item of a permutation is not."""
    return (
        isinstance(node.detail, Field) if node.kind == "field" else node.kind in _POLYNOMIAL_KINDS
    )


class Expansion:
    """Multiplies out the nodes of a tree that are polynomials."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._steps = Steps()
        self._polynomials: dict[int, Polynomial] = {}
        self._grown: set[int] = set()

    def of(self, root: int) -> Polynomial | None:
        """The polynomial of a node, or None if it is none or multiplying out passes a limit."""
        nodes = self._tree.nodes
        needed = self._tree.needed([root], self._polynomials)
        if not all(_is_polynomial(nodes[index]) for index in needed):
            return None
        try:
            for index in needed:
                self._polynomials[index] = self._expand(index)
        except LimitError:
            return None
        return self._polynomials[root]

    def grew(self, root: int) -> bool:
        """Whether a product of sums was multiplied out, so that its factors may be cheaper."""
        return root in self._grown

    def pay_for_bounds(self, polynomial: Polynomial) -> None:
        """Count the work of `in_integers`, which a predicate does for each comparison."""
        self._steps.spend(_BOUNDS_STEPS + TERM_STEPS * len(polynomial.terms))

    def _expand(self, index: int) -> Polynomial:
        kind, places, detail = self._tree.nodes[index]
        operands = [self._polynomials[place] for place in places]
        if not self._grown.isdisjoint(places):
            self._grown.add(index)
        if kind == "number":
            return Polynomial.of(detail)
        if kind == "field":
            return Polynomial({1 << (detail.shift + i): 1 << i for i in range(detail.bits)})
        if kind == "sum":
            self._steps.spend(sum(len(part.terms) for part in operands))
            signed = zip(operands, detail, strict=True)
            return Polynomial.sum([part if sign > 0 else -part for part, sign in signed])
        left, right = operands
        if kind == "/":
            right = Polynomial.of(self._tree.reciprocal(index, right.number))
        if kind != "**":
            return self._times(index, left, right)
        if (exponent := self._tree.exponent(index, right.number)) < 0:
            left = Polynomial.of(self._tree.reciprocal(index, left.number))
        result = Polynomial({0: 1})
        for _ in range(abs(exponent)):
            result = self._times(index, result, left)
        return result

    def _times(self, index: int, left: Polynomial, right: Polynomial) -> Polynomial:
        self._steps.spend((len(left.terms) + 3) * (len(right.terms) + 3))
        if len(left.terms) * len(right.terms) > 1 and any(left.terms) and any(right.terms):
            self._grown.add(index)
        return left * right


def in_integers(polynomial: Polynomial) -> FixedPoint:
    """The polynomial exactly, in the smallest integers."""
    terms = sorted((mask, c) for mask, c in polynomial.terms.items() if mask)
    common = math.gcd(*(c for _, c in terms)) or 1
    constant, rest = divmod(polynomial.terms.get(0, 0), common)
    function = BitPolynomial(tuple((m, c // common) for m, c in terms), constant, 0, 0)
    check_widths(function)
    scale = Fraction(common, polynomial.denominator)
    return FixedPoint(_bounded(function), scale, Fraction(rest, polynomial.denominator))


def fixed_point(polynomial: Polynomial, precision: Fraction | None) -> FixedPoint:
    """The polynomial in integers: exact if that is as narrow, else within `precision` of it."""
    varying = {mask: c for mask, c in polynomial.terms.items() if mask}
    if not varying:
        return in_integers(polynomial)
    unit = Fraction(math.gcd(*varying.values()), polynomial.denominator)
    if precision is None:
        spread = Fraction(sum(map(abs, varying.values())), polynomial.denominator)
        if (precision := default_precision(unit, spread)) is None:
            return in_integers(polynomial)
    # Rounding moves each term by half a step at most.
    step = power_of_two_below(2 * precision / len(varying))
    if step <= unit:
        return in_integers(polynomial)
    steps = {mask: Fraction(c, polynomial.denominator) / step for mask, c in varying.items()}
    rounded = in_integers(Polynomial({mask: round(c) for mask, c in steps.items() if round(c)}))
    residues = [c - round(c) for c in steps.values()]
    error = step * max(sum(s for s in residues if s > 0), -sum(s for s in residues if s < 0))
    offset = Fraction(polynomial.terms.get(0, 0), polynomial.denominator)
    return FixedPoint(rounded.function, rounded.scale * step, offset, error)


def connected_bits(masks: Iterable[int]) -> list[list[int]]:
    """The connected components of the bit positions, where each mask joins all its bits."""
    groups: list[int] = []
    for mask in masks:
        joined = sum(group for group in groups if group & mask) | mask
        groups = [group for group in groups if not group & mask] + [joined]
    return [set_bits(group) for group in groups if group]


def _bounded(function: BitPolynomial) -> BitPolynomial:
    """The polynomial with its range, which is exact if each connected group of bits is small."""
    low = high = function.constant
    for positions in connected_bits(mask for mask, _ in function.terms):
        if len(positions) <= _TIGHT_BITS:
            table = function.on_bits(positions)
            low, high = low + int(table.min()), high + int(table.max())
        else:
            within = sum(1 << position for position in positions)
            low += sum(c for mask, c in function.terms if mask & within and c < 0)
            high += sum(c for mask, c in function.terms if mask & within and c > 0)
    return replace(function, low=low, high=high)


def reaches_bounds(function: BitPolynomial) -> bool:
    """Whether the bits of the negative terms give `low`, and those of the positive `high`."""
    lowest = highest = 0
    for mask, coefficient in function.terms:
        if coefficient < 0:
            lowest |= mask
        else:
            highest |= mask
    return (function(lowest), function(highest)) == (function.low, function.high)
