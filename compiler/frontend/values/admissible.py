"""Which outcomes may be drawn at all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...ir.bits import register_bits
from ...ir.functions import TableFunction
from ...ir.partition import Condition
from ...limits import MAX_ENUMERATED_BITS, check_limit
from ...validation import as_flags, frozen
from ..language.scope import Scope


@dataclass(frozen=True, eq=False)
class Admissible:
    """A mask and a predicate as the user gave them, and the conditions that they amount to.

    Attributes:
        is_impossible: Whether the bounds of a condition show that it never holds.
    """

    mask: NDArray[np.bool_] | None = None
    predicate: str | None = None
    conditions: tuple[Condition, ...] = ()
    is_impossible: bool = False

    @staticmethod
    def of(size: int, mask: object, predicate: object, scope: Scope | None = None) -> Admissible:
        """Check both. Without a `scope`, a predicate speaks of `outcome`."""
        if mask is None and predicate is None:
            return _EVERYTHING
        flags = None if mask is None else as_flags(mask, size, "mask", "outcomes")
        if callable(predicate):
            what, fix = "the size for a Python predicate", "Write the predicate as text."
            check_limit(what, size, 2**MAX_ENUMERATED_BITS, fix)
            answers = np.array([bool(predicate(outcome)) for outcome in range(size)])
            flags, predicate = answers if flags is None else flags & answers, None
        conditions: list[Condition] = []
        if flags is not None:
            conditions.append(Condition(TableFunction(frozen(flags.astype(np.int64))), 1))
        if predicate is not None:
            scope = scope or Scope({"outcome": register_bits(size)})
            conditions += scope.conditions(predicate, conditions)
        needed, impossible = [], False
        for condition in conditions:
            low, high = condition.function.bounds(size)
            impossible |= high < condition.threshold
            if low < condition.threshold:
                needed.append(condition)
        text = None if predicate is None else str(predicate)
        return Admissible(flags, text, tuple(needed), impossible)


_EVERYTHING = Admissible()


def only_where(mask: object, present: NDArray[np.bool_] | None) -> object:
    """A user's mask that also leaves out the outcomes that are not `present` in a masked array."""
    if present is None or mask is None:
        return mask if present is None else present
    return as_flags(mask, present.size, "mask", "outcomes") & present.ravel()
