"""An outside check of a circuit that is too wide for a state vector."""

import numpy as np
from qiskit import qasm2
from qiskit_aer import AerSimulator
from scipy import stats

import qprob


def test_qiskit_aer_samples_the_target_from_a_verified_circuit_of_over_40_qubits():
    boundaries, totals = [2**25 + 12_345, 2**27], np.array([0.7, 0.1, 0.2])
    spec = qprob.Spec.from_ranges(2**28, boundaries, totals)
    program = qprob.compile(spec, method="amplified", max_qubits=60)
    assert len(program.circuit.all_qubits()) > 40 and program.compiled.rounds
    assert program.verify()

    circuit = qasm2.loads(program.to_qasm(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    aer = AerSimulator(method="matrix_product_state", seed_simulator=1, max_parallel_threads=1)
    readings = aer.run(circuit, shots=1000, memory=True).result().get_memory()
    classes = np.searchsorted(boundaries, [int(bits, 2) for bits in readings], side="right")
    assert stats.chisquare(np.bincount(classes), 1000 * totals).pvalue > 1e-3
