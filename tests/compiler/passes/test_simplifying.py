"""Cancelling, trimming, resynthesis and layering, against Cirq's unitaries."""

import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from netlists import assert_same, random_ops, unitary

from qprob.compiler.ir.elementary import H, cx, inverse, pair_cost, phase
from qprob.compiler.ir.netlist import Pair, Single
from qprob.compiler.passes.cancel import cancel
from qprob.compiler.passes.kak import interaction, kak
from qprob.compiler.passes.resynthesise import resynthesise
from qprob.compiler.passes.schedule import layer, moments
from qprob.compiler.passes.trim import trim_end, trim_start
from qprob.compiler.passes.two_qubit import decompose
from qprob.devices.device import NATIVE_GATES


@pytest.mark.slow
@settings(max_examples=100)
@given(random_ops(3))
def test_cancelling_keeps_the_unitary(ops):
    fewer = cancel(ops)
    assert_same(unitary(fewer, 3), unitary(ops, 3))
    assert pair_cost(fewer) <= pair_cost(ops)


def test_gates_cancel_across_those_that_commute():
    ops = [*cx(0, 1), Pair(0, 2), Single(2, H), Pair(2, 3)]
    assert cancel(ops + inverse(ops)) == []
    assert pair_cost(cancel([Pair(0, 1), Single(0, phase(1)), Pair(0, 2), Pair(1, 0)])) == 1


@pytest.mark.slow
@settings(max_examples=60)
@given(random_ops(4, 20), st.sets(st.integers(0, 3), min_size=1))
def test_trimming_keeps_the_readings(ops, read):
    def readings(ops):
        state = unitary(ops, 4)[:, 0].reshape([2] * 4)
        return (abs(state) ** 2).sum(axis=tuple(3 - w for w in range(4) if w not in read))

    assert_same(unitary(trim_start(ops), 4)[:, 0], unitary(ops, 4)[:, 0])
    np.testing.assert_allclose(readings(trim_end(ops, read)), readings(ops), atol=1e-9)


def test_trimming_drops_gates_on_fresh_qubits_and_before_readings():
    assert pair_cost(trim_start([Single(0, H), Pair(0, 1), *cx(0, 1)])) == 1
    assert pair_cost(trim_end([*cx(0, 1), Pair(0, 1), *cx(1, 2)], [0, 1])) == 1


@pytest.mark.slow
@pytest.mark.parametrize("native", NATIVE_GATES)
@given(ops=random_ops(3))
def test_native_layers_keep_the_unitary(native, ops):
    qubits, gate = cirq.LineQubit.range(3), NATIVE_GATES[native].gate
    circuit = cirq.Circuit(moments(layer(cancel(resynthesise(ops, native))), qubits, gate))
    assert_same(circuit.unitary(qubits[::-1], qubits), unitary(ops, 3))
    for moment in circuit:
        assert {op.gate for op in moment} == {gate} or all(len(op.qubits) == 1 for op in moment)


@pytest.mark.parametrize("native", NATIVE_GATES)
def test_any_two_qubit_unitary_takes_three_native_gates(native):
    for seed in range(8):
        wanted = cirq.testing.random_unitary(4, random_state=seed)
        ops = decompose(wanted, native)
        swap = cirq.unitary(cirq.SWAP)
        assert_same(swap @ unitary(ops, 2, NATIVE_GATES[native].gate) @ swap, wanted)
        assert pair_cost(ops) <= 3


@pytest.mark.parametrize(("native", "gates"), [("cz", 2), ("syc", 3), ("sqrt_iswap", 2)])
def test_a_swap_merges_with_its_neighbour(native, gates):
    for ops in itertools.permutations([Pair(0, 1), Pair(1, 0, "swap")]):
        merged = resynthesise(ops, native)
        assert pair_cost(merged) == gates
        assert_same(unitary(merged, 2, NATIVE_GATES[native].gate), unitary(ops, 2))


@pytest.mark.parametrize("nudge", [0, 1e-13, 1e-10, 1e-7, 1e-3, 1])
def test_kak_agrees_with_cirq_at_and_near_repeated_eigenvalues(nudge):
    rng = np.random.RandomState(0)

    def local():
        return np.kron(*(cirq.testing.random_unitary(2, random_state=rng) for _ in range(2)))

    for corner in itertools.combinations_with_replacement(np.arange(-1, 4) * np.pi / 8, 3):
        at = tuple(corner + nudge * rng.normal(size=3))
        wanted = local() @ cirq.unitary(cirq.KakDecomposition(interaction_coefficients=at))
        wanted = wanted @ local()
        before, found, after = kak(wanted)
        ratio = np.kron(*after) @ interaction(found) @ np.kron(*before) @ wanted.conj().T
        np.testing.assert_allclose(ratio, ratio[0, 0] * np.eye(4), atol=1e-13)
        np.testing.assert_allclose(
            found, cirq.kak_canonicalize_vector(*at).interaction_coefficients, atol=1e-12
        )
