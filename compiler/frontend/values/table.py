"""Values that are written down, one for each outcome."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ....core.errors import NothingAdmissibleError
from ....core.validation import Keys, Reals, check_finite, frozen, to_builtin
from ...ir.partition import Partition, admitted
from ...ir.words import listed_word
from ..class_boundaries import ClassRule, Division, midpoints
from .admissible import Admissible
from .base import as_data

# Above this, the sum of a whole table could overflow a float.
_HUGE = 1e300


class TableValues:
    """A table of values. Those of outcomes that are not admissible are ignored."""

    knows_range = True
    error = 0.0
    register = None

    def __init__(self, table: Reals, admissible: Admissible, keys: Keys = None) -> None:
        self.size = len(table)
        self.admissible = admissible
        self._kept = None
        if admissible.conditions:
            self._kept = admitted(admissible.conditions, np.arange(self.size))
            if not self._kept.any():
                raise NothingAdmissibleError
        check_finite(table, "values", self._kept, keys)
        if self._kept is not None:
            # Users mark such outcomes with NaN or -inf; any admissible value is harmless there.
            table[~self._kept & ~np.isfinite(table.astype(float))] = table[self._kept][0]
        self.table = frozen(table)
        self._members = table if self._kept is None else table[self._kept]
        low, high = self._members.min(), self._members.max()
        self._range: tuple[float | Fraction, float | Fraction] = float(low), float(high)
        if table.dtype == object or max(high, -low) > _HUGE:
            self._members = np.array(list(map(Fraction, self._members)), dtype=object)
            self._range = Fraction(low), Fraction(high)

    def to_data(self) -> dict[str, Any]:
        return {"table": as_data(self.table)}

    def value_of(self, outcome: int) -> int | float:
        return to_builtin(self.table[outcome])

    @cached_property
    def _sorted(self) -> Reals:
        return np.sort(self._members)

    def separates(self, cut: float, other: float) -> bool:
        """Whether a value lies below only one of two boundaries."""
        return bool(self._sorted.searchsorted(cut) != self._sorted.searchsorted(other))

    def ordering(self) -> Partition:
        partition = self.divide(ClassRule(), None, with_levels=False).partition
        return Partition(self.size, partition.function, (), partition.conditions)

    def divide(self, classes: ClassRule, value_range: object, *, with_levels: bool) -> Division:
        members = self._members
        cuts = levels = None
        if classes.by_value:
            levels, numbers = np.unique(members, return_inverse=True)
            count = len(levels)
        else:
            cuts = classes.cuts(*self._range)
            numbers = cuts.searchsorted(members, side="right")
            count = len(cuts) + 1
        sizes = np.bincount(numbers, minlength=count)
        if cuts is not None and with_levels:
            if classes.level == "mean":
                levels = np.zeros(count, members.dtype)
                np.add.at(levels, numbers, members)
                levels /= np.maximum(sizes, 1).astype(members.dtype)
            else:
                levels = midpoints(cuts, *self._range)
        if self._kept is not None:
            numbers, of_members = np.zeros(self.size, np.int64), numbers
            numbers[self._kept] = of_members
        function = listed_word(numbers)
        thresholds = tuple(range(1, count))
        partition = Partition(self.size, function, thresholds, self.admissible.conditions)
        return Division(partition, sizes, levels, cuts)
