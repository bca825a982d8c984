"""The adder's gates on basis inputs, against the polynomial summed in Python."""

import itertools
import random

import pytest
from basis_states import assert_rotates, final_amplitudes, one_rotation
from hypothesis import given, settings
from hypothesis import strategies as st

from qprob.compiler.ir.elementary import pair_cost
from qprob.compiler.ir.netlist import Pair
from qprob.compiler.ir.partition import Partition
from qprob.compiler.ir.words import BitPolynomial
from qprob.compiler.synthesis.grover.ancilla_ladder import AncillaLadder, deal_rungs
from qprob.compiler.synthesis.grover.assemble import build, route
from qprob.compiler.synthesis.grover.comparator_oracle import ComparatorOracle
from qprob.compiler.synthesis.grover.construction import WireBudget
from qprob.compiler.synthesis.grover.fourier_adder import value_bits, write_value
from qprob.devices.catalogue import get_device


def quadratic(wires, density, seed):
    rng = random.Random(seed)
    pairs = itertools.combinations_with_replacement(wires, 2)
    terms = {
        1 << a | 1 << b: rng.choice([-5, -3, -1, 1, 2, 7])
        for a, b in pairs
        if rng.random() < density
    }
    low, high = (3 + sum(side(c, 0) for c in terms.values()) for side in (min, max))
    return BitPolynomial(tuple(terms.items()), 3, low, high)


def value_of(word, outcome):
    return word.constant + sum(c for mask, c in word.terms if outcome & mask == mask)


def adder(word, bits, on_track):
    value = range(bits, bits + value_bits(word))
    ancillas = range(value.stop, value.stop + bits // 2 + (len(value) + 1) // 2)
    track = deal_rungs(range(bits), ancillas[: bits // 2], 3)
    track += deal_rungs(value, ancillas[bits // 2 :], 3)
    return write_value(word, value, (), track if on_track else ()), track


@settings(max_examples=30)
@given(st.integers(2, 9), st.sampled_from([0.4, 0.7, 1]), st.booleans(), st.integers(0, 999))
def test_a_quadratic_is_written_and_nothing_else_changes(bits, density, on_track, seed):
    rng = random.Random(seed)
    word = quadratic([w for w in range(bits) if rng.random() < 0.85], density, seed)
    ops, track = adder(word, bits, on_track)
    for outcome in rng.sample(range(2**bits), 3):
        wanted = outcome | value_of(word, outcome) - word.low << bits
        assert abs(final_amplitudes(ops, outcome)[wanted]) == pytest.approx(1)
    if on_track:
        couplers = set(map(frozenset, AncillaLadder(track).edges(None)))
        assert {frozenset(op[:2]) for op in ops if isinstance(op, Pair)} <= couplers


@pytest.mark.parametrize(("on_track", "most"), [(False, 1.1), (True, 2.1)])
def test_gates_for_each_term_and_value_bit_of_a_dense_quadratic(on_track, most):
    word = quadratic(range(24), 1, 0)
    ops, _ = adder(word, 24, on_track)
    assert pair_cost(ops) <= most * len(word.terms) * value_bits(word)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["willow", "ideal"])
def test_the_flag_turns_by_the_class_of_a_dense_quadratic(name):
    device = get_device(name)
    track = device if device.couplers else None
    word = quadratic(range(13), 1, 1)
    outcomes = random.Random(0).sample(range(2**13), 6)
    cut = sorted(value_of(word, outcome) for outcome in outcomes)[3]
    program = one_rotation(Partition(2**13, word, (cut,)))
    oracle = ComparatorOracle(program.partition, WireBudget.of(program, 60, 3), False, track)
    netlist = route(program, oracle, build(program, oracle), device)
    assert netlist.swaps == 0
    assert_rotates(netlist, program, {x: int(value_of(word, x) >= cut) for x in outcomes})
