"""Cut a circuit into stretches, each simulated on only the qubits that are in play by then.

The circuit of a matrix product state reaches one qubit after another, so only its last gates need
the whole state. Phase estimation reaches one more each time that its blocks halve in length, so all
its stretches cost the same.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .bindings import QsimGate

_NARROWEST = 12  # a smaller state saves less than another call of qsim costs


class NarrowStretch(NamedTuple):
    """Gates on a state of `wires`, in increasing order. They name a wire by its place there."""

    wires: Sequence[int]
    gates: Sequence[QsimGate]


def stretches(gates: Sequence[QsimGate], qubits: int) -> list[NarrowStretch]:
    """Put each gate in the narrowest stretch that its forerunners allow. The last has all wires."""
    if qubits <= _NARROWEST:
        return [NarrowStretch(range(qubits), gates)]
    touched = [(*gate.qubits, *gate.controls) for gate in gates]
    joint = (wire for wires in touched if len(wires) > 1 for wire in wires)
    order = list(dict.fromkeys(itertools.chain(joint, range(qubits))))
    needs = {wire: max(_NARROWEST, place + 1) for place, wire in enumerate(order)}
    by_width: defaultdict[int, list[QsimGate]] = defaultdict(list, {qubits: []})
    for gate, wires in zip(gates, touched, strict=True):
        width = max(map(needs.__getitem__, wires))
        for wire in wires:
            needs[wire] = width
        by_width[width].append(gate)
    return [_renumbered(sorted(order[:width]), by_width[width]) for width in sorted(by_width)]


def widened(
    state: NDArray[np.complex64], wires: Sequence[int], wider: Sequence[int]
) -> NDArray[np.complex64]:
    """A state of `wires` as one of `wider`, whose other qubits are zero."""
    grown = np.zeros((2,) * len(wider), dtype=np.complex64)
    place = tuple(slice(None) if wire in wires else 0 for wire in reversed(wider))
    grown[place] = state.reshape((2,) * len(wires))
    return grown.ravel()


def _renumbered(wires: list[int], gates: Sequence[QsimGate]) -> NarrowStretch:
    place = {wire: i for i, wire in enumerate(wires)}
    # By identity, since a repeated block lists the same gates many times.
    distinct = {id(gate): gate for gate in gates}
    moved = {
        key: QsimGate([place[q] for q in targets], matrix, [place[q] for q in controls], values)
        for key, (targets, matrix, controls, values) in distinct.items()
    }
    return NarrowStretch(wires, [moved[id(gate)] for gate in gates])
