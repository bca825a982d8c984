"""Grover's search when the number of members is unknown (Boyer, Brassard, Høyer and Tapp)."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from ..compiler.ir.partition import Partition
from .experiments import Machine

_GROWTH = 1.3  # below 4/3, so that the expected cost stays within a constant of the best
_WIDEST = 1.12  # times sqrt(N): the range that finds a single member most often, 61% of the time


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


def find_member(
    machine: Machine, partition: Partition, classes: frozenset[int], failure: float = 1e-3
) -> int | None:
    """A member of `classes`, each equally likely. None if there is none, or with `failure`."""
    for reach in trials(partition.size, failure):
        outcomes, found = machine.search(partition, classes, int(machine.rng.integers(reach)))
        if found[0]:
            return int(outcomes[0])
    return None
