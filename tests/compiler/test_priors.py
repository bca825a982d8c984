"""Uneven priors are amplified rightly on every target, against a brute-force distribution."""

import math
from dataclasses import replace

import cirq
import numpy as np
import pytest
from netlists import readings
from written_circuits import final_probabilities

from qprob import Grid
from qprob.backends.oracle.passes import Workers
from qprob.backends.oracle.simulator import OracleRun
from qprob.compiler.fault_tolerant.grover import lower_grover
from qprob.compiler.fault_tolerant.to_cirq import to_cirq as fault_tolerant_circuit
from qprob.compiler.gates.circuits import to_cirq
from qprob.compiler.gates.lower import lower
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior, RotateBit, Spread, UserUnitary
from qprob.compiler.ir.target import Target
from qprob.compiler.ir.words import BitPolynomial, Field, constant
from qprob.compiler.options import CompileOptions
from qprob.compiler.passes import seams
from qprob.compiler.pipeline import compile_grover, compile_target
from qprob.compiler.plan.amplified import plan_amplified
from qprob.compiler.plan.programs import amplified_program, search_program
from qprob.core.errors import SpecError
from qprob.devices.catalogue import get_device
from qprob.verifying.verify import verify


def ones(bits):
    return BitPolynomial(tuple((1 << bit, 1) for bit in range(bits)), 0, 0, bits)


def angle(chance):
    return 2 * math.asin(math.sqrt(chance))


def subsets():
    """Two of four items, chosen one by one by the count so far. Some counts cannot occur."""
    steps = []
    for bit in range(4):
        chances = [(2 - count) / (4 - bit) for count in range(bit + 1)]
        angles = tuple(angle(chance) if 0 <= chance <= 1 else None for chance in chances)
        steps.append(RotateBit(bit, tuple(range(bit)), ones(bit), angles))
    return Prior(4, tuple(steps)), [(x.bit_count() == 2) / 6 for x in range(16)]


def hidden_cause():
    """A cause with three values, on scratch wires, biases each of three coins."""
    bias = [[0.1, 0.5, 0.3], [0.2, 0.2, 0.9], [0.6, 0.1, 0.3]]
    coins = [RotateBit(i, (3, 4), Field(2), tuple(map(angle, bias[i]))) for i in range(3)]
    masses = [
        sum(
            math.prod(p[k] if x >> i & 1 else 1 - p[k] for i, p in enumerate(bias))
            for k in range(3)
        )
        for x in range(8)
    ]
    return Prior(3, (Spread(range(3, 5), 3), *coins), scratch=2), np.divide(masses, 3)


def users_unitary():
    """A complex state, whose top qubit is scratch."""
    a, b, c, d = cirq.LineQubit.range(4)
    circuit = cirq.FrozenCircuit(
        [cirq.rx(0.9)(a), cirq.ry(0.7)(b), cirq.CX(a, c), cirq.T(c), cirq.rx(0.5)(c)],
        [cirq.ry(1.1)(d).controlled_by(b), cirq.rx(0.4)(d)],
    )
    masses = (abs(cirq.unitary(circuit)[:, 0]) ** 2).reshape(2, 8).sum(axis=0)
    return Prior(3, (UserUnitary(range(4), circuit),), scratch=1), masses


@pytest.fixture(params=[subsets, hidden_cause, users_unitary])
def case(request):
    """A program that weights the top quarter of the outcomes, its target, and what it must give."""
    prior, masses = request.param()
    size = 2**prior.bits
    classes = [(x >= size // 2) + (x >= 3 * size // 4) for x in range(size)]
    wanted = np.array([1, 3, 30])[classes] * masses
    wanted /= wanted.sum()
    partition = Partition(size, Field(prior.bits), (size // 2, 3 * size // 4))
    sizes, totals = tuple(np.bincount(classes, masses).tolist()), np.bincount(classes, wanted)
    target = Target(partition, sizes, totals, given_prior=prior)
    plan = plan_amplified(target.masses, totals, prior)
    assert plan.rounds > 0
    np.testing.assert_allclose(target.outcome_probabilities(), wanted, atol=1e-12)
    return amplified_program(partition, plan.angles, plan.rounds, prior), target, wanted


def register_probabilities(circuit):
    return readings(circuit, "outcome")[:, 0]


def test_named_gates(case):
    program, _, wanted = case
    circuit = cirq.read_json(json_text=cirq.to_json(to_cirq(program)))
    np.testing.assert_allclose(register_probabilities(lower(circuit)), wanted, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("device", ["willow", "ideal"])
def test_a_device(case, device):
    program, _, wanted = case
    native = compile_grover(program, get_device(device))
    found = readings(native.circuit, "outcome", also=native.clean)[:, 0]
    np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_clifford_and_toffoli(case):
    program, _, wanted = case
    found = final_probabilities(fault_tolerant_circuit(lower_grover(program)))
    np.testing.assert_allclose(found, wanted, atol=1e-5)


def test_the_oracle_simulator(case):
    program, _, wanted = case
    np.testing.assert_allclose(
        OracleRun(program).distribution(Workers()).marginal("outcome"), wanted, atol=1e-12
    )


def test_the_oracle_simulator_draws_within_classes_on_a_wide_register():
    bits, shots, chances = 13, 20_000, np.linspace(0.1, 0.7, 13)
    prior = Prior(
        bits, tuple(RotateBit(i, (), constant(0), (angle(p),)) for i, p in enumerate(chances))
    )
    # The two top bits are both 1 with probability 0.455, and the lower ones do not depend on them.
    program = search_program(Partition.of_ranges(2**bits, (3 * 2**11,)), frozenset([1]), 1, prior)
    outcomes = OracleRun(program).sample(shots, np.random.default_rng(0))["outcome"]
    assert (outcomes >= 3 * 2**11).mean() == pytest.approx(
        math.sin(1.5 * angle(0.455)) ** 2, abs=0.015
    )
    np.testing.assert_allclose(
        (outcomes[:, None] >> np.arange(11) & 1).mean(axis=0), chances[:11], atol=0.015
    )


@pytest.mark.slow
@pytest.mark.parametrize("by_stretches", [False, True])
def test_verify_accepts_the_prior_and_no_other(case, by_stretches, monkeypatch):
    _, target, _ = case
    if by_stretches:
        monkeypatch.setattr(seams, "_MOST_WORK_WITHOUT_SEAMS", 0)
    compiled = compile_target(target, get_device(Grid(4, 4)), CompileOptions(method="amplified"))
    assert bool(compiled.native.seams) == by_stretches
    assert all(c.passed for c in verify(compiled, None, 0, np.random.default_rng(0)).checks)

    prior, program = target.prior, compiled.plan.program
    other = replace(prior, steps=(Spread(range(prior.width), 2**prior.width),))
    claimed = replace(compiled.plan, program=replace(program, steps=(other, *program.steps[1:])))
    assert (
        verify(replace(compiled, plan=claimed), None, 0, np.random.default_rng(0)).checks[-1].fault
    )


@pytest.mark.parametrize("device", ["willow", "ideal"])
def test_a_reflection_takes_six_cz_for_each_scratch_wire(device):
    def gates(scratch):
        prior = Prior(3, (Spread(range(3 + scratch), 2 ** (3 + scratch)),), scratch)
        program = search_program(Partition.of_ranges(8, (7,)), frozenset([1]), 1, prior)
        return compile_grover(program, get_device(device)).stages[0].two_qubit_gates

    assert gates(12) - gates(4) <= 6 * 8


def test_a_step_reads_only_what_is_written():
    with pytest.raises(SpecError, match="before it is written"):
        Prior(2, (RotateBit(0, (1,), Field(1), (0.1, 0.2)), Spread(range(1, 2), 2)))
    with pytest.raises(SpecError, match="still zero"):
        Prior(2, (Spread(range(2), 3), Spread(range(1, 2), 2)))
