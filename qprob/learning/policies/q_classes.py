"""Classes of actions: intervals of their Q-values, with a Boltzmann weight for each."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...algorithms.search_space import search_space
from ...compiler.frontend.rules import Boltzmann
from ...compiler.ir.partition import EXCLUDED, Partition
from ...compiler.ir.prior import Prior
from ...compiler.ir.read_bits import ReadBits
from ...compiler.ir.target import Target
from .base import action_weights
from .q_values import QFunction, QRow, QValues

# The actions more than log(actions) + this many temperatures below the best weigh, all together,
# less than exp(-6) = 0.25% of it.
_TAIL = 6


class ActionClasses(NamedTuple):
    """The oracle, and the weight of a member of each class.

    Attributes:
        best: The class of the best action, which is therefore not empty.
        prior: What the members of a class follow, if they are not all alike.
    """

    partition: Partition
    weights: NDArray[np.float64]
    best: int
    prior: Prior | None = None

    @property
    def are_single(self) -> bool:
        """Whether each action is a class of its own."""
        return isinstance(self.partition.thresholds, range)

    @property
    def are_listed(self) -> bool:
        """Whether the oracle is a table, as that of a row is."""
        partition = self.partition
        value, *conditions = partition.compared
        words = conditions if partition.by_ranges else [value, *conditions]
        return all(map(partition.is_listed, words))

    def for_each_action(self, by_class: Sequence[float]) -> Sequence[float]:
        """The entry of each action's class, times its mass under any prior, or 0 if in none."""
        if self.are_single:
            return by_class
        table = self.partition.class_table()[: self.partition.size].tolist()
        entries = [0.0 if number == EXCLUDED else by_class[number] for number in table]
        return entries if self.prior is None else list(self.prior.table * entries)

    def target(self, sizes: Sequence[float]) -> Target:
        """Return the distribution over the actions, if the classes have these sizes."""
        totals = self.weights * np.array(sizes)
        return Target(self.partition, tuple(sizes), totals / totals.sum(), given_prior=self.prior)

    def exact_sizes(self) -> list[float]:
        """The members of each class, or under a prior its mass, by looking at every action."""
        if self.are_single:
            return [1] * self.partition.size
        table = self.partition.class_table()
        if self.prior is not None:
            return list(self.prior.class_masses(table, len(self.weights))[:-1].tolist())
        return list(np.bincount(table[table != EXCLUDED], minlength=len(self.weights)).tolist())


def single_actions(row: QRow, temperature: float) -> ActionClasses:
    """Each action as a class. This oracle never changes: the mask is in the weights."""
    weights = action_weights(row, temperature)
    partition = Partition.of_ranges(len(weights), range(1, len(weights)))
    return ActionClasses(partition, weights, int(weights.argmax()))


def ordering(values: QValues) -> Partition:
    """The integer function that a search for the least or the greatest value compares."""
    if isinstance(values, QFunction):
        return values.ordering
    ranks = np.unique(values.values, return_inverse=True)[1]
    return _table_partition(tuple(np.where(values.allowed, ranks, EXCLUDED).tolist()), 1)


def intervals(
    values: QValues, worst: int | None, best: int, count: int, temperature: float
) -> ActionClasses:
    """Up to `count` equal intervals from the value of the action `worst` to that of `best`.

    The outer ones are open-ended, and each is weighed at its midpoint. Without `worst`, a row's
    start at its least value, and a function's only as far down as an action has a chance.
    """
    if isinstance(values, QFunction):
        return _function_intervals(values, worst, best, count, temperature)
    row, allowed = values.values, values.allowed
    high = row[best]
    low = min(high, row[values.extreme(largest=False) if worst is None else worst])
    count = count if low < high else 1
    # Cuts and midpoints in turn. Halved, since the width of a range of floats can overflow.
    points = 2 * np.linspace(low / 2, high / 2, 2 * count + 1)
    table = np.where(allowed, np.searchsorted(points[2:-1:2], row, side="right"), EXCLUDED)
    partition = _table_partition(tuple(table.tolist()), count)
    return ActionClasses(partition, Boltzmann(temperature)(points[1::2]), count - 1, values.prior)


def _function_intervals(
    values: QFunction, worst: int | None, best: int, count: int, temperature: float
) -> ActionClasses:
    function, size = values.ordering.function, values.ordering.size
    if values.prior is not None:  # The best action may be the rarest.
        size = search_space(values.prior, ReadBits.of(values.ordering).mask).size
    high = function(best)
    if worst is None:
        reach = temperature * (math.log(size) + _TAIL) / values.step
        depth = math.ceil(min(max(reach, 1), high - values.ordering.bounds[0]))
    else:
        depth = max(0, high - function(worst))
    count = min(count, depth + 1)
    edges = np.array([(depth + 1) * j // count - depth for j in range(count + 1)], dtype=object)
    midpoints = (edges[:-1] + edges[1:] - 1).astype(float) / 2 * values.step
    partition = replace(values.ordering, thresholds=tuple(edges[1:-1] + high))
    return ActionClasses(partition, Boltzmann(temperature)(midpoints), count - 1, values.prior)


@functools.lru_cache(maxsize=1024)
def _table_partition(table: tuple[int, ...], classes: int) -> Partition:
    """One object for each table, so that whatever was built for its oracle is found again."""
    return Partition.of_table(np.array(table, dtype=np.int64), classes)
