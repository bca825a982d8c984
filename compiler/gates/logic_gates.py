"""The gates of a logic circuit as Cirq's X, CNOT and Toffoli gates."""

from __future__ import annotations

from collections.abc import Iterable

import cirq

from ..ir.logic import TRUE, CircuitCall, LogicOp, Signal, signal_of, wires_of
from .base import Qubits, undo
from .controls import where


def logic_operations(ops: Iterable[LogicOp], wires: Qubits) -> list[cirq.Operation]:
    """The same gates on `wires`, whose first qubits are the register from its lowest bit."""
    operations: list[cirq.Operation] = []
    for op in ops:
        if isinstance(op, CircuitCall):
            operations += _call(op, wires)
            continue
        a, *others = op.inputs
        if len(others) != 1:
            operations += _xor(a, op.target, wires)
        if len(others) == 1:
            operations += _and(a, others[0], op.target, wires)
        elif others:
            # The majority is a, unless both of the others differ from it.
            operations += _and(a ^ others[0], a ^ others[1], op.target, wires)
    return operations


def _xor(signal: Signal, target: int, wires: Qubits) -> list[cirq.Operation]:
    flips = [cirq.X(wires[target])] * (signal & TRUE)
    return flips + [cirq.CX(wires[source], wires[target]) for source in wires_of(signal)]


def _and(a: Signal, b: Signal, target: int, wires: Qubits) -> list[cirq.Operation]:
    """Gather each XOR on one of its own wires for the Toffoli gate, and then take it apart."""
    if a <= TRUE:
        return _xor(a * b, target, wires)
    first = next(wires_of(a))
    rest = a ^ signal_of(first)
    gather = _xor(rest, first, wires)
    b ^= rest if b & signal_of(first) else 0
    second = next((wire for wire in wires_of(b) if wire != first), None)
    if second is None:  # Then b is a constant wherever a is 1.
        return _xor(a * (b.bit_count() % 2), target, wires)
    gather += _xor(b ^ signal_of(second), second, wires)
    toffoli = where((wires[first], wires[second]), (1, 1), cirq.X, wires[target])
    return [*gather, toffoli, *reversed(gather)]


def _call(call: CircuitCall, wires: Qubits) -> list[cirq.Operation]:
    word = call.word
    places = dict(zip(reversed(word.inputs), wires, strict=False))
    own = zip((*word.outputs[::-1], *word.scratch), (*call.outputs, *call.scratch), strict=True)
    places.update((qubit, wires[wire]) for qubit, wire in own)
    operations = [op.transform_qubits(places) for op in word.circuit.all_operations()]
    return undo(operations) if call.inverse else operations
