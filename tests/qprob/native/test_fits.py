"""The kernels of the fits, held to their NumPy twins and to Cirq."""

import math

import cirq
import cirq_google
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qprob import native
from qprob.compiler.ir.netlist import Single
from qprob.compiler.synthesis.direct.fitting.adjoint import gradient_function
from qprob.compiler.synthesis.direct.fitting.layered_ansatz import LayeredAnsatz
from qprob.compiler.synthesis.direct.fitting.levenberg_marquardt import Patience, descend
from qprob.compiler.synthesis.direct.fitting.objectives import (
    DisentanglingObjective,
    StateObjective,
    VariationObjective,
)
from qprob.compiler.synthesis.direct.fitting.stand_ins import find_stand_ins
from qprob.compiler.synthesis.direct.fitting.structure_search import random_singles
from qprob.compiler.synthesis.direct.targets.sparse_state import distance

pytestmark = pytest.mark.skipif(native.kernels is None, reason="the kernels are not built")

GATES = [cirq.CZ, cirq_google.SYC, cirq.SQRT_ISWAP]
KINDS = ["moduli", "state", "variation", "disentangle"]
SEEDS = st.integers(0, 9999)


def in_numpy(function, *arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(native.SWITCH, "numpy")
        return function(*arguments)


def random_ansatz(rng, bits, gates, gate, free_phases=False):
    pairs = [tuple(rng.permutation(bits)[:2].tolist()) for _ in range(gates)]
    ansatz = LayeredAnsatz(bits, pairs, cirq.unitary(gate).astype(complex), free_phases)
    return ansatz, random_singles(bits + 2 * gates, rng)


def random_objective(rng, kind, bits, holes=True):
    if kind == "disentangle":
        rows = rng.normal(size=(rng.integers(1, 4), 2**bits, 2)).view(complex)[..., 0]
        return DisentanglingObjective(rows / np.linalg.norm(rows), 1e-6)
    wanted = rng.random(2**bits) + 0.01
    wanted[rng.integers(2**bits)] *= not holes
    wanted /= np.linalg.norm(wanted)
    if kind == "variation":
        return VariationObjective(wanted, 1e-4)
    return StateObjective(wanted, 1e-6, free_phases=kind == "moduli")


@pytest.mark.parametrize("kind", KINDS)
@given(bits=st.integers(2, 6), gates=st.integers(0, 14), gate=st.sampled_from(GATES), seed=SEEDS)
def test_the_descent_takes_the_steps_of_its_twin(kernels, kind, bits, gates, gate, seed):
    rng = np.random.default_rng(seed)
    ansatz, singles = random_ansatz(rng, bits, gates, gate, free_phases=kind != "state")
    arguments = ansatz, singles, random_objective(rng, kind, bits), Patience(most=2)
    found, expected = descend(*arguments, int), in_numpy(descend, *arguments, int)
    assert (found.met, found.iterations) == (expected.met, expected.iterations)
    # Both take their steps from derivatives in single precision.
    assert found.misfit**0.5 == pytest.approx(expected.misfit**0.5, rel=1e-2, abs=1e-5)
    np.testing.assert_allclose(found.singles, expected.singles, atol=1e-2)


@pytest.mark.parametrize("free_phases", [True, False])
@given(bits=st.integers(2, 5), seed=SEEDS, factor=st.sampled_from([0.999, 1.001]))
def test_a_fit_is_met_from_its_true_distance_on(free_phases, bits, seed, factor):
    rng = np.random.default_rng(seed)
    ansatz, singles = random_ansatz(rng, bits, 3, cirq.CZ)
    wanted = random_objective(rng, "state", bits, holes=False).for_kernel.wanted
    state = ansatz.run(singles, np.eye(1, 2**bits) + 0j).output[0]
    objective = StateObjective(wanted, factor * distance(wanted, state, free_phases), free_phases)
    assert descend(ansatz, singles, objective, Patience(most=0), int).met == (factor > 1)


@given(bits=st.integers(2, 4), seed=SEEDS, goal=st.sampled_from([math.inf, 1e-3]))
def test_the_descent_gives_up_by_the_rule_of_its_twin(bits, seed, goal):
    rng = np.random.default_rng(seed)
    ansatz, singles = random_ansatz(rng, bits, bits - 2, cirq.CZ)
    objective, patience = random_objective(rng, "state", bits), Patience(window=5, goal=goal)
    _, misfits, met = native.kernels.descend(*call(ansatz, singles, objective, patience).values())
    verdicts = [patience.has_ended(misfits[: i + 1]) for i in range(len(misfits))]
    assert not met
    assert not any(verdicts[:-1])
    # The one other way to end is that no step gains anything.
    assert verdicts[-1] or misfits[-1] == pytest.approx(misfits[-2], rel=1e-2)


@pytest.mark.parametrize("gate", GATES)
@pytest.mark.parametrize("kind", KINDS[:3])
def test_a_fit_that_is_met_gives_the_target_on_cirq(kernels, kind, gate):
    rng = np.random.default_rng(1)
    ansatz, singles = random_ansatz(rng, 4, 16, gate, free_phases=kind != "state")
    objective = random_objective(rng, kind, 4, holes=kind != "variation")
    found = descend(ansatz, singles, objective, Patience(), int)
    qubits = cirq.LineQubit.range(4)
    state = cirq.Circuit(
        cirq.MatrixGate(op.matrix)(qubits[op.wire])
        if isinstance(op, Single)
        else gate(qubits[op.first], qubits[op.second])
        for op in ansatz.ops(found.singles)
    ).final_state_vector()
    _, wanted, tolerance, _ = objective.for_kernel
    assert found.met
    assert np.abs(np.abs(state) ** 2 - wanted**2).sum() / 2 <= tolerance
    assert kind != "state" or abs(np.vdot(wanted, state)) == pytest.approx(1, abs=1e-10)


def test_a_large_descent_is_the_same_on_any_number_of_threads():
    rng = np.random.default_rng(0)
    ansatz, singles = random_ansatz(rng, 10, 60, cirq.CZ)
    arguments = call(ansatz, singles, random_objective(rng, "moduli", 10), Patience(most=2))
    one, three = (native.kernels.descend(**arguments | {"threads": n}) for n in (1, 3))
    assert one[1][-1] < one[1][0]
    np.testing.assert_array_equal(one[0], three[0])


@given(bits=st.integers(2, 5), gates=st.integers(1, 9), gate=st.sampled_from(GATES), seed=SEEDS)
def test_stand_ins_equal_those_of_their_twin(kernels, bits, gates, gate, seed):
    rng = np.random.default_rng(seed)
    ansatz, singles = random_ansatz(rng, bits, gates, gate)
    # With a state of full rank each stand-in is unique.
    inputs = rng.normal(size=(4, 2**bits, 2)).view(complex)[..., 0]
    arguments = ansatz, singles, inputs, random_singles(gates, rng)
    for got, expected in zip(
        find_stand_ins(*arguments), in_numpy(find_stand_ins, *arguments), strict=True
    ):
        np.testing.assert_allclose(got, expected, atol=1e-6)


@given(bits=st.integers(2, 8), gates=st.integers(0, 20), swaps=st.booleans(), seed=SEEDS)
def test_the_adjoint_gradient_equals_that_of_its_twin(kernels, bits, gates, swaps, seed):
    rng = np.random.default_rng(seed)
    ansatz, singles = random_ansatz(rng, bits, gates, GATES[swaps])
    pull = rng.normal(size=(2**bits, 2)).view(complex)[:, 0]
    turns = rng.normal(size=(len(singles), 3)) * rng.integers(2, size=(len(singles), 1))
    arguments = ansatz, singles, lambda state: (np.vdot(pull, state).real, pull)
    value, slopes = gradient_function(*arguments)(turns)
    expected, expected_slopes = in_numpy(gradient_function, *arguments)(turns)
    assert value == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(slopes, expected_slopes, atol=1e-4)


def call(ansatz, singles, objective, patience):
    """The arguments of the kernel `descend`, by name and in order."""
    return {
        **dict(zip(["bits", "pairs", "entangler"], ansatz.kernel_arguments(), strict=True)),
        "singles": singles,
        "inputs": objective.inputs,
        "free_axes": ansatz.free_axes,
        **objective.for_kernel._asdict(),
        **patience._asdict(),
        "threads": 1,
        "watch": None,
    }


def small_call():
    rng = np.random.default_rng(0)
    return call(*random_ansatz(rng, 3, 2, cirq.CZ), random_objective(rng, "state", 3), Patience())


BAD_CIRCUITS = [
    {"bits": 0},
    {"bits": 64},
    {"pairs": [[0, 3], [0, 1]]},
    {"pairs": [[-1, 0], [0, 1]]},
    {"pairs": [[1, 1], [0, 1]]},
    {"pairs": [0, 1]},
    {"entangler": np.eye(3)},
    {"entangler": cirq.unitary(cirq.CNOT)},
    {"singles": np.zeros((6, 2, 2))},
    {"singles": np.full((7, 2, 2), np.nan)},
]


@pytest.mark.parametrize(
    "change",
    [
        *BAD_CIRCUITS,
        {"inputs": np.zeros((0, 8))},
        {"inputs": np.eye(1, 4)},
        {"inputs": np.eye(2, 8)},
        {"inputs": np.full((1, 8), np.inf)},
        {"free_axes": np.ones((7, 2))},
        {"kind": "other"},
        {"wanted": np.ones(4)},
        {"wanted": np.full(8, np.nan)},
        {"tolerance": math.nan},
        {"stuck": math.nan},
        {"threads": 0},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_descent_refuses_bad_arguments(change):
    with pytest.raises(ValueError, match=r"must|wrong shape|NaN"):
        native.kernels.descend(**small_call() | change)


def test_a_descent_with_nothing_to_vary_ends_where_it_began():
    arguments = small_call() | {"free_axes": np.zeros((7, 3))}
    singles, misfits, met = native.kernels.descend(**arguments)
    assert (len(misfits), met) == (1, False)
    np.testing.assert_array_equal(singles, arguments["singles"])


@pytest.mark.parametrize(
    "change",
    [
        *BAD_CIRCUITS,
        {"entangler": cirq.unitary(cirq.SQRT_ISWAP)},
        {"turns": np.zeros((7, 2))},
        {"turns": np.full((7, 3), np.nan)},
        {"loss": lambda state: (0.0, state[1:])},
        {"loss": lambda state: (0.0, state * np.nan)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_adjoint_gradient_refuses_bad_arguments(change):
    arguments = dict([*small_call().items()][:4], turns=np.zeros((7, 3)), loss=lambda s: (0.0, s))
    with pytest.raises(ValueError, match=r"must|wrong shape"):
        native.kernels.adjoint_gradient(**arguments | change)


@pytest.mark.parametrize("change", [*BAD_CIRCUITS, {"guesses": np.zeros((3, 2, 2))}])
def test_stand_ins_refuse_bad_arguments(change):
    arguments = dict([*small_call().items()][:5], guesses=np.ones((2, 2, 2)), sweeps=1)
    with pytest.raises(ValueError, match=r"must|wrong shape"):
        native.kernels.stand_ins(**arguments | change)


def test_a_long_descent_reports_progress_and_stops_when_told():
    def watch(iterations):
        raise KeyboardInterrupt(iterations)

    rng = np.random.default_rng(0)
    endless = Patience(most=10**6, window=10**6, stuck=2)
    arguments = call(
        *random_ansatz(rng, 10, 200, cirq.CZ), random_objective(rng, "state", 10), endless
    )
    with pytest.raises(KeyboardInterrupt) as stopped:
        native.kernels.descend(**arguments | {"watch": watch})
    assert stopped.value.args[0] > 0
