"""Comparison of a register with many constants at once, as the fewest nested prefixes.

All the boundaries share one binary tree over the register's bits. Each node inherits a label from
above and costs a gate only where it changes it; the labels are chosen as in the routing-table
compression of Draves, King, Venkatachary and Zill. A boundary costs at most one gate a bit, and
the comparison is exact because it is made on the bits themselves.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple


class Change(NamedTuple):
    """Values whose leading bits are `prefix` go from the label `before` to `after`."""

    prefix: tuple[int, ...]
    before: float
    after: float


class _Node(NamedTuple):
    cheapest: frozenset[float]  # inheriting any other label costs one change more
    halves: tuple[_Node, ...]


def changes(starts: Sequence[int], labels: Sequence[float], width: int) -> list[Change]:
    """The changes that give the values from `starts[i]` up to the next start the label `labels[i]`.

    Every value of `width` bits begins with the label 0. `starts` increases from 0.
    """
    runs = [i for i in range(len(starts)) if i == 0 or labels[i] != labels[i - 1]]
    edges = [starts[i] for i in runs]

    def grow(first: int, bits: int) -> _Node:
        run = bisect.bisect_right(edges, first)
        if run == len(edges) or edges[run] >= first + (1 << bits):
            return _Node(frozenset([labels[runs[run - 1]]]), ())
        low, high = grow(first, bits - 1), grow(first + (1 << bits - 1), bits - 1)
        return _Node(low.cheapest & high.cheapest or low.cheapest | high.cheapest, (low, high))

    def walk(node: _Node, prefix: tuple[int, ...], inherited: float) -> Iterator[Change]:
        label = inherited if inherited in node.cheapest else min(node.cheapest)
        if label != inherited:
            yield Change(prefix, inherited, label)
        for bit, half in enumerate(node.halves):
            yield from walk(half, (*prefix, bit), label)

    return list(walk(grow(0, width), (), 0))
