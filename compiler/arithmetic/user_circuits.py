"""Lower a user's reversible circuit to logic gates, without taking its Toffolis apart.

A gate that permutes basis states is read as X gates with controls. Its phases are ignored, since
the oracle undoes the circuit and they cancel. A circuit with any other gate stays a `CircuitCall`.

The wide form follows each qubit as a signal, so that a gate which uncomputes finds its AND already
there and costs nothing. The narrow form runs the gates on the user's own qubits. In both, gates
that only clean up at the end are dropped: the oracle's inverse does that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache

import cirq
import numpy as np

from ..ir.cirq_controls import split_controls
from ..ir.logic import FALSE, TRUE, CircuitCall, LogicGate, Signal, num_wires, signal_of
from ..ir.permutations import ControlledX, permutation_gates
from ..ir.words import UserCircuit
from .builder import LogicBuilder

# Reading a signal costs a CNOT for each of its wires, so longer ones lose to gates in place.
_LONGEST_SIGNAL = 8
# Following signals takes a wire for each AND, and memory that grows with the square of those.
_MOST_FOLLOWED = 5000


def run_circuit(builder: LogicBuilder, word: UserCircuit, in_place: bool) -> list[Signal]:
    """The circuit's outputs, lowest bit first.

    Args:
        builder: Takes the gates.
        word: The circuit.
        in_place: Use the narrow form, even where the wide one would have fewer ANDs.
    """
    gates, bits = _classical_gates(word), len(word.inputs)
    if gates is None:
        outputs = tuple(builder.take() for _ in word.outputs)
        scratch = tuple(builder.take() for _ in word.scratch)
        builder.append(CircuitCall(word, outputs, scratch))
        builder.release(scratch)
        return [signal_of(wire) for wire in outputs]
    history = list(_follow(LogicBuilder(bits), gates, bits))
    short = all(num_wires(signal) <= _LONGEST_SIGNAL for signal in history)
    if in_place or not short or len(history) < len(gates):
        held = _run_in_place(builder, gates, bits, history)
    else:
        targets = (gate.target for gate in gates)
        held = dict(zip(targets, _follow(builder, gates, bits), strict=True))
    return [held.get(bits + i, FALSE) for i in range(len(word.outputs))]


def _follow(builder: LogicBuilder, gates: Sequence[ControlledX], bits: int) -> Iterator[Signal]:
    """What each gate's target holds after it."""
    held = {qubit: signal_of(qubit) for qubit in range(bits)}
    for target, controls in gates:
        if builder.width > _MOST_FOLLOWED:
            return
        where = builder.all_of(held.get(qubit, FALSE) ^ value ^ 1 for qubit, value in controls)
        held[target] = held.get(target, FALSE) ^ where
        yield held[target]


def _run_in_place(
    builder: LogicBuilder, gates: Sequence[ControlledX], bits: int, history: Sequence[Signal]
) -> dict[int, Signal]:
    """What each qubit holds at the end. Where `history` shows a zero, its wire is given back."""
    wires = {qubit: qubit for qubit in range(bits)}
    last_write = {gate.target: i for i, gate in enumerate(gates)}
    # The ANDs of the leading controls, which stay for as long as the next gate shares them.
    ladder: list[tuple[tuple[int, int], Signal, LogicGate | None]] = []

    def literal(qubit: int, value: int) -> Signal:
        return (builder.read(wires[qubit]) if qubit in wires else FALSE) ^ value ^ 1

    for i, (target, controls) in enumerate(gates):
        shared = 0
        while (
            shared < min(len(ladder), len(controls) - 1) and ladder[shared][0] == controls[shared]
        ):
            shared += 1
        while len(ladder) > shared:
            if made := ladder.pop()[2]:
                builder.erase(made.target, *made.inputs)
        leading = ladder[-1][1] if ladder else TRUE
        for control in controls[shared:-1]:
            before = len(builder.ops)
            leading = builder.compute(leading, literal(*control))
            ladder.append((control, leading, builder.last_gate(before)))
        inputs = (leading, literal(*controls[-1]) if controls else TRUE)
        if target not in wires:
            wires[target] = builder.take()
        if target >= bits and i < min(len(history), last_write[target]) and not history[i]:
            builder.erase(wires.pop(target), *inputs)
        else:
            builder.toggle(wires[target], *inputs)
    return {qubit: builder.read(wire) for qubit, wire in wires.items()}


@lru_cache(maxsize=16)
def _classical_gates(word: UserCircuit) -> tuple[ControlledX, ...] | None:
    """The circuit on numbered qubits: inputs, then outputs, each lowest bit first, then scratch."""
    qubits = (*word.inputs[::-1], *word.outputs[::-1], *word.scratch)
    place = {qubit: i for i, qubit in enumerate(qubits)}
    known: dict[bytes, list[tuple[ControlledX, bool]]] = {}
    gates = []
    for operation in word.circuit.all_operations():
        controls, settings, core = split_controls(operation)
        sizes = np.abs(cirq.unitary(core))
        if not np.allclose(sizes.max(axis=0), 1, rtol=0, atol=1e-12):
            return None
        images = sizes.argmax(axis=0)
        if (key := images.tobytes()) not in known:
            known[key] = permutation_gates(images.tolist())
        own = [place[qubit] for qubit in reversed(core.qubits)]
        for setting in settings:
            outer = tuple((place[q], int(v)) for q, v in zip(controls, setting, strict=True))
            for gate, controlled in known[key]:
                inner = tuple((own[qubit], value) for qubit, value in gate.controls)
                gates.append(ControlledX(own[gate.target], outer * controlled + inner))
    return tuple(gates)
