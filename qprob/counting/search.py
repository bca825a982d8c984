"""Grover's search when the number of members is unknown (Boyer, Brassard, Høyer and Tapp)."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..compiler.ir.partition import Partition
from .experiments import OracleExperiments, Search

_GROWTH = 1.3  # below 4/3, so that the expected cost stays within a constant of the best
_WIDEST = 1.12  # times sqrt(N): the range that finds a single member most often, 61% of the time
# The most oracle calls of a first batch: enough for a whole search among up to 8 outcomes.
_FIRST_BATCH = 48


def round_ranges(widest: float = math.inf) -> Iterator[int]:
    """The growing ranges from which successive trials draw their number of rounds."""
    reach = 1.0
    while True:
        yield math.ceil(reach)
        reach = min(reach * _GROWTH, widest)


@functools.lru_cache(maxsize=64)
def trials(size: int, failure: float) -> tuple[int, ...]:
    """The ranges of enough trials to miss existing members at most `failure` of the time."""
    # More members than these are found sooner.
    angles = np.arcsin(np.sqrt(np.arange(1, min(size, 33)) / size))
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
    """Independent members, each equally likely, from the first batch of trials that finds any.

    Args:
        experiments: Runs the trials: on a simulator one at a time, so that one member is found.
        partition: The classes.
        classes: Those whose members are wanted.
        failure: The greatest chance of finding none where there is one.
    """
    for batch in _batches(trials(partition.size, failure), experiments.backend.prefers_batches):
        searches = [Search(partition, classes, int(experiments.rng.integers(r))) for r in batch]
        if found := [int(read[0]) for read, member in experiments.ask(searches) if member[0]]:
            return found
    return []


def find_member(
    experiments: OracleExperiments,
    partition: Partition,
    classes: frozenset[int],
    failure: float = 1e-3,
) -> int | None:
    """The first of `find_members` with the same arguments, or None."""
    return next(iter(find_members(experiments, partition, classes, failure)), None)


def _batches(ranges: Sequence[int], together: bool) -> Iterator[list[int]]:
    """Trials after a success are wasted, so a batch costs no more than all before it did."""
    batch: list[int] = []
    spent = 0
    for reach in ranges:
        if batch and not (together and sum(batch) + reach <= max(_FIRST_BATCH, spent)):
            yield batch
            batch, spent = [], spent + sum(batch)
        batch.append(reach)
    yield batch
