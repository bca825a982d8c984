"""The gates of a `LogicCircuit` as CZs and rotations, with phases that the mirror image takes back.

An AND or a majority is a rotation of its target by pi times the result. That angle is a sum over
four or five parities of the inputs, and the target walks through them (`synthesis/multiplexer.py`)
from any one to any other. So an AND of two wires takes three CZs, which is Margolus's gate, and the
carry of a full adder four, if one of the sum's two CX gates goes first. Every shortest walk is
offered to the router.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ...ir.elementary import X, cx, inverse, ry
from ...ir.logic import CircuitCall, LogicGate, LogicOp, Signal, signal_of, wires_of
from ...ir.netlist import Op, Pair, Single
from ...mapping.mirrored.gadgets import Forms, Gadget, GadgetStep
from ...passes.resynthesise import resynthesise
from ..from_cirq import reversible

# More would crowd other layouts out of the router's beam.
_MOST_FORMS = 8
# Every subset of so many wires is tried as those that are added before the carry.
_MOST_SPLIT = 4

_Sum = tuple[int, Signal]
"""A wire, and the XOR of others that is added into it."""


class GadgetList:
    """Gadgets for logic gates, in order. NOT gates are only noted, and cost nothing.

    Args:
        given: The wires that are not zero at the start.

    Attributes:
        gadgets: The gates so far.
        alive: The wires that are not zero after them.
        peak: The most that were so at one time.
    """

    def __init__(self, given: Iterable[int]) -> None:
        self.gadgets: list[Gadget] = []
        self.alive = set(given)
        self.peak = len(self.alive)
        self._negated: set[int] = set()  # the qubit holds the opposite of the logical wire
        self._last_use: dict[int, int] = {}

    def held(self, signal: Signal) -> Signal:
        """A logical signal, in terms of what the qubits hold."""
        result = signal & 1
        for wire in wires_of(signal):
            result ^= (wire in self._negated) | (signal_of(wire) if wire in self.alive else 0)
        return result

    def extend(self, ops: Sequence[LogicOp]) -> None:
        """Add logic gates. An adder's carry and sum become one gadget, in whichever order."""
        place = 0
        while place < len(ops):
            match ops[place : place + 2]:
                case [LogicGate() as carry, LogicGate() as total] if _is_adder(carry, total):
                    gates = [carry, total]
                case [LogicGate() as total, LogicGate() as carry] if _is_adder(carry, total):
                    own, added = signal_of(total.target), total.inputs[0]
                    before = tuple(s ^ added if s & own else s for s in carry.inputs)
                    gates = [carry._replace(inputs=before), total]
                case [LogicGate() as gate, *_]:
                    gates = [gate]
                case [CircuitCall() as call, *_]:
                    self._call(call)
                    place += 1
                    continue
            place += len(gates)
            if gates[0].effect == "compute":
                self.release(gates[0].target)
            self._gates(*gates)
            for gate in gates:
                if gate.effect == "uncompute":
                    self.release(gate.target)

    def toggle_held(self, wire: int, signal: Signal) -> None:
        """XOR into what a qubit holds a signal in terms of what the qubits hold."""
        self._flip(wire, [signal], None)

    def release(self, wire: int) -> None:
        """Free the qubit of a wire whose logical value is known to be zero."""
        if wire in self.alive and wire in self._last_use:
            gadget = self.gadgets[self._last_use[wire]]
            if wire in self._negated:
                gadget = gadget._replace(forms=_then_not(gadget.forms, gadget.wires.index(wire)))
            self.gadgets[self._last_use[wire]] = gadget._replace(dies=(*gadget.dies, wire))
            self.alive.remove(wire)
            self._negated.discard(wire)

    def _gates(self, gate: LogicGate, total: LogicGate | None = None) -> None:
        inputs = [self.held(signal) for signal in gate.inputs]
        if total is None:
            self._flip(gate.target, inputs, None)
            return
        added = self.held(total.inputs[0])
        self._negated ^= {total.target} if added & 1 else set()
        fused = (total.target, added & ~1) if added > 1 and total.target in self.alive else None
        if not self._flip(gate.target, inputs, fused) or not fused:
            self._flip(total.target, [added & ~1], None)

    def _flip(self, target: int, inputs: Sequence[Signal], total: _Sum | None) -> bool:
        """Add a gate, and `total` with it. False, with `total` left out, if it is a constant."""
        signals = [*inputs, *((signal_of(total[0]), total[1]) if total else ())]
        wires = list(dict.fromkeys(wire for signal in signals for wire in wires_of(signal)))
        number = {wire: place for place, wire in enumerate(wires)}

        def local(signal: Signal) -> Signal:
            return sum(signal_of(number[wire]) for wire in wires_of(signal)) | signal & 1

        written = (total[0], target) if total else (target,)
        total = total and (number[total[0]], local(total[1]))
        forms = _forms(tuple(map(local, inputs)), len(wires), total)
        if isinstance(forms, Forms):
            self._add(Gadget(forms, (*wires, target), written, (target,) * (len(inputs) > 1)))
        elif forms:
            self._negated ^= {target}
        return isinstance(forms, Forms)

    def _add(self, gadget: Gadget) -> None:
        born = tuple(wire for wire in gadget.wires if wire not in self.alive)
        self.alive.update(born)
        self.peak = max(self.peak, len(self.alive))
        self._last_use.update(dict.fromkeys(gadget.wires, len(self.gadgets)))
        self.gadgets.append(gadget._replace(born=born))

    def _call(self, call: CircuitCall) -> None:
        word = call.word
        qubits = (*word.inputs[::-1], *word.outputs[::-1], *word.scratch)
        wires = (*range(len(word.inputs)), *call.outputs, *call.scratch)
        for wire in (*call.scratch, *(() if call.inverse else call.outputs)):
            self.release(wire)
        body = reversible(word.circuit, {qubit: place for place, qubit in enumerate(qubits)})
        ops: list[Op] = [Single(i, X) for i, wire in enumerate(wires) if wire in self._negated]
        self._negated.difference_update(wires)
        ops += resynthesise(inverse(body) if call.inverse else body, "cz")
        if not any(isinstance(op, Pair) for op in ops):
            ops += [Pair(0, 1)] * 2  # the router advances by CZs, and these two cancel later
        cuts = [place for place, op in enumerate(ops) if isinstance(op, Pair)][1:]
        steps = [
            GadgetStep(ops[start:stop]) for start, stop in itertools.pairwise([0, *cuts, len(ops)])
        ]
        self._add(Gadget(Forms([steps]), wires, wires, wires))
        for wire in (*call.scratch, *(call.outputs if call.inverse else ())):
            self.release(wire)


def _is_adder(carry: LogicGate, total: LogicGate) -> bool:
    """Whether `total` adds some of the wires that `carry` reads into another of them."""
    read = functools.reduce(operator.or_, carry.inputs) | 1
    touched = total.inputs[0] | signal_of(total.target)
    is_sum = len(total.inputs) == 1 and total.effect != "compute"
    return len(carry.inputs) > 1 and is_sum and not touched & ~read


@functools.lru_cache(maxsize=256)
def _then_not(forms: Forms, wire: int) -> Forms:
    ends = [last._replace(ops=[*last.ops, Single(wire, X)]) for *_, last in forms.circuits]
    return Forms([[*steps[:-1], end] for steps, end in zip(forms.circuits, ends, strict=True)])


@functools.lru_cache(maxsize=4096)
def _forms(inputs: tuple[Signal, ...], target: int, total: _Sum | None) -> Forms | bool:
    """The circuits of a gate that reads the wires below `target`, or its value if that is fixed."""
    angles = _angles(inputs)
    if not angles.keys() - {0}:
        return bool(angles)
    if len(inputs) == 1:
        orders = itertools.islice(_orders(inputs[0]), _MOST_FORMS)
        forms = Forms([_add_into(target, order) for order in orders])
        return _then_not(forms, target) if inputs[0] & 1 else forms

    own, added = total or (target, 0)
    walks = []
    for early in _parts(added, inputs):
        moved = {p ^ early if p & signal_of(own) else p: angle for p, angle in angles.items()}
        for tour in itertools.permutations(moved):
            length = sum((a ^ b).bit_count() for a, b in itertools.pairwise(tour))
            walks.append((length, early, tour, moved))
    least = min(walk[0] for walk in walks)
    circuits: dict[tuple[tuple[int, int], ...], list[GadgetStep]] = {}
    for way, (length, early, tour, moved) in itertools.product((1, -1), walks):
        if length == least:
            steps = _add_into(own, wires_of(early)) + _walk(target, tour, moved, way)
            steps += _add_into(own, wires_of(added ^ early))
            pairs = tuple(op[:2] for step in steps for op in step.ops if isinstance(op, Pair))
            circuits.setdefault(pairs, steps)
    return Forms(list(circuits.values())[:_MOST_FORMS])


def _walk(
    target: int, tour: Sequence[Signal], angles: Mapping[Signal, float], way: int
) -> list[GadgetStep]:
    steps: list[list[Op]] = []
    for before, parity in itertools.pairwise(tour):
        steps += [[Pair(wire, target)] for wire in list(wires_of(before ^ parity))[::way]]
        steps[-1].append(Single(target, ry(angles[parity])))
        way = -way  # as a target that travels to and fro would meet the wires
    steps[0].insert(0, Single(target, ry(angles[tour[0]])))
    walk = [GadgetStep(ops) for ops in steps]
    if abs(first := angles[tour[0]]) == math.pi / 4:
        walk[0] = walk[0]._replace(opens=first)
    if abs(last := angles[tour[-1]]) == math.pi / 4:
        walk[-1] = walk[-1]._replace(closes=last)
    return walk


def _add_into(target: int, wires: Iterable[int]) -> list[GadgetStep]:
    return [GadgetStep(cx(wire, target)) for wire in wires]


def _parts(added: Signal, inputs: Sequence[Signal]) -> list[Signal]:
    """Parts of an XOR that might best be added before a gate on these inputs."""
    if added.bit_count() > _MOST_SPLIT:
        return list(dict.fromkeys([0, added, *(added & signal for signal in inputs)]))
    parts = [0]
    for wire in wires_of(added):
        parts += [part | signal_of(wire) for part in parts]
    return parts


def _orders(signal: Signal) -> Iterator[Sequence[int]]:
    wires = list(wires_of(signal))
    for first in range(len(wires) if len(wires) > 2 else 1):
        yield wires[first:] + wires[:first]
        if len(wires) > 1:
            yield (wires[first:] + wires[:first])[::-1]


def _angles(inputs: tuple[Signal, ...]) -> dict[Signal, float]:
    """Pi times the gate's result, as an angle for each parity of wires."""
    match inputs:
        case (a,):
            quarters = [(0, 2), (a, -2)]
        case (a, b):
            quarters = [(0, 1), (a, -1), (b, -1), (a ^ b, 1)]
        case _:
            a, b, c = inputs
            quarters = [(0, 2), (a, -1), (b, -1), (c, -1), (a ^ b ^ c, 1)]
    total: defaultdict[Signal, int] = defaultdict(int)
    for signal, count in quarters:
        total[signal & ~1] += -count if signal & 1 else count
    return {parity: math.pi / 4 * count for parity, count in total.items() if count}
