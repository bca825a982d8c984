import dataclasses

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from native_circuits import cirq_noisy_distribution, distance, path

from qprob.compiler.ir.netlist import Block, Netlist, Pair, Single
from qprob.compiler.passes.noise.gauge_selection import reframe
from qprob.compiler.passes.noise.sensitivity import FAULTS, sensitivity
from qprob.compiler.passes.schedule import layer, moments
from qprob.devices.catalogue import get_device

GATES = [("willow", "cz"), ("weber", "syc"), ("rainbow", "sqrt_iswap")]


def random_netlist(device, seed, share=1.0):
    """A plain and a repeated block on four wires, one unread, with `share` of the rotations."""
    rng = np.random.RandomState(seed)
    wires = [device.qubits.index(q) for q in path(device, 4)]

    def rotations(some):
        kept = [wire for wire in some if rng.random() < share]
        return [Single(wire, cirq.testing.random_unitary(2, random_state=rng)) for wire in kept]

    def ops(starts):
        found = rotations(wires)
        for start in starts:
            pair = wires[start : start + 2][:: rng.choice([1, -1])]
            found += [Pair(*pair, "native"), *rotations(pair)]
        return found

    return Netlist([Block(ops([1, 0, 2, 1])), Block(ops([0, 2]), 2)], {"outcome": wires[:0:-1]})


def as_circuit(netlist, device):
    layers = [gates for block in netlist.blocks for gates in layer(block.ops) * block.repetitions]
    read = cirq.measure(*(device.qubits[w] for w in netlist.measured["outcome"]), key="outcome")
    return cirq.Circuit.from_moments(*moments(layers, device.qubits, device.native_gate), read)


def noiseless(circuit):
    read = list(circuit[-1].operations[0].qubits)
    state = circuit[:-1].final_state_vector(qubit_order=[*read, *circuit.all_qubits() - {*read}])
    return (np.abs(state) ** 2).reshape(2 ** len(read), -1).sum(axis=1)


@pytest.mark.slow
@given(st.sampled_from(GATES), st.integers(0, 2**31), st.sampled_from([1.0, 0.7]))
def test_the_unitary_and_the_places_of_all_gates_stay(gate, seed, share):
    device = get_device(gate[0], native=gate[1])
    netlist = random_netlist(device, seed, share)
    before, after = (as_circuit(n, device) for n in (netlist, reframe(netlist, device)))
    assert cirq.allclose_up_to_global_phase(before.unitary(), after.unitary(), atol=1e-9)
    assert [m.qubits for m in before] == [m.qubits for m in after]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "native"), GATES)
def test_the_error_under_googles_noise_model_falls(name, native):
    device = get_device(name, native=native)

    def error(netlist):
        circuit = as_circuit(netlist, device)
        return distance(cirq_noisy_distribution(circuit, name), noiseless(circuit))

    netlists = [random_netlist(device, seed) for seed in range(3)]
    assert sum(error(reframe(n, device)) for n in netlists) < 0.9 * sum(map(error, netlists))


def test_slopes_are_the_derivatives_of_the_output():
    device = get_device("weber")
    netlist = random_netlist(device, 0)
    netlist = dataclasses.replace(netlist, blocks=netlist.blocks[:1])
    ops, read = netlist.blocks[0].ops, netlist.measured["outcome"]
    _, slopes = sensitivity(ops, [*read, ops[0].wire], 3, device, device.calibration)
    circuit, first = as_circuit(netlist, device), next(op for op in ops if isinstance(op, Pair))
    pair = device.qubits[first.first], device.qubits[first.second]
    moment = next(i for i, m in enumerate(circuit) if device.native_gate(*pair) in m.operations)
    for fault, slope in zip(FAULTS, slopes[0], strict=True):
        error = cirq.MatrixGate(np.cos(1e-4) * np.eye(4) + 1j * np.sin(1e-4) * fault).on(*pair)
        faulty = circuit[: moment + 1] + cirq.Moment(error) + circuit[moment + 1 :]
        assert (noiseless(faulty) - noiseless(circuit)) / 1e-4 == pytest.approx(slope, abs=2e-4)


def test_without_a_calibration_or_for_a_long_circuit_nothing_changes():
    netlist = random_netlist(get_device("sycamore"), 0)
    assert reframe(netlist, get_device("sycamore")) is netlist
    netlist = random_netlist(get_device("willow"), 0)
    long = dataclasses.replace(netlist, blocks=[Block(netlist.blocks[1].ops, 10**9)])
    assert reframe(long, get_device("willow")) is long
