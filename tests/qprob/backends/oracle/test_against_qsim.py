"""The oracle simulator against qsim on the routed circuit, and against faults in its gates."""

from dataclasses import replace

import cirq
import numpy as np
import pytest
from scipy import stats

from qprob import Spec
from qprob.backends.oracle import cache, simulator
from qprob.backends.oracle.passes import Workers
from qprob.backends.oracle.simulator import OracleRun, OracleSimulator
from qprob.backends.qsim.statevector import distribution
from qprob.compiler.ir import words
from qprob.compiler.ir.prior import Prior
from qprob.compiler.pipeline import compile_grover
from qprob.compiler.plan import programs
from qprob.compiler.plan.sequential.plan import plan_sequential
from qprob.devices.catalogue import get_device


def fourier_parity():
    *inputs, output = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(cirq.H(output), [cirq.CZ(q, output) for q in inputs], cirq.H(output))
    return Spec.from_circuit(circuit, inputs, [output], size=7)


SPECS = {
    "ranges": lambda: Spec.from_ranges(13, [2, 5], [3, 2, 1]),
    "table": lambda: Spec.from_values(np.random.default_rng(0).normal(size=11), 3),
    "expression": lambda: Spec.from_expression(
        "a*b - 2*a", {"a": 2, "b": 2}, [-1, 1], admissible="a + b <= 4"
    ),
    "circuit": fourier_parity,
}


def sequential(partition):
    table = partition.class_table()
    sizes = np.bincount(table[table >= 0])
    totals = np.arange(len(sizes), 0, -1.0) ** 2
    plan = plan_sequential(sizes.tolist(), totals / totals.sum(), Prior.even(partition.size))
    return programs.sequential_program(partition, plan, Prior.even(partition.size))


def amplified(partition, rounds, domain, flag):
    angles = np.random.default_rng(1).uniform(0, 2, partition.num_classes)
    return programs.amplified_program(partition, angles, rounds, Prior.even(domain), flag)


PROGRAMS = {
    "amplified": lambda p: amplified(p, 3, 2**p.bits, False),
    "flagged": lambda p: amplified(p, 2, p.size, True),
    "sequential": sequential,
    "iterative": lambda p: programs.search_program(p, frozenset([1]), 3, Prior.even(p.size)),
    "qpe": lambda p: programs.phase_estimation_program(p, frozenset([1]), 3, Prior.even(p.size)),
}


def probabilities(program):
    return OracleRun(program).distribution(Workers()).probabilities


@pytest.mark.parametrize("kind", PROGRAMS)
@pytest.mark.parametrize("spec", SPECS)
def test_the_probabilities_are_those_of_qsim_on_the_routed_circuit(spec, kind):
    program = PROGRAMS[kind](SPECS[spec]().partition())
    routed = compile_grover(program, get_device("willow"), max_qubits=16).circuit
    expected = distribution(routed).marginal(*program.measured)
    assert probabilities(program) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize("kind", PROGRAMS)
def test_shots_that_are_followed_have_the_listed_probabilities(kind, monkeypatch):
    program = PROGRAMS[kind](SPECS["expression"]().partition())
    expected = probabilities(program)
    monkeypatch.setattr(simulator, "_MOST_LISTED_BITS", 0)
    shots = OracleRun(program).sample(50_000, np.random.default_rng(0))
    counts = np.zeros(expected.shape)
    np.add.at(counts, tuple(shots[key] for key in program.measured), 1)
    possible = expected > 1e-12
    assert not counts[~possible].any()
    assert stats.chisquare(counts[possible], 50_000 * expected[possible]).pvalue > 1e-3


def test_a_fault_in_any_one_gate_changes_the_result(monkeypatch):
    partition = Spec.from_expression("3*a + 5*b - a*b", {"a": 3, "b": 3}).partition()
    program = amplified(partition, 2, 64, True)
    right, lower_oracle = probabilities(program), cache.lower_oracle
    sound = lower_oracle(replace(partition, thresholds=range(-99, 99)), 64)
    assert len(sound.ops) > 10
    for i, gate in enumerate(sound.ops):
        negated = gate._replace(inputs=(gate.inputs[0] ^ 1, *gate.inputs[1:]))
        for fault in ([], [negated]):
            faulty = replace(sound, ops=(*sound.ops[:i], *fault, *sound.ops[i + 1 :]))
            monkeypatch.setattr(cache, "lower_oracle", lambda *_, circuit=faulty: circuit)
            OracleSimulator.passes.forget()
            assert abs(probabilities(program) - right).sum() > 1e-3, (i, fault)


def test_the_formula_is_never_asked(monkeypatch):
    spec = Spec.from_expression("a*b - 7*c", {"a": 6, "b": 6, "c": 4}, [3000])
    program = programs.search_program(spec.partition(), frozenset([1]), 3, Prior.even(spec.size))
    for method in ("over", "__call__"):
        for kind in (words.Word, words.BitPolynomial):
            monkeypatch.setattr(kind, method, lambda *_: pytest.fail("evaluated the formula"))
    drawn = spec.fields_of(OracleRun(program).sample(1000, np.random.default_rng(0))["outcome"])
    assert np.mean(drawn["a"] * drawn["b"] - 7 * drawn["c"] >= 3000) > 0.5
