"""Classes that a circuit works out: compute the value, and compare it with each boundary."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...ir.functions import IndexFunction, ValueFunction
from ...ir.netlist import Op
from ...ir.partition import Partition
from ...ir.words import BitPolynomial, UserCircuit
from ..from_cirq import reversible
from . import fourier_adder as adder
from .ancilla_ladder import Node, Spine, Term, ancillas_for, share
from .construction import Angles, Layout, Piece, TooNarrow, Wires
from .ladder_terms import comparisons, constant


class _Value(NamedTuple):
    """After `compute`, the data of `spine` is the function's value less `offset`."""

    compute: Sequence[Op]
    spine: Spine
    offset: int


class Computed(Layout):
    """The layout for ranges, polynomials and users' circuits. Its size is polynomial in the bits.

    Args:
        partition: The classes. No function in it is a table.
        wires: The logical wires.
        padded: Whether register values past the size occur.
    """

    def __init__(self, partition: Partition, wires: Wires, padded: bool) -> None:
        self._partition, self._wires, self._padded = partition, wires, padded
        ranges = isinstance(partition.function, IndexFunction)
        # A wire for each condition, and one for padding unless that is just one more range.
        verdicts = len(partition.conditions) + (padded and not ranges)
        self.name = "comparators on the outcome" if ranges else "comparators on the computed value"

        functions = [partition.function, *(c.function for c in partition.conditions)]
        values, works = zip(*map(_needs, functions), strict=True)
        ends = np.cumsum([wires.count, max(values), max(works), verdicts]).tolist()
        self._value, self._work, self._verdicts = map(range, ends, ends[1:])
        spare = range(ends[-1], wires.count + wires.spare)
        register = range(wires.bits)

        # With room, the value's spine continues the register's, and the two make one track.
        near = ancillas_for(wires.bits)
        far = ancillas_for(len(self._value), open_end=False) if self._value else 0
        self._track: list[Node] = []
        if far and near + far <= len(spare):
            self._ancillas = spare[: near + far]
            own = share(register, spare[:near], wires.widest)
            self._track = own + share(self._value, spare[near : near + far], wires.widest)
            self.edges = Spine(self._track).edges(wires.flag)
            passing = [Node(node.wire, ()) for node in self._track[near:]]
            self._reflection, self._own = Spine(own + passing), Spine(own)
        else:
            self._ancillas = spare[: max(near * ranges, far, near - len(self._value), 1)]
            # The value is zero during a reflection, so its wires serve as ancillas there.
            idle = [*self._value, *self._work, *self._ancillas[::-1]][-near:]
            self._reflection = Spine(share(register, idle, wires.widest))
            self.edges = self._reflection.edges(wires.flag)
            if not self._ancillas:
                raise TooNarrow
            self._own = self._reflection
        self.width = self._ancillas[-1] + 1
        self._read = functools.cache(self._reading)
        for function in functions:
            self._read(function)

    def _reading(self, function: ValueFunction) -> _Value:
        if isinstance(function, IndexFunction):
            return _Value((), self._own, 0)
        count, _ = _needs(function)
        if self._track:
            spine = Spine(self._track[len(self._own.nodes) :])
        else:
            ancillas = self._ancillas[: ancillas_for(count)][::-1]
            spine = Spine(share(self._value[:count], ancillas, self._wires.widest))
        if isinstance(function, BitPolynomial):
            compute = adder.write_value(function, self._value, self._work, self._track)
            return _Value(compute, spine, function.low)
        assert isinstance(function, UserCircuit)
        wires = {qubit: i for i, qubit in enumerate(reversed(function.inputs))}
        wires |= zip(reversed(function.outputs), self._value, strict=False)
        wires |= zip(sorted(function.circuit.all_qubits() - wires.keys()), self._work, strict=False)
        return _Value(reversible(function.circuit, wires), spine, 0)

    def rotate(self, angles: Angles) -> list[Piece]:
        flag = self._wires.flag
        assert flag is not None
        return self._oracle(angles, lambda spine, terms: spine.rotate(terms, flag, self._verdicts))

    def negate(self, members: Angles, controls: Sequence[int], flag: int | None) -> list[Piece]:
        guards = [*self._verdicts, *controls]
        return self._oracle(2 * math.pi * members, lambda spine, terms: spine.negate(terms, guards))

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[Piece]:
        return [(self._reflection if others else self._own).negate_ones(others)]

    def _oracle(self, angles: Angles, act: Callable[[Spine, list[Term]], Piece]) -> list[Piece]:
        partition = self._partition
        jumps = np.diff(angles[:-1])
        steps = [(partition.thresholds[j], float(jumps[j])) for j in np.flatnonzero(jumps).tolist()]
        if self._padded and isinstance(partition.function, IndexFunction):
            steps = [step for step in steps if step[0] < partition.size]
            steps.append((partition.size, -angles[0] - sum(jump for _, jump in steps)))
        middle = self._compare(partition.function, angles[0], steps, act)
        return [*self._judge(math.pi), middle, *self._judge(-math.pi)]

    def _judge(self, turn: float) -> list[Piece]:
        """Turn each verdict wire where its condition holds."""
        pieces = []
        given = self._partition.conditions
        for place, verdict in enumerate(self._verdicts):
            act = functools.partial(Spine.rotate, target=verdict)
            if place < len(given):
                steps = [(given[place].threshold, turn)]
                pieces.append(self._compare(given[place].function, 0.0, steps, act))
            else:
                steps = [(self._partition.size, -turn)]
                pieces.append(self._compare(IndexFunction(), turn, steps, act))
        return pieces

    def _compare(
        self,
        function: ValueFunction,
        base: float,
        steps: Sequence[tuple[int, float]],
        act: Callable[[Spine, list[Term]], Piece],
    ) -> Piece:
        """Act with `base`, plus the angle of each step whose threshold the function reaches."""
        compute, spine, offset = self._read(function)
        top = 2 ** sum(len(node.data) for node in spine.nodes)
        base += sum(angle for threshold, angle in steps if threshold <= offset)
        inside = [(t - offset, angle) for t, angle in steps if 0 < t - offset < top and angle]
        piece = act(spine, [constant(spine, base), *comparisons(spine, inside)])
        return Piece(piece.core, [*(compute if inside else ()), *piece.compute])


def _needs(function: ValueFunction) -> tuple[int, int]:
    """The wires for a function's value, and for its work."""
    if isinstance(function, BitPolynomial):
        return adder.value_bits(function), adder.work_bits(function)
    if isinstance(function, UserCircuit):
        work = function.circuit.all_qubits() - {*function.inputs, *function.outputs}
        return len(function.outputs), len(work)
    return 0, 0
