"""What a circuit measures, and the distribution of its readings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cirq
import numpy as np
from numpy.typing import NDArray

from ..core.errors import SpecError
from ..core.limits import MAX_OUTCOME_BITS
from .categorical import draw

Shots = dict[str, NDArray[np.int64]]
"""For each key, the integer that it read in each shot, most significant bit first.

A key of more than 62 bits is read as Python's integers, in an array of objects.
"""


@dataclass(frozen=True, eq=False)
class Distribution:
    """The joint probabilities of a circuit's measurements, with one axis for each of `keys`."""

    keys: tuple[str, ...]
    probabilities: NDArray[np.float64]

    def marginal(self, *keys: str) -> NDArray[np.float64]:
        """The joint probabilities of some keys, with their axes in the order given."""
        axes = [self.keys.index(key) for key in keys]
        first = np.moveaxis(self.probabilities, axes, range(len(axes)))
        marginal: NDArray[np.float64] = first.sum(axis=tuple(range(len(axes), len(self.keys))))
        return marginal

    def sample(self, repetitions: int, rng: np.random.Generator) -> Shots:
        """Independent shots, in random order."""
        drawn = draw(self.probabilities.ravel(), repetitions, rng)
        return split(drawn, dict(zip(self.keys, self.probabilities.shape, strict=True)))


@dataclass(frozen=True)
class Measured:
    """A circuit apart from its final measurements.

    Attributes:
        gates: The moments without the measurements.
        registers: The qubits of each key.
        qubits: All qubits: the registers in order, then the others.
        inverted: The qubits whose reading is flipped.
    """

    gates: cirq.AbstractCircuit
    registers: Mapping[str, tuple[cirq.Qid, ...]]
    qubits: tuple[cirq.Qid, ...]
    inverted: frozenset[cirq.Qid]

    @classmethod
    def of(cls, circuit: cirq.AbstractCircuit) -> Measured:
        """Split a circuit. Each qubit may be measured once, after its last gate."""
        registers: dict[str, tuple[cirq.Qid, ...]] = {}
        read: set[cirq.Qid] = set()
        inverted: set[cirq.Qid] = set()
        moments = []
        for moment in circuit:
            if read and not read.isdisjoint(moment.qubits):
                raise SpecError("a qubit is used after its measurement. Measure last, and once.")
            found = [(op, g) for op in moment if isinstance(g := op.gate, cirq.MeasurementGate)]
            for op, gate in found:
                _check_measurement(gate, registers)
                registers[gate.key] = op.qubits
                read.update(op.qubits)
                inverted.update(
                    q for q, flip in zip(op.qubits, gate.invert_mask, strict=False) if flip
                )
            moments.append(moment.without_operations_touching(read) if found else moment)
        if not registers:
            raise SpecError("the circuit measures nothing. Measure last, outside any block.")
        first = [q for register in registers.values() for q in register]
        qubits = (*first, *sorted(circuit.all_qubits() - read))
        gates = cirq.FrozenCircuit.from_moments(*moments)
        return cls(gates, registers, qubits, frozenset(inverted))

    @property
    def bits(self) -> int:
        """The number of measured qubits."""
        return sum(map(len, self.registers.values()))

    @property
    def sizes(self) -> dict[str, int]:
        """The number of values that each key can read."""
        return {key: 2 ** len(register) for key, register in self.registers.items()}

    @property
    def inversion(self) -> int:
        """The flipped bits of a reading of all keys together."""
        return sum(1 << (self.bits - 1 - self.qubits.index(q)) for q in self.inverted)

    def distribution(self, weights: NDArray[np.float64]) -> Distribution:
        """The distribution of readings. Normalises the measured values' weights in place."""
        if self.inverted:
            weights = weights[np.arange(len(weights)) ^ self.inversion]
        weights *= 1 / weights.sum()
        return Distribution(tuple(self.registers), weights.reshape(tuple(self.sizes.values())))


def split(joint: NDArray[np.int64], sizes: Mapping[str, int]) -> Shots:
    """Cut readings of all keys together, the first key most significant, into one for each."""
    if len(sizes) == 1:
        return dict.fromkeys(sizes, joint)
    shots, shift = {}, sum(size.bit_length() - 1 for size in sizes.values())
    for key, size in sizes.items():
        shift -= size.bit_length() - 1
        shots[key] = (joint >> shift) & (size - 1)
    return shots


def as_integers(bits: NDArray[np.generic]) -> NDArray[np.int64]:
    """Each row of zeros and ones as a reading of `Shots`."""
    high, low = bits[:, :-MAX_OUTCOME_BITS], bits[:, -MAX_OUTCOME_BITS:]
    values = np.zeros(len(bits), dtype=np.int64)
    for column in low.T:
        values = values << 1 | column.astype(np.int64)
    if high.shape[1]:
        values = as_integers(high).astype(object) << MAX_OUTCOME_BITS | values.astype(object)
    return values


def join(parts: Sequence[Mapping[str, NDArray[np.int64]]]) -> Shots:
    """The shots of several runs of one circuit, one after another."""
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def _check_measurement(gate: cirq.MeasurementGate, earlier: Mapping[str, object]) -> None:
    if gate.key in earlier or gate.confusion_map:
        raise SpecError(f"measure the key {gate.key!r} once, and without a confusion map.")
