"""The size of every class of a partition, by amplitude estimation of its share of the outcomes."""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ..compiler.ir.partition import Partition
from .estimators.interval import AngleInterval, Interval
from .estimators.iterative import Rounds, estimate_iteratively
from .estimators.phase import estimate_by_phase
from .experiments import Adaptive, OracleExperiments, PhaseEstimation, Search

ESTIMATORS: dict[str, Callable[..., Generator[Any, Any, Any]]] = {
    "iterative": estimate_iteratively,
    "qpe": estimate_by_phase,
}

_ROUNDING = 1e-12  # relative, so that a whole size at an interval's end stays inside


@dataclass(frozen=True)
class SizeInterval(AngleInterval):
    """An interval for a whole number of outcomes out of `total`. Its ends snap to whole numbers."""

    # An interval that reaches this far to either side of a whole size usually holds no other.
    error: float = 0.7

    @property
    def sizes(self) -> tuple[int, int]:
        """The least and the greatest whole size. If none fits, the two on either side."""
        ends = self._whole_sizes()
        return min(ends), max(ends)

    @property
    def settled(self) -> bool:
        least, most = self._whole_sizes()
        return most - least <= self.precision * (most + least)

    def narrowed(self, low: float, high: float) -> Self:
        interval = super().narrowed(low, high)
        least, most = interval._whole_sizes()
        if least > most:
            return interval
        return replace(self, low=self.angle_at(least), high=self.angle_at(most))

    def _whole_sizes(self) -> tuple[int, int]:
        least = math.ceil(self.value_at(self.low) * (1 - _ROUNDING))
        return least, min(int(self.total), math.floor(self.value_at(self.high) * (1 + _ROUNDING)))


def count_members(
    partition: Partition, classes: frozenset[int], estimation: Generator[Any, Any, Interval]
) -> Adaptive[Interval]:
    """Return the result of an estimator, for which a hit is a member of one of `classes`."""
    given: Any = None
    while True:
        try:
            request = estimation.send(given)
        except StopIteration as end:
            settled: Interval = end.value
            return settled
        if isinstance(request, Rounds):
            given = int((yield Search(partition, classes, *request)).members.sum())
        else:
            given = (yield PhaseEstimation(partition, classes, *request)).readings


class Estimate(NamedTuple):
    """The number of members of a class, and the least and the greatest that it can be."""

    estimate: int
    low: int
    high: int


def count_classes(
    experiments: OracleExperiments,
    partition: Partition,
    estimator: str = "iterative",
    confidence: float = 0.95,
    precision: float = 0.05,
) -> list[Estimate]:
    """Return an estimate of the size of each class, where the circuits start from an even prior.

    Args:
        experiments: Runs the circuits.
        partition: The classes.
        estimator: A name in `ESTIMATORS`.
        confidence: The least probability that all the intervals hold together.
        precision: The most that an interval may reach to either side, as a part of the size.
    """
    size, total = experiments.space_of(partition).size, partition.num_classes
    complete = not partition.conditions  # every outcome is in some class
    # The earlier classes' sizes narrow the later ones', the last above all. On a processor the
    # round trips cost more than that saves, so there all but the last are counted side by side.
    groups = [range(j, j + 1) for j in range(total)]
    if experiments.backend.prefers_batches and total > 1:
        groups = [range(total - 1), groups[-1]]
    intervals: list[tuple[int, int]] = []
    least, most = 0, 0  # of the classes counted so far, together
    for group in groups:
        first, last = group[0] + 1, group[-1] + 1
        which = f"class {first}" if first == last else f"classes {first} to {last}"
        experiments.task = f"Counting {which} of {total}"
        whole = SizeInterval(size, precision)
        low = max(0, size - most) if complete and last == total else 0
        interval = whole.narrowed(whole.angle_at(low), whole.angle_at(max(0, size - least)))
        risk = (1 - confidence) / total
        counts = [
            count_members(partition, frozenset([j]), ESTIMATORS[estimator](interval, risk))
            for j in group
        ]
        for settled in experiments.follow(*counts):
            intervals.append(settled.sizes)
            least, most = least + settled.sizes[0], most + settled.sizes[1]
    return _reconcile(intervals, size, complete)


def _reconcile(intervals: Sequence[tuple[int, int]], size: int, complete: bool) -> list[Estimate]:
    """Make use of the sum of the sizes: it is `size`, or if not `complete`, at most that."""
    least, most = (sum(ends) for ends in zip(*intervals, strict=True))
    if least > size:  # some interval is wrong, through bad luck or noise
        intervals = [(low * size // least, high) for low, high in intervals]
    elif complete and most < size:
        intervals = [(low, high + size - most) for low, high in intervals]
    least, most = (sum(ends) for ends in zip(*intervals, strict=True))
    intervals = [
        (max(low, size - most + high) if complete else low, min(high, size - least + low))
        for low, high in intervals
    ]
    # Each estimate lies the same part of the way through its interval.
    least, most = (sum(ends) for ends in zip(*intervals, strict=True))
    spare = size - least if complete else min(size - least, (most - least) // 2)
    room = most - least
    estimates = []
    for low, high in intervals:
        extra = (2 * spare * (high - low) + room) // (2 * room) if room else 0
        spare, room = spare - extra, room - (high - low)
        estimates.append(Estimate(low + extra, low, high))
    return estimates
