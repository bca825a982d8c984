import cirq
import numpy as np
import pytest
from native_circuits import brickwork, cirq_density_matrix, path

import qprob
from qprob.core.errors import DeviceError
from qprob.devices.catalogue import get_device
from qprob.devices.fidelity import estimate_fidelity
from qprob.devices.repeated_blocks import count_operations, unrolled


def excess(circuit, name):
    """The state's fidelity by Cirq's density-matrix simulator, less the estimate."""
    qubits = sorted(circuit.all_qubits())
    ideal = circuit.final_state_vector(qubit_order=qubits)
    fidelity = (ideal.conj() @ cirq_density_matrix(circuit, name, qubits) @ ideal).real
    assert fidelity < 0.97, "too little noise to test an estimate"
    return fidelity - estimate_fidelity(circuit, get_device(name)).gate_fidelity


@pytest.mark.slow
@pytest.mark.parametrize(("name", "layers"), [("willow", 16), ("weber", 6), ("rainbow", 8)])
def test_a_random_circuits_estimate_is_low_by_less_than_five_points(name, layers):
    # The estimate counts every error, though some leave the state as it was.
    device = get_device(name)
    assert 0 < excess(brickwork(device, path(device, 5), layers), name) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", ["willow", "weber", "rainbow"])
@pytest.mark.parametrize(("method", "size"), [("direct", 32), ("amplified", 8)])
def test_a_programs_estimate_is_within_ten_points(name, method, size):
    # These use one coupler many times over, so its angle errors add up: the hardest case.
    spec = qprob.Spec.from_probabilities(np.random.default_rng(0).exponential(size=size))
    circuit = qprob.compile(spec, name, method, effort="fast", max_qubits=5).circuit
    assert abs(excess(unrolled(circuit)[:-1], name)) < 0.1


def repeated(device, repetitions):
    qubits = path(device, 3)
    step = cirq.CircuitOperation(brickwork(device, qubits, 2).freeze(), repetitions=repetitions)
    return cirq.Circuit.from_moments(step, cirq.measure(*qubits, key="outcome"))


def test_a_block_counts_as_its_unrolled_gates():
    device = get_device("willow")
    circuit = repeated(device, 7)
    flat = cirq.unroll_circuit_op(circuit, tags_to_check=None)
    assert unrolled(circuit) == flat
    assert count_operations(circuit) == len(list(flat.all_operations()))
    found = estimate_fidelity(circuit, device)
    assert found.fidelity == pytest.approx(estimate_fidelity(flat, device).fidelity)
    assert found.duration_ns == 7 * (3 * 25 + 2 * 42) + 600
    assert found.fidelity < found.gate_fidelity


def test_the_warning_grows_with_the_circuit_which_is_never_unrolled():
    device = get_device("willow")
    assert estimate_fidelity(repeated(device, 1), device).warning is None
    assert "distort" in estimate_fidelity(repeated(device, 80), device).warning
    assert "drown" in estimate_fidelity(repeated(device, 10**9), device).warning


def test_without_a_calibration_for_the_gates():
    assert estimate_fidelity(repeated(get_device("sycamore"), 1), get_device("sycamore")) is None
    with pytest.raises(DeviceError, match="Compile the circuit for this device"):
        estimate_fidelity(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2))), get_device("willow"))
