"""Grover's search when the number of members is unknown (Boyer, Brassard, Høyer and Tapp)."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..compiler.ir.partition import Partition
from .experiments import OracleExperiments, Search

NEGLIGIBLE_FAILURE = 1e-9
"""For a search whose miss would pass for proof that a class is empty."""

_GROWTH = 1.3  # below 4/3, so that the expected cost stays within a constant of the best
_WIDEST = 1.12  # times sqrt(N): the range that finds a single member most often, 61% of the time
# The most oracle calls of a first batch: enough for a whole search among up to 8 outcomes.
_FIRST_BATCH = 48
# The chance of a miss is computed for up to this many members. More are found sooner.
_FEW_MEMBERS = 32


def round_ranges(widest: float = math.inf) -> Iterator[int]:
    """The growing ranges from which successive trials draw their number of rounds."""
    reach = 1.0
    while True:
        yield math.ceil(reach)
        reach = min(reach * _GROWTH, widest)


@functools.lru_cache(maxsize=64)
def trial_ranges(size: int, failure: float) -> tuple[int, ...]:
    """The ranges of enough trials to miss existing members at most `failure` of the time."""
    angles = np.arcsin(np.sqrt(np.arange(1, min(size, _FEW_MEMBERS + 1)) / size))
    missed, ranges = np.ones(len(angles)), []
    for reach in round_ranges(_WIDEST * math.sqrt(size)):
        ranges.append(reach)
        missed *= 0.5 + np.sin(4 * reach * angles) / (4 * reach * np.sin(2 * angles))
        if missed.max(initial=0) <= failure:
            break
    return tuple(ranges)


def find_members(
    experiments: OracleExperiments, partition: Partition, classes: frozenset[int], failure: float
) -> list[int]:
    """Independent members, which follow the prior, from the first batch of trials that finds any.

    Args:
        experiments: Runs the trials: on a simulator one at a time, so that one member is found.
        partition: The classes.
        classes: Those whose members are wanted.
        failure: The greatest chance of finding none where there is one.
    """
    size = experiments.space_of(partition).size
    schedule = [range(reach) for reach in trial_ranges(size, failure)]
    return try_searches(experiments, partition, classes, schedule)[0]


def try_searches(
    experiments: OracleExperiments,
    partition: Partition,
    classes: frozenset[int],
    schedule: Sequence[range],
) -> tuple[list[int], int]:
    """The members from the first batch of searches that finds any, and that batch's most rounds.

    Args:
        experiments: Runs the searches.
        partition: The classes.
        classes: Those whose members are wanted.
        schedule: For each search, the range from which its number of rounds is drawn.
    """
    for batch in _batches(schedule, experiments.backend.prefers_batches):
        rounds = [int(experiments.rng.integers(each.start, each.stop)) for each in batch]
        answers = experiments.ask([Search(partition, classes, count) for count in rounds])
        if found := [int(read[0]) for read, member in answers if member[0]]:
            return found, max(rounds)
    return [], 0


def find_member(
    experiments: OracleExperiments,
    partition: Partition,
    classes: frozenset[int],
    failure: float = 1e-3,
) -> int | None:
    """The first of `find_members` with the same arguments, or None."""
    return next(iter(find_members(experiments, partition, classes, failure)), None)


def _batches(schedule: Sequence[range], together: bool) -> Iterator[list[range]]:
    """Trials after a success are wasted, so a batch costs no more than all before it did."""
    batch: list[range] = []
    spent = cost = 0
    for rounds in schedule:
        if batch and not (together and cost + rounds.stop <= max(_FIRST_BATCH, spent)):
            yield batch
            batch, spent, cost = [], spent + cost, 0
        batch.append(rounds)
        cost += rounds.stop
    if batch:
        yield batch
