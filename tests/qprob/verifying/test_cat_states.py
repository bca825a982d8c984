"""Cat states against Cirq's state vector."""

import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob.backends.fusion import dense_gates, fuse
from qprob.verifying.cat_states import CatStates
from qprob.verifying.clusters import Column, Entangled

QUBITS = cirq.LineQubit.range(7)
INPUTS = np.arange(4)


def run(circuit):
    """The first two qubits hold the input."""
    bits = [INPUTS >> 1, INPUTS & 1, *[0 * INPUTS] * (len(QUBITS) - 2)]
    states = CatStates([Column(np.eye(2), rows) for rows in bits])
    states.run(fuse(dense_gates(circuit.all_operations(), {q: q.x for q in QUBITS})))
    return states.product()


def spread(line):
    return [cirq.CX(a, b) for a, b in itertools.pairwise(line)]


@settings(max_examples=20)
@given(st.integers(0, 999))
def test_a_qubit_that_is_copied_turned_and_gathered_again(seed):
    rng = np.random.default_rng(seed)
    (a, b), line = QUBITS[:2], [QUBITS[i] for i in rng.permutation(5) + 2]
    frames = [cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=seed))(q) for q in line]
    turns = [cirq.CZ(a, line[-1]) ** rng.random(), cirq.CZ(b, line[2]) ** rng.random()]
    there = [*spread(line), cirq.CX(a, line[1]), *frames]
    circuit = cirq.Circuit(cirq.ry(rng.uniform(0.5, 2.5))(line[0]), there, cirq.inverse(frames))
    circuit += [turns, cirq.CX(a, line[1]), spread(line)[::-1], frames]
    phases, columns = run(circuit)
    for given_bits in INPUTS.tolist():
        got = cirq.kron(*(table[rows[given_bits]] for table, rows in columns), shape_len=1)
        wanted = circuit.final_state_vector(initial_state=given_bits << 5, qubit_order=QUBITS)
        np.testing.assert_allclose(np.exp(1j * phases[given_bits]) * got, wanted, atol=1e-6)


def test_what_stays_entangled_overlaps_nothing():
    _, columns = run(cirq.Circuit(cirq.H(QUBITS[2]), spread(QUBITS[2:5])))
    assert [bool(column.table.any()) for column in columns] == [1, 1, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("other", [QUBITS[5:6], QUBITS[5:]], ids=["a qubit", "a cat"])
def test_more_than_two_terms_are_refused(other):
    end = QUBITS[4]
    cats = [[cirq.H(line[0]), spread(line)] for line in (QUBITS[2:5], other)]
    with pytest.raises(Entangled):
        run(cirq.Circuit(cats, cirq.CX(other[0], end)))
