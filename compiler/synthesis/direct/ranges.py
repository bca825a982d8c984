"""A distribution that is constant on ranges of outcomes, however many outcomes there are."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .table import Reals, Table


@dataclass(frozen=True, eq=False)
class Ranges:
    """Outcomes `edges[j] <= x < edges[j + 1]` each have probability `densities[j]`.

    The edges increase from 0 to `2**bits`.
    """

    bits: int
    edges: Sequence[int]
    densities: Reals

    @classmethod
    def merged(cls, bits: int, edges: Sequence[int], densities: Reals) -> Ranges:
        """The ranges without empty ones, and with equal neighbours joined."""
        starts: list[int] = []
        kept: list[float] = []
        for (start, stop), density in zip(itertools.pairwise(edges), densities, strict=True):
            if start < stop and not (kept and abs(density - kept[-1]) <= 1e-14 * density):
                starts.append(start)
                kept.append(density)
        return cls(bits, [*starts, 2**bits], np.array(kept))

    @classmethod
    def from_table(cls, table: Table, most: int) -> Ranges | None:
        """The table as at most `most` ranges, if it is."""
        squares = table.probabilities
        breaks = (np.diff(table.outcomes) > 1) | (np.abs(np.diff(squares)) > 1e-14 * squares[1:])
        if breaks.sum() >= most:
            return None
        firsts = table.outcomes[np.append(True, breaks)]
        ends = table.outcomes[np.append(breaks, True)] + 1
        edges = np.unique(np.concatenate([[0, 2**table.bits], firsts, ends]))
        return cls(table.bits, edges.tolist(), np.abs(table.at(edges[:-1])) ** 2)

    @property
    def support(self) -> int:
        """The number of outcomes that can occur."""
        return sum(stop - start for start, stop, _ in self._occupied())

    def _occupied(self) -> list[tuple[int, int, float]]:
        return [(*self.edges[j : j + 2], self.densities[j]) for j in np.flatnonzero(self.densities)]  # type: ignore[misc]

    def table(self) -> Table:
        """Every outcome that can occur. For a small support only."""
        starts, stops, densities = map(np.array, zip(*self._occupied(), strict=True))
        lengths = stops - starts
        outcomes = np.arange(lengths.sum()) + np.repeat(stops - np.cumsum(lengths), lengths)
        return Table(self.bits, outcomes, np.repeat(np.sqrt(densities), lengths))

    def density(self, outcome: int) -> float:
        return float(self.densities[bisect.bisect_right(self.edges, outcome) - 1])

    def distance(self, other: Ranges) -> float:
        """The total variation between the two."""
        spans = itertools.pairwise(sorted({*self.edges, *other.edges}))
        return sum((b - a) * abs(self.density(a) - other.density(a)) for a, b in spans) / 2

    def rounded(self, tolerance: float) -> Ranges:
        """Within `tolerance`, the ranges with edges on round numbers, which low bits need not see.

        The edges of a range of probability zero stay where they are.
        """
        spans = np.array([float(b - a) for a, b in itertools.pairwise(self.edges)])
        share = tolerance / len(spans)
        edges = list(self.edges)
        for j in range(1, len(spans)):
            sides = self.densities[j - 1 : j + 1]
            if sides.min() > 0:
                room = min(spans[j - 1 : j + 1].min() / 3, share / (2 * sides.max()))
                edges[j] = _roundest(edges[j], int(room))
        moved = np.array([float(b - a) for a, b in itertools.pairwise(edges)])
        return Ranges(self.bits, edges, self.densities * spans / moved)


def _roundest(number: int, room: int) -> int:
    """The number with the most trailing zero bits within `room` of `number`."""
    shift = max(0, ((number - room - 1) ^ (number + room)).bit_length() - 1)
    return (number + room) >> shift << shift
