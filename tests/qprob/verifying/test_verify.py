"""`verify` passes right circuits, says what it checked, and catches wrong ones."""

import dataclasses
import functools
import json
from pathlib import Path

import cirq
import cirq_google
import numpy as np
import pytest
import small_programs
from command import EXAMPLES, as_json, invoke, refuse, succeed
from mutants import mutant, with_circuit
from native_circuits import distance
from random_formulas import random_program, seams_forced

import qprob
from qprob import Spec
from qprob.backends.mps import state as mps_state
from qprob.backends.qsim.statevector import distribution
from qprob.compiler.ir.netlist import Block, Pair, Seam
from qprob.compiler.passes import seams
from qprob.core.errors import LimitError
from qprob.devices.catalogue import get_device
from qprob.verifying import stretches
from qprob.verifying.clusters import ClusterStates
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


def replanned(compiled, **changes):
    return dataclasses.replace(compiled, plan=dataclasses.replace(compiled.plan, **changes))


@functools.cache
def with_seams(name, method, device="willow", **options):
    """A small program that keeps its seams, so that it is verified as a wide one is."""
    with seams_forced():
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
    assert np.mean([each.verify().verdict == "wrong" for each in harmful]) >= 0.95


@pytest.mark.slow
def test_faults_in_a_wide_circuit_are_caught():
    rng = np.random.default_rng(2)
    assert all(mutant(wide(), rng).verify().verdict == "wrong" for _ in range(3))


@pytest.mark.slow
def test_a_circuit_for_another_boundary_fails_on_an_input_at_that_boundary():
    """The two differ on 11 outcomes of 2^24, which random inputs would not find."""
    other = Spec.from_expression(
        "3*a + 5*b - 2*c", {"a": 8, "b": 8, "c": 8}, [1000, 1900, 2029], weights=[1, 10, 1e3, 1e7]
    )
    compiled = wide().compiled
    grover = dataclasses.replace(compiled.grover, partition=other.partition())
    found = dataclasses.replace(wide(), compiled=replanned(compiled, program=grover)).verify()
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
    compiled = replanned(program.compiled, target=promised)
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


def _has_native_gate_at_a_seam(program):
    circuits = [program] + (
        [program.last_class_search] if program.report.last_class is not None else []
    )
    closings = (seam.closing for each in circuits for seam in each.compiled.native.seams)
    return any(len(op.qubits) == 2 for closing in closings for op in closing.all_operations())


@pytest.mark.slow
def test_random_formulas_raise_no_false_alarm_on_syc_and_their_faults_are_caught():
    programs = [random_program(seed)[1] for seed in range(12)]
    assert any(map(_has_native_gate_at_a_seam, programs))
    assert [program.verify().verdict for program in programs] == ["right"] * len(programs)
    rng = np.random.default_rng(0)
    assert [mutant(p, rng).verify().verdict for p in programs[:4]] == ["wrong"] * 4


@pytest.mark.slow
def test_a_seam_that_crosses_a_move_by_one_syc_is_verified():
    spec = Spec.from_expression(
        "xor(m[abs(a) % 2], min(b, a + a))",
        {"a": 4, "b": 6},
        [10, 26, 30],
        weights=[3, 50, 0, 0],
        tables={"m": [13, 13]},
    )
    assert qprob.compile(spec, "weber", "sequential").verify().verdict == "right"


@pytest.mark.slow
def test_the_command_verifies_a_sum_on_weber(tmp_path):
    (path := tmp_path / "sum.toml").write_text(
        '[values]\nexpression = "a+b"\nfields = { a = 8, b = 8 }\n'
        "[classes]\nboundaries = [5]\n[distribution]\nweights = [500, 1]\n"
    )
    done = invoke("verify", path, "--device", "weber", "--method", "sequential", "--json")
    assert done.exit_code == 0 and json.loads(done.stdout)["verdict"] == "right"


def test_a_closing_gate_that_is_native_keeps_its_matrix():
    device = get_device("weber", native="syc")
    move = Pair(0, device.neighbours[0][0], "native")
    (seam,) = seams.on_device(Block([], 1, [Seam(0, 1, [0], [move])]), [], 0, device)
    assert [op.gate for op in seam.closing.all_operations()] == [cirq_google.SYC]


def test_a_failure_beside_a_seam_that_an_earlier_release_misrecorded_is_inconclusive():
    program = with_seams("sum", "amplified", "weber", native="syc")
    native = program.compiled.native
    first, second, *rest = native.seams
    closing = (second.closing + cirq.CZ(*second.layout[:2])).freeze()
    seams = (first, dataclasses.replace(second, closing=closing), *rest)
    compiled = dataclasses.replace(
        program.compiled, native=dataclasses.replace(native, seams=seams)
    )
    found = dataclasses.replace(program, compiled=compiled).verify()
    assert found.verdict == "inconclusive"
    assert "Compile the spec again" in " ".join(str(found).split())


@pytest.fixture
def too_entangled(monkeypatch):
    """No cluster may hold two qubits, so that no oracle can be followed."""
    monkeypatch.setattr(stretches, "_FORMS", (functools.partial(ClusterStates, widest=1),))


def test_an_oracle_that_cannot_be_followed_is_inconclusive_everywhere(too_entangled, tmp_path):
    program = dataclasses.replace(with_seams("sum", "amplified"))
    found = program.verify()
    assert found.verdict == "inconclusive" and not found and found.total_variation is None
    assert not any(check.fault for check in found.checks)
    assert "Inconclusive" in str(found) and "wrong" not in str(found).lower()
    assert program.report.to_dict()["verdict"] == "inconclusive"
    assert "inconclusive" in str(program.report) and "is wrong" not in str(program.report)
    program.save(tmp_path / "right.qprob")
    done = invoke("verify", tmp_path / "right.qprob", "--json")
    answer = json.loads(done.stdout)
    assert (done.exit_code, answer["verdict"], answer["verified"]) == (3, "inconclusive", False)


@pytest.mark.slow
def test_single_inputs_still_show_a_fault_where_a_batch_cannot_be_followed(too_entangled):
    program, rng = with_seams("sum", "amplified"), np.random.default_rng(3)
    faults = [mutant(program, rng).verify().checks[-1].fault for _ in range(5)]
    assert sum("another state comes out" in fault for fault in faults) >= 3


def test_a_state_past_the_widest_bond_is_inconclusive(monkeypatch):
    padded = dataclasses.replace(with_seams("padded", "sequential"))
    with seams_forced():
        assert padded.last_class_search.compiled.native.seams
    direct = qprob.compile(Spec.from_ranges(2**24, [3 * 2**21], [0.9, 0.1]), method="direct")
    monkeypatch.setattr(mps_state, "MAX_BOND", 1)
    assert padded.verify().verdict == direct.verify().verdict == "inconclusive"
