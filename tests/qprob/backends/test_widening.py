import cirq
import numpy as np
import pytest

import qprob
from qprob.backends.qsim.statevector import Noiseless
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.gates.lower import lower
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import phase_estimation_program
from qprob.devices.repeated_blocks import count_operations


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
    got = Noiseless(circuit).distribution.marginal("a", "b")
    np.testing.assert_allclose(got, (abs(state) ** 2).reshape(8, 64, -1).sum(axis=2), atol=1e-6)


def test_phase_estimation_keeps_its_closed_form_for_far_less_work():
    partition = Partition.of_ranges(2**10, (100,))
    circuit = lower(
        to_cirq(phase_estimation_program(partition, frozenset({0}), 8, Prior.even(2**10)))
    )
    widening = Noiseless(circuit)
    assert widening.work < (count_operations(circuit) << 18) / 10

    peak, readings = np.arcsin(np.sqrt(100 / 2**10)) / np.pi * 256, np.arange(256)
    wanted = sum(
        (np.sin(np.pi * away) / np.sin(np.pi * away / 256) / 256) ** 2 / 2
        for away in (readings - peak, readings + peak)
    )
    np.testing.assert_allclose(widening.distribution.probabilities, wanted, atol=1e-5)


def test_a_chain_meets_its_target_with_only_its_last_links_at_full_width():
    spec = qprob.Spec.from_ranges(2**18, [30_001, 200_003], [3, 1, 2])
    circuit = qprob.compile(spec, method="direct", effort="fast").circuit
    chain = Noiseless(circuit)
    assert chain.work < (count_operations(circuit) << 18) / 4
    wanted = np.repeat([3 / 30_001, 1 / 170_002, 2 / 62_141], [30_001, 170_002, 62_141]) / 6
    assert abs(chain.distribution.probabilities - wanted).sum() / 2 < 1e-5


def test_a_wide_circuit_without_gates_reads_zero():
    circuit = cirq.Circuit(cirq.measure(*cirq.LineQubit.range(14), key="x"))
    assert Noiseless(circuit).distribution.probabilities[0] == 1
