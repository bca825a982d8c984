"""What a spec asks of its values, wherever they come from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from ....core.validation import to_builtin
from ...ir.partition import Partition
from ..class_boundaries import ClassRule, Division
from ..fields.register import Register
from .admissible import Admissible


class Values(Protocol):
    """A value for each outcome.

    A new kind that an oracle computes needs no class: it lowers itself to a word and returns
    `ComputedValues`, as `network.py` does.
    """

    @property
    def size(self) -> int:
        """Outcomes are `0 .. size-1`."""

    @property
    def admissible(self) -> Admissible:
        """Which outcomes may be drawn."""

    @property
    def register(self) -> Register | None:
        """The fields of an outcome, if it has any."""

    @property
    def error(self) -> float:
        """How far rounding to fixed point may have moved a value."""

    @property
    def knows_range(self) -> bool:
        """Whether the least and the greatest value are cheap to know."""

    def value_of(self, outcome: int) -> int | float:
        """The value of one outcome."""

    def separates(self, cut: float, other: float) -> bool:
        """Whether a value may lie below only one of two boundaries."""

    def ordering(self) -> Partition:
        """One class, whose integer function orders the outcomes as their values do."""

    def divide(self, classes: ClassRule, value_range: object, *, with_levels: bool) -> Division:
        """Cut the values into classes.

        Args:
            classes: How to cut them.
            value_range: The least and the greatest value, read only where they are not known.
            with_levels: Whether the value that stands for each class is needed.
        """

    def to_data(self) -> dict[str, Any]:
        """The keys of `[values]` that give these values again, as plain JSON data."""


def as_data(item: Any) -> Any:
    """A copy of nested dicts and lists, with lists in place of arrays."""
    if isinstance(item, np.ndarray):
        return np.asarray(
            np.frompyfunc(to_builtin, 1, 1)(item) if item.dtype == object else item
        ).tolist()
    if isinstance(item, Mapping):
        return {key: as_data(entry) for key, entry in item.items()}
    return list(map(as_data, item)) if isinstance(item, list) else item
