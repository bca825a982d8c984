"""Exact polynomials in the bits of an outcome, and their form in integers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ...ir.words import BitPolynomial
from ...limits import MAX_COEFFICIENT_BITS, MAX_TERMS, MAX_VALUE_BITS, check_limit

# With no precision stated, values wider than this are rounded to _ROUNDED_BITS of their spread.
_EXACT_BITS = 40
_ROUNDED_BITS = 30
_TIGHT_BITS = 16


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
            _check_digits(denominator)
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


def _check_digits(number: int) -> None:
    what = "the width in bits of a number in the expression"
    check_limit(what, number.bit_length(), MAX_COEFFICIENT_BITS, "Use smaller or rounder numbers.")


def _reduced(terms: dict[int, int], denominator: int) -> Polynomial:
    common = math.gcd(denominator, *terms.values())
    terms = {mask: c // common for mask, c in terms.items() if c}
    what = "the number of terms in the expression, multiplied out in bits,"
    check_limit(what, len(terms), MAX_TERMS, "Lower its degree or narrow its fields.")
    _check_digits(max([denominator // common, *map(abs, terms.values())]))
    return Polynomial(terms, denominator // common)


@dataclass(frozen=True)
class FixedPoint:
    """A polynomial is `scale * function + offset`, give or take `error`. The scale is positive."""

    function: BitPolynomial
    scale: Fraction
    offset: Fraction
    error: Fraction = Fraction(0)


def in_integers(polynomial: Polynomial) -> FixedPoint:
    """The polynomial exactly, in the smallest integers."""
    terms = sorted((mask, c) for mask, c in polynomial.terms.items() if mask)
    common = math.gcd(*(c for _, c in terms)) or 1
    constant, rest = divmod(polynomial.terms.get(0, 0), common)
    function = BitPolynomial(tuple((m, c // common) for m, c in terms), constant, 0, 0)
    what = "the width in bits of the expression's values"
    fix = "Use smaller numbers, or state a coarser `precision`."
    check_limit(what, function.magnitude.bit_length(), MAX_VALUE_BITS, fix)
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
        if spread / unit < 2**_EXACT_BITS or unit * 10**6 % 1 == 0:
            return in_integers(polynomial)
        precision = spread / 2**_ROUNDED_BITS
    # Rounding moves each term by half a step at most.
    widest = 2 * precision / len(varying)
    step = Fraction(2) ** (widest.numerator.bit_length() - widest.denominator.bit_length())
    if step > widest:
        step /= 2
    if step <= unit:
        return in_integers(polynomial)
    steps = {mask: Fraction(c, polynomial.denominator) / step for mask, c in varying.items()}
    rounded = in_integers(Polynomial({mask: round(c) for mask, c in steps.items() if round(c)}))
    slips = [c - round(c) for c in steps.values()]
    error = step * max(sum(s for s in slips if s > 0), -sum(s for s in slips if s < 0))
    offset = Fraction(polynomial.terms.get(0, 0), polynomial.denominator)
    return FixedPoint(rounded.function, rounded.scale * step, offset, error)


def independent_groups(masks: Iterable[int]) -> list[list[int]]:
    """The bit positions in the masks, split into groups that no mask joins."""
    groups: list[int] = []
    for mask in masks:
        joined = sum(group for group in groups if group & mask) | mask
        groups = [group for group in groups if not group & mask] + [joined]
    return [[p for p in range(group.bit_length()) if group >> p & 1] for group in groups if group]


def _bounded(function: BitPolynomial) -> BitPolynomial:
    low = high = function.constant
    for positions in independent_groups(mask for mask, _ in function.terms):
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
