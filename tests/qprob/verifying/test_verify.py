"""`verify` passes right circuits, says what it checked, and catches wrong ones."""

import dataclasses
import functools
import json
from pathlib import Path

import cirq
import numpy as np
import pytest
import small_programs
from command import EXAMPLES, as_json, invoke, refuse, succeed
from mutants import mutant, with_circuit
from native_circuits import distance

import qprob
from qprob import Spec
from qprob.backends.qsim.statevector import distribution
from qprob.compiler.passes import seams
from qprob.compiler.passes.noise import gauge_selection
from qprob.devices.errors import LimitError
from qprob.verifying import stretches
from qprob.verifying.inputs import oracle_inputs

pytestmark = pytest.mark.filterwarnings("ignore::qprob.ToleranceWarning")

NEEDLES = np.where(np.isin(np.arange(128), [3, 41, 77, 102]), 60.0, 1.0)
SPECS = {
    "sum": Spec.from_expression("3*a - 2*b", {"a": 3, "b": 2}, [5, 19], weights=[1, 4, 90]),
    "padded": Spec.from_ranges(44, [1, 13], weights=[300, 1, 8]),
    "needles": Spec.from_probabilities(NEEDLES / NEEDLES.sum()),
    "guarded": Spec.from_expression(
        "a * b", {"a": 2, "b": 2}, [4], weights=[1, 9], admissible="a + b <= 4"
    ),
}
WIDE = Spec.from_expression(
    "3*a + 5*b - 2*c", {"a": 8, "b": 8, "c": 8}, [1000, 1900, 2030], weights=[1, 10, 1e3, 1e7]
)


@functools.cache
def with_seams(name, method, device="willow", **options):
    """A small program that keeps its seams, so that it is verified as a wide one is."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(seams, "_MOST_WORK_WITHOUT_SEAMS", 0)
        patch.setattr(gauge_selection, "_MOST_WORK", 0)  # It only ever meets small circuits.
        program = qprob.compile(SPECS[name], device, method, **options)
    assert program.compiled.native.seams
    return program


@functools.cache
def wide():
    return qprob.compile(WIDE, method="amplified")


@pytest.mark.parametrize("method", ["direct", "amplified", "sequential"])
@pytest.mark.parametrize("device", ["willow", "weber"])
def test_a_small_circuit_is_simulated_whole(method, device):
    program = small_programs.compiled(method, device)
    found = dataclasses.replace(program).verify()
    assert found and found.exhaustive and found.inputs >= program.spec.size
    assert found.total_variation == pytest.approx(program.compiled.total_variation, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "device", "options"),
    [
        ("sum", "amplified", "willow", {}),
        ("sum", "amplified", "ideal", {"flag": True}),
        ("sum", "sequential", "weber", {"native": "syc"}),
        ("padded", "sequential", "willow", {}),
        ("padded", "amplified", "weber", {"native": "sqrt-iswap"}),
        ("needles", "amplified", "rainbow", {}),
        ("guarded", "amplified", "willow", {}),
    ],
)
def test_each_oracle_and_reflection_is_run_on_every_input(name, method, device, options):
    program = with_seams(name, method, device, **options)
    found = program.verify()
    assert found.verified and found.exhaustive, found
    assert {"start", "oracle 1", "reflection 1"} <= {check.part for check in found.checks}
    assert found.total_variation == pytest.approx(program.compiled.total_variation, abs=1e-6)


@pytest.mark.slow
def test_a_wide_circuit_is_run_on_chosen_inputs_and_its_error_stays_planned():
    program = dataclasses.replace(wide())
    assert len(program.circuit.all_qubits()) > 30
    assert program.report.verified is None and "not yet" in str(program.report)
    found = program.verify()
    assert found.verified and not found.exhaustive and 1000 < found.inputs < WIDE.size
    assert found.total_variation is None and "of 4 classes" in str(found)
    assert program.report.verified and "still the plan's" in str(program.report)


def test_a_check_that_runs_out_of_time_does_not_claim_every_input(monkeypatch):
    program = dataclasses.replace(with_seams("needles", "amplified", "rainbow"))
    monkeypatch.setattr(stretches, "_FIRST_BATCH", 16)
    monkeypatch.setattr(stretches, "_MOST_WORK", 0)
    found = program.verify()
    assert found.verified and not found.exhaustive and found.total_variation is None
    assert found.inputs == 16 and "16 of 128 outcomes" in str(found)


def test_the_inputs_lie_on_both_sides_of_each_boundary():
    """Thirty bits, where one outcome in 10^9 reaches the last class."""
    cuts = [-2040, 4000, 8100, 8184]
    spec = Spec.from_expression("3*a + 5*b - 2*c", dict.fromkeys("abc", 10), cuts, weights=[1] * 5)
    outcomes = oracle_inputs(spec.partition(), spec.size, np.random.default_rng(0))
    values = 3 * (outcomes >> 20) + 5 * (outcomes >> 10 & 1023) - 2 * (outcomes & 1023)
    assert {-2041, -2040, 3999, 4000, 8099, 8100, 8182, 8184} <= set(values.tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("program", "every"),
    [
        (lambda: small_programs.compiled("direct"), True),
        (lambda: small_programs.compiled("amplified", "weber"), True),
        (lambda: with_seams("sum", "amplified"), True),
        (lambda: with_seams("padded", "sequential"), False),
    ],
    ids=["direct", "whole", "stretches", "padded"],
)
def test_single_faults_that_change_the_output_are_caught(monkeypatch, program, every):
    """Whether the output changes is judged by qsim on the whole circuit."""
    if not every:
        monkeypatch.setattr(stretches, "_MOST_EXHAUSTIVE_WORK", 0)
    right, rng = program(), np.random.default_rng(1)
    wanted = distribution(right.circuit).probabilities
    faulty = (mutant(right, rng) for _ in range(30))
    harmful = [p for p in faulty if distance(distribution(p.circuit).probabilities, wanted) > 1e-5]
    assert len(harmful) >= 20
    assert np.mean([not each.verify() for each in harmful]) >= 0.95


@pytest.mark.slow
def test_faults_in_a_wide_circuit_are_caught():
    rng = np.random.default_rng(2)
    assert not any(mutant(wide(), rng).verify() for _ in range(3))


@pytest.mark.slow
def test_a_circuit_for_another_boundary_fails_on_an_input_at_that_boundary():
    """The two differ on 11 outcomes of 2^24, which random inputs would not find."""
    other = Spec.from_expression(
        "3*a + 5*b - 2*c", {"a": 8, "b": 8, "c": 8}, [1000, 1900, 2029], weights=[1, 10, 1e3, 1e7]
    )
    compiled = wide().compiled
    grover = dataclasses.replace(compiled.grover, partition=other.partition())
    found = dataclasses.replace(
        wide(), compiled=dataclasses.replace(compiled, grover=grover)
    ).verify()
    assert not found.verified and "the flag is wrong" in found.checks[-1].fault
    outcome = int(found.checks[-1].fault.split()[3])
    assert 3 * (outcome >> 16) + 5 * (outcome >> 8 & 255) - 2 * (outcome & 255) == 2029


def test_wrong_rounds_and_measurements_are_caught():
    circuit = wide().circuit
    (time,) = (t for t, moment in enumerate(circuit) if moment.operations[0].gate is None)
    block, read = circuit[time].operations[0], circuit[-1].operations[0]
    longer = cirq.Moment(block.replace(repetitions=block.repetitions + 1, repetition_ids=None))
    backwards = cirq.Moment(cirq.measure(*read.qubits[::-1], key="outcome"))
    for place, moment, words in [(time, longer, "repeat"), (-1, backwards, "measure")]:
        changed = circuit.copy()
        changed[place] = moment
        assert words in with_circuit(wide(), changed).verify().checks[-1].fault


@pytest.mark.slow
def test_a_wide_direct_circuit_is_compared_on_its_own_samples():
    spec = Spec.from_ranges(2**40, [3 * 2**36, 2**39 + 2**30], [0.5, 0.2, 0.3])
    program, rng = qprob.compile(spec, method="direct"), np.random.default_rng(0)
    found = program.verify()
    assert found.verified and not found.exhaustive and found.total_variation < 1e-6
    circuit = program.circuit
    circuit.insert(
        -1, cirq.Moment(cirq.ry(rng.uniform(0.01, 0.02))(circuit[-1].operations[0].qubits[-1]))
    )
    wrong = with_circuit(program, circuit).verify()
    assert not wrong.verified and 0.004 < wrong.total_variation < 0.011


def test_a_wide_circuit_without_seams_is_refused_with_a_way_out():
    compiled = wide().compiled
    compiled = dataclasses.replace(compiled, native=dataclasses.replace(compiled.native, seams=()))
    with pytest.raises(LimitError, match="compile the spec again"):
        dataclasses.replace(wide(), compiled=compiled).verify()


def test_the_command_exits_with_1_for_a_wrong_saved_program(tmp_path):
    right, wrong = tmp_path / "right.qprob", tmp_path / "wrong.qprob"
    program = with_seams("sum", "amplified")
    program.save(right)
    mutant(program, np.random.default_rng(3)).save(wrong)
    assert "Verified on every input" in succeed("verify", right)
    done = invoke("verify", wrong, "--json")
    assert done.exit_code == 1 and json.loads(done.stdout)["verified"] is False
    assert "--seed" in refuse("verify", right, "--seed", -1)


def test_the_json_keeps_the_keys_of_version_1():
    kept = json.loads(Path(__file__).with_name("verify-v1.json").read_text())
    found = as_json("verify", EXAMPLES / "weather.csv")
    assert kept.keys() <= found.keys() and kept["checks"][0].keys() <= found["checks"][0].keys()
    assert all(found[key] == kept[key] for key in ("version", "verified", "exhaustive", "inputs"))


def test_a_kept_program_with_seams_is_still_verified_by_stretch():
    found = qprob.Program.load(Path(__file__).with_name("seams-v1.qprob")).verify()
    assert found.verified and "reflection 1" in {check.part for check in found.checks}


@pytest.mark.slow
def test_the_plan_is_followed_through_a_hundred_million_rounds():
    program = qprob.compile(Spec.from_ranges(2**58, [1], [1, 1]), method="amplified")
    assert program.compiled.rounds > 10**8 and program.verify()
    promised = dataclasses.replace(program.compiled.target, totals=np.array([0.51, 0.49]))
    compiled = dataclasses.replace(program.compiled, target=promised)
    plan = dataclasses.replace(program, compiled=compiled).verify().checks[-1]
    assert plan.part == "plan" and plan.fault and plan.error == pytest.approx(0.01, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("device", ["willow", "weber"])
def test_a_dense_quadratic_is_followed_through_its_cat_states(monkeypatch, device):
    monkeypatch.setattr(stretches, "_MOST_WORK", 0)
    weights = np.triu(np.random.default_rng(0).integers(-5, 6, (16, 16)))
    spec = Spec.from_qubo(weights, [10], weights=[1, 3])
    program, rng = qprob.compile(spec, device, "amplified"), np.random.default_rng(0)
    assert "comparators" in program.report.reason
    assert program.verify()
    assert not mutant(program, rng).verify()
