"""Exact rational combinations of integer words, and their conversion to fixed point."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from ....core.limits import MAX_COEFFICIENT_BITS, MAX_VALUE_BITS, check_limit
from ...ir.word_builder import WordBuilder, is_constant
from ...ir.words import Quotient, Word, in_order

ZERO, ONE = Fraction(0), Fraction(1)

# With no precision stated, values wider than this are rounded to _ROUNDED_BITS of their spread.
_EXACT_BITS = 40
_ROUNDED_BITS = 30
# Numbers of this many decimals were typed, not computed, and are kept exact at any width.
TYPED_DECIMALS = 6


@dataclass(frozen=True)
class FixedPoint:
    """A number is `scale * function + offset`, give or take `error`. The scale is positive."""

    function: Word
    scale: Fraction
    offset: Fraction
    error: Fraction = ZERO

    @property
    def form(self) -> LinearForm:
        return LinearForm.of(self.function, self.scale, self.offset, self.error)


@dataclass(frozen=True)
class LinearForm:
    """`constant`, plus each word times its coefficient, give or take `error`.

    Sums and constant factors stay in this form, which costs no gate, until something reads them.
    """

    terms: Mapping[Word, Fraction] = field(default_factory=dict)
    constant: Fraction = ZERO
    error: Fraction = ZERO

    @staticmethod
    def of(
        word: Word, scale: Fraction = ONE, offset: Fraction = ZERO, error: Fraction = ZERO
    ) -> LinearForm:
        check_digits(word.magnitude, *scale.as_integer_ratio())
        if is_constant(word):
            return LinearForm({}, scale * word.low + offset, error)
        return LinearForm({word: scale}, offset, error)

    @staticmethod
    def sum(parts: Iterable[tuple[LinearForm, Fraction | int]]) -> LinearForm:
        """The sum of each form times its factor."""
        terms: dict[Word, Fraction] = {}
        constant = error = ZERO
        for form, factor in parts:
            constant += factor * form.constant
            error += max(factor, -factor) * form.error
            check_digits(*constant.as_integer_ratio())
            for word, coefficient in form.terms.items():
                terms[word] = total = terms.get(word, ZERO) + factor * coefficient
                check_digits(*total.as_integer_ratio())
        return LinearForm({word: c for word, c in terms.items() if c}, constant, error)

    @property
    def number(self) -> Fraction | None:
        """The value, if it is the same for every outcome."""
        return None if self.terms else self.constant

    @property
    def magnitude(self) -> Fraction:
        """No value is further from zero."""
        sizes = (abs(c) * max(word.high, -word.low) for word, c in self.terms.items())
        return abs(self.constant) + sum(sizes)


def check_digits(*numbers: int) -> None:
    """Refuse integers so long that exact arithmetic on them would be slow."""
    what = "the width in bits of a number in the expression"
    width = max(map(int.bit_length, numbers))
    check_limit(what, width, MAX_COEFFICIENT_BITS, "Use smaller or rounder numbers.")


def narrower(exact: FixedPoint, rounded: FixedPoint) -> FixedPoint:
    """The one whose words take fewer bits in all. The exact one wins a tie."""

    def bits(fixed: FixedPoint) -> int:
        # The quotients of rounding only drop bits.
        return sum(w.width for w in in_order([fixed.function]) if not isinstance(w, Quotient))

    return min(exact, rounded, key=bits)


def check_widths(word: Word) -> None:
    """Refuse a word that needs a number too wide for an oracle to compute."""
    magnitude = max(node.magnitude for node in in_order([word]))
    what = "the width in bits of the expression's values"
    fix = "Use smaller numbers, or state a coarser `precision`."
    check_limit(what, magnitude.bit_length(), MAX_VALUE_BITS, fix)


def default_precision(unit: Fraction, spread: Fraction) -> Fraction | None:
    """How far to round multiples of `unit` that lie `spread` apart. None keeps them exact."""
    if spread / unit < 2**_EXACT_BITS or unit * 10**TYPED_DECIMALS % 1 == 0:
        return None
    return spread / (1 << _ROUNDED_BITS)


def power_of_two_below(limit: Fraction) -> Fraction:
    """The greatest power of two that is at most a positive limit."""
    step = Fraction(2) ** (limit.numerator.bit_length() - limit.denominator.bit_length())
    return step / 2 if step > limit else step


def common_unit(numbers: Iterable[Fraction]) -> Fraction:
    """The greatest number of which all are whole multiples, or 1 if all are 0."""
    numerator, denominator = 0, 1
    for number in numbers:
        numerator = math.gcd(numerator, number.numerator)
        denominator = math.lcm(denominator, number.denominator)
        check_digits(denominator)
    return Fraction(numerator or 1, denominator)


def align(
    builder: WordBuilder, forms: Sequence[LinearForm], tolerance: Fraction | None = None
) -> list[FixedPoint]:
    """The forms as words with one scale and one offset, which is less than the scale.

    Args:
        builder: Builds the words.
        forms: What to align.
        tolerance: How far rounding the coefficients, and then the sum, may each move a form to
            make its word narrower. None keeps them exact.
    """
    base = forms[0].constant
    unit = _unit_of(forms)
    if tolerance:
        # Rounding moves a coefficient by half a step, and a word lies half its range from its
        # middle. The constant moves by half a step too.
        reach = max(sum(word.high - word.low for word in form.terms) for form in forms)
        step = power_of_two_below(4 * tolerance / (reach + 2))
        if step > unit:
            forms = [_rounded(form, step, base) for form in forms]
            base, unit = forms[0].constant, _unit_of(forms)
    offset = base % unit
    # Fine coefficients leave low bits in the sum that are below the tolerance too.
    dropped = int(2 * tolerance / unit).bit_length() - 1 if tolerance and tolerance >= unit else 0
    half = 2**dropped // 2
    aligned = []
    for form in forms:
        terms = [(word, int(c / unit)) for word, c in form.terms.items()]
        word = builder.add(terms, int((form.constant - offset) / unit) + half)
        word = builder.quotient(word, 2**dropped)
        aligned.append(FixedPoint(word, unit * 2**dropped, offset, form.error + half * unit))
    return aligned


def _unit_of(forms: Sequence[LinearForm]) -> Fraction:
    gaps = [form.constant - forms[0].constant for form in forms]
    return common_unit([*gaps, *(c for form in forms for c in form.terms.values())])


def _rounded(form: LinearForm, step: Fraction, base: Fraction) -> LinearForm:
    """The nearest form whose coefficients, and whose constant less `base`, are whole steps."""
    terms, constant, error = {}, form.constant, form.error
    for word, coefficient in form.terms.items():
        if near := round(coefficient / step) * step:
            terms[word] = near
        constant += (coefficient - near) * (word.low + word.high) / 2
        error += abs(coefficient - near) * (word.high - word.low) / 2
    near = base + round((constant - base) / step) * step
    return LinearForm(terms, near, error + abs(constant - near))
