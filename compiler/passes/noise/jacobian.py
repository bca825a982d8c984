"""A native circuit's noiseless output, with its slopes in corrections and in the errors of a chip.

The derivative of the state in a correction or an error is the state with a Pauli fault at that
place, so the slopes come from `sensitivity.faulty_states`.
"""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from ....devices.noise import PAULIS
from ...ir.netlist import Pair, Single
from .refitting import Array, Refit, corrected
from .sensitivity import FAULTS, faulty_states

# X, Y and Z on the first wire of a pair, and then on the second.
_ONE_WIRE_PAULIS = PAULIS[4][[4, 8, 12, 1, 2, 3]]


class Slopes(NamedTuple):
    """The probability of each reading, and a column for each thing that moves it.

    Attributes:
        output: Without noise.
        corrections: For the three parts of a further correction after each one-qubit gate.
        angles: For each coupler and each P of `FAULTS`, exp(-i a P) after all its gates.
        flips: For each qubit, the chance of a random Pauli after each of its one-qubit gates.
        readout: For each measured bit, the chance that a 0 reads 1, and that a 1 reads 0.
    """

    output: Array
    corrections: Array
    angles: Array
    flips: Array
    readout: Array


class IdealOutput:
    """The readings of a program without noise, given a correction for each of its one-qubit gates.

    Attributes:
        gates: The number of one-qubit gates.
    """

    def __init__(self, refit: Refit) -> None:
        # Every native gate is symmetric, and a coupler's faults must have one order of its wires.
        self._ops = [
            op if isinstance(op, Single) else Pair(min(op[:2]), max(op[:2])) for op in refit.ops
        ]
        self._wires, self._bits = refit.wires, refit.bits
        self._gate = cirq.unitary(refit.device.native_gate)
        self.gates = len(refit.places)

    def output(self, corrections: Array) -> Array:
        """Return the probability of each reading."""
        state = self._states(corrections, FAULTS[:0]).reshape(2**self._bits, -1)
        output: Array = np.square(abs(state)).sum(axis=1)
        return output

    def slopes(self, corrections: Array) -> Slopes:
        """Return the output and its slopes."""
        exact, after_couplers, after_singles = self._states_by_fault(corrections)
        output = np.square(abs(exact)).sum(axis=1)

        def coherent(faulty: NDArray[np.complex128]) -> Array:
            """The slopes in a of exp(-i a P), from the states with each fault P."""
            faulty = faulty.reshape(-1, *exact.shape)
            slopes: Array = 2 * np.einsum("ro,pro->rp", exact.conj(), faulty).imag
            return slopes

        flipped = np.square(abs(after_singles)).sum(axis=3).mean(axis=1)
        axes = [self._wires.index(op.wire) for op in self._ops if isinstance(op, Single)]
        flips = np.zeros((len(self._wires), len(output)))
        np.add.at(flips, axes, flipped - output)
        readings = np.arange(len(output))
        readout = []
        for bit in 1 << np.arange(self._bits):
            for misread in (output * (readings & bit == 0), output * (readings & bit != 0)):
                readout.append(misread[readings ^ bit] - misread)
        by_turn, by_angle = coherent(after_singles), coherent(after_couplers)
        return Slopes(output, by_turn, by_angle, flips.T, np.array(readout).T)

    def _states(self, corrections: Array, faults: NDArray[Any]) -> NDArray[np.complex128]:
        return faulty_states(corrected(self._ops, corrections), self._wires, self._gate, faults)

    def _states_by_fault(self, corrections: Array) -> list[NDArray[np.complex128]]:
        """Return the exact state, and the states with a fault, by reading and by other qubits.

        Those for `FAULTS` are summed over the gates of each coupler. The rest have X, Y or Z after
        each one-qubit gate, of which a wire has at most one between its two-qubit gates.
        """
        # A Pauli before a two-qubit gate is another fault after it.
        faults = np.concatenate([FAULTS, self._gate @ _ONE_WIRE_PAULIS @ self._gate.conj().T])
        # Single precision halves the time, and its error is far below that of any run's shots.
        states = self._states(corrections, faults.astype(np.complex64))
        states = states.reshape(2 ** len(self._wires), -1).T.astype(complex, order="C")
        exact, by_pair = states[0], states[1:].reshape(-1, len(faults), states.shape[1])
        after_couplers: dict[Pair, NDArray[np.complex128]] = {}
        after_singles = np.zeros((self.gates, 3, len(exact)), dtype=complex)
        numbers, pairs = itertools.count(), iter(by_pair)
        waiting: dict[int, int] = {}  # The last one-qubit gate of a wire, until a pair follows it.
        for op in self._ops:
            if isinstance(op, Single):
                waiting[op.wire] = next(numbers)
                continue
            angles, *by_wire = np.split(next(pairs), [len(FAULTS), len(FAULTS) + 3])
            after_couplers[op] = after_couplers.get(op, 0) + angles
            for wire, faulty in zip(op[:2], by_wire, strict=True):
                if wire in waiting:
                    after_singles[waiting.pop(wire)] = faulty
        for wire, number in waiting.items():
            split = exact.reshape(2 ** self._wires.index(wire), 2, -1)
            after_singles[number] = (PAULIS[2][1:, None] @ split).reshape(3, -1)
        found = exact, np.reshape([*after_couplers.values()], (-1, len(exact))), after_singles
        shape = 2**self._bits, len(exact) >> self._bits
        return [each.reshape(*each.shape[:-1], *shape) for each in found]
