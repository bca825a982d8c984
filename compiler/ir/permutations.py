"""Any permutation of n bits as X gates with controls: at most n gates for each of its rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

Controls = tuple[tuple[int, int], ...]
"""Qubits by number, each with the value that it must have."""


class ControlledX(NamedTuple):
    """X on the qubit `target`, where all the controls have their values."""

    target: int
    controls: Controls


def permutation_gates(images: list[int]) -> list[tuple[ControlledX, bool]]:
    """Gates that take each state to its image, and whether each takes any outer controls.

    A controlled SWAP needs its control only on the middle one of its three CNOTs.

    One row after another is put right without disturbing those before it (Miller, Maslov and
    Dueck, "A transformation based algorithm for reversible logic synthesis", 2003).
    """
    if images in ([0, 2, 1, 3], [0, 1, 2, 3, 4, 6, 5, 7]):  # SWAP and CSWAP
        outer = ControlledX(0, ((1, 1),)), False
        middle = ControlledX(1, ((0, 1),) if len(images) == 4 else ((2, 1), (0, 1)))
        return [outer, (middle, True), outer]
    bits, rows, gates = range(len(images).bit_length() - 1), np.array(images), []
    for row in range(len(rows)):
        for setting in (True, False):
            for bit in bits:
                image = int(rows[row])
                if (row >> bit & 1, image >> bit & 1) == (setting, not setting):
                    where = image if setting else row
                    rows[rows & where == where] ^= 1 << bit
                    controls = tuple((i, 1) for i in reversed(bits) if where >> i & 1)
                    gates.append((ControlledX(bit, controls), True))
    return gates[::-1]
