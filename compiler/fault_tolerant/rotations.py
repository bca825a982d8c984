"""Write one-qubit unitaries as few rotations about Z and Y."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict

import numpy as np

from ..ir.elementary import IDENTITY, cx, phase
from ..ir.netlist import Matrix, Netlist, Op, Single
from .circuit import FaultTolerantCircuit, Gate, RepeatedSections, Section, rotation

# Below this, an entry is rounding, and its phase means nothing.
_NEGLIGIBLE = 1e-9


def euler_angles(matrix: Matrix) -> tuple[float, float, float]:
    """The angles of Rz, Ry and Rz, in the order in which they act. Up to a global phase."""
    top, bottom = (matrix / cmath.sqrt(np.linalg.det(matrix)))[:, 0].tolist()
    tilt = 2 * math.atan2(abs(bottom), abs(top))
    total, gap = -2 * cmath.phase(top), 2 * cmath.phase(bottom)
    if abs(bottom) < _NEGLIGIBLE:
        return 0.0, 0.0, total
    if abs(top) < _NEGLIGIBLE:
        return 0.0, math.pi, gap
    return (total - gap) / 2, tilt, (total + gap) / 2


def from_netlist(netlist: Netlist) -> FaultTolerantCircuit:
    """A circuit of CZs and one-qubit gates that runs once, with the same measured distribution.

    An Rz commutes with a CZ, so it is carried on and merged: at most two rotations stand between
    two CZs. It does nothing to a wire at zero or before a measurement, and is dropped there.
    """
    pending: dict[int, Matrix] = defaultdict(lambda: IDENTITY)
    moved_from_zero: set[int] = set()  # the wires that an Ry has moved out of |0>
    gates: list[Gate] = []

    def flush(wire: int) -> None:
        before, tilt, after = euler_angles(pending[wire])
        if tilt:
            gates.extend(rotation("rz", wire, before * (wire in moved_from_zero)))
            gates.extend(rotation("ry", wire, tilt))
            moved_from_zero.add(wire)
        pending[wire] = phase(after)

    for block in netlist.blocks:
        for given in list(block.ops) * block.repetitions:
            for op in _without_swap(given):
                if isinstance(op, Single):
                    pending[op.wire] = op.matrix @ pending[op.wire]
                else:
                    flush(op.first)
                    flush(op.second)
                    gates.append(Gate("cz", (op.first, op.second)))
    for wire in pending:
        flush(wire)
    return FaultTolerantCircuit([RepeatedSections([Section("other", gates)])], netlist.measured)


def _without_swap(op: Op) -> list[Op]:
    if isinstance(op, Single) or op.kind != "swap":
        return [op]
    return cx(op.first, op.second) + cx(op.second, op.first) + cx(op.first, op.second)
