"""The one door through which measured circuits are run: qsim, qsim with noise, or a sampler."""

from __future__ import annotations

import functools
import itertools
import numbers
from collections.abc import Callable
from typing import Protocol

import cirq
import numpy as np

from ...compiler.limits import MAX_SHOTS
from ...devices.device import Device
from ...devices.errors import LimitError, SpecError
from ..cirq_sampler import SampledCircuit
from ..measurements import Distribution, Measured, Shots
from .lazy_qubits import stretches, widened
from .noisy import NoisyCircuit
from .translate import check_width, evolve, translate

# Single precision leaves about this much probability, for each gate, where there should be none.
_ROUNDING = 2e-13
# No more than this is ever dismissed as rounding, over all readings together.
_MOST_DISMISSED = 1e-7


class Source(Protocol):
    """A circuit that is ready to give shots, as often as it is asked."""

    def sample(
        self,
        repetitions: int,
        rng: np.random.Generator,
        progress: Callable[[str], None] | None = None,
    ) -> Shots: ...


def distribution(circuit: cirq.AbstractCircuit) -> Distribution:
    """The exact distribution of a circuit's final measurements, from one qsim simulation."""
    return Noiseless(circuit).distribution


def source(
    circuit: cirq.AbstractCircuit,
    *,
    device: Device | None = None,
    noisy: bool = False,
    sampler: cirq.Sampler | None = None,
    shots_per_job: int | None = None,
) -> Source:
    """Check that a circuit can be run, without running it yet."""
    if sampler is not None:
        if noisy:
            raise SpecError("give noisy=True or a sampler, not both: a sampler has its own noise.")
        return SampledCircuit(circuit, sampler, shots_per_job)
    if not noisy:
        return Noiseless(circuit)
    if device is None:
        raise SpecError("a noisy run needs the device whose noise to apply.")
    return NoisyCircuit(circuit, device)


def check_shots(shots: object, name: str = "repetitions") -> None:
    """Refuse a number of shots that is not a whole number from 1 to the limit."""
    if not isinstance(shots, numbers.Integral) or isinstance(shots, bool) or int(shots) < 1:
        raise SpecError(f"{name} must be a whole number from 1, not {shots!r}.")
    if int(shots) > MAX_SHOTS:
        raise LimitError(
            f"{name} is {int(shots):,}, past the limit of {MAX_SHOTS:,}. Run in parts."
        )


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
        self,
        repetitions: int,
        rng: np.random.Generator,
        progress: Callable[[str], None] | None = None,
    ) -> Shots:
        return self.distribution.sample(repetitions, rng)
