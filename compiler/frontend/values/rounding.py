"""Keep the default precision from deciding a class or an extremum in silence.

This serves every kind of computed value, since it needs only a way to lower the values again at
another precision. A precision that the user states is taken as it is.

- With few outcomes, each is compared with a far finer lowering, which for a formula is exact. If
  one changes class, or another becomes the least or the greatest, the values are refined.
- A large network is refined only while it stays cheap, since each bit multiplies its gates. There
  is then a warning if an outcome does change class, and a search alone runs on finer values.
- With many outcomes, there is a warning if a value may lie within the rounding error of a boundary.
  A search for an extremum runs on the exact values if there are any, and otherwise warns too.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ....core.errors import LimitError, NothingAdmissibleError
from ....core.validation import warn_about_input
from ...ir.partition import admitted
from ...ir.words import Outcomes, in_order
from ..class_boundaries import ClassRule
from ..models.lowering import CHEAP_ADDITIONS, GROWTH_PER_BIT
from .computed import ComputedValues

Lowering = Callable[[float | None], ComputedValues]
"""Gives the same values within a precision, or within the default one for None."""

# Outcomes, and outcomes times operands, that are compared one by one: well under a second for each
# precision that is tried.
_MOST_COMPARED, _MOST_READS = 2**16, 2**26
# The further bits that the reference tries for, in turn. With the first, a formula in doubles is
# exact. One that would then be too wide takes the next.
_REFERENCE_BITS = (64, 36, 28, 20, 12, 6)
# Each refinement adds this many bits: fewer would save few gates, and take more tries.
_STEP_BITS = 3
# The largest network that is made for a search alone, which then takes about ten seconds.
_SEARCHED_ADDITIONS = 100_000

_is_checking = contextvars.ContextVar("is_checking", default=True)


@contextlib.contextmanager
def rounding_as_stored() -> Iterator[None]:
    """Refine nothing, for the spec of a saved program, which must give the words of its circuit."""
    token = _is_checking.set(False)
    try:
        yield
    finally:
        _is_checking.reset(token)


def checked_rounding(
    lower: Lowering,
    precision: float | None,
    classes: ClassRule,
    *,
    has_rule: bool,
    listed: Callable[[], ComputedValues] | None = None,
) -> ComputedValues:
    """The values at the stated precision, or else at one that has been checked or warned of.

    Args:
        lower: Lowers the values.
        precision: What the user stated, if anything.
        classes: How the values will be cut.
        has_rule: Whether the classes get probabilities. If not, and each value is its own class,
            the spec is only for a search.
        listed: Gives the true values as a table, where that is quicker than a fine lowering.
    """
    values = lower(precision)
    if precision is not None or not values.error:
        return values
    if not _is_checking.get():
        return replace(values, is_unchecked=True)
    needs_classes = has_rule or not classes.by_value
    with contextlib.suppress(NothingAdmissibleError):  # The spec itself reports that.
        if _can_be_compared(values):
            # A table has a row for each setting of the bits, of which a subset uses few.
            table = listed() if listed and values.size <= 16 * _MOST_COMPARED else None
            reference = table or _reference(lower, values, _REFERENCE_BITS)
            return _refined(lower, values, reference, classes, needs_classes)
        finest = values if listed else _reference(lower, values, _REFERENCE_BITS[:1])
        values = replace(values, is_unchecked=True, exact=None if finest.error else finest)
        if needs_classes and values.may_change_class(classes):
            warn_of_rounding(values.error, "move an outcome to another class")
    return values


def warn_of_rounding(error: float, effect: str) -> None:
    """Say what rounding by up to `error` may do, and how to settle it."""
    warn_about_input(
        f"the values are rounded by up to {error:.2g}, which may {effect}. State a `precision`: "
        f"{2 * error:.1g} accepts about as much, and a finer one takes more gates."
    )


def _can_be_compared(values: ComputedValues) -> bool:
    count = values.register.count if values.register else values.size
    if count > _MOST_COMPARED:
        return False
    operands = sum(len(word.operands) for word in in_order(values.ordering().compared))
    return count * operands <= _MOST_READS and values.knows_range


def _reference(lower: Lowering, values: ComputedValues, bits: tuple[int, ...]) -> ComputedValues:
    """The values with the first of these numbers of further bits that can be had."""
    for more in bits:
        with contextlib.suppress(LimitError):
            return lower(values.error / 2**more or None)
    return values


def _refined(
    lower: Lowering,
    values: ComputedValues,
    reference: ComputedValues,
    classes: ClassRule,
    needs_classes: bool,
) -> ComputedValues:
    """The coarsest values, from `values` on, that agree with the reference on every outcome."""
    outcomes = values.register.support() if values.register else np.arange(values.size)
    outcomes = outcomes[admitted(values.admissible.conditions, outcomes)]
    agrees = _agreement(
        reference, outcomes, classes if needs_classes or not reference.error else None
    )
    if reference.error and not classes.by_value and reference.may_change_class(classes):
        warn_about_input(
            f"a value lies within {2 * reference.error:.1g} of a boundary, so rounding decides its "
            "class. Move the boundary, or state a `precision` to accept that."
        )
    if agrees(values):
        return values
    # Exact values are worth their width: the levels and the extrema are then exact too.
    is_lowered = bool(reference.source)  # Else it is only a table of the true values.
    if is_lowered and not reference.error:
        return reference
    finer = filter(agrees, _finer(lower, values, reference.error, CHEAP_ADDITIONS))
    if refined := next(finer, reference if is_lowered else None):
        return refined
    if needs_classes and not _agreement(reference, outcomes, classes, extrema=False)(values):
        warn_of_rounding(values.error, "move an outcome to another class")
    keeps_extrema = _agreement(reference, outcomes, None)
    if keeps_extrema(values):
        return values
    finer = filter(keeps_extrema, _finer(lower, values, reference.error, _SEARCHED_ADDITIONS))
    return replace(values, is_unchecked=True, exact=next(finer, None))


def _finer(
    lower: Lowering, values: ComputedValues, finest: float, budget: int
) -> Iterator[ComputedValues]:
    """Ever finer values, as long as they can be had and their additions stay within a budget."""
    precision = values.error
    with contextlib.suppress(LimitError):
        while (precision := precision / 2**_STEP_BITS) > finest and values.error:
            if values.additions * GROWTH_PER_BIT**_STEP_BITS > budget:
                return
            yield (values := lower(precision))


def _agreement(
    reference: ComputedValues,
    outcomes: Outcomes,
    classes: ClassRule | None,
    *,
    extrema: bool = True,
) -> Callable[[ComputedValues], bool]:
    """A test of whether other values have any `classes` of `reference`, and its `extrema`."""

    def classes_under(values: ComputedValues, integers: Outcomes) -> Outcomes:
        if classes is None:
            return outcomes
        if classes.by_value:
            return np.unique(integers, return_inverse=True)[1]
        return values.divide(classes, None, with_levels=False).partition.classes_of(outcomes)

    true = reference.function.over(outcomes)
    wanted = classes_under(reference, true)
    slack = int(2 * reference.error / reference.scale)  # The reference cannot tell these apart.
    is_least, is_greatest = true <= int(true.min()) + slack, true >= int(true.max()) - slack

    def agrees(values: ComputedValues) -> bool:
        integers = values.function.over(outcomes)
        ends = is_least[integers == integers.min()], is_greatest[integers == integers.max()]
        if extrema and not all(end.all() for end in ends):
            return False
        return np.array_equal(classes_under(values, integers), wanted)

    return agrees
