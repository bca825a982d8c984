"""A differentiable model of what a native circuit reads under its device's noise.

The state is a density matrix in the Pauli basis, up to 4^n real numbers. The gradient comes from
one pass backwards through the same steps. `refitting.py` says what a correction is.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq
import numpy as np

from ....devices.noise import ZERO, Noise, NoisyStep
from .channel_chain import ChannelChain, Pull, Step
from .refitting import Array, Place

# _CROSS[k] is the matrix of the cross product with the k-th axis.
_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3)[None, :])
# Stands for the second one-qubit gate of a step that has only one.
_NO_GATE = -1


class NoisyOutput:
    """A noisy circuit's output as a function of a correction after each of its one-qubit gates.

    To keep the state small, a qubit's axis has length 1 until its first native gate, and is read
    out straight after its last.

    Args:
        moments: Native gates, without the measurement.
        noise: The channels on its qubits.
        measured: How many of `noise.qubits`, from the first, are read.

    Attributes:
        gates: The qubit and the moment of each correction's gate; None where there is no gate.
        work: The numbers of state that one evaluation writes.
    """

    def __init__(self, moments: Sequence[cirq.Moment], noise: Noise, measured: int) -> None:
        self.gates: list[Place] = []
        steps: list[Step] = []
        earlier, later, entangling, singles_of = [], [], [], []
        lengths = [1] * len(noise.qubits)
        self.work = 0
        for step in _read_early(list(noise.steps(moments))):
            paired = len(step.qubits) == 2
            number_of: dict[int, int] = {}
            for qubit, single in zip(step.qubits, step.singles, strict=True):
                wire = noise.wire[qubit]
                start = np.eye(4) if lengths[wire] == 4 else np.outer(ZERO, np.eye(4)[0])
                end: Array = np.eye(4)
                if not paired:  # The qubit is read, or else traced out.
                    end = noise.readout(qubit) if wire < measured else np.eye(1, 4)
                earlier.append(single.earlier @ start)
                later.append(np.pad(end @ single.later, ((0, 4 - len(end)), (0, 0))))
                number_of[wire], lengths[wire] = len(self.gates), len(end)
                self.gates.append((qubit, single.moment))
            low, high = min(number_of), max(number_of)
            channel = (noise.entangling(step.qubits) if paired else np.eye(16)).reshape(4, 4, 4, 4)
            is_reversed = noise.wire[step.qubits[0]] != low
            entangling.append(channel.transpose(1, 0, 3, 2) if is_reversed else channel)
            singles_of.append((number_of[low], number_of[high] if paired else _NO_GATE))
            steps.append(Step(low, high, lengths[low], lengths[high] if paired else 1))
            self.work += math.prod(lengths)
        self._chain = ChannelChain(len(lengths), steps)
        self._earlier, self._later = np.array(earlier), np.array(later)
        self._entangling = np.array(entangling).reshape(-1, 16, 16)
        self._firsts, self._seconds = np.array(singles_of).T
        self._free = np.array([moment is not None for _, moment in self.gates])[:, None]

    def output(self, corrections: Array) -> Array:
        """Return the probability of each reading."""
        matrices = self._matrices(self._singles(self._inverses(corrections)))
        return self._chain.run(matrices)[0]

    def differentiate(self, corrections: Array, pull: Pull) -> tuple[Array, Array]:
        """Return the output, and by the corrections the gradient of the loss behind `pull`."""
        inverses = self._inverses(corrections)
        singles = self._singles(inverses)
        output, by_matrix = self._chain.run(self._matrices(singles), pull)
        assert by_matrix is not None
        by_both = (self._entangling.mT @ by_matrix).reshape(-1, 4, 4, 4, 4)
        by_single = np.empty_like(singles)
        by_single[self._firsts] = np.einsum("sacbd,scd->sab", by_both, singles[self._seconds])
        by_single[self._seconds] = np.einsum("sacbd,sab->scd", by_both, singles[self._firsts])
        by_rotation = (self._later.mT @ by_single[:_NO_GATE] @ self._earlier.mT)[:, 1:, 1:]
        by_cross = 2 * inverses.mT @ by_rotation @ inverses.mT
        return output, np.einsum("gij,kij->gk", by_cross, _CROSS) * self._free

    def _inverses(self, corrections: Array) -> Array:
        """(1 - K)^-1 for each correction, where K is the cross product with it."""
        return np.linalg.inv(np.eye(3) - np.tensordot(corrections * self._free, _CROSS, 1))

    def _singles(self, inverses: Array) -> Array:
        """The channel around each correction, and lastly the identity for `_NO_GATE`."""
        rotations = np.tile(np.eye(4), (len(inverses), 1, 1))
        rotations[:, 1:, 1:] = 2 * inverses - np.eye(3)  # Cayley's formula
        return np.concatenate([self._later @ rotations @ self._earlier, np.eye(4)[None]])

    def _matrices(self, singles: Array) -> Array:
        """The channel of each step: those on its two qubits, and then the native gate's."""
        both = singles[self._firsts, :, None, :, None] * singles[self._seconds, None, :, None, :]
        matrices: Array = self._entangling @ both.reshape(-1, 16, 16)
        return matrices


def _read_early(steps: list[NoisyStep]) -> list[NoisyStep]:
    """Move each qubit's last channel to just after its last native gate."""
    last = {q: i for i, step in enumerate(steps) if len(step.qubits) == 2 for q in step.qubits}
    times = [i if len(s.qubits) == 2 else last.get(s.qubits[0], i) for i, s in enumerate(steps)]
    return [steps[i] for i in np.argsort(times, kind="stable")]
