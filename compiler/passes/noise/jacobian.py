"""A native circuit's noiseless output, with its slopes in turns and in the errors of a chip.

One pass carries the state and, beside it, its derivative in every turn and every error.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from ....devices.noise import PAULIS
from .refitting import Array, Place, turn_matrix
from .sensitivity import FAULTS


class Slopes(NamedTuple):
    """The probability of each reading, and a column for each thing that moves it.

    Attributes:
        output: Without noise.
        turns: For the three parts of a further turn after each one-qubit gate.
        angles: For each coupler and each P of `FAULTS`, exp(-i a P) after all its gates.
        flips: For each qubit, the chance of a random Pauli after each of its one-qubit gates.
        readout: For each measured bit, the chance that a 0 reads 1, and that a 1 reads 0.
    """

    output: Array
    turns: Array
    angles: Array
    flips: Array
    readout: Array


class IdealOutput:
    """The readings of the first `bits` of `qubits` after `moments`, given a turn for each gate.

    Attributes:
        gates: The place of each one-qubit gate. `turns` have a row for each.
    """

    def __init__(
        self, moments: Sequence[cirq.Moment], qubits: Sequence[cirq.Qid], bits: int
    ) -> None:
        wire = {qubit: number for number, qubit in enumerate(qubits)}
        ops = [(op, number) for number, moment in enumerate(moments) for op in moment]
        self.gates: list[Place] = [(op.qubits[0], at) for op, at in ops if len(op.qubits) == 1]
        # Every native gate is symmetric.
        self._ops = [(tuple(sorted(wire[q] for q in op.qubits)), cirq.unitary(op)) for op, _ in ops]
        self._couplers = list(dict.fromkeys(wires for wires, _ in self._ops if len(wires) == 2))
        self._width, self._bits = len(qubits), bits

    def output(self, turns: Array) -> Array:
        """The probability of each reading."""
        output: Array = np.square(abs(self._states(turns, slopes=False)[0])).sum(axis=1)
        return output

    def slopes(self, turns: Array) -> Slopes:
        """The output and its slopes."""
        states = self._states(turns, slopes=True)
        first_turn = 1 + len(FAULTS) * len(self._couplers)
        probabilities = np.square(abs(states)).sum(axis=2)
        output = probabilities[0]
        coherent = 2 * np.einsum("ro,pro->rp", states[0].conj(), states).real
        # The derivative in a turn is the state after a Pauli error at that gate.
        faulty = probabilities[first_turn:].reshape(len(turns), 3, len(output)).mean(axis=1)
        flips = np.zeros((self._width, len(output)))
        np.add.at(flips, [wires[0] for wires, _ in self._ops if len(wires) == 1], faulty - output)
        readings = np.arange(len(output))
        readout = []
        for bit in 1 << np.arange(self._bits):
            for misread in (output * (readings & bit == 0), output * (readings & bit != 0)):
                readout.append(misread[readings ^ bit] - misread)
        return Slopes(
            output,
            coherent[:, first_turn:],
            coherent[:, 1:first_turn],
            flips.T,
            np.array(readout).T,
        )

    def _states(self, turns: Array, slopes: bool) -> NDArray[np.complex128]:
        """The final state by reading and other qubits; then its derivatives in angles and turns."""
        used = 1 + len(FAULTS) * len(self._couplers) * slopes
        states = np.zeros((used + turns.size * slopes, 2**self._width), dtype=complex)
        states[0, 0], remaining = 1, iter(turns)
        for wires, matrix in self._ops:
            if len(wires) == 2:
                axes = [1 + wire for wire in wires]
                view = np.moveaxis(states[:used].reshape(used, *[2] * self._width), axes, (0, 1))
                view[...] = (matrix @ view.reshape(4, -1)).reshape(view.shape)
                if slopes:
                    start = 1 + len(FAULTS) * self._couplers.index(wires)
                    own = np.moveaxis(view[:, :, start : start + len(FAULTS)], 2, 0)
                    own -= 1j * (FAULTS @ view[:, :, 0].reshape(4, -1)).reshape(own.shape)
                continue
            view = states[:used].reshape(used, 2 ** wires[0], 2, -1)
            turned = turn_matrix(next(remaining)) @ matrix
            view[...] = np.moveaxis(np.tensordot(turned, view, (1, 2)), 0, 2)
            if slopes:
                states[used : used + 3] = (-1j * PAULIS[2][1:, None] @ view[0]).reshape(3, -1)
                used += 3
        return states.reshape(len(states), 2**self._bits, -1)
