"""A distribution that is constant on ranges of outcomes, however many outcomes there are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .sparse_state import Integers, Reals, SparseState


@dataclass(frozen=True, eq=False)
class Ranges:
    """Outcomes `edges[j] <= x < edges[j + 1]` each have probability `densities[j]`.

    The edges increase from 0 to `2**bits`.
    """

    bits: int
    edges: Integers
    densities: Reals

    @classmethod
    def merged(cls, bits: int, edges: Integers, densities: Reals) -> Ranges:
        """The ranges without empty ones, and with equal neighbours joined."""
        occupied = np.diff(edges) > 0
        starts, densities = edges[:-1][occupied], densities[occupied]
        new = np.append(True, np.abs(np.diff(densities)) > 1e-14 * densities[1:])
        return cls(bits, np.append(starts[new], 2**bits), densities[new])

    @classmethod
    def from_table(cls, table: SparseState) -> Ranges:
        # Each outcome is a range, between gaps that are mostly empty.
        own = np.stack([table.outcomes, table.outcomes + 1], axis=1).ravel()
        densities = np.zeros(len(own) + 1)
        densities[1::2] = table.probabilities
        return cls.merged(table.bits, np.concatenate([[0], own, [2**table.bits]]), densities)

    @property
    def support(self) -> int:
        """The number of outcomes that can occur."""
        return int(np.diff(self.edges)[self.densities > 0].sum())

    def table(self) -> SparseState:
        """Every outcome that can occur. For a small support only."""
        lengths = np.diff(self.edges) * (self.densities > 0)
        offsets = np.repeat(self.edges[1:] - np.cumsum(lengths), lengths)
        amplitudes = np.repeat(np.sqrt(self.densities), lengths)
        return SparseState(self.bits, np.arange(len(offsets)) + offsets, amplitudes)

    def at(self, outcomes: Integers | int) -> Reals:
        """The probabilities of any outcomes."""
        return self.densities[np.searchsorted(self.edges, outcomes, side="right") - 1]

    def totals(self, edges: Integers) -> Reals:
        """The probability between each of `edges`, which begin at 0, and the next."""
        cuts = np.union1d(edges, self.edges)
        spans = np.searchsorted(edges, cuts[:-1], side="right") - 1
        totals = np.bincount(spans, np.diff(cuts) * self.at(cuts[:-1]), len(edges))
        return totals[:-1].astype(float)

    def distance(self, other: Ranges) -> float:
        """The total variation between the two."""
        cuts = np.union1d(self.edges, other.edges)
        return float(np.diff(cuts) @ np.abs(self.at(cuts[:-1]) - other.at(cuts[:-1])) / 2)

    def rounded(self, tolerance: float) -> Ranges:
        """Within `tolerance`, the ranges with edges on round numbers, which low bits need not see.

        Each keeps its total. The edges of a range of probability zero stay where they are.
        """
        spans = np.diff(self.edges)
        edges = self.edges.copy()
        for j in range(1, len(spans)):
            sides = self.densities[j - 1 : j + 1]
            if sides.min() > 0:
                # Moving an edge by one outcome changes at most twice the greater density.
                room = tolerance / len(spans) / (2 * sides.max())
                edges[j] = _roundest(int(edges[j]), int(min(room, spans[j - 1 : j + 1].min() // 3)))
        return Ranges(self.bits, edges, self.densities * spans / np.diff(edges))


def _roundest(number: int, room: int) -> int:
    """The number with the most trailing zero bits within `room` of `number`."""
    shift = ((number - room - 1) ^ (number + room)).bit_length() - 1
    return (number + room) >> shift << shift
