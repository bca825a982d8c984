"""Values that an expression over the fields of the outcome gives."""

from __future__ import annotations

from ....core.validation import as_fraction, as_positive
from ..language.scope import Scope
from .admissible import Admissible
from .computed import ComputedValues


def expression_values(
    expression: object, scope: Scope, precision: float | None, admissible: Admissible
) -> ComputedValues:
    """Read an expression.

    Args:
        expression: Its text.
        scope: The names that it may use.
        precision: How far rounding to fixed point may move a value.
        admissible: The outcomes whose values matter.
    """
    precision = None if precision is None else as_positive(precision, "precision")
    allowed = None if precision is None else as_fraction(precision)
    fixed = scope.value(expression, allowed, admissible.conditions)
    source = {"expression": expression, "precision": precision}
    return ComputedValues.of(fixed, scope, admissible, source)
