"""A native circuit as plain matrices, with each run of gates on one pair multiplied out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from ..compiler.ir.netlist import Matrix
from ..core.errors import SpecError
from ..devices.gate_matrix import gate_matrix

_IDENTITY = np.eye(2, dtype=complex)
_EXCHANGED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])


class DenseGate(NamedTuple):
    """A unitary on one or two wires. The first wire is the more significant."""

    wires: tuple[int, ...]
    matrix: Matrix


def dense_gates(
    operations: Iterable[cirq.Operation], wires: Mapping[cirq.Qid, int]
) -> Iterator[DenseGate]:
    """Yield the matrix of each operation, on the wires of its qubits."""
    known: dict[int, tuple[cirq.Gate | None, Matrix | None]] = {}
    for op in operations:
        # By identity, since hashing a gate costs as much as its matrix. The entry keeps it alive.
        if id(gate := op.gate) not in known:
            known[id(gate)] = gate, gate_matrix(gate) if 0 < len(op.qubits) <= 2 else None
        if (matrix := known[id(gate)][1]) is None:
            raise SpecError(
                f"{op} is no unitary gate on one or two qubits. Give a circuit that is compiled "
                "for a device."
            )
        yield DenseGate(tuple(wires[qubit] for qubit in op.qubits), matrix)


def fuse(gates: Iterable[DenseGate]) -> list[DenseGate]:
    """Equal gates: one for each run on a pair, then at most one on each single wire."""
    fused: list[DenseGate] = []
    last: dict[int, int] = {}
    waiting: dict[int, Matrix] = {}
    for wires, matrix in gates:
        if len(wires) == 1:
            earlier = waiting.get(wires[0])
            waiting[wires[0]] = matrix if earlier is None else matrix.dot(earlier)
            continue
        first, second = (waiting.pop(wire, _IDENTITY) for wire in wires)
        matrix = matrix.dot((first[:, None, :, None] * second[None, :, None, :]).reshape(4, 4))
        place = last.get(wires[0])
        if place is not None and place == last.get(wires[1]):
            run = fused[place]
            aligned = matrix if run.wires == wires else matrix[_EXCHANGED]
            fused[place] = DenseGate(run.wires, aligned.dot(run.matrix))
        else:
            last[wires[0]] = last[wires[1]] = len(fused)
            fused.append(DenseGate(wires, matrix))
    return fused + [DenseGate((wire,), matrix) for wire, matrix in waiting.items()]


def undone(gates: Sequence[DenseGate]) -> list[DenseGate]:
    """The inverse circuit."""
    return [DenseGate(wires, matrix.conj().T) for wires, matrix in reversed(gates)]
