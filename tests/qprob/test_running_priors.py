"""Everything that runs takes a spec with a prior, and agrees with brute force."""

import csv
import dataclasses
import functools
import io
import itertools
import json
import pickle
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cirq
import numpy as np
import pytest
from command import ROOT, TRICKY_LABELS, as_json, succeed
from mutants import mutant, with_circuit
from native_circuits import distance
from prior_meaning import key_of, meaning, random_spec
from random_formulas import seams_forced

import qprob
from qprob import Spec
from qprob.backends.oracle import masses
from qprob.backends.oracle.passes import Workers
from qprob.backends.oracle.simulator import OracleRun, OracleSimulator
from qprob.backends.oracle.sizes import evaluated_target
from qprob.backends.qsim.statevector import distribution
from qprob.compiler.ir import support
from qprob.core.errors import LimitError, SpecError
from qprob.verifying import superpositions

pytestmark = pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")

SPECS = ROOT / "benchmarks" / "specs"
PLANT = json.loads((Path(__file__).parent / "plant-37-marginals.json").read_text())["cases"]
SMALL = {
    "values": {
        "expression": "a + 2*b",
        "fields": {"a": {"choice": 3, "probabilities": [0.5, 0.3, 0.2]}, "b": {"integer": [0, 2]}},
    },
    "classes": {"boundaries": [2, 4]},
    "distribution": {"weights": [1, 2, 12]},
}


@functools.cache
def load(name):
    return Spec.load(SPECS / name)


def assert_drawn_from(spec, samples, found):
    """Every sample can occur, and each outcome's count is within five standard deviations."""
    outcomes, counts = np.unique(samples, return_counts=True)
    wanted = found.probabilities_of(spec, outcomes)
    assert wanted.all() and wanted.sum() > 0.8
    assert (np.abs(counts - wanted * len(samples)) < 5 * np.sqrt(wanted * len(samples)) + 3).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_the_routed_circuit_and_the_oracle_simulator_give_the_enumeration(seed):
    data = random_spec(seed)
    spec, found = Spec.from_dict(data), meaning(data)
    program = qprob.compile(spec, method="amplified", effort="fast", max_qubits=17)
    wanted = found.probabilities_of(spec, np.arange(2**spec.bits))
    assert wanted.sum() == pytest.approx(1)
    routed = distribution(program.circuit).marginal("outcome")
    assert np.abs(routed - wanted).sum() / 2 < 1e-4
    exact = OracleRun(program.compiled.grover).distribution(Workers()).marginal("outcome")
    assert np.abs(exact - wanted).sum() / 2 < 1e-6


@pytest.mark.parametrize("seed", range(100, 112))
def test_samples_counts_and_extrema_match_the_enumeration(seed):
    data = random_spec(seed, 4)
    found = meaning(data)
    data["classes"] = {"boundaries": [float(np.unique(found.values)[1])]}
    data["distribution"] = {"weights": [1, 3]}
    spec, found = Spec.from_dict(data), meaning(data)
    options = {"seed": seed, "simulator": "oracle"}
    assert_drawn_from(spec, qprob.sample(spec, 20_000, **options).samples, found)

    true = np.bincount(found.classes, found.prior)
    if not spec.prior.is_even:
        assert evaluated_target(spec, None, None).masses == pytest.approx(true)
    counted = qprob.count(spec, confidence=0.999, **options)
    for mass, wanted in zip(counted.masses, true, strict=True):
        assert mass.low - 1e-9 <= wanted <= mass.high + 1e-9
        assert mass.high - mass.low <= 0.11 * wanted
    for search, best in (qprob.minimum, min), (qprob.maximum, max):
        extremum = search(spec, 0.999, **options)
        assert extremum.value == pytest.approx(best(found.values))
        assert key_of(extremum.fields) in found.keys


@pytest.mark.slow
def test_the_shortest_tour_is_found_in_few_calls_and_sampled():
    d = tomllib.loads((SPECS / "tsp-9.toml").read_text())["values"]["tables"]["d"]
    lengths = {
        tour: sum(d[a][b] for a, b in itertools.pairwise((8, *tour, 8)))
        for tour in itertools.permutations(range(8))
    }
    best = {tour for tour, length in lengths.items() if length == 306}
    assert min(lengths.values()) == 306
    spec = load("tsp-9.toml")
    found = [qprob.maximum(spec, seed=seed) for seed in range(5)]
    assert all(each.value == -306 and each.fields["tour"] in best for each in found)
    assert np.mean([each.oracle_calls for each in found]) <= 1125
    counted = qprob.count(spec, seed=1)
    assert counted.sizes == (40320 - len(best), len(best)) and not counted.are_masses

    program = qprob.compile(spec, method="amplified", effort="fast", counted=counted)
    assert set(program.run(100, seed=1, simulator="oracle").to_frame()["tour"]) == best
    assert program.verify().verified


@pytest.mark.slow
def test_the_best_portfolio_is_found_among_its_subsets_and_sampled():
    data = tomllib.loads((SPECS / "portfolio-5-of-40.toml").read_text())
    q, picks = np.array(data["values"]["tables"]["q"]), itertools.combinations(range(40), 5)
    picks = np.fromiter(picks, (np.int8, 5))
    values = sum(q[picks[:, i], picks[:, j]] for i in range(5) for j in range(5))
    best = tuple(int(i in picks[values.argmax()]) for i in range(40))
    spec = load("portfolio-5-of-40.toml")
    found = qprob.maximum(spec, seed=1)
    assert (found.value, found.fields) == (values.max(), {"pick": best})
    assert [spec.fields_of(x)["pick"] for x in qprob.sample(spec, 3, seed=1).samples] == [best] * 3


@pytest.mark.slow
@pytest.mark.parametrize("case", PLANT, ids=["no evidence", "three observed"])
def test_a_network_too_wide_to_list_has_the_marginals_of_exact_inference(case):
    spec = load("plant-37.bif")
    for name, state in case["evidence"].items():
        spec = spec.given(f"{name} == '{state}'")
    result = qprob.compile(spec, effort="fast").run(40_000, seed=1)
    assert sum(result.target.masses) == pytest.approx(case["probability"], rel=1e-6)
    frame = result.to_frame()
    for name, wanted in case["marginals"].items():
        marginal = result.marginals[name]
        assert dict(zip(marginal.values, marginal.target, strict=True)) == pytest.approx(
            wanted, abs=1e-6
        )
        sampled = {state: (frame[name] == state).mean() for state in wanted}
        assert sampled == pytest.approx(wanted, abs=0.012)


@pytest.mark.slow
def test_a_wide_network_is_verified_and_a_rotation_that_is_slightly_off_is_caught():
    program = qprob.compile(load("plant-37.bif"), effort="fast")
    found = program.verify()
    assert found.verified and found.total_variation < 1e-6
    with pytest.raises(LimitError, match="Leave out noisy"):
        program.run(1, noisy=True)
    circuit = program.circuit
    time, op = next((t, op) for t, moment in enumerate(circuit) for op in moment)
    off = cirq.PhasedXZGate.from_matrix(cirq.unitary(op) @ cirq.unitary(cirq.ry(0.02)))
    circuit.batch_replace([(time, op, off.on(*op.qubits))])
    assert with_circuit(program, circuit).verify().verdict == "wrong"


@pytest.mark.slow
def test_following_a_network_stretch_by_stretch_catches_what_changes_its_output():
    """Whether a fault changes the output is judged by qsim on the whole circuit."""
    fields = {"a": {"choice": 3, "probabilities": [0.5, 0.3, 0.2]}}
    rng = np.random.default_rng(1)
    for parent, name in itertools.pairwise("abcde"):
        table = rng.dirichlet([2] * 3, 3).tolist()
        fields[name] = {"choice": 3, "given": [parent], "probabilities": table}
    with seams_forced():
        right = qprob.compile(Spec.from_expression(None, fields), effort="fast")
    assert "stretch by stretch" in right.verify().checks[0].how and right.verify().verified
    wanted = distribution(right.circuit).probabilities
    faulty = (mutant(right, rng) for _ in range(12))
    harmful = [p for p in faulty if distance(distribution(p.circuit).probabilities, wanted) > 1e-4]
    assert len(harmful) >= 6 and all(each.verify().verdict == "wrong" for each in harmful)


@pytest.mark.parametrize("as_if_wide", [False, True])
def test_a_grover_circuit_that_starts_from_another_prior_is_caught(monkeypatch, as_if_wide):
    if as_if_wide:
        monkeypatch.setattr(superpositions, "_MOST_PRODUCTS", 1)
    other = json.loads(json.dumps(SMALL))
    other["values"]["fields"]["a"]["probabilities"] = [0.5, 0.299, 0.201]
    with seams_forced():
        right, wrong = (
            qprob.compile(Spec.from_dict(d), method="amplified") for d in (SMALL, other)
        )
    assert right.verify().checks[0].passed
    assert right.verify().verdict == ("inconclusive" if as_if_wide else "right")
    swapped = dataclasses.replace(right.compiled, native=wrong.compiled.native)
    found = dataclasses.replace(right, compiled=swapped).verify()
    assert found.verdict == "wrong" and found.checks[-1].part == "start"


class PicklingExecutor(ThreadPoolExecutor):
    """Sends each job through pickle, as a cluster does."""

    jobs = 0

    def submit(self, *call):
        self.jobs += 1
        function, *arguments = pickle.loads(pickle.dumps(call))
        return super().submit(function, *arguments)


@pytest.mark.parametrize("kept_bytes", [0, 2**28])
def test_the_chunks_of_a_support_spread_over_an_executor(monkeypatch, kept_bytes):
    monkeypatch.setattr(support, "CHUNK", 40)
    monkeypatch.setattr(support, "_BRANCHES_FOR_CHUNK", 2)
    monkeypatch.setattr(masses, "MOST_KEPT_BYTES", kept_bytes)
    values = {"expression": "sum(i * p[i] for i in range(12))"}
    values["fields"] = {"p": {"subset": 3, "of": 12}}
    data = {"values": values, "classes": {"boundaries": [22]}, "distribution": {"weights": [1, 9]}}
    spec, runs = Spec.from_dict(data), []
    with PicklingExecutor(1) as executor:
        for where in executor, None:
            OracleSimulator.passes.forget()
            runs.append(qprob.sample(spec, 20_000, seed=1, executor=where).samples)
    assert executor.jobs >= 5 and (runs[0] == runs[1]).all()
    assert_drawn_from(spec, runs[0], meaning(data))


def test_a_chain_of_300_bits_is_sampled_with_evidence_at_its_far_end():
    step = [[0.9, 0.1], [0.2, 0.8]]
    fields = {"x0": {"choice": 2}}
    for i in range(1, 300):
        fields[f"x{i}"] = {"choice": 2, "given": [f"x{i - 1}"], "probabilities": step}
    spec = Spec.from_expression(None, fields, admissible="x299 == 1")
    drawn = spec.fields_of(qprob.sample(spec, 4000, seed=1).samples)
    # The chain has long been stationary, at 1/3, and a chain of two states is reversible.
    means = [drawn[name].mean() for name in ("x299", "x298", "x150")]
    assert means == pytest.approx([1, 0.8, 1 / 3], abs=0.03)


def test_what_cannot_be_done_is_refused_with_a_step_that_works():
    fields = {"p": {"subset": 20, "of": 60}}
    with pytest.raises(LimitError, match=r"about 2\^52 settings.*Use fewer outcomes"):
        qprob.maximum(Spec.from_expression("sum(i * p[i] for i in range(60))", fields))
    with pytest.raises(SpecError, match=r"precision above 0, as 0\.01"):
        qprob.count(Spec.from_dict(SMALL), precision=0)
    assert qprob.count(Spec.from_dict(SMALL), precision=0.01, seed=1).to_dict()["are_masses"]


def test_counted_masses_bound_the_error_of_the_program():
    spec = Spec.from_dict(SMALL)
    program = qprob.compile(spec, method="amplified", counted=qprob.count(spec, "qpe", seed=1))
    wanted = meaning(SMALL).probabilities_of(spec, np.arange(16))
    error = np.abs(distribution(program.circuit).marginal("outcome") - wanted).sum() / 2
    assert 0 < error <= program.report.error_bound < 0.1


def test_whole_counts_in_a_file_compile_as_masses(tmp_path):
    values = {"expression": "p[0] + 2*p[1]", "fields": {"p": {"permutation": 3}}}
    data = {"values": values, "classes": {"boundaries": [5]}, "distribution": {"weights": [0, 1]}}
    (spec := tmp_path / "spec.json").write_text(json.dumps(data))
    counts = as_json("count", spec, "--precision", 0, "--seed", 1)
    assert [each["estimate"] for each in counts["classes"]] == [5, 1]
    (path := tmp_path / "counts.json").write_text(json.dumps(counts))
    printed = as_json("run", spec, "--counted", path, "--method", "amplified", "--seed", 1)
    assert list(printed["fields"].values()) == [{"p": [1, 2, 0]}] and not printed["discarded"]


@pytest.mark.parametrize("simulator", ["qsim", "oracle"])
def test_sequential_draws_each_class_by_the_prior_with_its_second_circuit(simulator):
    spec = Spec.from_dict(SMALL)
    program, found = qprob.compile(spec, method="sequential", tolerance=0.3), meaning(SMALL)
    within = found.prior / np.bincount(found.classes, found.prior)[found.classes]
    planned = program.compiled.predicted[found.classes] * within
    result = program.run(20_000, seed=1, simulator=simulator)
    assert_drawn_from(spec, result.samples, dataclasses.replace(found, probabilities=planned))


def test_noise_never_gives_a_code_that_is_no_value():
    program = qprob.compile(Spec.from_dict(SMALL), method="amplified")
    result = program.run(1000, seed=1, noisy=True)
    assert result.discarded["domain"] and result.to_frame()[["a", "b"]].max().tolist() == [2, 2]
    assert len(result.probabilities(correct_readout=True)) <= 9


def test_results_name_the_fields_and_keep_their_text_as_text(tmp_path):
    fields = {"count": {"choice": TRICKY_LABELS}, "value": {"permutation": 3}}
    data = {"values": {"expression": "value[0]", "fields": fields}}
    result = qprob.compile(Spec.from_dict(data), effort="fast").run(600, seed=1)
    frame = result.to_frame()
    assert list(frame) == ["count", "value", "value_"] and len(frame) == 600
    assert frame["value_"].tolist() == [order[0] for order in frame["value"]]
    assert frame.iloc[7, :2].to_dict() == result.spec.fields_of(result.samples[7])

    rows = list(csv.DictReader(io.StringIO(result.report.to_csv())))
    assert {row["count_"] for row in rows} == {*TRICKY_LABELS, "'=1+1"} - {"=1+1"}
    assert sum(int(row["count"]) for row in rows) == 600
    shown = result._repr_html_()
    assert "<img" in shown and "&lt;b&gt;x" in shown and "<script" not in shown

    (path := tmp_path / "spec.json").write_text(json.dumps(data))
    printed = as_json("run", path, "--seed", 1, "--effort", "fast")
    assert printed["fields"].keys() == printed["counts"].keys() == printed["values"].keys()
    assert printed["marginals"]["count"]["values"] == TRICKY_LABELS
    assert printed["marginals"]["value[2]"]["target"] == pytest.approx([1 / 3] * 3)
    succeed("report", path, "--effort", "fast", "--output", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Marginals" in page and "&lt;b&gt;x" in page and "<script" not in page


def test_a_frame_has_the_outcome_or_the_variable_where_there_are_no_fields():
    listed = qprob.compile(Spec.from_probabilities([0, 1], labels=["no", "yes"])).run(2)
    assert listed.to_frame().to_dict("list") == {
        "outcome": [1, 1],
        "label": ["yes", "yes"],
        "value": [1, 1],
    }
    result = qprob.compile(Spec.from_density(np.exp, (0, 1), 2)).run(50, seed=1)
    assert result.to_frame()["x"].tolist() == ((result.samples + 0.5) / 4).tolist()
