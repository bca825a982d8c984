import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from native_circuits import brickwork, distance, path
from scipy import stats

from qprob.backends.qsim import bindings, limits
from qprob.backends.qsim import statevector as simulate
from qprob.backends.qsim.statevector import Noiseless, distribution
from qprob.core.errors import LimitError, SpecError
from qprob.devices.catalogue import get_device

A, B, C, D, E, F = cirq.LineQubit.range(6)


def by_cirq(gates, order):
    return np.abs(gates.final_state_vector(qubit_order=order, dtype=np.complex128)) ** 2


@given(st.integers(0, 2**31))
def test_random_circuits_agree_with_cirq(seed):
    gates = cirq.testing.random_circuit([A, B, C, D], 8, 0.9, random_state=seed)
    circuit = gates + cirq.Circuit(cirq.measure(C, A, key="x"), cirq.measure(D, key="y"))
    wanted = by_cirq(gates, [C, A, D, B]).reshape(4, 2, 2).sum(axis=2)
    found = distribution(circuit)
    assert distance(found.marginal("x", "y"), wanted) < 1e-5
    assert distance(found.marginal("y", "x"), wanted.T) < 1e-5


def test_controls_blocks_and_wide_gates_agree_with_cirq():
    order = [A, B, C, D, E, F]
    body = brickwork(get_device("weber"), [A, B, C], 2).freeze()
    block = cirq.CircuitOperation(body, repetitions=3)
    two = cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=1))
    gates = cirq.Circuit(
        cirq.H.on_each(order),
        block,
        cirq.ry(0.7).on(F).controlled_by(A, B, C, D, E, control_values=[1, 0, 1, 1, 0]),
        two.on(E, B).controlled_by(F, A, control_values=[0, 1]),
        cirq.global_phase_operation(1j).controlled_by(B, C, control_values=[1, 0]),
        cirq.global_phase_operation(-1),
        cirq.X(D).controlled_by(A, E, control_values=cirq.SumOfProducts([(0, 1), (1, 0)])),
        block.with_qubits(F, D, B) ** -1,
        cirq.CircuitOperation(cirq.FrozenCircuit(block, cirq.T(D)), repetitions=2),
        block.controlled_by(E),
        cirq.IdentityGate(6).on(*order),
        cirq.qft(*order),
    )
    found = distribution(gates + cirq.measure(*order, key="x"))
    assert distance(found.probabilities, by_cirq(gates, order)) < 1e-5


def test_idle_qubits_and_inverted_readings():
    circuit = cirq.Circuit(cirq.X(B), cirq.measure(A, B, C, key="x", invert_mask=(True,)))
    assert distribution(circuit).probabilities[0b110] == 1
    assert distribution(cirq.Circuit(cirq.measure(A, key="x"))).probabilities.tolist() == [1, 0]


def test_a_long_circuit_is_renormalised_and_its_rounding_is_not_sampled():
    there = brickwork(get_device("willow"), [A, B, C], 10)
    nothing = cirq.CircuitOperation((there + cirq.inverse(there)).freeze(), repetitions=20)
    circuit = cirq.Circuit(nothing, cirq.measure(A, B, C, key="x"))
    assert distribution(circuit).probabilities.tolist() == [1, 0, 0, 0, 0, 0, 0, 0]


def test_shots_are_seeded_independent_and_from_one_simulation(monkeypatch):
    calls = []
    monkeypatch.setattr(
        simulate, "evolve", lambda *a, **k: calls.append(1) or bindings.evolve(*a, **k)
    )
    gates = brickwork(get_device("willow"), [A, B], 1)
    circuit = gates + cirq.measure(A, B, key="x")
    shots = Noiseless(circuit).sample(100_000, np.random.default_rng(1))["x"]
    assert len(calls) == 1
    assert np.array_equal(shots, Noiseless(circuit).sample(100_000, np.random.default_rng(1))["x"])
    wanted = by_cirq(gates, [A, B])
    neighbours = np.bincount(4 * shots[::2] + shots[1::2], minlength=16)
    assert stats.chisquare(neighbours, 50_000 * np.outer(wanted, wanted).ravel()).pvalue > 1e-3


def test_threads_do_not_change_the_distribution(monkeypatch):
    device = get_device("willow")
    qubits = path(device, 14)
    circuit = brickwork(device, qubits, 3) + cirq.measure(*qubits[:4], key="x")
    one = distribution(circuit).probabilities
    monkeypatch.setattr(bindings, "default_threads", lambda _: 2)
    assert distance(one, distribution(circuit).probabilities) < 1e-6


def test_threads_follow_the_width_and_the_environment(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (limits.default_threads(8), limits.default_threads(24)) == (1, 8)
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert limits.default_threads(24) == 3


def test_too_wide_or_too_long_is_refused_before_qsim_is_called(monkeypatch):
    monkeypatch.setattr(simulate, "evolve", None)
    with pytest.raises(LimitError, match="too wide to simulate: 50 qubits"):
        distribution(cirq.Circuit(cirq.measure(*cirq.LineQubit.range(50), key="x")))
    block = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.T(A)), repetitions=10**12)
    with pytest.raises(LimitError, match="1,000,000,000,000 gates"):
        distribution(cirq.Circuit(block, cirq.measure(A, key="x")))
    monkeypatch.setattr("os.sysconf", lambda _: 1024, raising=False)
    with pytest.raises(LimitError, match="this machine's memory"):
        distribution(cirq.Circuit(cirq.measure(*cirq.LineQubit.range(20), key="x")))


@pytest.mark.parametrize(
    ("ops", "message"),
    [
        ([cirq.H(A)], "measures nothing"),
        ([cirq.measure(A, key="x"), cirq.H(A)], "after its measurement"),
        ([cirq.measure(A, key="x"), cirq.measure(B, key="x")], "once"),
        ([cirq.reset(A), cirq.measure(A, key="x")], "cannot run"),
        ([cirq.X(A) ** sympy.Symbol("t"), cirq.measure(A, key="x")], "cannot run"),
        (
            [cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(B))), cirq.measure(A, key="x")],
            "cannot run",
        ),
    ],
)
def test_circuits_that_qsim_would_misread_are_refused(ops, message):
    with pytest.raises(SpecError, match=message):
        distribution(cirq.Circuit(ops))
