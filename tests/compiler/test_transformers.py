import itertools

import cirq
import numpy as np
import pytest
import sympy
from netlists import assert_same, assert_valid, readings

import qprob
from qprob.compiler.gates.reflection import Reflection
from qprob.compiler.transformers import cancel_gates, route_on_device, to_native_layers
from qprob.devices.catalogue import get_device

QUBITS = cirq.LineQubit.range(5)


def random_circuit(seed):
    gates = {cirq.H: 1, cirq.T: 1, cirq.CZ: 2, cirq.ISWAP**0.3: 2, cirq.TOFFOLI: 3}
    return cirq.testing.random_circuit(QUBITS, 8, 0.9, gates, random_state=seed)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("transformer", [cancel_gates, to_native_layers])
def test_the_unitary_and_the_input_stay(transformer, seed):
    circuit = random_circuit(seed)
    assert_same(transformer(circuit).unitary(QUBITS, QUBITS), circuit.unitary(QUBITS, QUBITS))
    assert circuit == random_circuit(seed)


@pytest.mark.parametrize(("seed", "name"), [(0, "willow"), (1, "weber"), (2, "ideal")])
def test_together_they_fit_a_circuit_to_a_device(seed, name):
    device = get_device(name)
    circuit = cirq.Circuit(cirq.H.on_each(QUBITS[:3]), random_circuit(seed))
    circuit += cirq.Moment(cirq.measure(*QUBITS, key="m"))
    done = to_native_layers(route_on_device(circuit, device=name), native=device.native)
    assert_valid(done, device)
    np.testing.assert_allclose(readings(done, "m"), readings(circuit, "m"), atol=1e-5)


@pytest.mark.parametrize(
    "matrix",
    [
        np.array([[0, 1], [1, 0]]),
        np.array([[0.7071, 0.7071], [0.7071, -0.7071]]),
        cirq.testing.random_unitary(4, random_state=1).astype(np.complex64),
    ],
)
def test_a_real_or_rounded_matrix_is_taken(matrix):
    gate = cirq.MatrixGate(matrix, unitary_check_atol=1e-4)
    done = to_native_layers(cirq.Circuit(gate.on(*QUBITS[: gate.num_qubits()])))
    cirq.testing.assert_allclose_up_to_global_phase(done.unitary(), matrix, atol=1e-4)


def test_a_subcircuit_may_hold_the_measurements():
    a, b = QUBITS[:2]
    bell = cirq.FrozenCircuit(cirq.H(a), cirq.CNOT(a, b), cirq.measure(a, b, key="m"))
    circuit = cirq.Circuit(cirq.CircuitOperation(bell, measurement_key_map={"m": "pair"}))
    done = to_native_layers(circuit)
    np.testing.assert_allclose(readings(done, "pair").ravel(), [0.5, 0, 0, 0.5], atol=1e-6)
    with pytest.raises(qprob.QProbError, match="follows a measurement"):
        to_native_layers(cirq.Circuit(cirq.CircuitOperation(bell, repetitions=2)))


def test_what_they_cannot_do_is_refused():
    first = QUBITS[0]
    with pytest.raises(qprob.QProbError, match="follows a measurement"):
        cancel_gates(cirq.Circuit(cirq.measure(first), cirq.X(first)))
    with pytest.raises(qprob.QProbError, match="does not decompose"):
        cancel_gates(cirq.Circuit(cirq.depolarize(0.1).on(first)))
    with pytest.raises(qprob.QProbError, match="not a qubit"):
        cancel_gates(cirq.Circuit(cirq.XPowGate(dimension=3).on(cirq.LineQid(0, 3))))
    with pytest.raises(qprob.QProbError, match=r"MatrixGate on q\(0\) is not unitary"):
        cancel_gates(cirq.Circuit(cirq.MatrixGate(np.ones((2, 2)), unitary_check=False)(first)))
    repeated = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(first)), sympy.Symbol("n"))
    with pytest.raises(qprob.QProbError, match="n has no value"):
        cancel_gates(cirq.Circuit(repeated))
    with pytest.raises(qprob.QProbError, match="tags_to_ignore"):
        cancel_gates(cirq.Circuit(), context=cirq.TransformerContext(tags_to_ignore=("keep",)))
    with pytest.raises(qprob.QProbError, match="has 5 qubits"):
        route_on_device(cirq.Circuit(cirq.H.on_each(QUBITS)), device=qprob.Grid(2, 2))


class OnlyAMatrix(cirq.Gate):
    def __init__(self, matrix):
        self.matrix = matrix

    def _num_qubits_(self):
        return len(self.matrix).bit_length() - 1

    def _unitary_(self):
        return self.matrix


@pytest.mark.parametrize("transformer", [cancel_gates, to_native_layers])
@pytest.mark.parametrize("width", [3, 4])
@pytest.mark.parametrize("form", ["exact", "rounded", "permutation", "own class", "controlled"])
def test_a_matrix_on_three_or_more_qubits_is_decomposed(transformer, width, form):
    matrix = cirq.testing.random_unitary(2**width, random_state=width)
    gate = {
        "exact": cirq.MatrixGate(matrix),
        "rounded": cirq.MatrixGate(matrix.round(5), unitary_check=False),
        "permutation": cirq.MatrixGate(np.roll(np.eye(2**width, dtype=int), 1, axis=0)),
        "own class": OnlyAMatrix(matrix),
        "controlled": cirq.MatrixGate(
            cirq.testing.random_unitary(2 ** (width - 1), random_state=0)
        ).controlled(),
    }[form]
    circuit = cirq.Circuit(gate.on(*QUBITS[:width][::-1]))
    done = transformer(circuit)
    assert all(len(op.qubits) <= 2 for op in done.all_operations())
    atol = 1e-4 if form == "rounded" else 1e-6
    cirq.testing.assert_allclose_up_to_global_phase(done.unitary(), circuit.unitary(), atol=atol)


def test_a_matrix_on_four_qubits_is_routed():
    gate = cirq.MatrixGate(cirq.testing.random_unitary(16, random_state=0))
    circuit = cirq.Circuit(gate.on(*QUBITS[:4]), cirq.measure(*QUBITS[:4], key="m"))
    wanted = np.abs(cirq.unitary(gate)[:, 0]) ** 2
    np.testing.assert_allclose(readings(route_on_device(circuit), "m").ravel(), wanted, atol=1e-5)


def two_qubit_gates(circuit):
    return sum(
        3 if op.gate == cirq.SWAP else len(op.qubits) == 2 for op in circuit[:-1].all_operations()
    )


@pytest.mark.parametrize("width", [4, 5, 7])
def test_a_reflection_on_a_row_takes_6m_less_7_cz(width):
    row = cirq.LineQubit.range(width)
    line = [cirq.CZ(a, b) for a, b in itertools.pairwise(row)]
    flip = cirq.Z(row[-1]).controlled_by(*row[:-1])
    routed = route_on_device(cirq.Circuit(line, flip, line, cirq.measure(*row, key="m")))
    assert two_qubit_gates(routed) <= 2 * len(line) + 6 * width - 7
    assert_valid(to_native_layers(routed), get_device("willow"))


def test_qprobs_own_reflection_takes_ancillas_too():
    row = cirq.LineQubit.range(7)
    routed = route_on_device(cirq.Circuit(Reflection(7, 128)(*row), cirq.measure(*row, key="m")))
    assert two_qubit_gates(routed) <= 6 * 7 - 7


@pytest.mark.parametrize("device", ["willow", "ideal", qprob.Grid(2, 3), qprob.Grid(1, 5)])
@pytest.mark.parametrize(
    "gate",
    [
        cirq.X.controlled(4, control_values=[0, 1, 1, 0]),
        cirq.CCZ.controlled(2),
        cirq.ry(0.7).controlled(4),
        (cirq.CZ**0.3).controlled(3, control_values=[1, 0, 1]),
        cirq.SWAP.controlled(3),
    ],
)
def test_ancillas_leave_a_many_controlled_gate_as_it_is(gate, device):
    """Random rotations on both sides make every entry of the unitary show in the readings."""
    before, after = (
        [
            cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=seed + q.x))(q)
            for q in QUBITS
        ]
        for seed in (0, 10)
    )
    circuit = cirq.Circuit(before, gate(*QUBITS[::-1]), after)
    routed = route_on_device(circuit + cirq.measure(*QUBITS, key="m"), device=device)
    ancillas = sorted(routed.all_qubits() - routed[-1].qubits)
    found = readings(routed, "m", also=ancillas)[:, 0]
    np.testing.assert_allclose(found, abs(circuit.final_state_vector()) ** 2, atol=1e-5)
