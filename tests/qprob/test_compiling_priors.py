"""Specs with priors compile and are costed within their ceilings, and survive being saved."""

import itertools
import math
from pathlib import Path

import cirq
import numpy as np
import pytest
from netlists import readings
from networks import choices, markov_chain, network
from prior_meaning import meaning, random_spec
from written_circuits import final_probabilities

import qprob
from qprob import Program, Spec

SPECS = Path(__file__).parents[2] / "benchmarks" / "specs"


def gates(spec, **options):
    compiled = qprob.compile(spec, **options).compiled
    assert compiled.method == "direct"
    assert compiled.total_variation <= 1e-6
    return compiled.native.two_qubit_gates


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "ceiling"),
    [
        # The fits end elsewhere under another BLAS, so the ceilings of networks leave some room.
        (lambda: SPECS / "garden.bif", 21),
        (lambda: SPECS / "plant-37.bif", 412),
        (lambda: network(37, 0), 605),
        (lambda: network(37, 2), 440),
        (lambda: markov_chain(50), 49),
        (lambda: markov_chain(80, 1), 79),
        (lambda: choices(4, 3), 4),
        (lambda: choices(40, 3), 40),
        (lambda: choices(6, 6), 6),
        (lambda: Spec.from_expression(None, {"pick": {"subset": 5, "of": 40}}), 811),
    ],
)
def test_gate_ceilings_on_willow(make, ceiling):
    assert gates(make()) <= ceiling


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "rounds", "t_gates", "qubits"),
    [
        ("tsp-9", 112, 296_536, 622),
        ("portfolio-5-of-40", 637, 13_853_821, 1_460),
        ("knapsack-20", 16, 18_496, 120),
    ],
)
def test_ceilings_under_error_correction(name, rounds, t_gates, qubits):
    cost = qprob.estimate(SPECS / f"{name}.toml")
    assert cost.rounds <= rounds
    assert cost.t_gates <= t_gates
    assert cost.logical_qubits <= qubits


def test_an_estimate_counts_the_outcomes_that_the_fields_can_give():
    tours = Spec.from_expression("t[0] + 2*t[1]", {"t": {"permutation": 5}}, [11], weights=[0, 1])
    cost = qprob.estimate(tours)
    best = sum(t[0] + 2 * t[1] >= 11 for t in itertools.permutations(range(5)))
    assert cost.outcomes == 120
    assert [rival["evaluations"] for rival in cost.break_even["rivals"]] == pytest.approx(
        [120, 120 / best]
    )


def test_a_prior_alone_is_costed_as_its_steps():
    spec = Spec.load(SPECS / "garden.bif")
    cost = qprob.estimate(spec)
    assert (cost.method, cost.rounds, cost.toffolis, cost.logical_qubits) == ("direct", 0, 0, 7)
    wanted = spec.target().outcome_probabilities()
    np.testing.assert_allclose(final_probabilities(cost.circuit), wanted, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_direct_gives_the_brute_force_distribution(seed):
    data = random_spec(seed)
    spec = Spec.from_dict(data)
    native = qprob.compile(spec, method="direct").compiled.native
    found = readings(native.circuit, "outcome", also=native.clean)[:, 0]
    outcomes = np.flatnonzero(found > 1e-9)
    wanted = meaning(data).probabilities_of(spec, outcomes)
    assert wanted.sum() == pytest.approx(1, abs=1e-4)
    np.testing.assert_allclose(found[outcomes], wanted, atol=1e-4)


@pytest.mark.parametrize("method", ["direct", "amplified", "sequential"])
def test_a_saved_program_keeps_its_named_gates(method, tmp_path):
    program = qprob.compile(SPECS / "garden.toml", method=method)
    program.save(tmp_path / "garden.qprob")
    loaded = Program.load(tmp_path / "garden.qprob")
    assert loaded.circuit == program.circuit
    assert cirq.to_json(loaded.gate) == cirq.to_json(program.gate)


@pytest.mark.slow
def test_a_budget_of_gates_buys_a_closer_prior():
    few, more = (qprob.compile(SPECS / "garden.bif", max_gates=n).compiled for n in (4, 12))
    assert few.native.two_qubit_gates <= 4 < more.native.two_qubit_gates <= 12
    assert more.total_variation < few.total_variation


@pytest.mark.slow
def test_a_register_of_1024_bits_is_compiled_and_costed():
    assert gates(markov_chain(1024), device="grid:33x33") == 1023
    bits = {f"x{i}": 1 for i in range(1024)}
    cost = qprob.estimate(Spec.from_expression("+".join(bits), bits, [560], weights=[0, 1]))
    mass = sum(math.comb(1024, ones) for ones in range(560, 1025)) / 2**1024
    assert cost.rounds == math.ceil(math.pi / 4 / math.asin(math.sqrt(mass)) - 0.5)


@pytest.mark.slow
def test_a_wide_register_of_unknown_sizes_is_costed_at_its_worst():
    rng = np.random.default_rng(0)
    edges = {(i, int(j)): 1 for i in range(200) for j in rng.choice(200, 3)}
    cost = qprob.estimate(Spec.from_qubo(edges, classes=[400], weights=[0, 1]))
    assert cost.worst_case
    assert cost.rounds == pytest.approx(math.pi / 4 * 2**100)
