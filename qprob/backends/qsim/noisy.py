"""Run a native circuit under its device's noise, by density matrix or by trajectories.

Both run on qsim. A density matrix on n qubits is a vector on 2n, and a channel a matrix on it.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import cirq
import numpy as np
from numpy.typing import NDArray

from ...core.errors import LimitError
from ...core.limits import MAX_DENSITY_QUBITS, MAX_NOISY_SECONDS
from ...core.progress import Progress, ProgressEvent
from ...devices.device import Device
from ...devices.noise import PAULIS, ZERO, Noise, NoisyStep, Transfer, kraus_operators
from ...devices.repeated_blocks import count_operations, segments
from ..measurements import Distribution, Measured, Shots, split
from .bindings import Channel, KrausOperator, QsimGate, Trajectories, evolve, flatten
from .limits import check_length, check_width, fits_in_memory

# Seconds for one two-qubit gate with its noise on one core: a fixed part, and a part for each
# number in the state. Constants, not timed here, so that a seed gives the same samples anywhere.
_DENSITY_COST = (6e-5, 1.6e-9)
_TRAJECTORY_COST = (5e-6, 4e-10)
# Seconds to find the Kraus operators of one such gate, once for all trajectories.
_TRAJECTORY_SETUP = 3e-4
_WORTH_MENTIONING_SECONDS = 5


class NoisyCircuit:
    """A measured native circuit with the noise that a device gives it, repeated blocks included."""

    def __init__(self, circuit: cirq.AbstractCircuit, device: Device) -> None:
        self._measured = Measured.of(circuit)
        self._width = len(self._measured.qubits)
        self._noise = Noise(device, self._measured.qubits)
        check_width(self._width)
        check_length(count_operations(circuit))
        self._segments = [
            (list(self._noise.steps(moments)), times)
            for moments, times in segments(self._measured.gates)
        ]
        self._mixtures: dict[tuple[cirq.Qid, ...], list[KrausOperator]] = {}
        self._exact: Distribution | None = None

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        """Shots by whichever method is faster."""
        if self._exact is not None:
            return self._exact.sample(repetitions, rng)
        by_density, by_shot = self.density_seconds(), self.trajectory_seconds()
        setup = self._length * _TRAJECTORY_SETUP
        seconds = min(by_density, setup + by_shot * repetitions)
        if seconds > MAX_NOISY_SECONDS:
            most = int(max(MAX_NOISY_SECONDS - setup, 0) / by_shot)
            raise LimitError(
                f"{repetitions:,} noisy shots of {self._width} qubits would take about "
                f"{seconds / 3600:,.1f} hours, past the limit of {MAX_NOISY_SECONDS:,} seconds. "
                + (f"Ask for at most {most:,} in one run." if most else "Use a smaller circuit.")
            )
        if progress and seconds > _WORTH_MENTIONING_SECONDS:
            progress(
                ProgressEvent(
                    f"simulating noise on {self._width} qubits", f"roughly {seconds:.0f} s"
                )
            )
        if by_density <= seconds:
            return self.distribution().sample(repetitions, rng)
        return self.trajectories(repetitions, rng)

    def density_seconds(self) -> float:
        """A rough cost of `distribution`; infinite if it does not fit."""
        if self._width > MAX_DENSITY_QUBITS or not fits_in_memory(2 * self._width):
            return np.inf
        return float(self._length * (_DENSITY_COST[0] + _DENSITY_COST[1] * 4**self._width))

    def trajectory_seconds(self) -> float:
        """A rough cost of one shot of `trajectories`."""
        return float(self._length * (_TRAJECTORY_COST[0] + _TRAJECTORY_COST[1] * 2**self._width))

    def distribution(self) -> Distribution:
        """The exact distribution of the readings, by density matrix."""
        if self.density_seconds() == np.inf:
            raise LimitError(
                f"a density matrix on {self._width} qubits is past the limit of "
                f"{MAX_DENSITY_QUBITS}, or this machine's memory. Sample instead."
            )
        if self._exact is None:
            bits = self._measured.bits
            state = evolve(self._density_gates(), 2 * self._width, fusion=4)
            wanted = (slice(2),) * bits + (0,) * (self._width - bits)
            weights = state.reshape((4,) * self._width)[wanted].real.astype(float).ravel()
            self._exact = self._measured.distribution(np.maximum(weights, 0))
        return self._exact

    def trajectories(self, repetitions: int, rng: np.random.Generator) -> Shots:
        """Each shot from a state vector of its own, with its errors drawn at random."""
        measured = self._measured
        readings = self._trajectories.sample(repetitions, rng) >> (self._width - measured.bits)
        for shift, qubit in enumerate(reversed(measured.qubits[: measured.bits])):
            chances = np.diag(self._noise.errors.qubits[qubit].confusion)[readings >> shift & 1]
            readings ^= (rng.random(repetitions) >= chances).astype(np.int64) << shift
        return split(readings ^ measured.inversion, measured.sizes)

    @property
    def _length(self) -> int:
        return sum(len(steps) * times for steps, times in self._segments)

    def _index(self, qubit: cirq.Qid) -> int:
        return self._width - 1 - self._noise.wire[qubit]

    def _density_gates(self) -> Iterator[QsimGate]:
        noise = self._noise

        def gate(qubits: tuple[cirq.Qid, ...], matrix: Transfer) -> QsimGate:
            return QsimGate(
                [2 * self._index(q) + i for q in qubits for i in (1, 0)], flatten(matrix)
            )

        def channel(step: NoisyStep) -> Transfer:
            first, *second = (single.channel for single in step.singles)
            return noise.entangling(step.qubits) @ np.kron(first, second[0]) if second else first

        for qubit in noise.qubits:
            yield gate((qubit,), np.outer(ZERO, [1, 0, 0, 0]))
        for steps, times in self._segments:
            gates = [gate(step.qubits, channel(step)) for step in steps]
            for _ in range(times):
                yield from gates
        # The expectation of I traces an unmeasured qubit out, so those need nothing.
        for qubit in noise.qubits[: self._measured.bits]:
            yield gate((qubit,), np.pad(noise.readout(qubit), ((0, 2), (0, 0))))

    @functools.cached_property
    def _trajectories(self) -> Trajectories:
        channels: list[Channel] = []
        for steps, times in self._segments:
            channels += [channel for step in steps for channel in self._channels(step)] * times
        return Trajectories(channels, self._width)

    def _channels(self, step: NoisyStep) -> Iterator[Channel]:
        wires = [self._index(q) for q in step.qubits]
        for wire, single in zip(wires, step.singles, strict=True):
            operators = kraus_operators(single.channel)
            yield [wire], [(_least_chance(k), flatten(k), False) for k in operators]
        if len(wires) == 2:
            yield wires, self._entangling_mixture(step.qubits)

    def _entangling_mixture(self, pair: tuple[cirq.Qid, ...]) -> list[KrausOperator]:
        if pair not in self._mixtures:
            error = self._noise.errors.depolarisation(pair)
            chances = [1 - error, *[error / 15] * 15]
            unitaries = map(flatten, PAULIS[4] @ self._noise.entangler(pair))
            self._mixtures[pair] = [(c, u, True) for c, u in zip(chances, unitaries, strict=True)]
        return self._mixtures[pair]


def _least_chance(operator: NDArray[np.complex128]) -> float:
    return float(np.linalg.svd(operator, compute_uv=False)[-1] ** 2)
