"""The one- and two-qubit gates from which netlists are written."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .netlist import Matrix, Op, Pair, Single

IDENTITY: Matrix = np.eye(2, dtype=complex)
X: Matrix = np.array([[0, 1], [1, 0]], dtype=complex)
Z: Matrix = np.array([[1, 0], [0, -1]], dtype=complex)
H: Matrix = (X + Z) / math.sqrt(2)

NEGLIGIBLE = 1e-12
"""A matrix entry or an angle below this is rounding."""


def rx(angle: float) -> Matrix:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return np.array([[cos, -1j * sin], [-1j * sin, cos]])


def ry(angle: float) -> Matrix:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return np.array([[cos, -sin], [sin, cos]], dtype=complex)


def phase(angle: float) -> Matrix:
    return np.array([[1, 0], [0, cmath.exp(1j * angle)]])


def is_diagonal(matrix: Matrix) -> bool:
    return bool(abs(matrix.item(1)) < NEGLIGIBLE)


def is_identity(matrix: Matrix) -> bool:
    """Whether a one-qubit gate is the identity, up to a global phase."""
    return is_diagonal(matrix) and bool(abs(matrix.item(0) - matrix.item(3)) < NEGLIGIBLE)


def op_wires(op: Op) -> tuple[int, ...]:
    """The one or two wires that a gate acts on."""
    return (op.wire,) if isinstance(op, Single) else op[:2]


def each(matrix: Matrix, wires: Iterable[int]) -> list[Op]:
    """The same one-qubit gate on each wire."""
    return [Single(wire, matrix) for wire in wires]


def cx(control: int, target: int) -> list[Op]:
    return [Single(target, H), Pair(control, target), Single(target, H)]


def controlled_phase(first: int, second: int, angle: float) -> list[Op]:
    """A phase where both wires are 1, since 2ab = a + b - (a xor b)."""
    parity = cx(first, second)
    half = phase(angle / 2)
    return [*each(half, (first, second)), *parity, Single(second, half.conj()), *parity]


def move(source: int, clean: int) -> list[Op]:
    """A swap with a wire that is known to be zero takes two CZ, not three."""
    return cx(source, clean) + cx(clean, source)


def inverse(ops: Sequence[Op]) -> list[Op]:
    """The inverse of one-qubit gates, CZs and swaps."""
    return [
        Single(op.wire, op.matrix.conj().T) if isinstance(op, Single) else op
        for op in reversed(ops)
    ]


def rewire(ops: Iterable[Op], wires: Sequence[int] | Mapping[int, int]) -> list[Op]:
    """The same gates with each wire `w` replaced by `wires[w]`."""
    return [
        Single(wires[op.wire], op.matrix)
        if isinstance(op, Single)
        else Pair(wires[op.first], wires[op.second], op.kind)
        for op in ops
    ]


def pair_cost(ops: Iterable[Op]) -> int:
    """Two-qubit gates, with a swap as three."""
    return sum(3 if op.kind == "swap" else 1 for op in ops if isinstance(op, Pair))
