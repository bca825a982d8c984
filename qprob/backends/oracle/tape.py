"""Turn logic gates into a tape of XORs, ANDs and ORs on whole bit planes.

Each gate is taken as the unitary that it is, whatever it promises about its target. The tape only
leaves out work whose result is known or never read: negations are carried along as marks, and
an operation that was done before is not done again.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import native
from ...compiler.ir.logic import LogicGate, Signal, signal_of, wires_of
from .planes import Plane, constant_planes, empty_planes

Literal = int
"""Twice the number of a node, plus 1 for its negation. Node 0 is constant zero."""

_XOR, _AND, _OR = range(3)
_OPERATIONS = (np.bitwise_xor, np.bitwise_and, np.bitwise_or)
_ALL_ONES = 1  # the node to XOR with where a negation has to be computed
_FIRST_INPUT = 2
# Among the signals that end in the same wire, how many of the latest may help to build another.
_CANDIDATES = 4


@dataclass(frozen=True, eq=False)
class Tape:
    """A straight-line program on numbered planes: zeros, ones, the inputs, then scratch.

    Attributes:
        inputs: The number of planes that it is given.
        steps: An operation, the two planes that it reads and the one that it writes.
        scratch: The number of scratch planes.
        outputs: Where the results are at the end.
    """

    inputs: int
    steps: list[tuple[int, int, int, int]]
    scratch: int
    outputs: list[int]

    @property
    def nbytes(self) -> int:
        """About the memory that it holds."""
        return 160 * len(self.steps)

    def then(self, other: Tape) -> Tape:
        """Return one tape that runs this one, and then `other` on its outputs."""
        end = _FIRST_INPUT + self.inputs + self.scratch
        places = [*range(_FIRST_INPUT), *self.outputs, *range(end, end + other.scratch)]
        steps = [(operation, places[a], places[b], places[c]) for operation, a, b, c in other.steps]
        outputs = [places[output] for output in other.outputs]
        return Tape(self.inputs, self.steps + steps, self.scratch + other.scratch, outputs)

    def run(self, inputs: Sequence[Plane]) -> list[Plane]:
        """Return the outputs for these inputs. They may share memory, so do not change them."""
        if native.in_use():
            return list(native.kernels.run_tape(self._table, inputs, self.scratch, self.outputs))
        return self.run_in_numpy(inputs)

    def run_in_numpy(self, inputs: Sequence[Plane]) -> list[Plane]:
        """Return what `run` does. This is the reference for the kernel."""
        words = len(inputs[0])
        planes = [*constant_planes(words), *inputs, *empty_planes(self.scratch, words)]
        for operation, left, right, result in self.steps:
            _OPERATIONS[operation](planes[left], planes[right], planes[result])
        return [planes[output] for output in self.outputs]

    @functools.cached_property
    def _table(self) -> NDArray[np.int64]:
        return np.array(self.steps, np.int64).reshape(-1, 4)


class TapeBuilder:
    """Follows gates, and records how each wire's value comes from the inputs.

    Args:
        inputs: The number of planes that the tape is given.
        wires: So many of them are the first wires at the start. All other wires are zero.
    """

    def __init__(self, inputs: int, wires: int) -> None:
        self._first_step = _FIRST_INPUT + inputs
        self._nodes: dict[tuple[int, int, int], int] = {}
        self._made: list[tuple[int, int, int]] = []
        self._wires = {wire: self.input(wire) for wire in range(wires)}
        # An adder's sum stays a signal, the XOR of all that went into it. Built from its wires
        # each time, it would cost more than the adder, so signals are built from earlier ones.
        self._signals: dict[Signal, tuple[Literal, int]] = {}
        self._by_last_wire: dict[int, list[Signal]] = {}
        self._read: Signal = 0
        self._rewritten: Signal = 0
        self._written_at: dict[int, int] = {}
        self._clock = 0

    def input(self, index: int) -> Literal:
        """One of the planes that the tape is given."""
        return 2 * (_FIRST_INPUT + index)

    def apply(self, gate: LogicGate) -> None:
        """Follow one gate."""
        target, signals, _ = gate
        if len(signals) == 1:
            self.toggle(target, self.read(signals[0]))
        elif len(signals) == 2:
            a, b = self.read(signals[0]), self.read(signals[1])
            self._remember(signals[0] ^ signals[1], self.xor(a, b))
            self.toggle(target, self._and(a, b))
        else:
            a, b, c = map(self.read, signals)
            # With the odd one in sign first, the AND reads two literals of one sign: one step.
            if (b ^ c) & 1:
                a, b, c = (b, a, c) if (a ^ b) & 1 else (c, b, a)
            differ = self.xor(a, b)
            self._remember(signals[0] ^ signals[1] ^ signals[2], self.xor(differ, c))
            self.toggle(target, self.xor(self._and(differ, self.xor(a, c)), a))

    def toggle(self, wire: int, literal: Literal) -> None:
        """XOR a value into a wire."""
        self._wires[wire] = self.xor(self._wires.get(wire, 0), literal)
        if self._read & signal_of(wire):
            self._rewritten |= signal_of(wire)
            self._written_at[wire] = self._clock = self._clock + 1

    def read(self, signal: Signal) -> Literal:
        """A signal's present value."""
        literal, rest, parts = signal & 1, signal & ~1, 0
        while rest:
            part, value = self._known_part(rest)
            literal = self.xor(literal, value) if parts else literal ^ value
            rest, parts = rest ^ part, parts + 1
        if parts > 1:
            self._remember(signal, literal)
        return literal

    def xor(self, a: Literal, b: Literal) -> Literal:
        """The XOR of two values."""
        negated, left, right = (a ^ b) & 1, a >> 1, b >> 1
        if left > right:
            left, right = right, left
        if left == right:
            return negated
        if not left:
            return 2 * right | negated
        if right >= self._first_step:
            # (x ^ y) ^ y is x. This is how a wire that was uncomputed comes to be known as zero.
            operation, x, y = self._made[right - self._first_step]
            if operation == _XOR and left in (x, y):
                return 2 * (x ^ y ^ left) | negated
        return self._node(_XOR, left, right) | negated

    def independent(self, outputs: Sequence[Literal], inputs: Iterable[int]) -> list[Literal]:
        """The last values on the way to `outputs` that do not depend on these `inputs`."""
        wanted = {self._plain(literal) for literal in outputs}
        first, dependent = self._first_step, {_FIRST_INPUT + index for index in inputs}
        for node, (_, left, right) in enumerate(self._made, first):
            if left in dependent or right in dependent:
                dependent.add(node)
        for node in range(first + len(self._made) - 1, first - 1, -1):
            if node in wanted and node in dependent:
                wanted.update(self._made[node - first][1:])
        return [2 * node for node in sorted(wanted - dependent) if node >= first]

    def finish(self, outputs: Sequence[Literal], given: Sequence[Literal] = ()) -> Tape:
        """The tape that computes `outputs`, on as few scratch planes as its order allows.

        The values in `given` are not computed: they follow the inputs.
        """
        wanted = [self._plain(literal) for literal in outputs]
        first = self._first_step
        # Going backwards, a node's plane is taken at its last use and given back where it is made.
        ready = [*range(first), *(literal >> 1 for literal in given)]
        places = {node: place for place, node in enumerate(ready)}
        for node in wanted:
            places.setdefault(node, len(places))
        results, total = [places[node] for node in wanted], len(places)
        steps, free = [], []
        for node in range(first + len(self._made) - 1, first - 1, -1):
            if (place := places.pop(node, 0)) < len(ready):
                continue
            free.append(place)
            operation, left, right = self._made[node - first]
            for operand in (right, left):
                if operand not in places:
                    places[operand] = free.pop() if free else (total := total + 1) - 1
            steps.append((operation, places[left], places[right], place))
        return Tape(len(ready) - _FIRST_INPUT, steps[::-1], total - len(ready), results)

    def _and(self, a: Literal, b: Literal) -> Literal:
        if a > b:
            a, b = b, a
        if a < 2:
            return b * a
        if a ^ b < 2:
            return a if a == b else 0
        if a & b & 1:
            return self._node(_OR, a >> 1, b >> 1) | 1
        return self._node(_AND, self._plain(a), self._plain(b))

    def _plain(self, literal: Literal) -> int:
        """The node that holds a literal's value itself."""
        if literal < 2:
            return literal
        return self._node(_XOR, _ALL_ONES, literal >> 1) >> 1 if literal & 1 else literal >> 1

    def _node(self, operation: int, left: int, right: int) -> Literal:
        step = operation, left, right
        node = self._nodes.get(step)
        if node is None:
            node = self._nodes[step] = self._first_step + len(self._made)
            self._made.append(step)
        return 2 * node

    def _remember(self, signal: Signal, literal: Literal) -> None:
        wires = signal & ~1
        if wires & (wires - 1):
            self._signals[wires] = literal ^ (signal & 1), self._clock
            self._by_last_wire.setdefault(wires.bit_length(), []).append(wires)
            self._read |= wires

    def _known_part(self, wires: Signal) -> tuple[Signal, Literal]:
        """A signal with the same last wire that leaves little of `wires` to XOR in."""
        length = wires.bit_length()
        best, literal = 1 << (length - 1), self._wires.get(length - 2, 0)
        if best == wires:
            return best, literal
        if (value := self._recall(wires)) is not None:
            return wires, value
        left = wires.bit_count() - 1
        for known in self._by_last_wire.get(length, ())[-_CANDIDATES:]:
            cost = 1 if wires ^ known in self._signals else (wires ^ known).bit_count()
            if cost < left and (value := self._recall(known)) is not None:
                best, literal, left = known, value, cost
        return best, literal

    def _recall(self, wires: Signal) -> Literal | None:
        """The value of a signal that was seen before, unless one of its wires has changed since."""
        if (known := self._signals.get(wires)) is None:
            return None
        changed = wires & self._rewritten
        if changed and any(self._written_at[wire] > known[1] for wire in wires_of(changed)):
            return None
        return known[0]
