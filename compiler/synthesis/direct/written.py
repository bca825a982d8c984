"""Write a target down, as a table or as ranges, whichever way it was specified."""

from __future__ import annotations

import itertools

import numpy as np

from ....devices.errors import LimitError
from ...ir.partition import IndexFunction
from ...ir.target import Target
from .ranges import Ranges
from .table import Integers, Table

MAX_TABLE_BITS = 20
"""A table holds at most `2**MAX_TABLE_BITS` outcomes that can occur."""

MAX_RANGES = 64
"""The most ranges, those of probability zero included, over a larger number of outcomes."""

_SMALL_SUPPORT = 2**14
_INTEGER_BITS = 62


def class_edges(target: Target) -> list[int] | None:
    """Where the classes begin and end, if each is a range of outcomes."""
    partition = target.partition
    if not isinstance(partition.function, IndexFunction) or partition.conditions:
        return None
    return [0, *(min(max(int(t), 0), partition.size) for t in partition.thresholds), partition.size]


def write_down(target: Target) -> tuple[Table | Ranges, Integers | None]:
    """The distribution over outcomes and, for a table, the class of each outcome in it.

    The members of a class are counted here, so sizes that were only estimated do no harm.
    """
    bits = target.partition.bits
    edges = class_edges(target)
    if edges is None:
        if bits > MAX_TABLE_BITS:
            raise _refusal(f"the values of all 2^{bits} outcomes")
        classes = target.partition.class_table()
        outcomes = np.flatnonzero(np.append(target.totals, 0)[classes] > 0)
        classes = classes[outcomes]
        squares = target.totals[classes] / np.bincount(classes)[classes]
        return Table(bits, outcomes, np.sqrt(squares / squares.sum())), classes

    spans = np.array([float(b - a) for a, b in itertools.pairwise(edges)])
    totals = np.where(spans > 0, target.totals, 0)
    densities = totals / totals.sum() / np.maximum(spans, 1)
    ranges = Ranges.merged(bits, [*edges, 2**bits], np.append(densities, 0))
    few = len(ranges.densities) <= MAX_RANGES
    if bits <= _INTEGER_BITS and ranges.support <= (_SMALL_SUPPORT if few else 2**MAX_TABLE_BITS):
        table = ranges.table()
        return table, np.searchsorted(edges, table.outcomes, side="right") - 1
    if not few:
        raise _refusal(f"{ranges.support:,} outcomes in {len(ranges.densities):,} ranges")
    return ranges, None


def _refusal(what: str) -> LimitError:
    return LimitError(
        f"the direct method would have to write down {what}, and its limit is "
        f"2^{MAX_TABLE_BITS} outcomes or {MAX_RANGES} ranges. Use method='amplified'."
    )
