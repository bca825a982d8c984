"""A smooth function of one word, as a polynomial on each of equal segments.

The argument's high bits look up a segment's coefficients, and Horner's rule evaluates them on its
low bits. Degree 0 is a plain table. The degree and the number of segments are those that need the
fewest Toffolis. The scheme is that of Häner, Roetteler and Svore, "Optimizing quantum circuits for
arithmetic" (arXiv:1805.12445), with equal segments, which need no comparisons. Each polynomial
interpolates at Chebyshev nodes, so a bound on a derivative proves the error without any sampling.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....core.errors import LimitError
from ....core.validation import Floats
from ...ir.word_builder import WordBuilder
from ...ir.words import Integers, Word, constant, integer_type

_MAX_DEGREE = 5
_MAX_SEGMENTS = 2**12
# What float64 may lose in fitting a polynomial, as a share of the function's values.
_FIT_ERROR = 2.0**-44


class SmoothFunction(NamedTuple):
    """A function, with what is needed to bound the error of approximating it.

    Attributes:
        values: The function on an array. The last segment may reach past the argument's range.
        derivative_bound: Takes an order from 1 to 6 and two ends, and bounds the magnitude of
            that derivative between them.
        flat_outside: Takes a tolerance, and gives two ends past which the function moves by less.
    """

    values: Callable[[Floats], Floats]
    derivative_bound: Callable[[int, float, float], float]
    flat_outside: Callable[[float], tuple[float, float]] = lambda _: (-math.inf, math.inf)


def _tanh_flat_outside(tolerance: float) -> tuple[float, float]:
    end = max(math.log(2 / tolerance) / 2, 0)  # 1 - tanh(x) is less than 2 exp(-2 x).
    return -end, end


# The greatest magnitudes of the first six derivatives, rounded up.
_TANH_DERIVATIVES = (1.0, 0.77, 2.0, 4.09, 16.0, 52.3)
TANH = SmoothFunction(np.tanh, lambda order, *_: _TANH_DERIVATIVES[order - 1], _tanh_flat_outside)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """An integer function that approximates a smooth one. `approximate` makes it.

    Attributes:
        low: An argument below this is taken as this.
        high: An argument above this is taken as this.
        segment_bits: A segment holds 2 to this power of arguments.
        coefficients: A row for each power, from the constant up, and a column for each segment.
            The variable runs from 0 to 1 over a segment.
        guard_bits: The low bits of the polynomial that are dropped at the end.
        error: How far the result, times its step, may be from the smooth function.
    """

    low: int
    high: int
    segment_bits: int
    coefficients: Integers
    guard_bits: int
    error: float

    @property
    def toffolis(self) -> int:
        """An estimate of the word's cost."""
        powers, segments = self.coefficients.shape
        width = int(abs(self.coefficients).max()).bit_length()
        return _toffolis(powers - 1, segments, self.segment_bits, width)

    @property
    def bounds(self) -> tuple[int, int]:
        """No result is below the first or above the second."""
        low, high = self._polynomial_bounds
        return low >> self.guard_bits, high >> self.guard_bits

    @property
    def _polynomial_bounds(self) -> tuple[int, int]:
        first, rest = self.coefficients[0], self.coefficients[1:]
        low, high = (first + side(rest, 0).sum(axis=0) for side in (np.minimum, np.maximum))
        return int(low.min()), int(high.max())

    def apply(self, arguments: Integers) -> Integers:
        """What `word` computes, on an array of integers."""
        place = np.clip(arguments, self.low, self.high) - self.low
        rows = self.coefficients[:, (place >> self.segment_bits).astype(np.intp)]
        within = place & (2**self.segment_bits - 1)
        total = rows[-1]
        for row in rows[-2::-1]:
            total = (total * within >> self.segment_bits) + row
        return np.asarray(total >> self.guard_bits)

    def word(self, builder: WordBuilder, argument: Word) -> Word:
        """The approximation as a word of `argument`."""
        if self.low == self.high:
            return constant(self.bounds[0])
        place = builder.relu(builder.add([(argument, 1)], -self.low))
        place = builder.share(builder.minimum(place, constant(self.high - self.low)))
        length = 2**self.segment_bits
        segment = builder.quotient(place, length)
        total = builder.lookup(segment, self.coefficients[-1])
        for power in reversed(range(len(self.coefficients) - 1)):
            product = builder.multiply(builder.share(total), builder.remainder(place, length))
            terms = (
                builder.quotient(product, length),
                builder.lookup(segment, self.coefficients[power]),
            )
            within = None if power else self._polynomial_bounds
            total = builder.add([(term, 1) for term in terms], within=within)
        return builder.quotient(total, 2**self.guard_bits)


def approximate(
    function: SmoothFunction, low: int, high: int, scale: float, offset: float, step: float
) -> Piecewise:
    """The cheapest approximation of `function(scale * x + offset) / step` for an integer x.

    Args:
        function: What to approximate.
        low: The least x that matters.
        high: The greatest x that matters.
        scale: What one unit of x stands for. It is positive.
        offset: What x = 0 stands for.
        step: What one unit of the result stands for. The error is at most 1.5 steps.
    """
    left, right = ((end - offset) / scale for end in function.flat_outside(step / 8))
    start = math.floor(min(max(left, low), high))
    stop = math.ceil(min(max(right, low), high))
    start, stop = max(start, low), min(stop, high)
    clipping_error = step / 8 * ((start, stop) != (low, high))
    first = scale * start + offset
    size = float(abs(function.values(np.linspace(first, scale * stop + offset, 9))).max())
    width = int(size / step).bit_length() + 1
    degree, bits, fit_error = _cheapest_shape(function, stop - start, scale, first, step, width)

    segments, length = ((stop - start) >> bits) + 1, 2.0**bits
    angles = np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1)
    nodes = (1 - np.cos(angles)) / 2 * (1 - 1 / length)
    values = function.values(first + scale * length * (nodes[:, None] + np.arange(segments)))
    guard = degree.bit_length() + 1 if degree else 0
    fine = step / 2**guard
    fitted = np.linalg.solve(np.vander(nodes, increasing=True), values) / fine
    # Each shift rounds down, so half of what it may drop is added first.
    fitted[:degree] += 0.5
    fitted[0] += (2**guard - 1) / 2
    whole = np.frompyfunc(int, 1, 1)(np.rint(fitted))
    kind = integer_type(int(abs(whole).sum(axis=0).max() + 1) << bits)
    rounding_error = (degree + 0.5) * fine + (step - fine) / 2
    error = fit_error + rounding_error + clipping_error + _FIT_ERROR * float(abs(values).max())
    return Piecewise(start, stop, bits, whole.astype(kind), guard, error)


def _cheapest_shape(
    function: SmoothFunction, span: int, scale: float, first: float, step: float, width: int
) -> tuple[int, int, float]:
    """The degree, the bits of a segment, and the error of interpolating, at most half a step."""
    options = []
    for degree in range(_MAX_DEGREE + 1):
        for bits in reversed(range(bool(degree), span.bit_length() + 1)):
            if (segments := (span >> bits) + 1) > _MAX_SEGMENTS:
                break
            last = first + scale * ((segments << bits) - 1)
            error = 2 * (scale * (2**bits - 1) / 4) ** (degree + 1) / math.factorial(degree + 1)
            error *= function.derivative_bound(degree + 1, first, last) if bits else 0
            if error <= step / 2:
                options.append((_toffolis(degree, segments, bits, width), degree, bits, error))
                break
    if not options:
        raise LimitError(
            f"a smooth function would need over {_MAX_SEGMENTS:,} segments to be within "
            f"{step:.1g}. State a coarser `precision`, or narrow its argument."
        )
    return min(options)[1:]


def _toffolis(degree: int, segments: int, bits: int, width: int) -> int:
    """A look-up costs one for each row, and a product about one for each pair of bits."""
    return (degree + 1) * segments + degree * (bits + 2) * width
