"""The oracle that computes a value into a register, and compares it with each class boundary.

A polynomial is computed by the Fourier adder and a user's circuit by its own gates; ranges of the
outcome need no computing. Each boundary is then a ripple comparison along an ancilla ladder, at
about six CZ a bit. Each admissibility condition is computed the same way into a guard qubit first.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ....devices.device import Device
from ...ir.grover_program import PerClass
from ...ir.netlist import Op
from ...ir.partition import Partition
from ...ir.words import BitPolynomial, Field, UserCircuit, Word
from ...mapping.comb import find_comb
from ..from_cirq import reversible
from . import fourier_adder as adder
from .ancilla_ladder import AncillaLadder, LadderTerm, Rung, ancillas_for, deal_rungs
from .construction import ComputeUncompute, OracleConstruction, TooNarrow, WireBudget
from .ladder_terms import comparisons, constant

# For a track this short, placement finds a straight line in less time than `find_comb` takes.
_MOST_TEETH_TO_EMBED = 16


class _Value(NamedTuple):
    """After `compute`, the data of `ladder` is the word's value less `offset`."""

    compute: Sequence[Op]
    ladder: AncillaLadder
    offset: int


class ComparatorOracle(OracleConstruction):
    """The construction for ranges, polynomials and users' circuits, polynomial in the bits.

    Args:
        partition: The classes, whose words `computes` must accept.
        wires: The program's wires, and the room for ancillas.
        padded: Whether register values past the size occur.
        track: A grid in which to lay the register and the value along one line of ancillas, on
            which the adder's targets travel. That takes more qubits and gates, but no routing.
    """

    @staticmethod
    def computes(partition: Partition) -> bool:
        """Whether it has a circuit for the value and for each condition."""
        register = Field(partition.bits)
        return all(
            word == register or isinstance(word, BitPolynomial | UserCircuit)
            for word in partition.compared
        )

    def __init__(
        self, partition: Partition, wires: WireBudget, padded: bool, track: Device | None = None
    ) -> None:
        self._partition, self._wires, self._padded = partition, wires, padded
        self._register, ranges = Field(partition.bits), partition.by_ranges
        # A guard for each condition, and one for padding unless that is just one more range.
        guards = len(partition.conditions) + (padded and not ranges)
        self.name = "comparators on the outcome" if ranges else "comparators on the computed value"

        values, works = zip(*map(_needs, partition.compared), strict=True)
        ends = np.cumsum([wires.count, max(values), max(works), guards]).tolist()
        self._value, self._work, self._guards = map(range, ends, ends[1:])
        spare = range(ends[-1], wires.count + wires.spare)
        register = range(wires.bits)

        near = ancillas_for(wires.bits)
        far = ancillas_for(len(self._value), open_end=False) if self._value else 0
        self._track: list[Rung] = []
        if track:
            if not far or near + far > len(spare):
                raise TooNarrow
            self._track = self._laid_track(track, spare) or [
                *deal_rungs(register, spare[:near], wires.fan_in),
                *deal_rungs(self._value, spare[near : near + far], wires.fan_in),
            ]
            self._ancillas = spare[: len(self._track)]
            own = [rung for rung in self._track if rung.data[0] in register]
            self.edges = AncillaLadder(self._track).edges(wires.flag)
            passing = [Rung(rung.wire, ()) for rung in self._track[len(own) :]]
            self._reflection, self._own = AncillaLadder(own + passing), AncillaLadder(own)
        else:
            self._ancillas = spare[: max(near * ranges, far, near - len(self._value), 1)]
            # The value is zero during a reflection, so its wires serve as ancillas there.
            idle = [*self._value, *self._work, *self._ancillas[::-1]][-near:]
            self._reflection = AncillaLadder(deal_rungs(register, idle, wires.fan_in))
            self.edges = self._reflection.edges(wires.flag)
            if not self._ancillas:
                raise TooNarrow
            self._own = self._reflection
        self.width = self._ancillas[-1] + 1
        self._read = functools.cache(self._reading)
        for word in partition.compared:
            self._read(word)

    def _laid_track(self, device: Device, spare: range) -> list[Rung] | None:
        """A track that lies in the device, if there is room for one. Its qubits go into `home`."""
        register = range(self._wires.bits)
        if len(register) + len(self._value) <= _MOST_TEETH_TO_EMBED:
            return None
        comb = find_comb(device, len(register), len(self._value))
        if comb is None or len(comb) > len(spare):
            return None
        data = iter([*register, *self._value])
        rungs = [Rung(spare[i], [next(data) for _ in site.teeth]) for i, site in enumerate(comb)]
        self.home = {}
        for rung, site in zip(rungs, comb, strict=True):
            self.home.update(zip([rung.wire, *rung.data], [site.qubit, *site.teeth], strict=True))
        return rungs

    def _reading(self, word: Word) -> _Value:
        if word == self._register:
            return _Value((), self._own, 0)
        count, _ = _needs(word)
        if self._track:
            ladder = AncillaLadder(self._track[len(self._own.rungs) :])
        else:
            ancillas = self._ancillas[: ancillas_for(count)][::-1]
            ladder = AncillaLadder(deal_rungs(self._value[:count], ancillas, self._wires.fan_in))
        if isinstance(word, BitPolynomial):
            compute = adder.write_value(word, self._value, self._work, self._track)
            return _Value(compute, ladder, word.low)
        assert isinstance(word, UserCircuit)
        wires = {qubit: i for i, qubit in enumerate(reversed(word.inputs))}
        wires |= zip(reversed(word.outputs), self._value, strict=False)
        wires |= zip(word.scratch, self._work, strict=False)
        return _Value(reversible(word.circuit, wires), ladder, 0)

    def rotate(self, angles: PerClass) -> list[ComputeUncompute]:
        flag = self._wires.flag
        assert flag is not None
        return self._oracle(angles, lambda ladder, terms: ladder.rotate(terms, flag, self._guards))

    def negate(
        self, members: PerClass, controls: Sequence[int], flag: int | None
    ) -> list[ComputeUncompute]:
        guards = [*self._guards, *controls]
        return self._oracle(
            2 * math.pi * members, lambda ladder, terms: ladder.negate(terms, guards)
        )

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[ComputeUncompute]:
        return [(self._reflection if others else self._own).negate_ones(others)]

    def _oracle(
        self, angles: PerClass, act: Callable[[AncillaLadder, list[LadderTerm]], ComputeUncompute]
    ) -> list[ComputeUncompute]:
        partition = self._partition
        jumps = np.diff(angles[:-1])
        steps = [(partition.thresholds[j], float(jumps[j])) for j in np.flatnonzero(jumps).tolist()]
        if self._padded and partition.by_ranges:
            steps = [step for step in steps if step[0] < partition.size]
            steps.append((partition.size, -angles[0] - sum(jump for _, jump in steps)))
        middle = self._compare(partition.function, angles[0], steps, act)
        return [*self._set_guards(math.pi), middle, *self._set_guards(-math.pi)]

    def _set_guards(self, angle: float) -> list[ComputeUncompute]:
        """Rotate each guard by `angle` where its condition holds: pi sets it, and -pi clears it."""
        pieces = []
        given = self._partition.conditions
        for place, guard in enumerate(self._guards):
            act = functools.partial(AncillaLadder.rotate, target=guard)
            if place < len(given):
                steps = [(given[place].threshold, angle)]
                pieces.append(self._compare(given[place].word, 0.0, steps, act))
            else:
                steps = [(self._partition.size, -angle)]
                pieces.append(self._compare(self._register, angle, steps, act))
        return pieces

    def _compare(
        self,
        word: Word,
        base: float,
        steps: Sequence[tuple[int, float]],
        act: Callable[[AncillaLadder, list[LadderTerm]], ComputeUncompute],
    ) -> ComputeUncompute:
        """Act with `base`, plus the angle of each step whose threshold the word reaches."""
        compute, ladder, offset = self._read(word)
        top = 2 ** sum(len(rung.data) for rung in ladder.rungs)
        base += sum(angle for threshold, angle in steps if threshold <= offset)
        inside = [(t - offset, angle) for t, angle in steps if 0 < t - offset < top and angle]
        piece = act(ladder, [constant(ladder, base), *comparisons(ladder, inside)])
        return ComputeUncompute(piece.core, [*(compute if inside else ()), *piece.compute])


def _needs(word: Word) -> tuple[int, int]:
    """The wires for a word's value, and for its work."""
    if isinstance(word, BitPolynomial):
        return adder.value_bits(word), adder.work_bits(word)
    if isinstance(word, UserCircuit):
        return len(word.outputs), len(word.scratch)
    return 0, 0
