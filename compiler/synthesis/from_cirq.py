"""Any Cirq gate as one-qubit gates and CZs, for what has no construction of its own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import cirq
import numpy as np

from ...core.errors import SpecError
from ...core.limits import MAX_MATRIX_QUBITS, check_limit
from ..ir.elementary import NEGLIGIBLE, cx
from ..ir.netlist import Matrix, Op, Pair, Single
from ..passes.resynthesise import cz_circuit
from .multiplexer import relative_phase_flip

# The multiplexer of a controlled X doubles with each control. Past this, Cirq decomposes it.
_MOST_CONTROLS = 7
# A matrix in single precision, or typed to four decimals, is this near to unitary.
_ROUNDING = 1e-3


def elementary(op: cirq.Operation, wires: Mapping[cirq.Qid, int]) -> list[Op]:
    """Gates that equal `op` up to a global phase."""
    ops: list[Op] = []
    for part in _parts(op, wires):
        on = [wires[qubit] for qubit in part.qubits]
        if len(on) == 1:
            ops.append(Single(on[0], _unitary(part)))
        elif part.gate == cirq.CNOT:
            ops += cx(*on)
        elif part.gate in (cirq.CZ, cirq.SWAP):
            ops.append(Pair(on[0], on[1], "cz" if part.gate == cirq.CZ else "swap"))
        elif on:
            ops += cz_circuit(_unitary(part), *on)
    return ops


def reversible(circuit: cirq.AbstractCircuit, wires: Mapping[cirq.Qid, int]) -> list[Op]:
    """Gates for a circuit that maps basis states to basis states, and will be uncomputed.

    If every gate does so by itself, phases do not matter, and a Toffoli takes three CZ, not six.
    """
    operations = cirq.decompose(circuit, keep=_is_basic, on_stuck_raise=None)
    classical = all(_flip(op) or _permutes(op) for op in operations)
    ops: list[Op] = []
    for op in operations:
        if classical and len(op.qubits) > 2 and (truth := _flip(op)):
            *controls, target = (wires[qubit] for qubit in op.qubits)
            ops += relative_phase_flip(target, controls, truth)
        else:
            ops += elementary(op, wires)
    return ops


def _unitary(op: cirq.Operation) -> Matrix:
    """The complex unitary nearest to a gate's matrix, which a user may give real or rounded."""
    matrix: Matrix = cirq.unitary(op).astype(complex)
    error = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    if not error < _ROUNDING:
        raise SpecError(f"the matrix of {_named(op)} is not unitary. Give one that is.")
    if error > NEGLIGIBLE:
        left, _, right = np.linalg.svd(matrix)
        matrix = left @ right
    return matrix


def _named(op: cirq.Operation) -> str:
    """An operation in one line. Cirq prints a matrix or a subcircuit whole."""
    if "\n" not in (text := str(op)):
        return text
    return f"the {type(op.gate or op.untagged).__name__} on {', '.join(map(str, op.qubits))}"


def _is_basic(op: cirq.Operation) -> bool:
    return op.gate is not None and (_is_small(op) or bool(_flip(op)) or op.gate == cirq.CSWAP)


def _is_small(op: cirq.Operation) -> bool:
    return len(op.qubits) <= 2 and op.gate is not None and cirq.has_unitary(op)


def _permutes(op: cirq.Operation) -> bool:
    return _is_basic(op) and bool(np.all(np.abs(cirq.unitary(op)).max(axis=0) > 1 - 1e-12))


def _flip(op: cirq.Operation) -> tuple[int, ...]:
    """For a controlled X, whether each value of the controls flips it; otherwise nothing."""
    gate = op.gate
    if gate == cirq.TOFFOLI:
        return (0, 0, 0, 1)
    if not isinstance(gate, cirq.ControlledGate) or gate.sub_gate != cirq.X:
        return ()
    if gate.num_controls() > _MOST_CONTROLS:
        return ()
    rows = {sum(v << i for i, v in enumerate(values)) for values in gate.control_values.expand()}
    return tuple(int(row in rows) for row in range(2 ** gate.num_controls()))


def _parts(op: cirq.Operation, wires: Mapping[cirq.Qid, int]) -> Iterator[cirq.Operation]:
    parts = cirq.decompose(
        op,
        keep=_is_small,
        intercepting_decomposer=_if_matrix,
        fallback_decomposer=_by_matrix,
        on_stuck_raise=None,
    )
    for part in parts:
        if not _is_small(part) or not wires.keys() >= set(part.qubits):
            raise SpecError(
                f"cannot compile {_named(op)}: it does not decompose into one- and two-qubit "
                "unitary gates on its own qubits. Write it with such gates; for qprob's own, "
                "apply expand_oracles first."
            )
        yield part


def _if_matrix(op: cirq.Operation) -> cirq.OP_TREE | None:
    """Take a `MatrixGate` from Cirq, whose own decomposition refuses a matrix that is rounded."""
    return _by_matrix(op) if isinstance(op.gate, cirq.MatrixGate) else None


def _by_matrix(op: cirq.Operation) -> cirq.OP_TREE | None:
    """The quantum Shannon decomposition of a gate that has only its matrix."""
    if any(qubit.dimension != 2 for qubit in op.qubits) or not cirq.has_unitary(op):
        return None
    fix = "Write it with smaller gates."
    check_limit(f"the width of {_named(op)}", len(op.qubits), MAX_MATRIX_QUBITS, fix)
    return list(cirq.quantum_shannon_decomposition(list(op.qubits), _unitary(op)))
