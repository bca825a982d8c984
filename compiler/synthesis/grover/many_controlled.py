"""A gate under many controls, with ancillas that start and end at zero.

    d - d - d - d      The m qubits stand in a row, and each has an ancilla beside it. The first is
    |   |   |   |      copied down, and each later ancilla takes the AND of the one before it and of
    a - a - a - a      its own qubit, in three CZ. The last qubit is copied down too.

One CZ between the last two ancillas then flips the sign, and the ANDs are undone: 6m - 7 CZ and no
swap. Any other controlled gate takes the AND of its controls as its only control. This is the
V-chain of Barenco et al. (quant-ph/9503016), with Toffolis that have relative phases.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from ...ir.cirq_controls import split_controls
from ...ir.elementary import NEGLIGIBLE, X, cx, each, inverse
from ...ir.netlist import Op, Pair, Single
from ..from_cirq import elementary
from ..multiplexer import all_ones, relative_phase_flip
from .and_tree import negate_all_ones

# A Toffoli gate gains nothing from ancillas.
_LEAST_QUBITS = 4
# Cirq has gates of their own for X and Z under one or two controls.
_TARGET_GATES = {
    cirq.CZPowGate: cirq.Z,
    cirq.CCZPowGate: cirq.Z,
    cirq.CXPowGate: cirq.X,
    cirq.CCXPowGate: cirq.X,
}


class ManyControlled(NamedTuple):
    """An operation `core` that acts where each qubit of `controls` has its value."""

    controls: dict[cirq.Qid, int]
    core: cirq.Operation

    @property
    def qubits(self) -> list[cirq.Qid]:
        return sorted([*self.controls, *self.core.qubits])


def as_many_controlled(op: cirq.Operation) -> ManyControlled | None:
    """Return an operation's controls and core, if ancillas would make it cheaper."""
    qubits, settings, core = split_controls(op)
    if len(settings) != 1 or not cirq.has_unitary(core):
        return None
    controls = dict(zip(qubits, settings[0], strict=True))
    for kind, target_gate in _TARGET_GATES.items():
        if isinstance(gate := core.gate, kind) and not gate.global_shift:
            controls |= dict.fromkeys(core.qubits[:-1], 1)
            core = (target_gate**gate.exponent).on(core.qubits[-1])
    return ManyControlled(controls, core) if len(controls) + 1 >= _LEAST_QUBITS else None


def beside_each(
    gate: ManyControlled, wires: Mapping[cirq.Qid, int], beside: Mapping[int, int]
) -> list[Op]:
    """Return the gate as in the figure above, with the ancilla `beside[w]` for each wire w."""
    if change := _to_sign_flip(gate, wires):
        *first, last = (wires[qubit] for qubit in gate.qubits)
        compute = [*change, *_chain(first, beside), *cx(last, beside[last])]
        return [*compute, Pair(beside[first[-1]], beside[last]), *inverse(compute)]
    *_, last_control = controls = sorted(gate.controls)
    compute = _to_ones(gate, wires) + _chain([wires[qubit] for qubit in controls], beside)
    product = {**wires, last_control: beside[wires[last_control]]}
    return [
        *compute,
        *elementary(gate.core.controlled_by(last_control), product),
        *inverse(compute),
    ]


def with_any_ancillas(
    gate: ManyControlled, wires: Mapping[cirq.Qid, int], ancillas: Sequence[int]
) -> list[Op]:
    """Return the gate with however many ancillas there are, and no regard for couplers."""
    if ancillas and (change := _to_sign_flip(gate, wires)):
        core, compute, *_ = negate_all_ones([wires[qubit] for qubit in gate.qubits], ancillas)
        return [*change, *compute, *core, *inverse([*change, *compute])]
    if len(ancillas) >= len(gate.controls):
        return beside_each(
            gate, wires, dict(zip(map(wires.__getitem__, gate.controls), ancillas, strict=False))
        )
    values = list(gate.controls.values())
    return elementary(gate.core.controlled_by(*gate.controls, control_values=values), wires)


def _to_ones(gate: ManyControlled, wires: Mapping[cirq.Qid, int]) -> list[Op]:
    return each(X, (wires[qubit] for qubit, value in gate.controls.items() if not value))


def _to_sign_flip(gate: ManyControlled, wires: Mapping[cirq.Qid, int]) -> list[Op]:
    """One-qubit gates after which the gate is -1 where all its qubits are 1, if there are any."""
    if len(gate.core.qubits) != 1:
        return []
    matrix = cirq.unitary(gate.core).astype(complex)
    values, vectors = np.linalg.eigh(-matrix)
    if np.abs(matrix - matrix.conj().T).max() > NEGLIGIBLE or values[0] * values[1] > 0:
        return []
    return [*_to_ones(gate, wires), Single(wires[gate.core.qubits[0]], vectors.conj().T)]


def _chain(wires: Sequence[int], beside: Mapping[int, int]) -> list[Op]:
    """Leave the AND of the wires on the ancilla beside the last."""
    ops = cx(wires[0], beside[wires[0]])
    for before, wire in itertools.pairwise(wires):
        ops += relative_phase_flip(beside[wire], (beside[before], wire), all_ones(2))
    return ops
