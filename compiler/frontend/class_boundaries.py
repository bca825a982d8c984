"""How values are cut into classes, and which value stands for each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import SpecError, unknown
from ...core.limits import MAX_CLASSES, check_limit
from ...core.validation import (
    Reals,
    as_int,
    as_vector,
    check_finite,
    frozen,
    short_repr,
    to_builtin,
)
from ..ir.density import Density
from ..ir.partition import Partition
from ..ir.prior import Prior

LEVELS = ("midpoint", "mean")


@dataclass(frozen=True, eq=False)
class ClassRule:
    """`count` equal intervals, or those between `boundaries`, or else one class for each value."""

    count: int | None = None
    boundaries: Reals | None = None
    level: str = "midpoint"

    @staticmethod
    def of(classes: object, level: object = "midpoint") -> ClassRule:
        """Check what a user gave: None, a count or boundaries."""
        if not isinstance(level, str) or level not in LEVELS:
            raise SpecError(unknown("level", level, LEVELS))
        if classes is None:
            return ClassRule(level=level)
        if isinstance(classes, str) or not np.iterable(classes):
            count = as_int(classes, "the count of classes", 1)
            check_limit("the count of classes", count, MAX_CLASSES, "Use fewer.")
            return ClassRule(count=count, level=level)
        boundaries = as_vector(classes, "boundaries")
        check_finite(boundaries, "boundaries")
        if not (rising := boundaries[1:] > boundaries[:-1]).all():
            i = int(rising.argmin())
            raise SpecError(
                f"boundaries[{i + 1}] is {short_repr(boundaries[i + 1])}, after "
                f"{short_repr(boundaries[i])}. Put the boundaries in increasing order, each once."
            )
        return ClassRule(boundaries=frozen(boundaries), level=level)

    @property
    def by_value(self) -> bool:
        """Whether each distinct value is a class."""
        return self.count is None and self.boundaries is None

    @property
    def num_intervals(self) -> int:
        """How many classes the count or the boundaries make, or 1 if there are neither."""
        return (self.count or 1) if self.boundaries is None else len(self.boundaries) + 1

    def cuts(self, low: float | Fraction, high: float | Fraction) -> Reals:
        """The boundaries, for values from `low` to `high`: floats for floats, else exact."""
        if self.boundaries is not None:
            return self.boundaries
        count = self.num_intervals
        # With floats this is np.linspace to the last bit, at a fifth of its cost.
        steps = np.arange(1, count, dtype=float if isinstance(low, float) else object)
        return steps * ((high - low) / count) + low  # type: ignore[operator]


def midpoints(cuts: Reals, low: float | Fraction, high: float | Fraction) -> Reals:
    """The middle of each interval, clipped to the least and the greatest value."""
    edges: Reals
    if isinstance(low, float):
        edges = np.concatenate(([low], cuts.astype(float, copy=False), [float(high)]))
    else:
        edges = np.array([low, *map(Fraction, cuts), high], dtype=object)
    edges = np.minimum(np.maximum(edges, edges[0]), edges[-1])
    return np.asarray((edges[:-1] + edges[1:]) / 2)


def brief(value: float | Fraction) -> str:
    """A value without the last digits of rounding."""
    number = to_builtin(value)
    return str(number) if isinstance(number, int) else f"{number:.12g}"


def describe_interval(cuts: Reals, index: int, spell: Callable[[Any], str] = brief) -> str:
    """The values in one class, such as "0.6 <= value < 1.2"."""
    if not len(cuts):
        return "any value"
    if index == len(cuts):
        return f"value >= {spell(cuts[-1])}"
    return (f"{spell(cuts[index - 1])} <= " if index else "") + f"value < {spell(cuts[index])}"


@dataclass(frozen=True, eq=False)
class Division:
    """The classes of one spec.

    Attributes:
        partition: Which class an outcome belongs to.
        sizes: The members of each class, or its mass if there is a `prior`. None where that is not
            cheap to know.
        levels: The value that stands for each class, or None if it was not asked for.
        cuts: The boundaries in the user's values, or None with one class for each value.
        evaluated: Whether the sizes took evaluating a function on every outcome.
        density: The density whose bins are the outcomes, if there is one.
        of_indices: Whether the spec has no values, so that the classes are ranges of outcomes.
        prior: The distribution of the outcomes, unless all below the size are equally likely.
    """

    partition: Partition
    sizes: NDArray[Any] | None
    levels: Reals | None
    cuts: Reals | None = None
    evaluated: bool = False
    density: Density | None = None
    of_indices: bool = False
    prior: Prior | None = None
