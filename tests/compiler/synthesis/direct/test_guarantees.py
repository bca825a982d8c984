"""Whatever the distribution, the circuit gives it within the tolerance."""

import cirq
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from loaded import checked_gates, direct, padded, state_of

import qprob
from qprob.compiler.options import CompileOptions
from qprob.compiler.synthesis.direct import synthesise as choose
from qprob.compiler.synthesis.direct.prepared_circuit import SynthesisContext

TOLERANCES = st.sampled_from([1e-9, 1e-6, 1e-3, 0.1])
DEVICES = st.sampled_from(
    [("willow", None), ("weber", "syc"), ("rainbow", "sqrt_iswap"), ("ideal", None)]
)


def tables(longest):
    weight = st.sampled_from([0, 1, 1e-300, 1e-12]) | st.floats(1e-4, 1)
    return st.lists(weight, min_size=1, max_size=longest).filter(any)


def counts(size, seed=0):
    return np.random.default_rng(seed).exponential(size=size)


@pytest.mark.slow
@settings(max_examples=60)
@given(tables(70), TOLERANCES, DEVICES)
def test_any_table_without_fitting(weights, tolerance, device):
    checked_gates(weights, device[0], tolerance, native=device[1], effort="fast")


@pytest.mark.slow
@settings(max_examples=15)
@given(tables(16), TOLERANCES, DEVICES, st.integers(0, 99))
def test_any_table_with_fitting(weights, tolerance, device, seed):
    checked_gates(weights, device[0], tolerance, native=device[1], seed=seed)


@pytest.mark.slow
@given(st.dictionaries(st.integers(0, 1023), st.integers(1, 99), min_size=1, max_size=30))
def test_any_sparse_table(entries):
    weights = np.zeros(1024)
    weights[list(entries)] = list(entries.values())
    checked_gates(weights, effort="fast")


@pytest.mark.slow
@settings(max_examples=8)
@given(st.data(), st.integers(20_000, 2**15), TOLERANCES)
def test_any_ranges_from_their_edges(data, size, tolerance):
    edges = sorted(data.draw(st.sets(st.integers(1, size - 1), min_size=1, max_size=2)))
    totals = [*data.draw(st.tuples(*[st.integers(0, 9)] * len(edges))), 1]
    spans = np.diff([0, *edges, size])
    spec = qprob.Spec.from_ranges(size, edges, totals)
    checked_gates(np.repeat(totals / spans, spans), tolerance=tolerance, spec=spec, effort="fast")


def test_entries_from_1e_minus_300_to_1():
    checked_gates(np.random.default_rng(0).permutation(np.logspace(-300, 0, 100)))


def test_float32_that_sums_to_nearly_1():
    weights = counts(13).astype(np.float32)
    checked_gates(weights * np.float32(0.9999) / weights.sum())


@pytest.mark.slow
@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_a_grid_without_a_long_enough_path(effort):
    cross = qprob.Grid(3, 3, dead_qubits=[(0, 0), (0, 2), (2, 0), (2, 2)])
    checked_gates(counts(32), cross, effort=effort)
    checked_gates(np.ones(27), cross, effort=effort)


@pytest.mark.slow
@settings(max_examples=15)
@given(tables(12), DEVICES, st.sampled_from(["fast", "normal"]))
@example([0, 0, 0, 1, 4], ("willow", None), "normal")
def test_zero_phases_give_the_roots_of_the_probabilities(weights, device, effort):
    program = direct(weights, device[0], native=device[1], phases="zero", effort=effort)
    state = cirq.unitary(program.gate)[:, 0]
    np.testing.assert_allclose(state, np.sqrt(padded(weights, len(state))), atol=2e-3)
    cirq.testing.assert_allclose_up_to_global_phase(state_of(program), state, atol=1e-7)


def test_zero_phases_for_ranges_from_their_edges():
    spec = qprob.Spec.from_ranges(20_001, [], [1])
    gate = direct(spec, phases="zero", effort="fast").gate
    circuit = cirq.Circuit(cirq.decompose_once(gate(*cirq.LineQubit.range(15))))
    state = cirq.final_state_vector(circuit, dtype=np.complex128)
    np.testing.assert_allclose(state, np.sqrt(padded(np.ones(20_001), 2**15)), atol=1e-7)


@pytest.mark.slow
def test_the_seed_decides_the_circuit():
    first, again, other = (direct(counts(16), seed=seed).circuit for seed in (1, 1, 2))
    assert first == again
    assert first != other


def test_a_fit_tells_its_progress():
    told = []
    direct(counts(16), progress=told.append)
    assert any("fitting 16 outcomes" in line for line in told)


def test_a_circuit_that_misses_is_never_returned(monkeypatch):
    with pytest.raises(qprob.QProbError, match="tolerance"):
        direct(counts(16), tolerance=1e-18, effort="fast")
    prepared = SynthesisContext.prepared
    monkeypatch.setattr(
        SynthesisContext, "prepared", lambda context, ops, bits: prepared(context, ops[:-1], bits)
    )
    with pytest.raises(qprob.QProbError, match="tolerance"):
        direct(counts(16), effort="fast")


def test_too_few_qubits_are_refused():
    with pytest.raises(qprob.QProbError, match="5 connected qubits"):
        direct(counts(32), qprob.Grid(2, 2))
    with pytest.raises(qprob.QProbError, match="max_qubits"):
        direct(counts(32), max_qubits=4)


@pytest.mark.slow
@settings(max_examples=40)
@given(tables(70), TOLERANCES)
def test_the_estimate_for_auto_is_not_above_the_gates(weights, tolerance):
    program = direct(weights, tolerance=tolerance, effort="fast")
    options = CompileOptions(tolerance=tolerance, effort="fast")
    least = choose.least_gates(program.compiled.target, program.compiled.native.device, options)
    assert least <= program.report.two_qubit_gates
