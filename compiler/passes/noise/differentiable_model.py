"""A differentiable model of what a native circuit reads under its device's noise.

The state is a density matrix in the Pauli basis, up to 4^n real numbers. The gradient comes from
one pass backwards through the same steps. `refitting.py` says what a turn is.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import cirq
import numpy as np

from ....devices.noise import ZERO, Noise, NoisyStep
from .refitting import Array, Place

# _CROSS[k] is the matrix of the cross product with the k-th axis.
_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3)[None, :])


class NoisyOutput:
    """A noisy circuit's output as a function of a turn after each of its one-qubit gates.

    To keep the state small, a qubit's axis has length 1 until its first native gate, and is read
    out straight after its last.

    Args:
        moments: Native gates, without the measurement.
        noise: The channels on its qubits.
        measured: How many of `noise.qubits`, from the first, are read.

    Attributes:
        gates: For each turn, the qubit and the moment of its gate; None where there is no gate.
        work: The numbers of state that one evaluation writes.
    """

    def __init__(self, moments: Sequence[cirq.Moment], noise: Noise, measured: int) -> None:
        self.gates: list[Place] = []
        self._width = len(noise.qubits)
        self._steps: list[tuple[list[int], list[int], Array | None]] = []
        self._shapes: list[tuple[int, int]] = []
        earlier, later = [], []
        lengths = [1] * self._width
        self.work = 0
        for step in _read_early(list(noise.steps(moments))):
            wires = [noise.wire[q] for q in step.qubits]
            paired = len(wires) == 2
            numbers = [len(self.gates) + i for i in range(len(wires))]
            self._steps.append((wires, numbers, noise.entangling(step.qubits) if paired else None))
            for qubit, wire, single in zip(step.qubits, wires, step.singles, strict=True):
                start = np.eye(4) if lengths[wire] == 4 else np.outer(ZERO, np.eye(4)[0])
                end: Array = np.eye(4)
                if not paired:  # The qubit is read, or else traced out.
                    end = noise.readout(qubit) if wire < measured else np.eye(1, 4)
                earlier.append(single.earlier @ start)
                later.append(np.pad(end @ single.later, ((0, 4 - len(end)), (0, 0))))
                self.gates.append((qubit, single.moment))
                self._shapes.append((len(end), lengths[wire]))
                lengths[wire] = len(end)
            self.work += math.prod(lengths)
        self._earlier, self._later = np.array(earlier), np.array(later)
        self._free = np.array([moment is not None for _, moment in self.gates])[:, None]

    def output(self, turns: Array) -> Array:
        """The probability of each reading."""
        return self.differentiate(turns)[0]

    def differentiate(self, turns: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The output, and the map from a gradient in it to the gradient in the turns."""
        # Cayley's formula: the rotation is 2 (1 - K)^-1 - 1, with K the cross product with v.
        inverses = np.linalg.inv(np.eye(3) - np.tensordot(turns * self._free, _CROSS, 1))
        rotations = np.tile(np.eye(4), (len(turns), 1, 1))
        rotations[:, 1:, 1:] = 2 * inverses - np.eye(3)
        padded = self._later @ rotations @ self._earlier
        singles = [m[:rows, :cols] for m, (rows, cols) in zip(padded, self._shapes, strict=True)]
        state = np.ones((1,) * self._width)
        tape = []
        for wires, numbers, entangling in self._steps:
            matrix = singles[numbers[0]]
            if entangling is not None:
                both = np.einsum("ab,cd->acbd", matrix, singles[numbers[1]])
                matrix = entangling @ both.reshape(16, -1)
            order = [*wires, *(w for w in range(self._width) if w not in wires)]
            moved = state.transpose(order)
            flat = moved.reshape(matrix.shape[1], -1)
            shape = (*(self._shapes[n][0] for n in numbers), *moved.shape[len(wires) :])
            state = (matrix @ flat).reshape(shape).transpose(np.argsort(order))
            tape.append((matrix, flat, order, moved.shape))

        def pull_back(gradient: Array) -> Array:
            adjoint, by_single = gradient.reshape(state.shape), np.zeros_like(padded)
            for (_, numbers, entangling), (matrix, flat, order, shape) in zip(
                reversed(self._steps), reversed(tape), strict=True
            ):
                moved = adjoint.transpose(order).reshape(len(matrix), -1)
                by_matrix = moved @ flat.T
                adjoint = (matrix.T @ moved).reshape(shape).transpose(np.argsort(order))
                if entangling is None:
                    by_single[numbers[0], : len(matrix), : shape[0]] = by_matrix
                    continue
                a, b = numbers
                by_both = (entangling.T @ by_matrix).reshape(4, 4, *shape[:2])
                by_single[a, :, : shape[0]] = np.einsum("acbd,cd->ab", by_both, singles[b])
                by_single[b, :, : shape[1]] = np.einsum("acbd,ab->cd", by_both, singles[a])
            by_rotation = (self._later.mT @ by_single @ self._earlier.mT)[:, 1:, 1:]
            by_cross = 2 * inverses.mT @ by_rotation @ inverses.mT
            by_turn: Array = np.einsum("gij,kij->gk", by_cross, _CROSS) * self._free
            return by_turn

        return state.ravel(), pull_back


def _read_early(steps: list[NoisyStep]) -> list[NoisyStep]:
    """Move each qubit's last channel to just after its last native gate."""
    last = {q: i for i, step in enumerate(steps) if len(step.qubits) == 2 for q in step.qubits}
    times = [i if len(s.qubits) == 2 else last.get(s.qubits[0], i) for i, s in enumerate(steps)]
    return [steps[i] for i in np.argsort(times, kind="stable")]
