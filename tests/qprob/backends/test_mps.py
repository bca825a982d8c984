"""The matrix product state against qsim, Cirq and closed forms."""

import functools
import itertools

import cirq
import numpy as np
import pytest
from native_circuits import brickwork, distance, path
from scipy import stats
from small_programs import compiled

import qprob
from qprob.backends.measurements import as_integers
from qprob.backends.mps import simulator, state
from qprob.backends.mps.simulator import MpsRun
from qprob.backends.qsim.statevector import distribution
from qprob.core.errors import LimitError, SpecError
from qprob.devices.catalogue import get_device

BOUNDARIES, TOTALS = [3 * 2**36, 2**39 + 2**30], [0.5, 0.2, 0.3]


@functools.cache
def chain():
    return qprob.compile(qprob.Spec.from_ranges(2**40, BOUNDARIES, TOTALS), method="direct")


def entangled(qubits, layers):
    device = get_device("willow")
    line = path(device, qubits)
    return brickwork(device, line, layers) + cirq.measure(*line, key="outcome")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["direct", "amplified", "sequential"])
@pytest.mark.parametrize("device", ["willow", "weber"])
def test_the_probabilities_are_those_of_qsim(method, device):
    circuit = compiled(method, device).circuit
    found, wanted = MpsRun(circuit).distribution, distribution(circuit)
    assert found.keys == wanted.keys
    assert distance(found.probabilities, wanted.probabilities) < 1e-5


@pytest.mark.parametrize("seed", range(3))
def test_distant_gates_in_either_direction_are_those_of_cirq(seed):
    qubits = cirq.LineQubit.range(7)
    gates = {cirq.CNOT: 2, cirq.ISWAP**0.3: 2, cirq.SWAP: 2, cirq.H: 1, cirq.T: 1, cirq.rx(1): 1}
    circuit = cirq.testing.random_circuit(qubits, 25, 0.9, gates, seed)
    source = MpsRun(circuit + cirq.measure(*qubits, key="all"))
    wanted = circuit.final_state_vector(qubit_order=qubits)
    np.testing.assert_allclose(source.state.vector().ravel(), wanted, atol=1e-7)


def test_shots_follow_the_joint_distribution_of_several_keys():
    device = get_device("willow")
    a, b, c, d, e = line = path(device, 5)
    circuit = brickwork(device, line, 5) + cirq.Moment(
        cirq.measure(d, a, key="first", invert_mask=(True,)), cirq.measure(e, b, key="second")
    )
    assert c not in circuit[-1].qubits
    shots = MpsRun(circuit).sample(20_000, np.random.default_rng(0))
    counts = np.bincount(4 * shots["first"] + shots["second"], minlength=16)
    assert (
        stats.chisquare(counts, 20_000 * distribution(circuit).probabilities.ravel()).pvalue > 1e-3
    )


def test_a_comb_of_105_qubits_keeps_narrow_bonds_in_whatever_order_it_is_measured():
    rng = np.random.default_rng(0)
    rows = [[cirq.GridQubit(row, column) for column in range(7)] for row in range(15)]
    edges = [(above[3], below[3]) for above, below in itertools.pairwise(rows)]
    edges += [
        (row[3 + s * i], row[3 + s * (i + 1)]) for row in rows for s in (1, -1) for i in range(3)
    ]
    # Each qubit differs from its parent with probability sin(0.3)^2.
    gates = [(cirq.ry(0.6)(child), cirq.CNOT(parent, child)) for parent, child in edges]
    read = list(rng.permutation([qubit for row in rows for qubit in row]))
    circuit = cirq.Circuit(cirq.H(rows[0][3]), gates)
    source = MpsRun(circuit + cirq.measure(*read, key="outcome"))
    outcomes = source.sample(2000, rng)["outcome"]
    assert outcomes.dtype == object and source.state.bond <= 8
    bit = {qubit: outcomes >> (104 - place) & 1 for place, qubit in enumerate(read)}
    differing = [np.mean(bit[parent] != bit[child]) for parent, child in edges]
    np.testing.assert_allclose(differing, np.sin(0.3) ** 2, atol=0.03)


@pytest.mark.parametrize("width", [1, 62, 63, 130])
def test_bits_become_whole_integers_at_any_width(width):
    bits = np.random.default_rng(width).integers(2, size=(5, width), dtype=np.int8)
    found = as_integers(bits)
    assert found.tolist() == [int("".join(map(str, row)), 2) for row in bits]
    assert found.dtype == (np.int64 if width <= 62 else object)


@pytest.mark.slow
def test_auto_samples_a_chain_of_40_qubits_and_keeps_qsim_for_a_small_one():
    result = chain().run(10_000, seed=1)
    assert (result.simulator, result.circuit_form) == ("mps", "routed")
    counts = np.bincount(np.searchsorted(BOUNDARIES, result.samples, side="right"))
    assert stats.chisquare(counts, 10_000 * np.array(TOTALS)).pvalue > 1e-3
    assert np.array_equal(result.samples, chain().run(10_000, seed=1, simulator="mps").samples)
    assert compiled("direct").run(5).simulator == "qsim"
    assert compiled("sequential").run(5, simulator="mps").simulator == "mps"


def test_a_discarded_weight_is_reported_and_bounds_the_error(monkeypatch):
    circuit = entangled(8, 10)
    monkeypatch.setattr(state, "MAX_BOND", 12)
    monkeypatch.setattr(state, "MAX_DISCARDED_WEIGHT", 0.1)
    source = MpsRun(circuit)
    with pytest.warns(UserWarning, match="discarded a weight of"):
        error = distance(source.distribution.probabilities, distribution(circuit).probabilities)
    assert 1e-5 < error < source.state.discarded**0.5


def test_what_it_cannot_run_is_refused(monkeypatch):
    monkeypatch.setattr(state, "MAX_BOND", 4)
    with pytest.raises(LimitError, match=r"too entangled.*larger tolerance"):
        MpsRun(entangled(8, 7)).sample(1, np.random.default_rng(0))
    monkeypatch.setattr(simulator, "MAX_MPS_GATES", 10)
    with pytest.raises(LimitError, match="too long"):
        chain().run(1, simulator="mps")
    with pytest.raises(SpecError, match="has no noise"):
        compiled("direct").run(1, simulator="mps", noisy=True)
