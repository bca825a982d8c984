import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qprob.backends.qsim.statevector import distribution
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.gates.lower import lower
from qprob.compiler.gates.oracles import ClassGate
from qprob.compiler.gates.steps import AmplifiedStep, GroverStep
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior
from qprob.compiler.plan.amplified import plan_amplified
from qprob.compiler.plan.programs import (
    amplified_program,
    phase_estimation_program,
    search_program,
    sequential_program,
)
from qprob.compiler.plan.sequential.plan import follow_plan, plan_sequential
from qprob.spec import Spec

WEIGHTS = np.array([1, 0, 7, 30])
ROWS = st.lists(st.integers(0, 3), max_size=40).map(lambda values: [*values, 2])


def oracle_calls(circuit):
    unrolled = cirq.unroll_circuit_op(circuit, tags_to_check=None).all_operations()
    return sum(isinstance(op.gate, ClassGate | GroverStep | AmplifiedStep) for op in unrolled)


def problem(values, padded):
    target = Spec.from_values(values, [1, 2, 3], weights=WEIGHTS).target()
    return target, 2**target.partition.bits if padded else len(values)


@given(ROWS, st.booleans(), st.booleans())
def test_amplified_gives_the_target(values, padded, flag):
    target, domain = problem(values, padded)
    plan = plan_amplified(target.sizes, target.totals, Prior.even(domain), flag=flag)
    circuit = to_cirq(
        amplified_program(target.partition, plan.angles, plan.rounds, Prior.even(domain), flag)
    )
    got = distribution(lower(circuit))
    wanted = WEIGHTS[values] / WEIGHTS[values].sum()
    np.testing.assert_allclose(got.marginal("outcome")[: len(values)], wanted, atol=1e-5)
    assert oracle_calls(circuit) == plan.rounds + flag
    if flag:
        assert got.marginal("flag")[1] == pytest.approx(1, abs=1e-5)


@given(ROWS, st.booleans())
def test_sequential_gives_what_was_predicted(values, padded):
    target, domain = problem(values, padded)
    plan = plan_sequential(target.sizes, target.totals, Prior.even(domain))
    circuit = to_cirq(sequential_program(target.partition, plan, Prior.even(domain)))
    ticked, unticked = distribution(lower(circuit)).marginal("tick", "outcome")
    last = np.flatnonzero(np.array(values) == plan.last_class)
    each = (plan.predicted / np.maximum(target.sizes, 1))[values]
    each[last] = 0
    np.testing.assert_allclose(ticked[: len(values)], each, atol=1e-5)
    assert unticked.sum() == pytest.approx(plan.predicted[plan.last_class], abs=1e-5)
    assert unticked.sum() - unticked[last].sum() == pytest.approx(plan.redraw, abs=1e-5)
    assert oracle_calls(circuit) == plan.oracle_calls


def test_the_first_class_needs_no_control():
    partition = Partition.of_ranges(256, (249, 253, 255))
    plan = follow_plan(
        [249, 4, 2, 1], [0.1, 0.2, 0.3, 0.4], Prior.even(256), [3, 2, 1, 0], [5, 4, 8]
    )
    operations = to_cirq(sequential_program(partition, plan, Prior.even(256))).all_operations()
    blocks = [op for op in operations if isinstance(op, cirq.CircuitOperation)]
    assert [(len(op.qubits), op.repetitions) for op in blocks] == [(8, 5), (9, 4), (9, 8)]


def test_repeated_steps_stay_one_block():
    partition = Partition.of_ranges(2**50, (3,))
    short, long = (
        lower(to_cirq(search_program(partition, frozenset({0}), k, Prior.even(2**50))))
        for k in (1, 10**7)
    )
    assert len(short) == len(long)


def test_search_follows_the_closed_form():
    circuit = to_cirq(
        search_program(Partition.of_ranges(50, (3,)), frozenset({0}), 2, Prior.even(50))
    )
    found = distribution(lower(circuit)).marginal("outcome")[:3].sum()
    assert found == pytest.approx(np.sin(5 * np.arcsin(np.sqrt(3 / 50))) ** 2, abs=1e-5)


@pytest.mark.parametrize("members", [0, 1, 5, 6, 11, 12])
@pytest.mark.parametrize("phase_bits", [1, 2, 5])
def test_phase_estimation_reads_as_the_textbook_circuit(members, phase_bits):
    start = np.full(12, 12**-0.5)
    step = (2 * np.outer(start, start) - np.eye(12)) * np.where(np.arange(12) < members, -1, 1)
    powers = [np.linalg.matrix_power(step, k) @ start for k in range(2**phase_bits)]
    wanted = (abs(np.fft.fft(powers, axis=0) / 2**phase_bits) ** 2).sum(axis=1)

    partition = Partition.of_ranges(12, (members,))
    circuit = to_cirq(
        phase_estimation_program(partition, frozenset({0}), phase_bits, Prior.even(12))
    )
    np.testing.assert_allclose(distribution(lower(circuit)).marginal("phase"), wanted, atol=1e-5)
    assert oracle_calls(circuit) == 2 ** (phase_bits - 1)


def test_lowering_keeps_a_block_on_other_qubits():
    a, b, c = cirq.LineQubit.range(3)
    step = GroverStep(Partition.of_ranges(4, (1,)), frozenset({0}), 4).on(a, b)
    block = cirq.CircuitOperation(cirq.FrozenCircuit(step), repetitions=-2).with_qubits(c, a)
    expected = cirq.Circuit([cirq.inverse(step.gate).on(c, a)] * 2).unitary()
    np.testing.assert_allclose(lower(cirq.Circuit(block)).unitary(), expected, atol=1e-9)
