import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from netlists import assert_same, random_ops, unitary

from qprob import Grid
from qprob.compiler.ir.elementary import rewire
from qprob.compiler.ir.netlist import Pair
from qprob.compiler.mapping.initial_layout import embed, usable
from qprob.compiler.mapping.router import Region
from qprob.devices.catalogue import get_device

SMALL = [get_device(Grid(1, 6)), get_device(Grid(2, 3, dead_couplers=["0,1-1,1", "0,0-1,0"]))]


@given(random_ops(6), st.sampled_from(SMALL), st.permutations(range(6)))
def test_routing_keeps_the_unitary_and_comes_back(ops, device, layout):
    region = Region(device, layout)
    routed, ends = region.route(ops, layout)
    routed += region.permute(ends, layout)
    assert all(op.second in device.neighbours[op.first] for op in routed if isinstance(op, Pair))
    assert_same(unitary(routed, 6), unitary(rewire(ops, layout), 6))


@given(st.integers(0, 999), st.integers(2, 40), st.integers(1, 40))
def test_any_wires_reach_any_sites(seed, sites, wires):
    device, rng = get_device("weber"), np.random.default_rng(seed)
    home = embed(sites, (), {}, device)
    start, goal = (rng.permutation(home)[:wires].tolist() for _ in range(2))
    where = start
    for a, b, _ in Region(device, home).permute(start, goal):
        assert b in device.neighbours[a]
        where = [{a: b, b: a}.get(site, site) for site in where]
    assert where == goal


@pytest.mark.parametrize("name", ["willow", "weber", "sycamore"])
def test_a_comb_lies_on_couplers(name):
    device = get_device(name)
    edges = [*itertools.pairwise(range(5)), *((w % 5, w) for w in range(5, 15))]
    home = embed(17, edges, {(15, 0): 1}, device)
    assert len(set(home)) == 17
    assert all(home[b] in device.neighbours[home[a]] for a, b in edges)


def test_the_middle_comes_first():
    device = get_device(Grid(5, 5))
    assert device.qubits[usable(device)[0]] == cirq.GridQubit(2, 2)
