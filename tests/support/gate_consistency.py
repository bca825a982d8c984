"""The one check that every named gate goes through."""

import pickle

import cirq
import numpy as np

from qprob.compiler.gates.base import NamedGate
from qprob.compiler.gates.lower import lower
from qprob.compiler.gates.oracles import ClassGate


def action(operations, qubits):
    """The matrix that operations apply to `qubits`, when all others start and end at zero."""
    operations = list(operations)
    work = sorted({q for op in operations for q in op.qubits} - set(qubits))
    size, width = 2 ** len(qubits), len(qubits) + len(work)
    state = np.zeros((2 ** len(work), size, size), dtype=complex)
    state[0] = np.eye(size)
    state = state.reshape((2,) * width + (size,))
    args = cirq.ApplyUnitaryArgs(state, np.empty_like(state), range(width))
    return cirq.apply_unitaries(operations, [*work, *qubits], args).reshape(-1, size, size)[0]


def decomposed(operation):
    """Cirq's own operations only, so that no named gate can answer for itself."""

    def stock(op):
        inner = getattr(op.gate, "sub_gate", op.gate)
        return isinstance(inner, cirq.EigenGate | cirq.MatrixGate | cirq.GlobalPhaseGate)

    context = cirq.DecompositionContext(cirq.GreedyQubitManager("spare", maximize_reuse=True))
    return cirq.decompose(operation, keep=stock, context=context)


def check_gate(gate, expected):
    """Every form of `gate` has the matrix `expected`, phase included, and clears its work."""
    assert isinstance(gate, NamedGate)
    control, *qubits = cirq.LineQubit.range(gate.num_qubits() + 1)
    operation = gate.on(*qubits)
    circuit = cirq.Circuit(operation)
    forms = {
        "itself": [operation],
        "decomposed": decomposed(operation),
        "lowered": lower(circuit).all_operations(),
    }
    if isinstance(gate, ClassGate):
        forms["conjugated"] = decomposed(gate.conjugated(qubits, cirq.SimpleQubitManager()))
    for name, operations in forms.items():
        np.testing.assert_allclose(action(operations, qubits), expected, atol=1e-9, err_msg=name)
    inverse = action(decomposed(cirq.inverse(operation)), qubits)
    np.testing.assert_allclose(inverse, np.conj(expected).T, atol=1e-9)
    controlled = action([operation.controlled_by(control)], [control, *qubits])
    np.testing.assert_allclose(
        controlled, cirq.block_diag(np.eye(len(expected)), expected), atol=1e-9
    )

    assert cirq.has_unitary(gate)
    assert len(cirq.circuit_diagram_info(gate).wire_symbols) == len(qubits)
    assert str(gate) in str(circuit)
    assert pickle.loads(pickle.dumps(gate)).symbols() == gate.symbols()
    twin = type(gate)(**vars(gate))
    assert twin == gate and hash(twin) == hash(gate)
    assert cirq.read_json(json_text=cirq.to_json(gate)) == gate
