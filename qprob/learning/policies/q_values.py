"""The Q-values of one state: a row that is written down, or a function that an oracle computes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...compiler.frontend.values.computed import ComputedValues
from ...compiler.frontend.values.table import TableValues
from ...compiler.ir.bit_network import can_give
from ...compiler.ir.partition import Partition, admitted
from ...compiler.ir.prior import Prior
from ...compiler.ir.words import AtLeast, listed_word
from ...core import validation as checks
from ...core.errors import SpecError
from ...core.limits import MAX_TABLE_LENGTH, check_limit
from ...spec import Spec

NOTHING_ADMISSIBLE = "no action is admissible. The mask must allow at least one."


@dataclass(frozen=True, eq=False)
class QRow:
    """A Q-value for each action. An action that is not admissible has -inf.

    If there is a `prior`, each action's weight is multiplied by its mass under it.
    """

    values: NDArray[np.float64]
    prior: Prior | None = None

    @property
    def allowed(self) -> NDArray[np.bool_]:
        return self.values > -np.inf

    def value(self, action: int) -> float:
        return float(self.values[action])

    def extreme(self, largest: bool) -> int:
        """The first admissible action with the greatest value, or with the least."""
        if largest:
            return int(self.values.argmax())
        return int(np.where(self.allowed, self.values, np.inf).argmin())


@dataclass(frozen=True)
class QFunction:
    """Q(action) = step * ordering.function(action) + offset, where its conditions hold.

    Attributes:
        ordering: The integer function and the conditions of admissibility, without thresholds.
        step: The Q-value of one unit of that function. It is positive.
        offset: The Q-value where that function is 0.
        value_bits: The width that the value register will have once the function has been learnt.
        start: An action that was the best not long ago, from which a search may begin.
        prior: Where the circuits start, if not from all actions alike. It multiplies the weights.
    """

    ordering: Partition
    step: float
    offset: float
    value_bits: int = 0
    start: int | None = None
    prior: Prior | None = None

    def value(self, action: int) -> float:
        return self.step * self.ordering.function(action) + self.offset

    def row(self) -> QRow:
        """Evaluate every action."""
        size = self.ordering.size
        fix = "Use QuantumPolicy's default settings, which list none."
        check_limit("the number of actions to list", size, MAX_TABLE_LENGTH, fix)
        actions = np.arange(size)
        values = self.ordering.function.over(actions).astype(float) * self.step + self.offset
        return replace(_checked_row(values, self.admits(actions)), prior=self.prior)

    def admits(self, actions: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Return which register values are admissible actions. This computes no Q-value."""
        allowed = actions < self.ordering.size
        allowed[allowed] = admitted(self.ordering.conditions, actions[allowed])
        return allowed if self.prior is None else allowed & can_give(self.prior, actions)


QValues = QRow | QFunction
"""The Q-values of one state, once `read_values` has checked them."""

QValuesLike = ArrayLike | Spec | QFunction
"""What a policy takes: a row of Q-values, or a spec whose values are the Q-function."""


def read_values(given: QValuesLike, mask: ArrayLike | None, *, for_search: bool = False) -> QValues:
    """Check a policy's input. A search gets finer values, if a spec has some for that purpose."""
    if isinstance(given, Spec):
        source = given.values
        if isinstance(source, TableValues):
            allowed = admitted(source.admissible.conditions, np.arange(given.size))
            given = np.where(allowed, source.table.astype(float), -np.inf)
        elif not isinstance(source, ComputedValues) or source.is_index:
            raise SpecError(
                "this spec has probabilities but no values, and a policy needs Q-values. Give a "
                "row, or a spec from Spec.from_expression or Spec.from_circuit."
            )
        else:
            source = source.exact if for_search and source.exact else source
            prior = None if given.prior.is_even else given.prior
            scale, offset = float(source.scale), float(source.offset)
            given = QFunction(source.ordering(), scale, offset, prior=prior)
    if callable(given):
        raise SpecError(
            "an oracle cannot compute a Python function. Give its values as a row, or the function "
            "as a spec from Spec.from_expression or Spec.from_circuit."
        )
    if not isinstance(given, QFunction):
        if isinstance(given, np.ma.MaskedArray):
            given = np.ma.filled(given.astype(float), -np.inf)
        values = checks.as_vector(given, "the Q-values").astype(float, copy=False)
        if not len(values):
            raise SpecError("the Q-values are empty. Give one for each action.")
        return _checked_row(values, None if mask is None else admissible(mask, len(values)))
    if mask is None:
        return given
    ordering = given.ordering
    allows = AtLeast(listed_word(admissible(mask, ordering.size).astype(np.int64)), 1)
    return replace(given, ordering=replace(ordering, conditions=(*ordering.conditions, allows)))


def admissible(mask: Any, size: int) -> NDArray[np.bool_]:
    """A mask as a flag for each of `size` actions, of which at least one is set."""
    allowed = checks.as_flags(mask, size, "mask", "actions")
    if not allowed.any():
        raise SpecError(NOTHING_ADMISSIBLE)
    return allowed


def _checked_row(values: NDArray[np.float64], allowed: NDArray[np.bool_] | None) -> QRow:
    if allowed is not None:
        values = np.where(allowed, values, -np.inf)
    greatest = values.max()
    if greatest == -np.inf:
        raise SpecError(NOTHING_ADMISSIBLE)
    if not greatest < np.inf:
        checks.check_finite(values, "the Q-values", values != -np.inf)
    return QRow(values)
