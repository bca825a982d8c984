import cirq
import numpy as np
import pytest

from qprob.compiler.gates.lower import lower
from qprob.compiler.ir.partition import IndexFunction, Partition
from qprob.compiler.logical import phase_estimation_circuit
from qprob.counting.widening import WideningCircuit
from qprob.devices.layers import count_operations


@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_read_as_on_cirqs_simulator(seed):
    rng = np.random.default_rng(seed)
    qubits = cirq.LineQubit.range(15)
    circuit = cirq.Circuit(cirq.ry(rng.uniform(0, 3)).on(q) for q in qubits)
    # One qubit stays alone to the end.
    circuit += cirq.testing.random_circuit(rng.permutation(qubits)[1:], 12, 0.7, random_state=seed)
    read = rng.permutation(15)
    state = circuit.final_state_vector(qubit_order=[qubits[i] for i in read])
    circuit += cirq.measure(*(qubits[i] for i in read[:3]), key="a")
    circuit += cirq.measure(*(qubits[i] for i in read[3:9]), key="b")
    got = WideningCircuit(circuit).distribution.marginal("a", "b")
    np.testing.assert_allclose(got, (abs(state) ** 2).reshape(8, 64, -1).sum(axis=2), atol=1e-6)


def test_phase_estimation_keeps_its_closed_form_for_far_less_work():
    partition = Partition(2**10, IndexFunction(), (100,))
    circuit = lower(phase_estimation_circuit(partition, frozenset({0}), 8, 2**10))
    widening = WideningCircuit(circuit)
    assert widening.work < (count_operations(circuit) << 18) / 10

    peak, readings = np.arcsin(np.sqrt(100 / 2**10)) / np.pi * 256, np.arange(256)
    wanted = sum(
        (np.sin(np.pi * away) / np.sin(np.pi * away / 256) / 256) ** 2 / 2
        for away in (readings - peak, readings + peak)
    )
    np.testing.assert_allclose(widening.distribution.probabilities, wanted, atol=1e-5)
