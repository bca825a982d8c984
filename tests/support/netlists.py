"""Netlists as Cirq circuits, and exact readings of measured circuits on qsim."""

import cirq
import numpy as np
import qsimcirq
from hypothesis import strategies as st

from qprob.compiler.ir.elementary import H, X, phase, ry
from qprob.compiler.ir.netlist import Pair, Single


def as_circuit(ops, width, native=cirq.CZ):
    qubits = cirq.LineQubit.range(width)
    gates = {"cz": cirq.CZ, "swap": cirq.SWAP, "native": native}
    return cirq.Circuit(
        cirq.I.on_each(qubits),
        (
            cirq.MatrixGate(op.matrix).on(qubits[op.wire])
            if isinstance(op, Single)
            else gates[op.kind].on(qubits[op.first], qubits[op.second])
            for op in ops
        ),
    )


def unitary(ops, width, native=cirq.CZ):
    """With wire i as bit i of the index."""
    return as_circuit(ops, width, native).unitary(cirq.LineQubit.range(width)[::-1])


def assert_same(first, second):
    cirq.testing.assert_allclose_up_to_global_phase(first, second, atol=1e-7)


def random_ops(width, most=40):
    """Mostly Clifford gates and phases, since those are what cancel."""
    wires = st.integers(0, width - 1)
    singles = st.builds(Single, wires, st.sampled_from([H, H, X, phase(0.7), ry(1.1)]))
    pairs = st.builds(
        lambda ends, kind: Pair(*ends, kind),
        st.lists(wires, min_size=2, max_size=2, unique=True),
        st.sampled_from(["cz", "cz", "cz", "swap"]),
    )
    return st.lists(singles | pairs, min_size=most // 4, max_size=most)


def unrolled(circuit):
    return cirq.unroll_circuit_op(circuit.unfreeze(), deep=True, tags_to_check=None)


def readings(circuit, *keys, also=()):
    """The joint distribution of the keys, one axis each, and a last axis for the qubits `also`."""
    flat = unrolled(circuit)
    found = {op.gate.key: op.qubits for op in flat[-1]}
    groups = [*(found[key] for key in keys), also]
    read = [qubit for group in groups for qubit in group]
    order = read + sorted(flat.all_qubits() - set(read))
    body = flat[:-1] + cirq.Moment(cirq.I.on_each(order))
    options = qsimcirq.QSimOptions(max_fused_gate_size=3)
    state = qsimcirq.QSimSimulator(options).simulate(body, qubit_order=order).final_state_vector
    joint = (np.abs(state) ** 2).reshape(2 ** len(read), -1).sum(axis=1, dtype=float)
    return (joint / joint.sum()).reshape([2 ** len(group) for group in groups])


def assert_valid(circuit, device):
    """Native gates on couplers, in moments of one kind, measured in the last moment alone."""
    flat = unrolled(circuit)
    assert all(map(cirq.is_measurement, flat[-1]))
    number = {qubit: wire for wire, qubit in enumerate(device.qubits)}
    for moment in flat[:-1]:
        assert len({len(op.qubits) for op in moment}) == 1
        for op in moment:
            first, *others = (number[qubit] for qubit in op.qubits)
            if others:
                assert op.gate == device.native_gate and others[0] in device.neighbours[first]
            else:
                assert type(op.gate) is cirq.PhasedXZGate
