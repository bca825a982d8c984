"""Simulate a circuit on a state that grows as its qubits come into play.

Phase estimation takes up one more qubit of its counter each time that its blocks halve in length.
So every block costs the same, where at full width the longest alone would cost 2^bits times that.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence

import cirq
import numpy as np

from ..running.measurements import Distribution, Measured, Shots
from ..running.statevector import MatrixGate, check_width, evolve, translate

_NARROWEST = 12  # a smaller state saves less than another call of qsim costs


class WideningCircuit:
    """A measured circuit without noise, as stretches of gates that each have their own width."""

    def __init__(self, circuit: cirq.AbstractCircuit) -> None:
        self._measured = measured = Measured.of(circuit)
        check_width(len(measured.qubits))
        joint = (op.qubits for op in measured.gates.all_operations() if len(op.qubits) > 1)
        # A later qubit is a higher bit, so that widening only appends zeros.
        self._order = list(dict.fromkeys(sum((*joint, measured.qubits), ())))[::-1]
        self._stretches = _stretches(translate(measured.gates, self._order), len(self._order))

    @property
    def work(self) -> int:
        """Gates times amplitudes."""
        return sum(len(gates) << width for width, gates in self._stretches)

    @functools.cached_property
    def distribution(self) -> Distribution:
        state = np.ones(1, dtype=np.complex64)
        for width, gates in self._stretches:
            state = evolve(gates, width, start=np.pad(state, (0, 2**width - len(state))))
        parts = state.view(np.float32).reshape((2,) * (len(self._order) + 1))
        read = [self._order.index(q) for q in self._measured.qubits[: self._measured.bits]]
        others = tuple(axis for axis in range(parts.ndim) if axis not in read)
        weights = np.square(parts, out=parts).sum(axis=others, dtype=float)
        return self._measured.distribution(weights.transpose(np.argsort(np.argsort(read))).ravel())

    def sample(
        self,
        repetitions: int,
        rng: np.random.Generator,
        progress: Callable[[str], None] | None = None,
    ) -> Shots:
        return self.distribution.sample(repetitions, rng)


def _stretches(gates: Sequence[MatrixGate], qubits: int) -> list[tuple[int, list[MatrixGate]]]:
    """Cut the gates where the width grows. Those on a qubit that is still alone wait for it."""
    stretches: list[tuple[int, list[MatrixGate]]] = [(min(qubits, _NARROWEST), [])]
    waiting: defaultdict[int, list[MatrixGate]] = defaultdict(list)

    def widen(width: int) -> None:
        joining = range(stretches[-1][0], width)
        if joining:
            stretches.append((width, [gate for wire in joining for gate in waiting[wire]]))

    for gate in gates:
        wires = (*gate.qubits, *gate.controls)
        if max(wires) >= stretches[-1][0]:
            if len(wires) == 1:
                waiting[wires[0]].append(gate)
                continue
            widen(max(wires) + 1)
        stretches[-1][1].append(gate)
    widen(qubits)
    return stretches
