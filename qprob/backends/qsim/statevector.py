"""The exact output of a measured circuit, from one state vector on qsim."""

from __future__ import annotations

import functools
import itertools

import cirq
import numpy as np

from ...core.progress import Progress
from ..measurements import Distribution, Measured, Shots
from .bindings import evolve
from .lazy_qubits import stretches, widened
from .limits import check_width
from .translate import translate

# Single precision leaves about this much probability, for each gate, where there should be none.
_ROUNDING = 2e-13
# No more than this is ever dismissed as rounding, over all readings together.
_MOST_DISMISSED = 1e-7


def distribution(circuit: cirq.AbstractCircuit) -> Distribution:
    """The exact distribution of a circuit's final measurements, from one qsim simulation."""
    return Noiseless(circuit).distribution


class Noiseless:
    """A measured circuit on qsim, simulated when it is first asked."""

    def __init__(self, circuit: cirq.AbstractCircuit) -> None:
        self._measured = Measured.of(circuit)
        check_width(len(self._measured.qubits))
        gates = translate(self._measured.gates, self._measured.qubits)
        self._rounding = _ROUNDING * len(gates)
        self._stretches = stretches(gates, len(self._measured.qubits))

    @property
    def work(self) -> int:
        """Gates times amplitudes."""
        return sum(len(gates) << len(wires) for wires, gates in self._stretches)

    @functools.cached_property
    def distribution(self) -> Distribution:
        state = evolve(self._stretches[0].gates, len(self._stretches[0].wires))
        for before, (wires, gates) in itertools.pairwise(self._stretches):
            state = widened(state, before.wires, wires)
            state = evolve(gates, len(wires), start=state)
        # Squared in place: for a shallow circuit, fresh arrays cost as much as the gates.
        parts = state.view(np.float32).reshape(2**self._measured.bits, -1)
        np.square(parts, out=parts)
        if parts.shape[1] == 2:  # A sum is slow along rows this short.
            weights = np.add(parts[:, 0], parts[:, 1], dtype=float)
        else:
            weights = np.einsum("ij->i", parts, dtype=float)
        weights[weights < min(self._rounding, _MOST_DISMISSED / len(weights))] = 0
        return self._measured.distribution(weights)

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        return self.distribution.sample(repetitions, rng)
