"""Take an entangler out of a circuit, with one-qubit gates standing in for it as well as they can.

A fit of the shorter circuit then starts near the old one. How well the stand-ins do also shows
which entanglers the circuit can best spare.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..... import native
from ..targets.sparse_state import Array, Reals
from .ansatz import Ansatz

_SWEEPS = 8
"""How often each of the two gates is improved in turn. They need only be a start for a fit."""


class StandIns(NamedTuple):
    """For each entangler, the product of one-qubit gates that is nearest on the state it meets.

    Attributes:
        first: The gate on its first wire.
        second: The gate on its second wire.
        overlap: Of their output with the entangler's own. At 1 it can be left out for nothing.
    """

    first: Array
    second: Array
    overlap: Reals


def find_stand_ins(ansatz: Ansatz, singles: Array, inputs: Array, guesses: Array) -> StandIns:
    """The stand-ins when the rows of `inputs` go through, improved from one guess for each pair."""
    if native.in_use():
        arguments = *ansatz.kernel_arguments(), singles, inputs, guesses, _SWEEPS
        return StandIns(*native.kernels.stand_ins(*arguments))
    densities = ansatz.entering(ansatz.run(singles, inputs))
    overlaps = (ansatz.entangler @ densities).reshape(-1, 2, 2, 2, 2)
    first = second = guesses
    for _ in range(_SWEEPS):
        first = _nearest_unitary(np.einsum("gabcd,gbd->gac", overlaps, second.conj()))
        second = _nearest_unitary(np.einsum("gabcd,gac->gbd", overlaps, first.conj()))
    overlap = np.einsum("gabcd,gac,gbd->g", overlaps, first.conj(), second.conj())
    return StandIns(first, second, np.abs(overlap))


def without_entangler(
    ansatz: Ansatz, singles: Array, stand_ins: StandIns, gate: int
) -> tuple[Ansatz, Array]:
    """The circuit with one entangler's stand-ins, and the singles after it, merged backwards."""
    merged, at = singles.copy(), ansatz.bits + 2 * gate
    for own, stand_in in ((at, stand_ins.first[gate]), (at + 1, stand_ins.second[gate])):
        earlier = np.flatnonzero(ansatz.wires[:at] == ansatz.wires[own])[-1]
        merged[earlier] = singles[own] @ stand_in @ singles[earlier]
    shorter = ansatz.with_pairs(ansatz.pairs[:gate] + ansatz.pairs[gate + 1 :])
    return shorter, np.concatenate([merged[:at], merged[at + 2 :]])


def _nearest_unitary(matrices: Array) -> Array:
    left, _, right = np.linalg.svd(matrices)
    nearest: Array = left @ right
    return nearest
