"""The comparisons of a register with constants, each described once for every target.

`prefix_cover` needs no ancilla. All the boundaries share one binary tree over the register's bits.
Each node inherits a label from above and costs a multi-controlled gate only where it changes it,
which is at most once for each bit of a boundary. The labels are chosen as in the routing-table
compression of Draves, King, Venkatachary and Zill ("Constructing optimal IP routing tables", 1999).

`ripple_comparison` is the carry chain of a subtraction, with an ancilla for each digit.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence
from typing import NamedTuple

Truth = tuple[int, ...]
"""A truth table. Bit i of the index is the value of input i."""


class Change(NamedTuple):
    """Values whose leading bits are `prefix` go from the label `before` to `after`."""

    prefix: tuple[int, ...]
    before: float
    after: float


class _PrefixNode(NamedTuple):
    cheapest: frozenset[float]  # inheriting any other label costs one change more
    halves: tuple[_PrefixNode, ...]


def prefix_cover(starts: Sequence[int], labels: Sequence[float], width: int) -> list[Change]:
    """The changes that give the values from `starts[i]` up to the next start the label `labels[i]`.

    Args:
        starts: The first value of each range, increasing from 0.
        labels: What each range is to get. Every value begins with the label 0.
        width: The bits of a value.
    """
    runs = [i for i in range(len(starts)) if i == 0 or labels[i] != labels[i - 1]]
    edges = [starts[i] for i in runs]

    def grow(first: int, bits: int) -> _PrefixNode:
        run = bisect.bisect_right(edges, first)
        if run == len(edges) or edges[run] >= first + (1 << bits):
            return _PrefixNode(frozenset([labels[runs[run - 1]]]), ())
        low, high = grow(first, bits - 1), grow(first + (1 << bits - 1), bits - 1)
        return _PrefixNode(
            low.cheapest & high.cheapest or low.cheapest | high.cheapest, (low, high)
        )

    def walk(node: _PrefixNode, prefix: tuple[int, ...], inherited: float) -> Iterator[Change]:
        label = inherited if inherited in node.cheapest else min(node.cheapest)
        if label != inherited:
            yield Change(prefix, inherited, label)
        for bit, half in enumerate(node.halves):
            yield from walk(half, (*prefix, bit), label)

    return list(walk(grow(0, width), (), 0))


def ripple_comparison(threshold: int, widths: Sequence[int]) -> list[Truth]:
    """For each digit from the lowest: whether the number up to it reaches `threshold` up to it.

    A digit's table reads its own `widths[i]` bits and then, but for the first, the answer before.
    It is empty below the threshold's lowest digit that is not zero, where there is nothing to ask.
    """
    chain: list[Truth] = []
    for place, width in enumerate(widths):
        values = range(2**width)
        threshold, digit = divmod(threshold, len(values))
        reaches = tuple(int(value >= digit) for value in values)
        if any(chain):
            chain.append(tuple(int(value > digit) for value in values) + reaches)
        elif digit or place == len(widths) - 1:
            chain.append(reaches * 2 if place else reaches)
        else:
            chain.append(())
    return chain
