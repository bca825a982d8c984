"""The size of every class of a partition, from one estimator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..compiler.ir.partition import Partition
from .estimators.interval import AngleInterval
from .estimators.iterative import estimate_iteratively
from .estimators.phase import estimate_by_phase
from .experiments import OracleExperiments

ESTIMATORS = {"iterative": estimate_iteratively, "qpe": estimate_by_phase}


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
    """Count each class.

    Args:
        experiments: Runs the circuits.
        partition: The classes.
        estimator: A name in `ESTIMATORS`.
        confidence: The least probability that all the intervals hold together.
        precision: The most that an interval may reach to either side, as a part of the size.
    """
    size, total = partition.size, partition.num_classes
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
        whole = AngleInterval(size, precision)
        low = max(0, size - most) if complete and last == total else 0
        interval = whole.narrowed(whole.angle_at(low), whole.angle_at(max(0, size - least)))
        risk = (1 - confidence) / total
        counts = [ESTIMATORS[estimator](partition, frozenset([j]), interval, risk) for j in group]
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
