"""Exact circuits on a line for the isometries of a matrix product state, with no fitting.

The cosine-sine decomposition splits a unitary into multiplexed rotations and unitaries on one wire
fewer, so w wires take a number of CZs that grows as 4^w. It is the quantum Shannon decomposition
of Shende, Bullock and Markov, "Synthesis of quantum logic circuits" (2006).
"""

from __future__ import annotations

import cirq
import numpy as np
import scipy.linalg

from ....ir.elementary import cx, rx
from ....ir.netlist import Op, Pair, Single
from ....passes.resynthesise import cz_circuit
from ....passes.two_qubit import pair_ops
from ..parity_rotation import ParityRotation, gather_parity, gray_angles, gray_cost, gray_steps
from ..prepared_circuit import from_zero
from ..targets.sparse_state import Array, Reals


def isometry_cost(width: int, rank: int) -> int:
    """The CZs in `isometry` for `width` wires and `rank` basis vectors, at most."""
    if width <= 2:
        return (width - 1) * rank
    return 2 * _unitary_cost(width - 1) + gray_cost(_paths(width)) + _rotation_cost(width)


def isometry(basis: Array, rank: int) -> list[Op]:
    """Gates whose outputs, with the last wire at zero before, span `basis[:rank]`.

    `basis` is unitary, and `rank` is at most half its size. Input x on the other wires gives row x.
    Past two wires the circuit gives the whole first half, so a smaller rank saves nothing.
    """
    half = len(basis) // 2
    width = half.bit_length()
    if width == 1:
        return [Single(0, from_zero(basis[0]))]
    if width == 2 and rank == 1:
        left, values, right = np.linalg.svd(basis[0].reshape(2, 2))
        return [Single(0, from_zero(values)), *cx(0, 1), Single(0, left), Single(1, right.T)]
    matrix = basis.T.reshape(half, 2, -1).transpose(1, 0, 2).reshape(basis.shape).astype(complex)
    if width == 2:
        first, last = cirq.LineQubit.range(2)
        gates = cirq.two_qubit_matrix_to_cz_isometry(last, first, matrix, False, 1e-12, False)
        return pair_ops(gates, Pair(0, 1))
    after, angles, _ = scipy.linalg.cossin(matrix, half, half, separate=True)
    # Inverted, the rotation has its extra Z first. That acts on a wire at 0, and so does nothing.
    return _open_rotation(-2 * angles).inverse().ops() + _either(*after)


def _unitary(matrix: Array) -> list[Op]:
    """Any unitary on two or more wires."""
    half = len(matrix) // 2
    if half == 2:
        return cz_circuit(matrix, 0, 1)
    last_first = matrix.reshape(half, 2, half, 2).transpose(1, 0, 3, 2).reshape(matrix.shape)
    after, angles, before = scipy.linalg.cossin(last_first, half, half, separate=True)
    return _either(*before) + _rotation(2 * angles) + _either(*after)


def _either(if_zero: Array, if_one: Array) -> list[Op]:
    """One unitary or another on the other wires, as the last wire chooses."""
    triangle, after = scipy.linalg.schur(if_zero @ if_one.conj().T, output="complex")
    halves = np.angle(triangle.diagonal()) / 2
    before = np.exp(1j * halves)[:, None] * (after.conj().T @ if_one)
    last = len(halves).bit_length() - 1
    about_z = [Single(last, rx(-np.pi / 2)), *_rotation(-2 * halves), Single(last, rx(np.pi / 2))]
    return _unitary(before) + about_z + _unitary(after)


def _paths(width: int) -> list[range]:
    """For each control, the wires along the line from the last one to it."""
    return [range(width - 1, end - 1, -1) for end in range(width - 2, -1, -1)]


def _open_rotation(angles: Reals) -> ParityRotation:
    """Ry(angles[x]) on the last wire where the others hold x, then Z if x has odd parity.

    That Z is what remains when the closing CZs are left out.
    """
    width = len(angles).bit_length()
    paths = _paths(width)
    turns = gray_angles(paths, width, 2 * np.arange(len(angles)), angles)
    return ParityRotation(width - 1, gray_steps(paths)).with_angles(turns)


def _rotation(angles: Reals) -> list[Op]:
    """`_open_rotation`, with the gates that bring the parity along the line to cancel its Z."""
    rotation = _open_rotation(angles)
    there = gather_parity(range(rotation.target, -1, -1))
    return ParityRotation(rotation.target, [*rotation.steps, *there, *reversed(there[:-1])]).ops()


def _rotation_cost(width: int) -> int:
    return gray_cost(_paths(width)) + 2 * width - 3


def _unitary_cost(width: int) -> int:
    return 3 if width == 2 else 4 * _unitary_cost(width - 1) + 3 * _rotation_cost(width)
