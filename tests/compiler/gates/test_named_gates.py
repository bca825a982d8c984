import cirq
import numpy as np
import pytest
from gate_consistency import action, check_gate, decomposed

from qprob.compiler.gates.class_operator import ClassOperator
from qprob.compiler.gates.oracles import ClassOracle, ClassRotation, Tick
from qprob.compiler.gates.reflection import Reflection
from qprob.compiler.gates.steps import AmplifiedStep, GroverStep
from qprob.compiler.gates.superposition import UniformSuperposition
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.words import (
    AtLeast,
    BitPolynomial,
    Equal,
    Field,
    Relu,
    UserCircuit,
    Xor,
    listed_word,
)
from qprob.core.errors import SpecError

ANGLES = (0.3, 1.1, 2.9)
# 2 x0 - 3 x1 x2 + 1, with x0 the lowest bit: 1, 3, 1, 3, 1, 3, -2, 0.
POLYNOMIAL = BitPolynomial(((1, 2), (6, -3)), 1, -2, 3)
MASK = AtLeast(listed_word(np.array([1, 0, 1, 1, 1, 1, 0, 1])), 1)


def ones_in_circuit():
    """Counts the set bits of the input, with a scratch qubit and a stray phase."""
    a, b, c, high, low, scratch = cirq.LineQubit.range(6)
    operations = [cirq.CX(a, low), cirq.CCX(b, low, high), cirq.CX(b, low), cirq.CX(c, scratch)]
    operations += [cirq.CCX(scratch, low, high), cirq.CX(c, low), cirq.CX(c, scratch), cirq.T(low)]
    return UserCircuit(cirq.FrozenCircuit(operations), (a, b, c), (high, low), np.bitwise_count)


# Each with its classes written out; -1 is excluded.
PARTITIONS = {
    "table": (Partition(6, listed_word(np.array([2, 0, 1, 1, 0, 2])), (1, 2)), "201102--"),
    "ranges": (Partition.of_ranges(7, (2, 5)), "0011122-"),
    "one each": (Partition.of_ranges(3, range(1, 3)), "012-"),
    "out of range": (Partition.of_ranges(4, (-3, 9)), "1111"),
    "one outcome": (Partition.of_ranges(1, (0, 0)), "2-"),
    "from 3 on": (
        Partition.of_ranges(8, (2, 5), (AtLeast(Field(3), 3),)),
        "---11222",
    ),
    "polynomial": (Partition(8, POLYNOMIAL, (1, 3)), "12121200"),
    "constant": (Partition(2, BitPolynomial((), 4, 4, 4), (4, 5)), "11"),
    "masked polynomial": (Partition(8, POLYNOMIAL, (1, 3), (MASK,)), "1-1212-0"),
    "guarded ranges": (
        Partition.of_ranges(7, (2, 5), (AtLeast(POLYNOMIAL, 2),)),
        "-0-1-2--",
    ),
    "logic": (Partition(8, Relu(Xor(Field(2), Field(2, 1), 0, 3), 0, 3), (1, 3)), "01211210"),
    "guarded by logic": (
        Partition.of_ranges(7, (2, 5), (AtLeast(Equal(Field(1), Field(2, 1)), 1),)),
        "0--1----",
    ),
    "circuit": (Partition(7, ones_in_circuit(), (1, 2)), "0112122-"),
    "guarded circuit": (
        Partition(8, ones_in_circuit(), (1, 3), (AtLeast(POLYNOMIAL, 0), MASK)),
        "0-1111-2",
    ),
}


@pytest.fixture(params=PARTITIONS)
def case(request):
    partition, text = PARTITIONS[request.param]
    return partition, np.array([-1 if letter == "-" else int(letter) for letter in text])


def under_controls(matrix, controls):
    return cirq.block_diag(np.eye(len(matrix) * (2**controls - 1)), matrix)


def reflection(bits, domain, flags=0):
    start = np.kron(np.arange(2**bits) < domain, np.eye(2**flags)[0]) / np.sqrt(domain)
    return 2 * np.outer(start, start) - np.eye(len(start))


def rotation(table, factor=1):
    return cirq.block_diag(*(cirq.unitary(cirq.ry(factor * (*ANGLES, 0)[j])) for j in table))


@pytest.mark.parametrize(("classes", "controls"), [({1}, 0), ({0, 2}, 1), ({0, 1, 2}, 0)])
def test_oracle(case, classes, controls):
    partition, table = case
    signs = np.diag([-1.0 if j in classes else 1.0 for j in table])
    check_gate(
        ClassOracle(partition, frozenset(classes), controls), under_controls(signs, controls)
    )


def test_tick(case):
    partition, table = case
    blocks = (cirq.unitary(cirq.X if j > 0 else cirq.I) for j in table)
    check_gate(Tick(partition, frozenset({1, 2})), cirq.block_diag(*blocks))


def test_rotation(case):
    partition, table = case
    check_gate(ClassRotation(partition, ANGLES), rotation(table))


def test_class_operator_writes_the_class_and_its_inverse_undoes_it(case):
    partition, table = case
    gate = ClassOperator(partition)
    qubits = cirq.LineQubit.range(gate.num_qubits())
    forward = cirq.Circuit(decomposed(gate.on(*qubits)))
    back = cirq.Circuit(decomposed(cirq.inverse(gate).on(*qubits)))
    for outcome, j in enumerate(table):
        start = outcome << (len(qubits) - partition.bits)
        state = forward.final_state_vector(initial_state=start, qubit_order=qubits)
        found = (abs(state) ** 2).reshape(len(table), 2**gate.class_bits, -1).sum(axis=2)
        assert found[outcome, gate.codes.index(j)] == pytest.approx(1)
        state = back.final_state_vector(initial_state=state, qubit_order=qubits)
        assert state[start] == pytest.approx(1)


def test_a_wide_oracle_decomposes_as_in_the_paper():
    partition = Partition(2**13, POLYNOMIAL, (1, 3))
    gate = ClassOracle(partition, frozenset({1}))
    first, *middle, last = cirq.decompose_once(gate.on(*cirq.LineQubit.range(13)))
    assert (first.gate, last.gate) == (ClassOperator(partition), ClassOperator(partition) ** -1)
    assert {q for op in middle for q in op.qubits} <= set(first.qubits[13:15])


@pytest.mark.parametrize("domain", range(1, 17))
def test_uniform_superposition(domain):
    gate, qubits = UniformSuperposition(4, domain), cirq.LineQubit.range(4)
    matrix = action(decomposed(gate.on(*qubits)), qubits)
    np.testing.assert_allclose(matrix[:, 0], (np.arange(16) < domain) / np.sqrt(domain), atol=1e-12)
    check_gate(gate, matrix)


def test_uniform_superposition_must_fit():
    with pytest.raises(SpecError, match="cannot hold 9"):
        UniformSuperposition(3, 9)


@pytest.mark.parametrize(("bits", "domain"), [(1, 1), (1, 2), (3, 5), (3, 8)])
@pytest.mark.parametrize(("controls", "flags"), [(0, 0), (1, 0), (0, 1), (2, 1)])
def test_reflection(bits, domain, controls, flags):
    expected = under_controls(reflection(bits, domain, flags), controls)
    check_gate(Reflection(bits, domain, controls, flags), expected)


@pytest.mark.parametrize("controls", [0, 1])
def test_grover_step_controls_only_its_reflection(controls):
    partition, _ = PARTITIONS["ranges"]
    oracle = np.kron(np.eye(2**controls), np.diag([1, 1, -1, -1, -1, 1, 1, 1]))
    expected = under_controls(reflection(3, 7), controls) @ oracle
    check_gate(GroverStep(partition, frozenset({1}), 7, controls), expected)


def test_amplified_step_is_the_unmerged_one():
    partition, _ = PARTITIONS["ranges"]
    turn = rotation([0, 0, 1, 1, 1, 2, 2, -1])
    expected = reflection(3, 7, flags=1) @ turn.T @ np.diag([1, -1] * 8) @ turn
    check_gate(AmplifiedStep(partition, ANGLES, 7), expected)


def test_diagram():
    partition, _ = PARTITIONS["one each"]
    a, b, tick = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        UniformSuperposition(2, 3).on(a, b),
        GroverStep(partition, frozenset({2}), 3, controls=1).on(tick, a, b),
        Tick(partition, frozenset({0, 2})).on(a, b, tick),
    )
    cirq.testing.assert_has_diagram(
        circuit,
        """
0: ───Uniform(3)───Grover(2)───Tick(0,2)───
      │            │           │
1: ───#2───────────#2──────────#2──────────
                   │           │
2: ────────────────@───────────X───────────
""",
    )
