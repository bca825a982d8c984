"""The functions exp, log, sqrt, sin, cos and tanh of a number in fixed point.

An argument with few values looks its result up in a table. A wider one goes to `piecewise.py`.
The derivatives of log and sqrt grow without bound towards 0, so their argument is first shifted
until its leading bit is in a fixed place, as floating point does.
"""

from __future__ import annotations

import contextlib
import math
from fractions import Fraction

import numpy as np

from ....core.errors import LimitError
from ....core.validation import Floats
from ...ir.bits import set_bits
from ...ir.word_builder import WordBuilder, outcomes_within, support
from ...ir.words import Field, Integers, Word, constant
from .linear_form import ZERO, FixedPoint, LinearForm, align, power_of_two_below
from .piecewise import TANH, SmoothFunction, approximate
from .tree import NODE_STEPS, Steps


def _log_derivative(order: int, low: float, _: float) -> float:
    return float(math.factorial(order - 1) / low**order)


def _sqrt_derivative(order: int, low: float, _: float) -> float:
    return float(math.prod(abs(0.5 - k) for k in range(order)) * low ** (0.5 - order))


FUNCTIONS = {
    "exp": SmoothFunction(np.exp, lambda _, __, high: math.exp(min(high, 700))),
    "log": SmoothFunction(np.log, _log_derivative),
    "sqrt": SmoothFunction(np.sqrt, _sqrt_derivative),
    "sin": SmoothFunction(np.sin, lambda *_: 1.0),
    "cos": SmoothFunction(np.cos, lambda *_: 1.0),
    "tanh": TANH,
}

# A table this short is as cheap as any polynomial, and one this long is still quick to build.
_SHORT_TABLE, _LONGEST_TABLE = 2**8, 2**14
# With no tolerance, a table keeps this many bits of its smallest entry, but no more than so many of
# its largest. A polynomial keeps fewer, and gives up the spare ones if it must.
_TABLE_BITS, _WIDEST_ENTRY, _POLYNOMIAL_BITS, _SPARE_BITS = 44, 100, 34, 12
# exp of more than this would leave no bits after the point.
_LARGEST_EXPONENT = 66
# A float holds a number to this share, with room for the few roundings of evaluating a function.
_FLOAT_ERROR = 2.0**-50


def least_argument(name: str, argument: FixedPoint) -> int:
    """Return the least value of the argument's word for which a function is defined."""
    zero = -argument.offset / argument.scale
    if name in ("log", "sqrt"):
        return math.floor(zero) + 1 if name == "log" else math.ceil(zero)
    return argument.function.low


def function_of(
    builder: WordBuilder,
    name: str,
    exact: FixedPoint,
    rounded: FixedPoint,
    tolerance: Fraction | None,
    steps: Steps,
) -> LinearForm:
    """Return a function of an argument, with a bound on its error. It is arbitrary where undefined.

    Args:
        builder: Builds the words.
        name: One of `FUNCTIONS`.
        exact: The argument as accurately as it is known.
        rounded: The argument in a narrower word, within about the tolerance.
        tolerance: About how far the result may move. None asks for all the accuracy there is.
        steps: Counts the work.

    Raises:
        OverflowError: If the argument or the result is too large to work with.
    """
    word = exact.function
    if name == "exp" and exact.scale * word.high + exact.offset > _LARGEST_EXPONENT:
        raise OverflowError(
            f"the argument of exp may exceed {_LARGEST_EXPONENT}, which gives too wide a number. "
            "Rescale it, or bound it with min."
        )
    if not 2**-200 < exact.scale < 2**200 or exact.form.magnitude > 2**200:
        raise OverflowError(f"the argument of {name} is too large or too fine. Rescale it.")
    if least_argument(name, exact) > word.high:
        return LinearForm()
    rows = min(word.high - word.low + 1, 2 ** support(word).bit_count())
    if rows > (_SHORT_TABLE if tolerance else _LONGEST_TABLE):
        steps.spend(50 * NODE_STEPS)
        with contextlib.suppress(*[LimitError] * (rows <= _LONGEST_TABLE)):
            if name in ("log", "sqrt") and _nears_zero(rounded):
                form, toffolis = _normalised(builder, name, exact, tolerance)
            else:
                form, toffolis = _polynomial(builder, name, rounded, tolerance)
            if toffolis < rows or rows > _LONGEST_TABLE:
                return form
    steps.spend(4 * rows)
    return _table(builder, name, exact, tolerance)


def _least(argument: FixedPoint) -> Fraction:
    return argument.scale * argument.function.low + argument.offset - argument.error


def _nears_zero(argument: FixedPoint) -> bool:
    """Whether equal segments would be too many for log or sqrt, being so steep at one end."""
    return 32 * _least(argument) < argument.form.magnitude


def _table(
    builder: WordBuilder, name: str, argument: FixedPoint, tolerance: Fraction | None
) -> LinearForm:
    """The function, looked up by its argument or else by the few bits that the argument reads."""
    word, mask = argument.function, support(argument.function)
    if word.high - word.low < 2 ** mask.bit_count():
        index = builder.add([(word, 1)], -word.low)
        integers: Integers = np.arange(word.high - word.low + 1).astype(object) + word.low
    else:
        index = builder.add((Field(1, wire), 2**i) for i, wire in enumerate(set_bits(mask)))
        integers = word.over(outcomes_within(mask)).astype(object)
    integers = np.maximum(integers, least_argument(name, argument))
    # In whole numbers until the last step, so that an argument near 0 keeps its digits.
    unit = math.lcm(argument.scale.denominator, argument.offset.denominator)
    points = (integers * int(argument.scale * unit) + int(argument.offset * unit)) / unit
    points = points.astype(float)
    values = FUNCTIONS[name].values(points)
    sizes = abs(values[values != 0]) if values.any() else np.ones(1)
    finest = max(sizes.min() / 2**_TABLE_BITS, sizes.max() / 2**_WIDEST_ENTRY, 2.0**-300)
    step = power_of_two_below(max(2 * (tolerance or ZERO), Fraction(finest)))
    cells = np.rint(values / float(step))
    slack = _FLOAT_ERROR * abs(points) + float(argument.error)
    errors = abs(cells * float(step) - values) + _FLOAT_ERROR * abs(values)
    error = Fraction((errors + _movement(name, points, slack)).max())
    table = np.array([int(cell) for cell in cells], dtype=object)
    return LinearForm.of(builder.lookup(index, table), step, ZERO, error)


def _movement(name: str, points: Floats, slack: Floats | float) -> Floats:
    """How far a function can move if its argument is within `slack` of each point."""
    if name == "exp":
        return np.asarray(np.exp(points) * np.expm1(np.minimum(slack, _LARGEST_EXPONENT)))
    if name == "sqrt":
        return np.asarray(slack / np.sqrt(np.maximum(np.maximum(points, slack), 1e-300)))
    return np.asarray(2 * slack / points if name == "log" else np.minimum(slack + 0 * points, 2))


def _polynomial(
    builder: WordBuilder,
    name: str,
    argument: FixedPoint,
    tolerance: Fraction | None,
    low: int | None = None,
) -> tuple[LinearForm, int]:
    """The function as a piecewise polynomial from `low` up, and about how many Toffolis."""
    word, scale, offset = argument.function, float(argument.scale), float(argument.offset)
    low = word.low if low is None else low
    ends = np.array([scale * low + offset, scale * word.high + offset])
    size = max(1.0, float(abs(FUNCTIONS[name].values(ends)).max()))
    step = power_of_two_below(max((tolerance or ZERO) / 2, Fraction(size / 2**_POLYNOMIAL_BITS)))
    try:
        fit = approximate(FUNCTIONS[name], low, word.high, scale, offset, float(step))
    except LimitError:  # Many periods of a sine leave too few segments for each.
        if tolerance:
            raise
        step *= 2**_SPARE_BITS
        fit = approximate(FUNCTIONS[name], low, word.high, scale, offset, float(step))
    moved = _movement(name, ends, _FLOAT_ERROR * abs(ends) + float(argument.error)).max()
    error = Fraction(fit.error + moved)
    return LinearForm.of(fit.word(builder, word), step, ZERO, error), fit.toffolis


def _normalised(
    builder: WordBuilder, name: str, argument: FixedPoint, tolerance: Fraction | None
) -> tuple[LinearForm, int]:
    """log or sqrt of an argument that is first multiplied by powers of 4 until it is large."""
    unit = Fraction(1, math.lcm(argument.scale.denominator, argument.offset.denominator))
    terms = [(argument.function, int(argument.scale / unit))]
    whole = builder.share(builder.relu(builder.add(terms, int(argument.offset / unit))))
    width = max(2, whole.high.bit_length())
    large, shifts = whole, []
    for power in reversed(range(1, (width - 1).bit_length())):
        bits = 2**power
        is_small = builder.negate(builder.at_least(large, 2 ** (width - bits)))
        shifted = builder.add([(large, 2**bits)])
        large = builder.share(builder.select(is_small, shifted, large, (0, 2**width - 1)))
        shifts.append((is_small, bits))
    form, toffolis = _polynomial(
        builder, name, FixedPoint(large, unit, ZERO), tolerance, low=2 ** (width - 2)
    )
    form = _undo_log(form, shifts) if name == "log" else _undo_sqrt(builder, form, whole, shifts)
    smallest = np.array([float(max(_least(argument), unit * (name == "log")))])
    moved = Fraction(_movement(name, smallest, float(argument.error)).max())
    result = LinearForm.sum([(form, 1), (LinearForm(error=moved), 1)])
    return result, toffolis + 3 * width * len(shifts)


def _undo_log(form: LinearForm, shifts: list[tuple[Word, int]]) -> LinearForm:
    """Each doubling of the argument added log 2."""
    step = Fraction(1, 2**_TABLE_BITS)
    log_two = round(Fraction(math.log(2)) / step) * step
    parts = [(LinearForm.of(is_small, log_two, ZERO, step), -bits) for is_small, bits in shifts]
    return LinearForm.sum([(form, 1), *parts])


def _undo_sqrt(
    builder: WordBuilder, form: LinearForm, whole: Word, shifts: list[tuple[Word, int]]
) -> LinearForm:
    """Each two doublings of the argument doubled the root. No shift makes 0 large."""
    (fixed,) = align(builder, [form])
    root = builder.share(fixed.function)
    for is_small, bits in shifts:
        root = builder.share(
            builder.select(is_small, builder.quotient(root, 2 ** (bits // 2)), root)
        )
    root = builder.select(builder.at_least(whole, 1), root, constant(0))
    return LinearForm.of(root, fixed.scale, ZERO, fixed.error + 2 * fixed.scale)
