"""The ancilla ladder (a V-chain): a line of ancillas, each with data wires on both sides.

        d   d   d
    d - a - a - hub - flag
        d   d   d

Each ancilla holds a Boolean function of its data and of the ancilla before it, so on a square grid
the chain needs no swap. Products, comparisons and the reflection are all such chains, at six CZ a
bit for computing and uncomputing. It generalises the multi-controlled gate of Barenco et al.
("Elementary gates for quantum computation", quant-ph/9503016), with relative-phase Toffolis.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...ir.bits import walsh
from ...ir.comparators import Truth
from ...ir.elementary import Z, inverse, rx
from ...ir.grover_program import PerClass
from ...ir.netlist import Op, Pair, Single
from ..multiplexer import EVERY, GrayCodeRotation, all_ones, relative_phase_flip
from .and_tree import negate_all_ones
from .construction import ComputeUncompute, TooNarrow

MOST_AT_HUB = 2
"""The wires beside its data that the hub reads for a reflection. Each doubles the hub's gates."""


class Rung(NamedTuple):
    """An ancilla, and the data wires next to it."""

    wire: int
    data: Sequence[int]


class LadderTerm(NamedTuple):
    """One summand of an angle.

    Attributes:
        chain: For each ancilla but the hub, its function; empty where it does not matter. The
            ancilla before is the highest bit of the index.
        angles: The angle as a table over what the hub reads.
    """

    chain: tuple[Truth, ...]
    angles: PerClass


def ancillas_for(bits: int, *, open_end: bool = True) -> int:
    """The length at which no ancilla has more than four neighbours."""
    return max(1, (bits + (not open_end)) // 2)


def deal_rungs(data: Sequence[int], ancillas: Sequence[int], fan_in: int) -> list[Rung]:
    """Deal the data to the ancillas in order; the first has a free side for one more."""
    if not ancillas or len(data) > fan_in * len(ancillas):
        raise TooNarrow
    each, over = divmod(len(data), len(ancillas))
    counts = [each] * len(ancillas)
    for place in [0, *range(len(ancillas) - 1, 0, -1)][:over]:
        counts[place] += 1
    starts = np.cumsum([0, *counts]).tolist()
    return [Rung(wire, data[starts[i] : starts[i + 1]]) for i, wire in enumerate(ancillas)]


class AncillaLadder:
    """Rungs from the far end to the hub, which is the last ancilla and carries the result."""

    def __init__(self, rungs: Sequence[Rung]) -> None:
        self.rungs = rungs
        self.hub = rungs[-1].wire

    def inputs(self, place: int) -> list[int]:
        return [*self.rungs[place].data, *([self.rungs[place - 1].wire] if place else [])]

    def edges(self, flag: int | None) -> list[tuple[int, int]]:
        pairs = [(rung.wire, w) for i, rung in enumerate(self.rungs) for w in self.inputs(i)]
        return pairs if flag is None else [*pairs, (self.hub, flag)]

    def negate_ones(self, others: Sequence[int]) -> ComputeUncompute:
        """-1 where all data and the wires `others` are 1."""
        if len(others) > MOST_AT_HUB:
            data = [wire for rung in self.rungs for wire in rung.data]
            return negate_all_ones([*data, *others], [rung.wire for rung in self.rungs])
        compute: list[Op] = []
        last = len(self.rungs) - 1
        for place in range(last):
            inputs = self.inputs(place)
            compute += relative_phase_flip(self.rungs[place].wire, inputs, all_ones(len(inputs)))
        *inputs, partner = [*self.inputs(last), *others]
        if not inputs:
            return ComputeUncompute([Single(partner, Z)], compute)
        compute += relative_phase_flip(self.hub, inputs, all_ones(len(inputs)))
        return ComputeUncompute([Pair(self.hub, partner)], compute)

    def rotate(
        self, terms: Sequence[LadderTerm], target: int, guards: Sequence[int] = ()
    ) -> ComputeUncompute:
        """Ry by the sum of the terms on `target`, where all guards are 1."""
        # The hub stands in for the target: it takes on its value in the basis of Y.
        quarter = rx(math.pi / 2)
        link = [Single(self.hub, quarter.conj()), Single(target, quarter)]
        return ComputeUncompute(
            self._rotate_hub(terms, guards, EVERY), [*link, Pair(target, self.hub)]
        )

    def negate(self, terms: Sequence[LadderTerm], guards: Sequence[int] = ()) -> ComputeUncompute:
        """-1 where the terms sum to 2 pi, since Ry(2 pi) is -I, and all guards are 1."""
        return ComputeUncompute(self._rotate_hub(terms, guards, 0))

    def _rotate_hub(
        self, terms: Sequence[LadderTerm], guards: Sequence[int], settle: int
    ) -> list[Op]:
        last = len(self.rungs) - 1
        data = self.rungs[last].data
        walk = GrayCodeRotation(self.hub, [*data, *guards, *self.inputs(last)[len(data) :]])
        carry = 1 << (len(data) + len(guards))
        terms = sorted(terms, key=lambda term: term.chain)
        tables = np.zeros((len(terms), 2 if last else 1, 2 ** len(guards), 2 ** len(data)))
        for table, term in zip(tables, terms, strict=True):
            table[:, -1] = term.angles.reshape(len(table), -1)
        spectra = [walsh(table.ravel()) for table in tables]
        # What does not depend on the chain is rotated once, for all terms.
        for spectrum in spectra[1:]:
            spectra[0][:carry] += spectrum[:carry]
            spectrum[:carry] = 0

        changes = list(self._changes(term.chain for term in terms))
        chain = _LadderState(self, changes)
        ops: list[Op] = []
        for index, spectrum in enumerate(spectra):
            ops += chain.apply(changes[index])
            ops += walk.rotate(spectrum, carry if index < len(spectra) - 1 else settle)
        return ops + chain.apply(changes[-1])

    def _changes(self, chains: Iterable[tuple[Truth, ...]]) -> Iterator[list[tuple[int, Truth]]]:
        """For each chain, and at last for none, the ancillas to set; an empty function clears.

        An ancilla is cleared before one that it reads is changed. The start that two chains have
        in common is computed once.
        """
        held: list[Truth] = [()] * (len(self.rungs) - 1)
        for chain in chains:
            first = next((i for i, f in enumerate(chain) if f and f != held[i]), len(held))
            later = range(first + 1, len(held))
            steps = [(i, ()) for i in reversed(later) if held[i]]
            yield [*steps, *((i, chain[i]) for i in range(first, len(held)) if chain[i])]
            held[first:] = chain[first:]
        yield [(i, ()) for i in reversed(range(len(held))) if held[i]]


class _LadderState:
    """The gates that take the ancillas from one function to the next."""

    def __init__(
        self, ladder: AncillaLadder, changes: Sequence[Sequence[tuple[int, Truth]]]
    ) -> None:
        self._ladder = ladder
        self._future: dict[int, list[Truth]] = {}
        for place, truth in reversed([step for steps in changes for step in steps]):
            self._future.setdefault(place, []).append(truth)
        self._undo: dict[int, list[Op]] = {}
        self._walks: dict[int, tuple[GrayCodeRotation, Truth]] = {}

    def apply(self, steps: Iterable[tuple[int, Truth]]) -> list[Op]:
        return [op for place, truth in steps for op in self._set(place, truth)]

    def _set(self, place: int, truth: Truth) -> list[Op]:
        wire, inputs = self._ladder.rungs[place].wire, self._ladder.inputs(place)
        self._future[place].pop()
        if place in self._undo:
            return self._undo.pop(place)
        if place not in self._walks and not self._future[place][-1]:
            ops = relative_phase_flip(wire, inputs, truth)
            self._undo[place] = inverse(ops)
            return ops
        # Rotating straight from one function to another beats uncomputing and computing.
        walk, held = self._walks.pop(place, (GrayCodeRotation(wire, inputs), ()))
        if truth:
            self._walks[place] = walk, truth
        return walk.rotate(walsh(math.pi * (np.array(truth or 0) - np.array(held or 0))))
