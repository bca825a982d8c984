"""`qprob.estimate` and `qprob estimate`, without Qualtran."""

import bisect
import itertools
import json
from collections import defaultdict
from pathlib import Path

import cirq
import numpy as np
import pytest
from command import as_json, refuse, succeed
from counting_model import RangeModel
from scipy import stats
from written_circuits import count_gates, final_probabilities, follow_basis_states

import qprob
from qprob import Spec
from qprob.algorithms.extrema import find_extremum
from qprob.algorithms.sizes import count_classes
from qprob.compiler.fault_tolerant import user_circuits
from qprob.compiler.fault_tolerant.circuit import (
    FaultTolerantCircuit,
    LogicalCost,
    RepeatedSections,
    Section,
)
from qprob.compiler.fault_tolerant.to_cirq import to_cirq
from qprob.compiler.ir.partition import Partition
from qprob.estimating.counting_cost import counting_calls, range_calls
from qprob.estimating.surface_code import has_qualtran
from qprob.estimating.tables import estimate_tables

SPECS = Path(__file__).parents[3] / "benchmarks" / "specs"


def formula(expression, fields, boundaries, weights, **more):
    values = {"expression": expression, "fields": fields}
    classes, rule = {"boundaries": boundaries}, {"weights": weights}
    return Spec.from_dict({"values": values, "classes": classes, "distribution": rule, **more})


def small_spec():
    more = {"admissible": {"predicate": "a != b"}}
    spec = formula("max(a, 2*b) - b", {"a": 2, "b": 2}, [1, 3], [1, 2, 30], **more)
    pairs = [(a, b) for a in range(4) for b in range(4)]
    weights = [(a != b) * [1, 2, 30][bisect.bisect([1, 3], max(a, 2 * b) - b)] for a, b in pairs]
    return spec, np.array(weights) / sum(weights)


def written(found, folder):
    """The circuit from its file, whose gates must add up to the report."""
    found.save_circuit(path := folder / "circuit.json")
    circuit = cirq.read_json(path)
    counts = count_gates(circuit)
    assert (counts["toffolis"], counts["rotations"]) == (found.toffolis, found.rotations)
    t_gates = 4 * counts["toffolis"] + found.t_per_rotation * counts["rotations"] + counts["t"]
    assert (t_gates, len(circuit.all_qubits())) == (found.t_gates, found.logical_qubits)
    return circuit


def test_the_written_circuit_of_amplified_gives_the_target(tmp_path):
    spec, expected = small_spec()
    found = qprob.estimate(spec)
    circuit = written(found, tmp_path)
    assert found.method == "amplified"
    assert any(
        op.classical_controls
        for op in cirq.decompose(circuit, keep=lambda op: op.gate or op.classical_controls)
    )
    for seed in range(2):
        assert final_probabilities(circuit, seed) == pytest.approx(expected, abs=1e-9)


def test_repeated_rounds_run_on_cirqs_sampler(tmp_path):
    found = qprob.estimate(formula("a", {"a": 4}, [13, 14], [0, 1, 0]), "amplified", max_qubits=8)
    assert found.rounds == 3
    result = cirq.Simulator(seed=0).run(written(found, tmp_path), repetitions=3)
    assert result.records["outcome"].reshape(3, 4).tolist() == [[1, 1, 0, 1]] * 3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["amplified", "direct", "auto"])
def test_listed_probabilities_with_padding(method, tmp_path):
    weights = np.array([3, 0, 1, 9, 4, 2])
    found = qprob.estimate(Spec.from_probabilities(weights), method)
    assert (found.toffolis > 0) == (method == "amplified")
    assert final_probabilities(written(found, tmp_path))[:6] == pytest.approx(
        weights / 19, abs=2e-6
    )
    assert "written out" in found.break_even["never"]


@pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")
def test_sequential_gives_what_its_device_circuit_does(tmp_path):
    spec = formula("a + b", {"a": 2, "b": 2}, [1, 6], [8, 1, 12])
    program = qprob.compile(spec, "ideal", "sequential")
    found = qprob.estimate(spec, "sequential")
    assert (found.rounds, found.oracle_calls) == (
        program.report.rounds,
        program.report.oracle_calls,
    )
    assert found.rounds
    assert found.toffolis == qprob.estimate(program).toffolis
    joint = final_probabilities(written(found, tmp_path))
    classes = np.digitize(np.add.outer(range(4), range(4)).ravel(), [1, 6])
    totals = np.bincount(classes, joint[:, 0])
    totals[program.compiled.last_class] += joint[:, 1].sum()
    assert totals == pytest.approx(program.compiled.predicted, abs=1e-9)


def test_a_counting_circuit_has_the_gates_that_are_reported(tmp_path):
    found = qprob.estimate(small_spec()[0], "counting")
    assert found.oracle_calls >= 32
    assert "phase" in written(found, tmp_path).all_measurement_key_names()


@pytest.mark.slow
@pytest.mark.parametrize("max_qubits", [None, 48])
def test_a_wide_oracle_matches_its_formula(max_qubits, tmp_path):
    circuit = written(qprob.estimate(SPECS / "linear-30.toml", max_qubits=max_qubits), tmp_path)
    (block,) = (op for op in circuit.all_operations() if isinstance(op, cirq.CircuitOperation))
    register, flag = cirq.LineQubit.range(30), cirq.LineQubit(30)
    # The round up to the reflection's first Hadamard on each qubit, and all that follows from it.
    oracle, reflecting = [], set()
    for op in block.circuit.all_operations():
        if reflecting.intersection(op.qubits) or (op.gate == cirq.H and op.qubits[0] in register):
            reflecting.update(op.qubits)
        elif op != cirq.X(flag):
            oracle.append(op)
    rng = np.random.default_rng(0)
    a, b, c = rng.integers([[900], [900], [0]], [[1024], [1024], [200]], (3, 400))
    start = {q: (a << 20 | b << 10 | c) >> 29 - q.x & 1 == 1 for q in register}
    bits = defaultdict(lambda: np.zeros(400, bool), start)
    states = follow_basis_states(oracle, bits, flag, rng)
    assert all((bit == start.get(qubit, False)).all() for qubit, bit in bits.items())
    turned = np.abs(states[:, 1]) > 1e-6
    assert 50 < turned.sum() < 350
    assert (turned == (3 * a + 5 * b - 2 * c >= 7500)).all()
    # No measurement has left a sign on some inputs.
    assert np.allclose(states[turned], states[turned][0])
    assert np.allclose(states[~turned], states[~turned][0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "ceiling"),
    [("linear-30", 77), ("linear-huge", 96), ("maxcut-24", 66), ("network-16", 348)],
)
def test_toffolis_of_a_round(name, ceiling):
    found = qprob.estimate(spec := Spec.load(SPECS / f"{name}.toml"))
    assert found.round["toffolis"] <= ceiling
    assert found.toffolis == found.rounds * found.round["toffolis"]
    assert found.toffolis == sum(found.toffolis_by_purpose.values())
    assert found.round["rotations"] <= (spec.classes.count or spec.partition().num_classes) + 1


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_fresh_linear_functions_and_cuts_meet_the_same_targets(seed):
    rng = np.random.default_rng(seed)
    x, y, z = rng.integers(2, 8, 3)
    boundary = int(900 * (x + y)) + seed
    spec = formula(f"{x}*a + {y}*b - {z}*c", dict.fromkeys("abc", 10), [boundary], [0, 1])
    assert qprob.estimate(spec).round["toffolis"] <= 100
    order = rng.permutation(24)
    edges = [*((i, (i + 1) % 24) for i in range(24)), *order.reshape(12, 2)]
    cut = "+".join(f"x{u}+x{v}-2*x{u}*x{v}" for u, v in edges)
    spec = formula(
        cut, {f"x{i}": 1 for i in range(24)}, list(range(5, 33, 4)), [1, 2, 3, 5, 7, 11, 13, 99]
    )
    assert qprob.estimate(spec).round["toffolis"] <= 110


@pytest.mark.slow
def test_fewer_qubits_cost_more_toffolis_until_none_fits():
    spec = Spec.load(SPECS / "delivery-15.toml")
    rows = qprob.estimate(spec).trade_off
    assert len(rows) > 3
    for wide, narrow in itertools.pairwise(rows):
        assert wide["logical_qubits"] > narrow["logical_qubits"]
        assert wide["toffolis"] < narrow["toffolis"]
    assert qprob.estimate(spec, max_qubits=rows[1]["logical_qubits"]).round == rows[1]
    least = rows[-1]["logical_qubits"]
    with pytest.raises(qprob.QProbError, match=f"needs {least} qubits"):
        qprob.estimate(spec, max_qubits=least - 1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["amplified", "sequential", "counting"])
def test_unknown_sizes_give_a_round_and_the_worst_case(method):
    values = {"expression": "a + 3*b - max(c, a)", "fields": dict.fromkeys("abc", 14)}
    rule = {"rule": "boltzmann", "temperature": 1e8}
    spec = Spec.from_dict({"values": values, "classes": {"count": 3}, "distribution": rule})
    found = qprob.estimate(spec, method)
    assert found.worst_case
    assert found.round["toffolis"] > 42 + 42
    assert found.rounds >= np.pi / 4 * 2**21 - 1
    assert "at worst" in str(found)
    stages = [stage["stage"] for stage in found.whole_sample]
    assert method == "counting" or stages[:3] == ["range search", "counting", "shot"]


def test_the_worst_case_of_sequential_searches_for_a_rare_last_class():
    spec = formula("a", dict.fromkeys("ab", 20), [], [1], admissible={"predicate": "a + b == 0"})
    found = qprob.estimate(spec, "sequential")
    assert found.worst_case and found.whole_sample[-1]["stage"] == "last class"
    assert found.whole_sample[-1]["oracle_calls"] == pytest.approx(np.pi / 4 * 2**20, abs=1)


def test_a_wide_density_has_no_oracle_to_estimate():
    with pytest.raises(qprob.QProbError, match="Use the method direct"):
        qprob.estimate(Spec.from_density(stats.norm(), (-4, 4), 40), "amplified")


def test_the_model_of_calls_follows_the_algorithms():
    size = 2**20
    for rare in ([1], [3, 100, 5000, 200_000], [9000] * 8):
        sizes, model = [size - sum(rare), *rare], RangeModel(np.random.default_rng(0))
        for _ in range(3):
            count_classes(model, Partition.of_ranges(size, np.cumsum(sizes)[:-1].tolist()))
        assert 0.6 < model.calls / 3 / counting_calls(sizes, size, 0.05) < 1.5
    model = RangeModel(np.random.default_rng(0))
    for _ in range(20):
        find_extremum(model, Partition.of_ranges(size, ()), True, 0.995)
    assert 0.8 < model.calls / 10 / range_calls(size) < 1.25


def test_the_command_prints_json_and_writes_the_circuit(tmp_path):
    path = tmp_path / "out.json"
    data = as_json("estimate", SPECS / "linear-huge.toml", "--output", path, "--error-budget", 0.1)
    assert count_gates(cirq.read_json(path))["toffolis"] == data["toffolis"]
    assert data["error_budget"] == pytest.approx({"total": 0.1, "rotations": 0.01, "code": 0.09})
    assert ("physical_qubits" in data) == has_qualtran()
    assert ("qprob[qualtran]" in succeed("estimate", SPECS / "linear-huge.toml")) != has_qualtran()
    stored = json.loads((Path(__file__).parent / "estimate-v1.json").read_text())
    assert stored["version"] == data["version"]
    assert set(stored) <= set(data)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--method", "grover", "unknown method"),
        ("--max-qubits", 40, "needs"),
        ("--physical-error", 0.02, "below 0.01"),
        ("--error-budget", 0, "error_budget"),
        ("--cycle-time-us", "nan", "cycle_time_us"),
        ("--output", "circuit.qasm", ".json"),
    ],
)
def test_the_command_refuses_mistakes(option, value, cause):
    assert cause in refuse("estimate", SPECS / "linear-30.toml", option, value)


@pytest.mark.slow
def test_the_page_of_a_grover_program_has_the_section(tmp_path):
    spec, page = SPECS / "qtable-16.toml", tmp_path / "page.html"
    succeed("report", spec, "--method", "amplified", "--no-compare", "--output", page)
    text = page.read_text("utf-8")
    assert "<h2>Under error correction</h2>" in text
    assert f">{qprob.estimate(spec, 'amplified').toffolis:,} (value" in text


def _independent_bits(ones, mix):
    """The table of independent bits with these chances of a 1, each outcome renamed by `mix`."""
    table = np.zeros(2 ** len(ones))
    for bits in itertools.product([0, 1], repeat=len(ones)):
        chances = [p if bit else 1 - p for p, bit in zip(ones, bits, strict=True)]
        table[int("".join(map(str, mix(*bits))), 2)] = np.prod(chances)
    return table


_EIGHTH = np.sin(np.pi / 8) ** 2


@pytest.mark.parametrize(
    ("table", "rotations", "single_t"),
    [
        ([0.5, 0, 0, 0.5], 0, 0),
        ([0, 0.5, 0.5], 0, 0),
        ([0, 0, 0, 0, 0, 1], 0, 0),
        ([(x.bit_count() % 2) / 16 for x in range(32)], 0, 0),
        ([1 - _EIGHTH, 0, 0, _EIGHTH], 0, 1),
        ([0.5, 0, 0.25, 0.25], 0, 2),
        (_independent_bits([_EIGHTH, 0.5, 1 - _EIGHTH], lambda a, b, c: (a ^ b, b ^ c, b)), 0, 2),
        (_independent_bits([0.3, 0.5, 0.1], lambda a, b, c: (a ^ c, b ^ c ^ 1, a ^ b ^ c)), 2, 0),
    ],
)
def test_exact_angles_cost_what_they_cost(table, rotations, single_t):
    found = qprob.estimate(Spec.from_probabilities(table))
    assert (found.toffolis, found.rotations) == (0, rotations)
    assert found.t_gates == rotations * found.t_per_rotation + single_t
    output = (
        np.abs(
            found.circuit[:-1]
            .unfreeze()
            .final_state_vector(qubit_order=sorted(found.circuit.all_qubits()))
        )
        ** 2
    )
    np.testing.assert_allclose(output, np.pad(table, (0, len(output) - len(table))), atol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_the_output_of_a_clifford_circuit_costs_no_t_gate(seed):
    qubits, gates = cirq.LineQubit.range(6), {cirq.H: 1, cirq.S: 1, cirq.X: 1, cirq.CNOT: 2}
    circuit = cirq.testing.random_circuit(qubits, 6, 0.9, gates, random_state=seed)
    table = np.abs(circuit.final_state_vector(qubit_order=qubits)) ** 2
    found = qprob.estimate(Spec.from_probabilities(table))
    output = np.abs(found.circuit[:-1].final_state_vector(qubit_order=qubits)) ** 2
    assert found.t_gates == 0
    np.testing.assert_allclose(output, table, atol=1e-7)


def test_a_parity_as_a_formula_and_a_wide_pair_of_ranges_cost_no_t_gate():
    parity = formula("(a + b + c) % 2", dict.fromkeys("abc", 2), [1], [0, 1])
    ends = Spec.from_ranges(2**40, [2**10, 2**40 - 2**10], [0.5, 0, 0.5])
    assert qprob.estimate(parity).t_gates == qprob.estimate(ends).t_gates == 0
    assert qprob.estimate(parity, "amplified").method == "amplified"


def test_the_break_even_names_its_rival_and_a_quicker_classical_count():
    found = qprob.estimate(formula("a+b+c+d+e+f", dict.fromkeys("abcdef", 10), [6137], [0, 1]))
    text = " ".join(str(found).split())
    assert "brute force" in found.break_even["compared_with"]
    assert found.break_even["classical_counting_seconds"] > 0
    assert "not the best classical method here: qprob counts these classes classically" in text

    # With Qualtran there are times too, and these would put the quantum side ahead.
    figures = found.to_dict() | {"seconds": None}
    for rival in figures["break_even"]["rivals"]:
        rival |= dict.fromkeys(["quantum_seconds", "break_even_seconds", "within_budget"], 1)
        rival["break_even_evaluations"] = 1
    assert "past the break-even" not in estimate_tables(figures)[-1].note

    product = qprob.estimate(formula("a * b", {"a": 4, "b": 4}, [200], [0, 1]))
    assert product.break_even["classical_counting_seconds"] is None
    assert "often not the best classical method" in " ".join(str(product).split())


def _clifford_matrix(width, seed):
    qubits, gates = cirq.LineQubit.range(width), {cirq.H: 1, cirq.S: 1, cirq.CNOT: 2}
    circuit = cirq.testing.random_circuit(qubits, 12, 0.9, gates, random_state=seed)
    return cirq.MatrixGate(circuit.unitary(qubits))


@pytest.mark.parametrize(
    ("gate", "single_t"),
    [
        (cirq.ISWAP, 0),
        (cirq.SWAP, 0),
        (cirq.CNOT**0.5, 3),
        (cirq.H.controlled(), 2),
        *((_clifford_matrix(width, seed), 0) for width in (2, 3) for seed in range(3)),
    ],
)
def test_a_users_clifford_gate_costs_no_t_gate(gate, single_t):
    qubits = cirq.LineQubit.range(gate.num_qubits())
    gates = list(user_circuits._gates(gate.on(*qubits), {qubit: qubit.x for qubit in qubits}))
    block = RepeatedSections([Section("value", gates)])
    lowered = FaultTolerantCircuit([block], {"all": range(len(qubits))})
    assert lowered.cost() == LogicalCost(bare_t=single_t)
    found = to_cirq(lowered)[:-1].unitary(qubits)
    cirq.testing.assert_allclose_up_to_global_phase(found, cirq.unitary(gate), atol=1e-8)
