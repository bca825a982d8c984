"""An outside check of a circuit that is too wide for a state vector."""

import numpy as np
import pytest
from qiskit import qasm2
from qiskit_aer import AerSimulator
from scipy import stats

import qprob
from qprob.backends.fusion import DenseGate
from qprob.backends.mps.ordering import site_order


def on_a_line(circuit):
    """The same circuit between neighbours. Aer would leave distant qubits where it moved them."""
    wires = [tuple(circuit.find_bit(qubit).index for qubit in op.qubits) for op in circuit.data]
    site = np.argsort(site_order([DenseGate(w, None) for w in wires], circuit.num_qubits)).tolist()
    line = circuit.copy_empty_like()
    for op, own in zip(circuit.data, wires, strict=True):
        sites = [site[wire] for wire in own]
        way = range(min(sites), max(sites) - 1)
        for place in way:
            line.swap(place, place + 1)
        line.append(op.operation, [max(place, max(sites) - 1) for place in sites], op.clbits)
        for place in reversed(way):
            line.swap(place, place + 1)
    return line


@pytest.mark.slow
def test_qiskit_aer_samples_the_target_from_a_verified_circuit_of_over_40_qubits():
    boundaries, totals = [2**26 + 12_345, 2**28], np.array([0.7, 0.1, 0.2])
    spec = qprob.Spec.from_ranges(2**29, boundaries, totals)
    program = qprob.compile(spec, method="amplified", max_qubits=60)
    assert len(program.circuit.all_qubits()) > 40 and program.compiled.rounds
    assert program.verify()

    circuit = qasm2.loads(program.to_qasm(), custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    aer = AerSimulator(
        method="matrix_product_state",
        seed_simulator=1,
        max_parallel_threads=1,
        # A wrong circuit then fails the test, and does not hang it.
        matrix_product_state_max_bond_dimension=32,
        matrix_product_state_truncation_threshold=1e-12,
    )
    readings = aer.run(on_a_line(circuit), shots=1000, memory=True).result().get_memory()
    classes = np.searchsorted(boundaries, [int(bits, 2) for bits in readings], side="right")
    assert stats.chisquare(np.bincount(classes), 1000 * totals).pvalue > 1e-3
