"""Follow a netlist of any width from one basis state, as long as few amplitudes are not zero."""

from collections import defaultdict

import cirq
import cirq_google
import numpy as np

from qprob.compiler.ir.grover_program import GroverProgram, RotateByClass
from qprob.compiler.ir.netlist import Single

_PAIRS = {"cz": cirq.CZ, "swap": cirq.SWAP, "native": cirq_google.SYC}
_PAIRS = {kind: cirq.unitary(gate) for kind, gate in _PAIRS.items()}


def final_amplitudes(ops, start):
    """The amplitude of each basis state after the gates, with wire i as bit i."""
    state = {start: 1.0}
    for op in ops:
        wires, matrix = (op[:1], op.matrix) if isinstance(op, Single) else (op[:2], _PAIRS[op.kind])
        masks = [0, 1 << wires[-1]]
        if len(wires) == 2:
            masks += [mask | 1 << wires[0] for mask in masks]
        columns = dict(zip(masks, matrix.T.tolist(), strict=True))
        after = defaultdict(complex)
        for basis, amplitude in state.items():
            for mask, entry in zip(masks, columns[basis & masks[-1]], strict=True):
                if entry:
                    after[basis & ~masks[-1] | mask] += entry * amplitude
        state = {basis: a for basis, a in after.items() if abs(a) > 1e-9}
    return state


def one_rotation(partition):
    """A program of one oracle call, with a different angle for each class."""
    angles = tuple(np.linspace(0.3, 2.8, partition.num_classes))
    return GroverProgram(partition, 1, (RotateByClass(angles),), ("outcome", "f"))


def assert_rotates(netlist, program, classes):
    """The flag turns by each outcome's class, and nothing else changes, not even a phase."""
    ops = [op for block in netlist.blocks for op in block.ops]
    angles, (flag,) = [*program.steps[0].angles, 0.0], netlist.measured["f"]
    phases = []
    for outcome, label in classes.items():
        register = enumerate(reversed(netlist.measured["outcome"]))
        start = sum(1 << wire for bit, wire in register if outcome >> bit & 1)
        state, half = final_amplitudes(ops, start), angles[label] / 2
        phases.append(
            np.cos(half) * state.get(start, 0) + np.sin(half) * state.get(start | 1 << flag, 0)
        )
    np.testing.assert_allclose(np.abs(phases), 1, atol=1e-6)
    np.testing.assert_allclose(phases, phases[0], atol=1e-6)
