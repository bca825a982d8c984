"""Users' circuits of classical gates become logic gates, and keep their function."""

import random

import cirq
import numpy as np
import pytest
from logic_simulator import check_oracle

from qprob import Spec
from qprob.compiler.arithmetic.oracle import lower_oracle, oracle_toffolis, oracle_variants
from qprob.compiler.ir.logic import CircuitCall


def partition_of(operations, inputs, outputs):
    weights = [1] * 2 ** len(outputs)
    return Spec.from_circuit(cirq.Circuit(operations), inputs, outputs, weights=weights).partition()


def random_gate(rng, qubits):
    shuffled = np.eye(8)[rng.sample(range(8), 8)]
    plain = [cirq.X, cirq.X, cirq.Y, cirq.S, cirq.CNOT, cirq.TOFFOLI, cirq.SWAP, cirq.CSWAP]
    gate = rng.choice([*plain, cirq.ISWAP, cirq.MatrixGate(shuffled)])
    if values := [rng.randrange(2) for _ in range(rng.choice([0, 0, 1, 3]))]:
        gate = gate.controlled(control_values=values)
    return gate.on(*rng.sample(qubits, gate.num_qubits()))


@pytest.mark.parametrize("seed", range(12))
def test_every_variant_equals_cirqs_simulation(seed):
    rng, qubits = random.Random(seed), cirq.LineQubit.range(8)
    inputs, work, outputs = qubits[:4], qubits[:6], qubits[6:]
    operations = []
    for output in outputs:
        body = [random_gate(rng, work) for _ in range(rng.randint(1, 8))]
        operations += [*body, cirq.CNOT(rng.choice(work), output), *cirq.inverse(body)]
    matrix = cirq.Circuit(operations).unitary(qubits)
    values = [int(np.abs(matrix[:, x << 4]).argmax()) & 3 for x in range(16)]
    for circuit in oracle_variants(partition_of(operations, inputs, outputs), 16):
        assert not any(isinstance(op, CircuitCall) for op in circuit.ops)
        check_oracle(circuit, [1, 2, 3], range(16), values)


def test_many_controls_and_a_ladder_of_toffolis_take_one_and_for_each_control():
    inputs, scratch, out = cirq.LineQubit.range(8), cirq.LineQubit.range(8, 14), cirq.q(14)
    chain = [inputs[0], *scratch, out]
    ladder = [cirq.TOFFOLI(chain[i], inputs[i + 1], chain[i + 1]) for i in range(7)]
    for operations in ([cirq.X(out).controlled_by(*inputs)], ladder + ladder[-2::-1]):
        for circuit in oracle_variants(partition_of(operations, inputs, [out]), 256):
            assert oracle_toffolis(circuit) == 7
            check_oracle(circuit, [1], range(256), [x == 255 for x in range(256)])


def test_a_circuit_with_superpositions_is_called_whole():
    a, b, out = cirq.LineQubit.range(3)
    partition = partition_of([cirq.H(out), cirq.CCZ(a, b, out), cirq.H(out)], [a, b], [out])
    circuit = lower_oracle(partition, 4)
    assert [type(op) for op in circuit.ops] == [CircuitCall]
    check_oracle(circuit, [1], range(4), [0, 0, 0, 1])
