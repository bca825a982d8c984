"""`program.gate` inside a larger circuit."""

import runpy

import cirq
import numpy as np
import pytest
from command import ROOT
from loaded import direct, padded

import qprob
from qprob.compiler.gates.preparation import Preparation

WEIGHTS = [1, 8, 5, 0, 2, 4]


@pytest.fixture(scope="module", params=["willow", "weber"])
def gate(request):
    return direct(WEIGHTS, request.param).gate


def test_it_prepares_the_distribution(gate):
    np.testing.assert_allclose(abs(cirq.unitary(gate)[:, 0]) ** 2, padded(WEIGHTS, 8), atol=1e-6)
    assert not cirq.is_measurement(gate)


def test_its_inverse_undoes_it(gate):
    inverse = cirq.inverse(gate)
    np.testing.assert_allclose(cirq.unitary(inverse) @ cirq.unitary(gate), np.eye(8), atol=1e-9)
    assert [str(gate), str(inverse), str(inverse**-1)] == ["Prepare", "Prepare†", "Prepare"]


def test_a_control_keeps_its_phase_when_decomposed(gate):
    qubits = cirq.LineQubit.range(4)
    controlled = gate.controlled()(*qubits)
    parts = cirq.Circuit(cirq.decompose(controlled, keep=lambda op: len(op.qubits) < 4))
    wanted = cirq.block_diag(np.eye(8), cirq.unitary(gate))
    np.testing.assert_allclose(parts.unitary(qubits), wanted, atol=1e-8)


def test_it_acts_on_any_qubits_in_the_order_given(gate):
    qubits = [cirq.NamedQubit(name) for name in "cab"]
    state = cirq.final_state_vector(cirq.Circuit(gate(*qubits)), qubit_order=qubits)
    np.testing.assert_allclose(state, cirq.unitary(gate)[:, 0], atol=1e-6)


def test_a_measurement_or_a_stray_qubit_is_refused():
    a, b = cirq.LineQubit.range(2)
    with pytest.raises(qprob.QProbError, match="cannot measure"):
        Preparation(cirq.Circuit(cirq.measure(a)), [a])
    with pytest.raises(qprob.QProbError, match="not among its qubits"):
        Preparation(cirq.Circuit(cirq.X(b)), [a])


@pytest.mark.slow
def test_the_example_estimates_its_expectation_better_than_sampling():
    found = runpy.run_path(str(ROOT / "examples" / "expectation.py"))
    assert (
        abs(found["estimate"] - found["exact"]) < 4 * found["error"] < found["sampling_error"] * 2
    )
