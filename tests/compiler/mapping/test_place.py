import dataclasses
import itertools

import networkx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qprob.compiler.ir.netlist import Block, Netlist, Pair, Single
from qprob.compiler.mapping.noise_aware_placement import place
from qprob.devices.calibration import CouplerErrors, QubitErrors
from qprob.devices.catalogue import get_device


def chain(wires, repetitions=1):
    pairs = [Pair(a, b) for a, b in itertools.pairwise(wires)]
    return Netlist([Block(pairs, repetitions)], {"outcome": wires})


def even_willow(qubit=None, coupler=None):
    """Willow with the same errors everywhere, but where the two mappings say otherwise."""
    device = get_device("willow")
    errors = device.calibration
    qubits = dict.fromkeys(errors.qubits, QubitErrors(1e5, 1e5, 1e-3, 0.02, 0.02))
    couplers = dict.fromkeys(errors.couplers, CouplerErrors(0.01))
    for wire, readout in (qubit or {}).items():
        qubits[device.qubits[wire]] = QubitErrors(1e5, 1e5, 1e-3, readout, readout)
    for (a, b), error in (coupler or {}).items():
        a, b = device.qubits[a], device.qubits[b]
        couplers[a, b] = couplers[b, a] = CouplerErrors(error)
    errors = dataclasses.replace(errors, qubits=qubits, couplers=couplers)
    return dataclasses.replace(device, calibration=errors)


def test_a_line_bends_to_follow_the_good_couplers():
    graph = networkx.Graph(get_device("willow").couplers)
    good = networkx.shortest_path(graph, 50, 101)
    start = networkx.shortest_path(graph, 0, 104)[: len(good)]
    device = even_willow(coupler=dict.fromkeys(itertools.pairwise(good), 0.002))
    assert place(chain(start), device).measured["outcome"] in (good, good[::-1])


def test_readout_matters_to_a_short_circuit_and_couplers_to_a_repeated_one():
    couplers = get_device("willow").couplers
    start, reads_well, gates_well = couplers[0], couplers[60], couplers[150]
    device = even_willow(dict.fromkeys(reads_well, 0.001), {gates_well: 0.005})
    assert set(place(chain(start), device).measured["outcome"]) == set(reads_well)
    assert set(place(chain(start, 100), device).measured["outcome"]) == set(gates_well)


@given(st.sampled_from(["willow", "weber", "rainbow"]), st.integers(0, 2**32), st.integers(1, 40))
def test_placement_only_renames_wires_and_stays_on_couplers(name, seed, count):
    device, rng = get_device(name), np.random.default_rng(seed)
    ops = [Pair(*device.couplers[i]) for i in rng.integers(min(30, 2 * count), size=count)]
    ops.append(Single(len(device.qubits) - 1, np.eye(2)))
    netlist = Netlist([Block(ops, 3)], {"outcome": [ops[0].first, 20]}, [ops[0].second], 5)
    placed = place(netlist, device)

    def wires(found):
        (block,) = found.blocks
        used = [w for op in block.ops for w in (op[:2] if isinstance(op, Pair) else op[:1])]
        return [*used, *found.measured["outcome"], *found.clean]

    renaming = set(zip(wires(netlist), wires(placed), strict=True))
    assert len(renaming) == len(set(wires(netlist))) == len(set(wires(placed)))
    assert all(op.second in device.neighbours[op.first] for op in placed.blocks[0].ops[:-1])
    assert (placed.blocks[0].repetitions, placed.swaps) == (3, 5)


def test_without_a_calibration_nothing_moves():
    netlist = chain([0, 1, 2])
    assert place(netlist, get_device("grid:3x3")) is netlist
