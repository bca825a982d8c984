"""The gates of a prior, against Cirq's simulator and the product of the steps' amplitudes."""

import math

import cirq
import numpy as np
import pytest
from netlists import readings

from qprob import Grid
from qprob.compiler.ir.bit_table import BitTable
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.prior import Prior, RotateBit, Spread
from qprob.compiler.ir.target import Target
from qprob.compiler.ir.word_builder import WordBuilder
from qprob.compiler.ir.words import Field, constant
from qprob.compiler.options import CompileOptions
from qprob.compiler.pipeline import compile_target
from qprob.compiler.synthesis.direct.prepared_circuit import SynthesisContext
from qprob.compiler.synthesis.direct.priors.subsets import dicke_gates, subset_at
from qprob.compiler.synthesis.direct.priors.walks import cost, shortest_walk
from qprob.compiler.synthesis.grover.prior_gates import prior_gates
from qprob.core.errors import DeviceError
from qprob.core.progress import ignore_progress
from qprob.devices.catalogue import get_device


def context(free_phases=True):
    rng = np.random.default_rng(0)
    return SynthesisContext(get_device("willow"), free_phases, True, rng, ignore_progress)


def rotation(target, controls, chances):
    angles = tuple(None if p is None else 2 * math.asin(math.sqrt(p)) for p in chances)
    index = Field(len(controls)) if controls else constant(0)
    return RotateBit(target, tuple(controls), index, angles)


def subset(wires, ones):
    for done, wire in enumerate(wires):
        left = len(wires) - done
        count = WordBuilder(enumerated=False).add((Field(1, i), 1) for i in range(done))
        chances = [(ones - taken) / left for taken in range(min(done, ones) + 1)]
        angles = rotation(wire, (), [p if p <= 1 else None for p in chances]).angles
        yield RotateBit(wire, tuple(wires[:done]), count, angles)


def random_prior(seed, bits=11):
    """A root of several bits, then bits with up to five controls, some forced by one of them."""
    rng = np.random.default_rng(seed)
    steps = [[Spread(range(3), 5)], [Spread(range(3), 6)], list(subset(range(3), 1))][seed % 3]
    for wire in range(3, bits):
        controls = rng.choice(wire, min(wire, rng.integers(6)), replace=False).tolist()
        chances = rng.random(2 ** len(controls))
        if controls and rng.random() < 0.5:
            forced = np.arange(len(chances)) >> rng.integers(len(controls)) & 1 == rng.integers(2)
            chances[forced] = rng.integers(2)
        steps.append(rotation(wire, controls, chances))
    return Prior(bits, tuple(steps))


def amplitudes(prior):
    return prior.amplitudes(np.arange(2**prior.width))


def compiled_alone(prior, device, **options):
    partition = Partition.of_ranges(2**prior.bits, ())
    target = Target(partition, (1,), np.ones(1), given_prior=prior)
    return compile_target(target, get_device(device), CompileOptions(**options))


def state_after(ops, bits):
    """With wire i as bit i."""
    state = context().prepared(ops, bits).vector()
    return state.reshape([2] * bits).T.ravel()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("device", ["willow", "weber", Grid(1, 12), "ideal"], ids=str)
def test_the_routed_circuit_gives_the_prior(seed, device):
    prior = random_prior(seed)
    compiled = compiled_alone(prior, device, seed=seed)
    native = compiled.native
    found = readings(native.circuit, "outcome", also=native.clean)[:, 0]
    distance = np.abs(found - amplitudes(prior) ** 2).sum() / 2
    assert compiled.method == "direct"
    assert compiled.total_variation <= 1e-6
    assert distance <= compiled.total_variation + 2e-5  # Cirq simulates in single precision.


@pytest.mark.parametrize("seed", range(6))
def test_the_gates_for_a_grover_program_have_the_priors_own_amplitudes(seed):
    prior = random_prior(seed, 8)
    state = state_after(prior_gates(prior, range(8)), 8)
    assert abs(np.vdot(state, amplitudes(prior))) == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_zero_phases_give_the_very_state(seed):
    prior = random_prior(seed, 7)
    gate = compiled_alone(prior, "willow", phases="zero").gate
    state = cirq.final_state_vector(gate(*cirq.LineQubit.range(cirq.num_qubits(gate))))
    np.testing.assert_allclose(state.reshape(2**7, -1)[:, 0], amplitudes(prior), atol=1e-3)


def test_max_qubits_bounds_the_spare_qubits():
    prior = random_prior(1)
    assert len(compiled_alone(prior, "willow", max_qubits=11).native.circuit.all_qubits()) == 11
    with pytest.raises(DeviceError, match="Raise max_qubits"):
        compiled_alone(prior, "willow", max_qubits=10)


def test_groups_that_cut_the_device_apart_are_moved_aside():
    prior = Prior(12, tuple(Spread(range(i, i + 4), 13) for i in (0, 4, 8)))
    native = compiled_alone(prior, Grid(1, 12)).native
    found = readings(native.circuit, "outcome", also=native.clean)[:, 0]
    np.testing.assert_allclose(found, amplitudes(prior) ** 2, atol=1e-5)


def test_a_walk_needs_a_cz_less_than_the_possible_rows_and_far_fewer_with_free_phases():
    rows = np.array([row for row in range(64) if all(row >> i & 3 < 3 for i in (0, 2, 4))])
    angles = 2 * np.arcsin(np.random.default_rng(0).uniform(0.1, 0.9, 27) ** 0.5)
    table, paths = BitTable(6, tuple(range(6)), rows, angles), [(i,) for i in range(6)]
    for free_phases, ceiling in ((False, 27), (True, 16)):
        walk = shortest_walk(table, paths, context(free_phases))
        assert cost(walk.visits, paths) <= ceiling
        assert walk.error(table, paths) < 1e-10
    assert walk.error(BitTable(6, table.controls, rows, angles + 0.1), paths) > 0.01


@pytest.mark.parametrize(("items", "ones"), [(3, 1), (4, 2), (7, 3), (7, 5), (8, 4), (5, 0)])
def test_a_subset_is_a_dicke_state_between_neighbours(items, ones):
    ops = dicke_gates(items, ones)
    wanted = (np.bitwise_count(np.arange(2**items)) == ones) / math.sqrt(math.comb(items, ones))
    np.testing.assert_allclose(state_after(ops, items), wanted, atol=1e-12)
    assert all(abs(op[0] - op[1]) == 1 for op in ops if len(op) == 3)
    assert subset_at(list(subset(range(items), ones)), 0) == (list(range(items)), ones)


def test_other_odds_by_the_count_are_no_subset():
    steps = list(subset(range(5), 2))
    steps[2] = RotateBit(2, steps[2].controls, steps[2].index, (1.0, 1.0, 0.0))
    assert subset_at(steps, 0) is None
