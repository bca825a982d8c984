"""Write a user's circuit that makes superpositions as Clifford gates, Toffolis and rotations."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import cirq
import numpy as np

from ..ir.cirq_controls import split_controls
from ..ir.logic import CircuitCall
from ..ir.netlist import Matrix
from .circuit import Gate, Kind, LogicalCost, inverse, rotation
from .rotations import euler_angles

_KINDS: dict[cirq.Gate | None, Kind] = {
    cirq.X: "x",
    cirq.H: "h",
    cirq.CNOT: "cx",
    cirq.CZ: "cz",
    cirq.TOFFOLI: "toffoli",
}
# Telling a Clifford gate by its matrix takes all 4^n Pauli strings.
_MOST_CLIFFORD_QUBITS = 3
# A smaller share of a Pauli string is rounding.
_ROUNDING = 1e-9


def call_gates(call: CircuitCall, free: int) -> list[Gate]:
    """The gates of a call, up to a global phase. Controls are ANDed on the wires from `free` up."""
    word = call.word
    wires = (*range(len(word.inputs)), *call.outputs, *call.scratch)
    place = dict(zip((*word.inputs[::-1], *word.outputs[::-1], *word.scratch), wires, strict=True))
    gates = circuit_gates(word.circuit, place, free)
    return inverse(gates) if call.inverse else gates


def circuit_gates(
    circuit: cirq.AbstractCircuit, place: dict[cirq.Qid, int], free: int
) -> list[Gate]:
    """Return the same for any unitary circuit, with its qubits on the wires `place`."""
    gates: list[Gate] = []
    for operation in circuit.all_operations():
        controls, settings, core = split_controls(operation)
        if not controls:
            gates += _gates(operation, place)
            continue
        for setting in settings:
            held = [place[qubit] for qubit in controls]
            ands = [Gate("x", (w,)) for w, value in zip(held, setting, strict=True) if not value]
            control = held[0]
            for ancilla, wire in enumerate(held[1:], free):
                ands.append(Gate("and", (control, wire, ancilla)))
                control = ancilla
            body = _gates(core.controlled_by(controls[0]), place | {controls[0]: control})
            gates += [*ands, *body, *inverse(ands)]
    return gates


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
    elif operation.gate == cirq.SWAP:
        yield from (Gate("cx", pair) for pair in (wires, wires[::-1], wires))
    elif wires:
        ways = (
            [gate for part in cirq.flatten_to_ops(parts) for gate in _gates(part, place)]
            for parts in _decompositions(operation)
        )
        yield from min(ways, key=lambda gates: LogicalCost.of(gates).dearest_first)


def _decompositions(operation: cirq.Operation) -> Iterator[cirq.OP_TREE]:
    """Ways to write a gate in smaller ones. Those found from a matrix have arbitrary angles."""
    qubits, matrix = list(operation.qubits), cirq.unitary(operation)
    if len(qubits) <= _MOST_CLIFFORD_QUBITS and (tableau := _tableau(matrix)) is not None:
        yield cirq.decompose_clifford_tableau_to_operations(qubits, tableau)
        return
    if own := cirq.decompose_once(operation, None):
        yield own
    if len(qubits) == 2:
        yield cirq.two_qubit_matrix_to_cz_operations(qubits[0], qubits[1], matrix, False)
    elif not own:
        yield cirq.quantum_shannon_decomposition(qubits, matrix)


def _tableau(matrix: Matrix) -> cirq.CliffordTableau | None:
    """What a unitary makes of each qubit's X and Z. None unless all become Pauli strings."""
    width = len(matrix).bit_length() - 1
    names = ["".join(letters) for letters in itertools.product("IXYZ", repeat=width)]
    paulis = np.array([cirq.unitary(cirq.DensePauliString(name)) for name in names])
    images, signs = [], []
    for letter, qubit in itertools.product("XZ", range(width)):
        given = paulis[names.index("I" * qubit + letter + "I" * (width - 1 - qubit))]
        shares = np.einsum("pij,ji->p", paulis, matrix @ given @ matrix.conj().T).real / len(matrix)
        (found,) = np.nonzero(np.abs(shares) > _ROUNDING)
        if len(found) != 1:
            return None
        images.append(list(names[found[0]]))
        signs.append(shares[found[0]] < 0)
    xs, zs = np.isin(images, ["X", "Y"]), np.isin(images, ["Z", "Y"])
    return cirq.CliffordTableau(width, rs=np.array(signs), xs=xs, zs=zs)
