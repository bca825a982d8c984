import itertools

import pytest

from qprob import Grid
from qprob.compiler.mapping.comb import find_comb
from qprob.devices.catalogue import get_device


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("willow", 1, 1), ("willow", 13, 9), ("willow", 34, 12), ("weber", 16, 8), ("rainbow", 5, 3)],
)
def test_a_comb_lies_on_couplers_and_keeps_its_groups_apart(name, first, second):
    device = get_device(name)
    comb = find_comb(device, first, second)
    qubits = [qubit for site in comb for qubit in (site.qubit, *site.teeth)]
    assert len(set(qubits)) == len(comb) + first + second
    assert first in itertools.accumulate(len(site.teeth) for site in comb)
    assert all(site.teeth and {*site.teeth} <= {*device.neighbours[site.qubit]} for site in comb)
    assert all(b.qubit in device.neighbours[a.qubit] for a, b in itertools.pairwise(comb))


def test_a_comb_is_straight_where_there_is_room_and_missing_where_there_is_none():
    assert [len(site.teeth) for site in find_comb(get_device(Grid(3, 12)), 12, 8)] == [2] * 10
    assert find_comb(get_device(Grid(1, 40)), 6, 4) is None
