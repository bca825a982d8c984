"""Write a user's circuit that makes superpositions as Clifford gates, Toffolis and rotations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import cirq

from ..ir.cirq_controls import split_controls
from ..ir.logic import CircuitCall
from .circuit import Gate, Kind, inverse, rotation
from .rotations import euler_angles

_KINDS: dict[cirq.Gate | None, Kind] = {
    cirq.X: "x",
    cirq.H: "h",
    cirq.CNOT: "cx",
    cirq.CZ: "cz",
    cirq.TOFFOLI: "toffoli",
}


def call_gates(call: CircuitCall, free: int) -> list[Gate]:
    """The gates of a call, up to a global phase. Controls are ANDed on the wires from `free` up."""
    word = call.word
    wires = (*range(len(word.inputs)), *call.outputs, *call.scratch)
    place = dict(zip((*word.inputs[::-1], *word.outputs[::-1], *word.scratch), wires, strict=True))
    gates: list[Gate] = []
    for operation in word.circuit.all_operations():
        controls, settings, core = split_controls(operation)
        if not controls:
            gates += _gates(operation, place)
            continue
        for setting in settings:
            held = [place[qubit] for qubit in controls]
            ladder = [Gate("x", (w,)) for w, value in zip(held, setting, strict=True) if not value]
            control = held[0]
            for ancilla, wire in enumerate(held[1:], free):
                ladder.append(Gate("and", (control, wire, ancilla)))
                control = ancilla
            body = _gates(core.controlled_by(controls[0]), place | {controls[0]: control})
            gates += [*ladder, *body, *inverse(ladder)]
    return inverse(gates) if call.inverse else gates


def _gates(operation: cirq.Operation, place: Mapping[cirq.Qid, int]) -> Iterator[Gate]:
    wires = tuple(place[qubit] for qubit in operation.qubits)
    if operation.gate in _KINDS:
        yield Gate(_KINDS[operation.gate], wires)
    elif operation.gate == cirq.CCZ:
        yield from (Gate("h", wires[2:]), Gate("toffoli", wires), Gate("h", wires[2:]))
    elif len(wires) == 1:
        before, tilt, after = euler_angles(cirq.unitary(operation))
        yield from rotation("rz", wires[0], before) + rotation("ry", wires[0], tilt)
        yield from rotation("rz", wires[0], after)
    elif isinstance(operation.gate, cirq.CZPowGate):
        # 2ab = a + b - (a xor b)
        half, parity = cirq.Z ** (operation.gate.exponent / 2), cirq.CNOT(*operation.qubits)
        for part in (*half.on_each(operation.qubits), parity, half(parity.qubits[1]) ** -1, parity):
            yield from _gates(part, place)
    elif wires:
        for part in cirq.flatten_to_ops(_smaller(operation)):
            yield from _gates(part, place)


def _smaller(operation: cirq.Operation) -> cirq.OP_TREE:
    qubits, matrix = operation.qubits, cirq.unitary(operation)
    if len(qubits) == 2:
        return cirq.two_qubit_matrix_to_cz_operations(qubits[0], qubits[1], matrix, False)
    return cirq.decompose_once(operation, None) or cirq.quantum_shannon_decomposition(
        list(qubits), matrix
    )
