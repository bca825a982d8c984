"""How tables show outcomes, classes and probabilities: by the user's labels, in few rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .tables import Table

if TYPE_CHECKING:
    from ..compiler.ir.target import Target
    from ..spec import Spec

MOST_CLASS_ROWS = 16
# The centre of a bin is often 0.30000000000000004.
LABEL_DIGITS = 12
# A smaller probability is a rounded zero.
_ROUND_OFF = 1e-15
# With more fields, their values would not fit in a row.
_MOST_FIELDS = 6


def has_random_fields(spec: Spec) -> bool:
    """Return whether the spec has a field that is more than a number of bits."""
    return spec.register is not None and not spec.register.is_plain


def count_outcomes(spec: Spec) -> int:
    """Return the number of a spec's outcomes, without the codes that no field uses."""
    return spec.register.count if spec.register else spec.size


def outcome_name(spec: Spec, outcome: int, digits: int = LABEL_DIGITS) -> str:
    """An outcome's label, or its number with the fields of an expression."""
    if spec.has_labels:
        return label_text(spec.label(outcome), digits)
    if has_random_fields(spec) and len(spec.fields) <= _MOST_FIELDS:
        # The number of such an outcome is only the compiler's code for it.
        return ", ".join(
            f"{name}=({label_text(value, digits)})"
            if isinstance(value, tuple)
            else f"{name}={label_text(value, digits)}"
            for name, value in spec.fields_of(outcome).items()
        )
    if 1 < len(spec.fields) <= _MOST_FIELDS:
        fields = ", ".join(f"{name}={value}" for name, value in spec.fields_of(outcome).items())
        return f"{outcome} ({fields})"
    return str(outcome)


def outcomes_fit_rows(spec: Spec) -> bool:
    """Return whether a table of outcomes can name them. Otherwise the marginals stand for it."""
    return not has_random_fields(spec) or len(spec.fields) <= _MOST_FIELDS


def label_text(label: object, digits: int = LABEL_DIGITS) -> str:
    """Return a label or a field's value as text, with numbers in at most so many digits."""
    if isinstance(label, tuple):
        return ", ".join(label_text(part, digits) for part in label)
    if not isinstance(label, float):
        return str(label)
    # Rounding must not reach the whole part.
    return f"{label:.{digits if abs(label) < 10**digits else LABEL_DIGITS}g}"


def format_probability(value: float) -> str:
    """Four decimals, or two significant digits below 0.001."""
    return f"{value:.4f}" if value >= 1e-3 or value < _ROUND_OFF else f"{value:.1e}"


def evaluated_sizes_note(spec: Spec) -> str:
    """What a report says of class sizes that took one classical oracle call for each outcome."""
    if not spec.prior.is_even:
        return "exact: every setting of the fields that are read was evaluated classically"
    return f"exact: every outcome was evaluated ({spec.size:,} classical oracle calls)"


def largest(weights: NDArray[np.float64], most: int) -> NDArray[np.intp]:
    """All positions if there are at most `most`; else those of the largest above zero, in order."""
    if len(weights) <= most:
        return np.arange(len(weights))
    top = np.argsort(-weights, kind="stable")[:most]
    return np.sort(top[weights[top] > _ROUND_OFF])


def class_table(
    spec: Spec,
    target: Target,
    name: str,
    found: NDArray[np.float64],
    note: str = "",
    value_range: tuple[float, float] | None = None,
) -> Table:
    """The target beside the probabilities `found`, for the likeliest classes and for the rest.

    Args:
        spec: Describes the classes.
        target: Their sizes and target probabilities.
        name: The heading of `found`.
        found: A predicted or sampled probability for each class.
        note: Printed below the table.
        value_range: The least and the greatest value, if the classes depend on them.
    """
    size, style = ("size", ",") if target.given_prior is None else ("mass", ".6g")
    shown = largest(np.maximum(target.totals, found), MOST_CLASS_ROWS)
    rows: list[tuple[str, ...]] = [
        (
            str(j),
            spec.describe_class(j, value_range),
            f"{target.sizes[j]:{style}}",
            format_probability(target.totals[j]),
            format_probability(found[j]),
        )
        for j in shown.tolist()
    ]
    if left := len(found) - len(shown):
        members = sum(target.sizes) - sum(target.sizes[j] for j in shown)
        rest = (
            format_probability(np.delete(column, shown).sum()) for column in (target.totals, found)
        )
        rows.append(("rest", f"{left:,} more", f"{members:{style}}", *rest))
    return Table("Classes", ("class", "holds", size, "target", name), rows, note, text_columns=2)
