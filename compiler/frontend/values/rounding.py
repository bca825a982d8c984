"""Keep the default precision from deciding a class or an extremum in silence.

This serves every kind of computed value, since it needs only a way to lower the values again at
another precision. A precision that the user states is taken as it is.

- With few outcomes, each is compared with a far finer lowering, which for a formula is exact. If
  one changes class, or another becomes the least or the greatest, the values are refined.
- With many, there is a warning if a value may lie within the rounding error of a boundary. A search
  for an extremum runs on the exact values if there are any, and otherwise warns too.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ....devices.errors import LimitError, NothingAdmissibleError
from ...ir.partition import admitted
from ...ir.words import Outcomes, in_order
from ...validation import warn_about_input
from ..class_boundaries import ClassRule
from .computed import ComputedValues

Lowering = Callable[[float | None], ComputedValues]
"""Gives the same values within a precision, or within the default one for None."""

# Outcomes, and outcomes times operands, that are compared one by one: well under a second for each
# precision that is tried.
_MOST_COMPARED, _MOST_READS = 2**16, 2**26
# The further bits that the reference tries for, in turn. With the first, a formula in doubles is
# exact. A network is computed in doubles, and refuses the first few.
_REFERENCE_BITS = (64, 36, 28, 20, 12, 6)
# Each refinement adds this many bits: fewer would save few gates, and take more tries.
_STEP_BITS = 3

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
    lower: Lowering, precision: float | None, classes: ClassRule, *, has_rule: bool
) -> ComputedValues:
    """The values at the stated precision, or else at one that has been checked or warned of.

    Args:
        lower: Lowers the values.
        precision: What the user stated, if anything.
        classes: How the values will be cut.
        has_rule: Whether the classes get probabilities. If not, and each value is its own class,
            the spec is only for a search.
    """
    values = lower(precision)
    if precision is not None or not values.error:
        return values
    if not _is_checking.get():
        return replace(values, is_unchecked=True)
    needs_classes = has_rule or not classes.by_value
    with contextlib.suppress(NothingAdmissibleError):  # The spec itself reports that.
        if _can_be_compared(values):
            return _refined(lower, values, classes, needs_classes)
        finest = _reference(lower, values, _REFERENCE_BITS[:1])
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
    if values.size > _MOST_COMPARED:
        return False
    operands = sum(len(word.operands) for word in in_order(values.ordering().compared))
    return values.size * operands <= _MOST_READS and values.knows_range


def _reference(lower: Lowering, values: ComputedValues, bits: tuple[int, ...]) -> ComputedValues:
    """The values with the first of these numbers of further bits that can be had."""
    for more in bits:
        with contextlib.suppress(LimitError):
            return lower(values.error / 2**more or None)
    return values


def _refined(
    lower: Lowering, values: ComputedValues, classes: ClassRule, needs_classes: bool
) -> ComputedValues:
    """The coarsest values, from `values` on, that agree with the reference on every outcome."""
    reference = _reference(lower, values, _REFERENCE_BITS)
    outcomes = np.arange(values.size)
    outcomes = outcomes[admitted(values.admissible.conditions, outcomes)]
    agrees = _agreement(
        reference, outcomes, classes if needs_classes or not reference.error else None
    )
    if reference.error and not classes.by_value and reference.may_change_class(classes):
        warn_about_input(
            f"a value lies within {2 * reference.error:.1g} of a boundary, so rounding decides its "
            "class. Move the boundary, or state a `precision` to accept that."
        )
    precision = values.error
    while not agrees(values):
        precision /= 2**_STEP_BITS
        # Exact values are worth their width: the levels and the extrema are then exact too.
        if not reference.error or precision <= reference.error:
            return reference
        values = lower(precision)
    return values


def _agreement(
    reference: ComputedValues, outcomes: Outcomes, classes: ClassRule | None
) -> Callable[[ComputedValues], bool]:
    """A test of whether other values have the extrema of `reference`, and any `classes` too."""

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
        return bool(
            is_least[integers == integers.min()].all()
            and is_greatest[integers == integers.max()].all()
            and np.array_equal(classes_under(values, integers), wanted)
        )

    return agrees
