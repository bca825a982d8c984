"""Write one-qubit unitaries as few rotations about Z and Y."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..ir.elementary import IDENTITY, H, cx, each, phase, rx
from ..ir.netlist import Matrix, Netlist, Op, Single
from ..passes.kak import Kak, kak
from .circuit import FaultTolerantCircuit, Gate, RepeatedSections, Section, rotation

# Below this, an entry is rounding, and its phase means nothing.
_NEGLIGIBLE = 1e-9
# The changes of basis that take X, Y and Z to Z.
_TO_Z = (H, rx(math.pi / 2), IDENTITY)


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


def from_netlist(netlist: Netlist, native: Matrix | None = None) -> FaultTolerantCircuit:
    """Return a netlist as Clifford gates and rotations, with the same measured distribution.

    An Rz commutes with a CZ, so it is carried on and merged: at most two rotations stand between
    two CZs. It does nothing to a wire at zero or before a measurement, and is dropped there.

    Args:
        netlist: The gates. Repeated blocks are written out.
        native: The matrix of its "native" gates, unless they are CZs. Each becomes the rotations
            about XX, YY and ZZ of its KAK decomposition.
    """
    pending: dict[int, Matrix] = defaultdict(lambda: IDENTITY)
    moved_from_zero: set[int] = set()
    gates: list[Gate] = []
    parts = None if native is None else kak(native)

    def flush(wire: int) -> None:
        before, tilt, after = euler_angles(pending[wire])
        if tilt:
            gates.extend(rotation("rz", wire, before * (wire in moved_from_zero)))
            gates.extend(rotation("ry", wire, tilt))
            moved_from_zero.add(wire)
        pending[wire] = phase(after)

    def add(ops: Iterable[Op]) -> None:
        for op in ops:
            if isinstance(op, Single):
                pending[op.wire] = op.matrix @ pending[op.wire]
            elif op.kind == "swap":
                add(cx(op.first, op.second) + cx(op.second, op.first) + cx(op.first, op.second))
            elif op.kind == "native" and parts:
                interact((op.first, op.second), parts)
            else:
                flush(op.first)
                flush(op.second)
                gates.append(Gate("cz", (op.first, op.second)))

    def interact(pair: tuple[int, int], parts: Kak) -> None:
        add(map(Single, pair, parts.before))
        for angle, basis in zip(parts.coordinates, _TO_Z, strict=True):
            if abs(angle) > _NEGLIGIBLE:
                add(each(basis, pair))
                flush(pair[0])
                flush(pair[1])
                parity = Gate("cx", pair)
                gates.extend([parity, *rotation("rz", pair[1], -2 * angle), parity])
                add(each(basis.conj().T, pair))
        add(map(Single, pair, parts.after))

    for block in netlist.blocks:
        add(list(block.ops) * block.repetitions)
    for wire in pending:
        flush(wire)
    return FaultTolerantCircuit([RepeatedSections([Section("other", gates)])], netlist.measured)
