"""A state as the tree of its outcomes' prefixes, so that its low bits can be worked on alone."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass

import numpy as np

from ..targets.piecewise import Ranges
from ..targets.sparse_state import Array, Integers, Reals, SparseState


@dataclass(frozen=True)
class PrefixLevel:
    """The prefixes of one length. Each stands for the row of amplitudes that begin with it.

    Attributes:
        children: For each prefix, the two longer ones whose rows make up its row.
        scales: The factor of each child's row.
        weights: The root of the summed squares of the factors with which the state holds each row.
        holed: Whether an outcome with that prefix has probability zero.
    """

    children: Integers
    scales: Array
    weights: Reals
    holed: Array

    def joined(self, rows: Array) -> Array:
        """The rows of these prefixes, from those of the next level."""
        halves: Array = rows[self.children] * self.scales[:, :, None]
        return halves.reshape(len(self.children), -1)


def table_tree(table: SparseState) -> list[PrefixLevel]:
    """The levels of a table, shortest prefixes first. Below the last is the one row [1]."""
    levels = []
    prefixes, counts = table.outcomes, np.ones(len(table.outcomes))
    for height in range(1, table.bits + 1):
        parents, index = np.unique(prefixes >> 1, return_inverse=True)
        children = np.zeros((len(parents), 2), dtype=np.int64)
        scales = np.zeros((len(parents), 2), dtype=table.amplitudes.dtype)
        if height == 1:
            scales[index, prefixes & 1] = table.amplitudes
        else:
            scales[index, prefixes & 1] = 1
            children[index, prefixes & 1] = np.arange(len(prefixes))
        prefixes, counts = parents, np.bincount(index, counts).astype(float)
        levels.append(PrefixLevel(children, scales, np.ones(len(parents)), counts < 2**height))
    return levels[::-1]


def ranges_tree(ranges: Ranges) -> list[PrefixLevel]:
    """The levels of ranges. All prefixes with no edge among their outcomes share row 0."""
    levels = []
    edges, prefixes, shared = ranges.edges.tolist(), [0], 0.0
    for height in range(ranges.bits - 1, -1, -1):
        cut = sorted({edge >> height for edge in edges if edge % 2**height})
        children = np.zeros((len(prefixes) + 1, 2), dtype=np.int64)
        scales = np.full(children.shape, math.sqrt(0.5))
        holed = np.zeros(len(children), dtype=bool)
        for row, prefix in enumerate(prefixes, 1):
            first = bisect.bisect_right(edges, 2 * prefix << height) - 1
            last = bisect.bisect_left(edges, 2 * prefix + 2 << height)
            holed[row] = not ranges.densities[first:last].all()
            for bit, child in enumerate((2 * prefix, 2 * prefix + 1)):
                if child in cut:
                    children[row, bit], scales[row, bit] = cut.index(child) + 1, 1
                else:
                    scales[row, bit] = math.sqrt(ranges.at(child << height) * 2**height)
        weights = np.append(math.sqrt(shared), np.ones(len(prefixes)))
        levels.append(PrefixLevel(children, scales, weights, holed))
        prefixes, shared = cut, shared + float(np.sum(scales[1:][children[1:] == 0] ** 2))
    return levels
