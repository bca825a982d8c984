"""The gates of a logic circuit as Cirq's X, CNOT and Toffoli gates."""

from __future__ import annotations

from collections.abc import Iterable

import cirq

from ..fault_tolerant.from_logic import controlled_nots
from ..ir.logic import CircuitCall, LogicOp
from .base import Qubits, undo

# By the number of controls. Here a Toffoli also undoes an AND, so that the circuit stays unitary.
_NOTS = (cirq.X, cirq.CX, cirq.CCX)


def logic_operations(ops: Iterable[LogicOp], wires: Qubits) -> list[cirq.Operation]:
    """The same gates on `wires`, whose first qubits are the register from its lowest bit."""
    operations: list[cirq.Operation] = []
    for op in ops:
        if isinstance(op, CircuitCall):
            operations += _call(op, wires)
        else:
            for gate in controlled_nots(op):
                on = [wires[wire] for wire in gate.wires]
                operations.append(cirq.GateOperation(_NOTS[len(on) - 1], on))
    return operations


def _call(call: CircuitCall, wires: Qubits) -> list[cirq.Operation]:
    word = call.word
    places = dict(zip(reversed(word.inputs), wires, strict=False))
    own = zip((*word.outputs[::-1], *word.scratch), (*call.outputs, *call.scratch), strict=True)
    places.update((qubit, wires[wire]) for qubit, wire in own)
    operations = [op.transform_qubits(places) for op in word.circuit.all_operations()]
    return undo(operations) if call.inverse else operations
