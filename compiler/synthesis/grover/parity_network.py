"""Rotate one qubit by the parity of every pair of inputs, at 1 to 1.5 CX a pair.

A target that visits a pair's parity takes on one input and drops another, which is two gates. If
the inputs hold their differences, x0, x0 + x1, x1 + x2 and so on, one gate does both. Where all
pairs are coupled, that is the whole construction: a single rung with every input beside it.

On a grid each rung of a line of ancillas has two inputs beside it. For each input x in turn, a
chain of CX gates spreads the target plus x to the rungs beyond, each of them visits its own
inputs, and the chain is taken down again: three CX for two pairs, and no swap. Between chains
only one rung, the head, holds the target. Such a circuit of CX gates and Z rotations is a parity
network (Amy, Azimzadeh and Mosca, "On the controlled-NOT complexity of controlled-NOT-phase
circuits").
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

from ...ir.bits import set_bits
from ...ir.elementary import cx, phase
from ...ir.netlist import Op, Single
from .ancilla_ladder import Rung


def to_differences(rungs: Iterable[Rung], *, coupled: bool) -> list[Op]:
    """Add to each input of a rung the one before it, through the rung unless they are `coupled`."""
    ops: list[Op] = []
    for wire, data in rungs:
        for before, own in reversed(list(itertools.pairwise(data))):
            through = [*cx(before, wire), *cx(wire, own), *cx(before, wire)]
            ops += cx(before, own) if coupled else through
    return ops


def rotate_by_parities(rungs: Sequence[Rung], angles: Mapping[int, float]) -> list[Op]:
    """Rz on a target that starts on the first rung and ends on the last, but for a global phase.

    Args:
        rungs: At zero but for the first. Their inputs are rising runs of wires, and have been
            through `to_differences`.
        angles: By the mask of one input or two. Each is negated where their parity is odd.
    """
    network = _Network(rungs, angles)
    network.visit_row(0, 0)
    for head, rung in enumerate(rungs):
        if head:
            network.advance(head)
        for wire in rung.data:
            network.visit_row(head, 1 << wire)
    network.reach(len(rungs) - 1, 0)
    return network.ops


class _Network:
    """Follows which inputs are added into each rung, as a mask."""

    def __init__(self, rungs: Sequence[Rung], angles: Mapping[int, float]) -> None:
        self.ops: list[Op] = []
        self._rungs, self._angles = rungs, angles
        self._own = [sum(1 << wire for wire in rung.data) for rung in rungs]
        self._held = [0] * len(rungs)

    def visit_row(self, head: int, fixed: int) -> None:
        """Rotate by the parity of `fixed`, an input of the head or none, with each later input."""
        wanted = {
            place: [fixed | 1 << w for w in rung.data if 1 << w > fixed]
            for place, rung in enumerate(self._rungs[head:], head)
        }
        wanted = {place: [m for m in masks if m in self._angles] for place, masks in wanted.items()}
        last = max((place for place, masks in wanted.items() if masks), default=head)
        for place in range(head, last):
            # Whatever the next rung still holds of this one's inputs cancels here.
            self.reach(place, self._held[place + 1] ^ fixed)
            self._add(place, place + 1)
        for place in range(head, last + 1):
            self._visit(place, wanted[place])
        for place in reversed(range(head, last)):
            self._add(place, place + 1)

    def advance(self, head: int) -> None:
        """Move the target on to the rung `head`, and leave zero behind."""
        self.reach(head - 1, self._held[head])
        self._add(head - 1, head)
        self.reach(head - 1, 0)
        self.reach(head, 0)
        self._add(head, head - 1)

    def reach(self, place: int, mask: int) -> None:
        """Make a rung hold those of its own inputs that are in `mask`."""
        wire = self._rungs[place].wire
        for source in set_bits(self._differences(place, mask)):
            self.ops += cx(source, wire)
        self._held[place] ^= (self._held[place] ^ mask) & self._own[place]

    def _differences(self, place: int, mask: int) -> int:
        """The wires that `reach` adds: an input is the sum of the differences up to its own."""
        own, sources = self._own[place], 0
        for wire in set_bits((self._held[place] ^ mask) & own):
            sources ^= (2 << wire) - 1 & own
        return sources

    def _visit(self, place: int, masks: list[int]) -> None:
        """From whichever end of the row is nearer, so that the rows form a zigzag."""
        ends = [self._differences(place, mask).bit_count() for mask in masks[:1] + masks[-1:]]
        for mask in masks[:: -1 if ends and ends[1] < ends[0] else 1]:
            self.reach(place, mask)
            self.ops.append(Single(self._rungs[place].wire, phase(self._angles[mask])))

    def _add(self, source: int, target: int) -> None:
        self.ops += cx(self._rungs[source].wire, self._rungs[target].wire)
        self._held[target] ^= self._held[source]
