"""Grover programs in Clifford gates and Toffolis, run on Cirq's simulator."""

import itertools

import cirq
import numpy as np
import pytest
from written_circuits import count_gates, final_probabilities

from qprob import Spec
from qprob.compiler.fault_tolerant.circuit import LogicalCost
from qprob.compiler.fault_tolerant.from_logic import negate_where_all
from qprob.compiler.fault_tolerant.grover import lower_grover
from qprob.compiler.fault_tolerant.to_cirq import to_cirq
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.programs import phase_estimation_program, search_program


@pytest.mark.parametrize("size", range(1, 10))
def test_sign_flip_is_right_with_any_number_of_ancillas(size):
    for spare in range(1, max(2, size - 1)):
        gates = negate_where_all(range(size), range(size, size + spare))
        assert LogicalCost.of(gates).toffolis == max(0, 2 * size - 4 - spare)
        for start in itertools.product([0, 1], repeat=size):
            bits, sign = [*start, *[0] * spare], 0
            for kind, wires, _ in gates:
                if kind in ("z", "cz"):
                    sign ^= all(bits[wire] for wire in wires)
                else:
                    assert kind != "and" or not bits[wires[-1]]
                    bits[wires[-1]] ^= all(bits[wire] for wire in wires[:-1])
                    assert kind != "measure_and" or not bits[wires[-1]]
            assert (bits, sign) == ([*start, *[0] * spare], all(start))


@pytest.mark.parametrize("domain", [1, 2, 3, 5, 6, 8, 11, 12, 15, 17])
def test_any_superposition_takes_at_most_two_rotations(domain):
    program = search_program(Partition.of_ranges(domain, ()), frozenset(), 0, Prior.even(domain))
    circuit = lower_grover(program)
    assert circuit.cost().rotations <= 2
    assert final_probabilities(to_cirq(circuit))[:domain] == pytest.approx(1 / domain)


@pytest.mark.parametrize("size", [6, 8])
def test_counting_circuit_gives_the_textbook_readings(size):
    program = phase_estimation_program(
        Partition.of_ranges(size, (1,)), frozenset([0]), 4, Prior.even(size)
    )
    gaps = np.arange(16) - np.array([[16], [-16]]) * np.arcsin(size**-0.5) / np.pi
    expected = ((np.sinc(gaps) / np.sinc(gaps / 16)) ** 2).mean(axis=0)
    assert final_probabilities(to_cirq(lower_grover(program))) == pytest.approx(expected)


def test_a_users_circuit_with_superpositions_is_written_out():
    a, b, c, out = cirq.LineQubit.range(4)
    half = (cirq.Z**0.5).controlled(2, control_values=[0, 1])(a, b, out)
    mix = cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=1))(a, c, out)
    body = cirq.Circuit(mix, mix**-1, cirq.H(out), half, half, cirq.CCZ(a, b, out), cirq.H(out))
    body += [cirq.H(out), *[cirq.CZ(c, out) ** 0.5] * 2, cirq.CZ(c, out), cirq.H(out)]
    body += cirq.TOFFOLI(b, c, out)  # In all, b and not c.
    partition = Spec.from_circuit(body, [a, b, c], [out], weights=[0, 1]).partition()
    circuit = lower_grover(search_program(partition, frozenset([1]), 1, Prior.even(8)))
    written = to_cirq(circuit)
    assert final_probabilities(written) == pytest.approx([0, 0, 0.5, 0] * 2, abs=1e-7)
    assert count_gates(written)["rotations"] == circuit.cost().rotations
