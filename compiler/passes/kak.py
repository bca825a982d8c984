"""The KAK decomposition: a two-qubit unitary as exp(i (x XX + y YY + z ZZ)) between local gates.

In the magic basis local gates are real rotations and the interaction is diagonal. So for the
unitary M in that basis, the eigenvalues of M^T M give x, y and z, and its real eigenvectors the
gates before (Kraus and Cirac, quant-ph/0011050). The conventions are those of
`cirq.kak_decomposition`, which is several times slower and would dominate a compilation for SYC.
"""

from __future__ import annotations

import cmath
import itertools
import math
from typing import NamedTuple

import numpy as np

from ..ir.netlist import Matrix

Coordinates = tuple[float, float, float]

_MAGIC = np.array([[1, 0, 0, 1j], [0, 1j, 1, 0], [0, 1j, -1, 0], [1, 0, 0, -1j]]) / math.sqrt(2)
_FROM_MAGIC = _MAGIC.conj().T
# The eigenvalues of XX, YY and ZZ on each column of the magic basis.
_SIGNS = np.array([[1, -1, 1], [1, 1, -1], [-1, -1, -1], [-1, 1, 1]])
# This near x = pi/4, where z and -z are the same gate, z is taken positive.
_ON_FACE = 1e-9


class Kak(NamedTuple):
    """A unitary up to its global phase.

    Attributes:
        before: The gate on each qubit before the interaction, the more significant first.
        coordinates: In the Weyl chamber, pi/4 >= x >= y >= |z|.
        after: The gate on each qubit after it.
    """

    before: Matrix
    coordinates: Coordinates
    after: Matrix


def interaction(at: Coordinates) -> Matrix:
    """exp(i (x XX + y YY + z ZZ))."""
    matrix: Matrix = (_MAGIC * np.exp(1j * _SIGNS.dot(at))).dot(_FROM_MAGIC)
    return matrix


def kak(unitary: Matrix) -> Kak:
    """Decompose a 4x4 unitary."""
    magic = _FROM_MAGIC.dot(unitary).dot(_MAGIC)
    magic /= complex(np.linalg.det(magic)) ** 0.25
    angles = np.angle(np.linalg.eigvals(magic.T.dot(magic))) / 2
    at, shifts = _into_chamber(*angles[:3].tolist())
    magic *= 1j**shifts  # Each shift of a coordinate by pi/2 is a local gate times i.
    diagonal = np.exp(1j * _SIGNS.dot(at))
    before = _real_eigenvectors(magic.T.dot(magic), diagonal**2)
    after = (magic.dot(before) / diagonal).real
    return Kak(_factors(before.T), at, _factors(after))


def _into_chamber(first: float, second: float, third: float) -> tuple[Coordinates, int]:
    """The coordinates for three of the interaction's phases, and their shifts by pi/2 in all."""
    quarter = math.pi / 2
    raw = (first + second) / 2, -(first + third) / 2, -(second + third) / 2
    shifts = [round(value / quarter) for value in raw]
    reduced = [value - shift * quarter for value, shift in zip(raw, shifts, strict=True)]
    x, y, z = sorted(map(abs, reduced), reverse=True)
    if sum(value < 0 for value in reduced) % 2 == 0:  # Signs can change only in pairs.
        return (x, y, z), sum(shifts)
    if x > quarter / 2 - _ON_FACE:
        return (quarter - x, y, z), sum(shifts) + 1
    return (x, y, -z), sum(shifts)


def _real_eigenvectors(symmetric: Matrix, values: Matrix) -> Matrix:
    """The rotation whose columns are a symmetric unitary's eigenvectors for `values`, in order.

    They are those of its real part after any turn of its phase. The turn is chosen as far as can
    be from those that would give two different eigenvalues one real part.
    """
    phases = np.angle(values).tolist()
    bad = sorted((a + b) / 2 % math.pi for a, b in itertools.combinations(phases, 2))
    low, high = max(itertools.pairwise([*bad, bad[0] + math.pi]), key=lambda gap: gap[1] - gap[0])
    turn = cmath.exp(-0.5j * (low + high))
    vectors = np.empty((4, 4), dtype=complex)
    vectors[:, np.argsort((values * turn).real)] = np.linalg.eigh((symmetric * turn).real)[1]
    if np.linalg.det(vectors.real) < 0:
        vectors[:, 0] *= -1
    return vectors


def _factors(rotation: Matrix) -> Matrix:
    """The two one-qubit gates that are a rotation in the magic basis."""
    local = _MAGIC.dot(rotation).dot(_FROM_MAGIC)
    # With each qubit's two indices taken together, it is the outer product of the two gates.
    outer = local.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
    row, column = divmod(int(np.abs(outer).argmax()), 4)
    gates = np.array([outer[:, column], outer[row]]).reshape(2, 2, 2)
    special: Matrix = gates / np.sqrt(np.linalg.det(gates))[:, None, None]
    return special
