"""Turn Cirq's operations into the matrices that qsim takes.

qsimcirq's own translation costs more than the simulation below 16 qubits, and translates a repeated
block every time. This translates each gate and each block once.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import cirq

from ...core.errors import SpecError
from ...devices.gate_matrix import gate_matrix
from ...devices.repeated_blocks import as_block
from .bindings import QsimGate, flatten
from .limits import check_length

# A wider gate is decomposed: its matrix grows fourfold with each qubit, and qsim stops at six.
_WIDEST_MATRIX = 4


def translate(circuit: cirq.AbstractCircuit, order: Sequence[cirq.Qid]) -> list[QsimGate]:
    """A circuit's gates, unrolled. The first of `order` is the most significant bit."""
    index = {qubit: len(order) - 1 - position for position, qubit in enumerate(order)}
    return _translate(circuit.all_operations(), index, {})


def _translate(
    ops: Iterable[cirq.Operation],
    index: Mapping[cirq.Qid, int],
    matrices: dict[int, tuple[cirq.Gate, list[float] | None]],
) -> list[QsimGate]:
    gates: list[QsimGate] = []
    for op in ops:
        if op.gate is None and (block := as_block(op)):
            body = _translate(block[0].all_operations(), index, matrices)
            check_length(len(gates) + len(body) * block[1])
            gates += body * block[1]
            continue
        gate, values = _without_controls(op.gate)
        # By identity, since hashing a gate costs as much as its matrix. The entry keeps it alive.
        if gate is not None and id(gate) not in matrices:
            matrices[id(gate)] = gate, _matrix(gate)
        matrix = None if gate is None else matrices[id(gate)][1]
        if matrix is None:
            gates += _translate(_decompose(op, index), index, matrices)
        elif op.qubits:
            wires = [index[q] for q in op.qubits]
            gates.append(QsimGate(wires[len(values) :], matrix, wires[: len(values)], values))
    return gates


def _without_controls(gate: cirq.Gate | None) -> tuple[cirq.Gate | None, list[int]]:
    if isinstance(gate, cirq.ControlledGate):
        conditions = list(gate.control_values.expand())
        if len(conditions) == 1:
            values = list(conditions[0])
            if gate.sub_gate.num_qubits():
                return gate.sub_gate, values
            return cirq.ControlledGate(gate.sub_gate, control_values=values[-1:]), values[:-1]
    return gate, []


def _matrix(gate: cirq.Gate) -> list[float] | None:
    matrix = gate_matrix(gate) if gate.num_qubits() <= _WIDEST_MATRIX else None
    return None if matrix is None else flatten(matrix)


def _decompose(op: cirq.Operation, index: Mapping[cirq.Qid, int]) -> list[cirq.Operation]:
    if op.gate == cirq.IdentityGate(len(op.qubits)):
        return []
    parts = None if cirq.is_measurement(op) else cirq.decompose_once(op, None)
    if parts is None or not all(q in index for part in parts for q in part.qubits):
        raise SpecError(
            f"qsim cannot run {op}. A circuit must be unitary up to its last measurements, "
            "without symbols, and with named gates lowered."
        )
    return list(parts)
