"""The simulators and derivatives on which the fits rest."""

import itertools

import cirq
import cirq_google
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qprob.compiler.ir.netlist import Single
from qprob.compiler.mapping.coupling_graph import find_block
from qprob.compiler.synthesis.direct.fitting.adjoint import gradient_function
from qprob.compiler.synthesis.direct.fitting.ansatz import rotations
from qprob.compiler.synthesis.direct.fitting.layered_ansatz import LayeredAnsatz
from qprob.compiler.synthesis.direct.fitting.objectives import (
    DisentanglingObjective,
    StateObjective,
    VariationObjective,
)
from qprob.compiler.synthesis.direct.fitting.staircase_ansatz import StaircaseAnsatz
from qprob.devices.catalogue import get_device


@pytest.mark.slow
@pytest.mark.parametrize("kind", [LayeredAnsatz, StaircaseAnsatz])
@given(
    bits=st.integers(2, 7),
    native=st.sampled_from([cirq.CZ, cirq_google.SYC, cirq.SQRT_ISWAP]),
    gates=st.integers(1, 20),
    seed=st.integers(0, 999),
)
def test_an_ansatz_agrees_with_cirq_and_with_finite_differences(kind, bits, native, gates, seed):
    rng = np.random.default_rng(seed)
    if kind is LayeredAnsatz:
        pairs = [tuple(rng.permutation(bits)[:2].tolist()) for _ in range(gates)]
    else:
        pairs = [(a, a + 1) for a in rng.integers(bits - 1, size=gates).tolist()]
    ansatz = kind(bits, pairs, cirq.unitary(native).astype(complex), free_phases=False)
    singles, zero = rotations(rng.normal(size=(bits + 2 * gates, 3))), np.eye(1, 2**bits) + 0j
    run = ansatz.run(singles, zero)

    qubits = cirq.LineQubit.range(bits)
    circuit = cirq.Circuit(
        cirq.MatrixGate(op.matrix)(qubits[op.wire])
        if isinstance(op, Single)
        else native(qubits[op.first], qubits[op.second])
        for op in ansatz.ops(singles)
    )
    np.testing.assert_allclose(run.output[0], circuit.final_state_vector(), atol=1e-9)

    direction = rng.normal(size=ansatz.parameters)
    moved = ansatz.run(ansatz.stepped(singles, 1e-7 * direction), zero).output
    slope = np.tensordot(direction, ansatz.derivatives(run), 1)
    np.testing.assert_allclose((moved - run.output) / 1e-7, slope, atol=1e-4)


@pytest.mark.parametrize("native", [cirq.CZ, cirq_google.SYC])
def test_the_adjoint_gradient_agrees_with_finite_differences(native):
    rng = np.random.default_rng(0)
    pairs = [tuple(rng.permutation(6)[:2].tolist()) for _ in range(12)]
    ansatz = LayeredAnsatz(6, pairs, cirq.unitary(native).astype(complex), free_phases=False)
    singles, weights = rotations(rng.normal(size=(30, 3))), rng.normal(size=64)

    def loss(state):
        return weights @ abs(state) ** 2, 2 * weights * state

    def moved(turns):
        return loss(ansatz.run(rotations(turns) @ singles, np.eye(1, 64) + 0j).output[0])[0]

    _, slopes = gradient_function(ansatz, singles, loss)(np.zeros((30, 3)))
    step = 1e-6 * rng.normal(size=slopes.shape)
    assert np.vdot(slopes, step) == pytest.approx((moved(step) - moved(-step)) / 2, rel=1e-3)


WANTED = np.sqrt([0.3, 0, 0.001, 0.2, 0.099, 0.1, 0, 0.3])


@pytest.mark.parametrize(
    "objective",
    [
        StateObjective(WANTED, 1e-6, free_phases=True),
        StateObjective(WANTED, 1e-6, free_phases=False),
        VariationObjective(WANTED, 1e-3),
        DisentanglingObjective(np.eye(2, 8) + 0j, 1e-6),
    ],
    ids=["moduli", "state", "variation", "clear"],
)
def test_an_objective_is_linearised_along_the_gradient_of_its_misfit(objective):
    rng = np.random.default_rng(0)
    ansatz = LayeredAnsatz(3, [(0, 1), (1, 2), (0, 1)], cirq.unitary(cirq.CZ), free_phases=False)
    singles = rotations(rng.normal(size=(9, 3)))
    run = ansatz.run(singles, objective.inputs)
    residuals, rows, _ = objective.linearised(run.output, ansatz.derivatives(run))
    step = 1e-7 * rng.normal(size=ansatz.parameters)
    moved = ansatz.run(ansatz.stepped(singles, step), objective.inputs).output
    rise = objective.misfit(moved) - objective.misfit(run.output)
    assert 2 * step @ rows @ residuals == pytest.approx(rise, rel=1e-3)


@pytest.mark.parametrize("count", [4, 5, 6])
def test_a_block_is_a_path_that_begins_with_a_square(count):
    graph = dict(enumerate(get_device("willow").neighbours))
    block = find_block(graph, count)
    assert len(set(block)) == count
    assert all(b in graph[a] for a, b in [*itertools.pairwise(block), (block[3], block[0])])
    assert find_block({0: [1], 1: [0, 2], 2: [1, 3], 3: [2]}, 4) is None
