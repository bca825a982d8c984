"""Cirq gates that write the value of an outcome into work qubits.

A polynomial takes the Fourier adder (Draper, "Addition on a quantum computer"), at about one
controlled phase for each term and bit of the value. Its only work qubits are the value's own, so
that qsim can hold it. Any other word takes the narrowest of its logic circuits that is not much
longer than the widest.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import cirq

from ..arithmetic.oracle import oracle_variants
from ..ir.fourier_adder import fourier_adder
from ..ir.logic import LogicCircuit, LogicGate, signal_of, wires_of
from ..ir.partition import Partition
from ..ir.words import BitPolynomial
from .base import Qubits
from .controls import phase_on_ones
from .logic_gates import logic_operations

# A narrower circuit may have this many times the gates: each qubit saved halves a state vector.
_LONGEST_VARIANT = 4


class ValueRegister(NamedTuple):
    """After `compute`, `qubits` hold the value minus `offset`, most significant bit first."""

    compute: list[cirq.Operation]
    qubits: Qubits
    offset: int


def value_width(partition: Partition) -> int:
    """The work qubits that `compute_value` takes."""
    if isinstance(word := partition.function, BitPolynomial):
        return word.width
    return _logic(partition).width - partition.bits


def value_gates(partition: Partition) -> int:
    """Roughly the number of gates that `compute_value` takes."""
    if isinstance(word := partition.function, BitPolynomial):
        return (len(word.terms) + word.width + 2) * word.width
    return len(_logic(partition).ops)


def compute_value(partition: Partition, register: Qubits, work: Qubits) -> ValueRegister:
    """Compute the value of `register`, as far as the thresholds can tell, in `work` at zero."""
    if isinstance(word := partition.function, BitPolynomial):
        value = work[: word.width]
        return ValueRegister(_fourier(word, register, value), value, word.low)
    circuit = _logic(partition)
    wires = [*register[::-1], *work]
    compute = logic_operations(circuit.ops, wires)
    value = [wires[wire] for signal in circuit.value[::-1] for wire in wires_of(signal)]
    return ValueRegister(compute, value, circuit.offset)


@functools.lru_cache(maxsize=64)
def _logic(partition: Partition) -> LogicCircuit:
    """A circuit that leaves each bit of the value on a wire of its own."""
    alone = Partition(partition.size, partition.function, partition.thresholds)
    variants = oracle_variants(alone, partition.size)
    circuit = widest = next(variants)
    for narrower in variants:
        if len(narrower.ops) > _LONGEST_VARIANT * len(widest.ops):
            break
        circuit = narrower
    ops, width = list(circuit.ops), circuit.width
    places: list[int] = []
    spare = list(circuit.clean)
    for signal in circuit.value:
        # A bit that is negated, an XOR of wires or a wire already taken is copied to a new wire.
        place = signal.bit_length() - 2
        if place < 0 or signal != signal_of(place) or place in places:
            place, width = (spare.pop(), width) if spare else (width, width + 1)
            ops.append(LogicGate(place, (signal,), "compute"))
        places.append(place)
    value = tuple(map(signal_of, places))
    return LogicCircuit(circuit.bits, width, tuple(ops), value, circuit.offset)


def _fourier(word: BitPolynomial, register: Qubits, value: Qubits) -> list[cirq.Operation]:
    """The Fourier adder: each bit of the value is a sum of phases between two Hadamard gates."""
    wires = [*register[::-1], *value[::-1]]
    places = range(len(register), len(wires))
    operations: list[cirq.Operation] = []
    for place, rotations in zip(places, fourier_adder(word, places), strict=True):
        phases = [phase_on_ones([wires[w] for w in (*on, place)], part) for on, part in rotations]
        operations += [cirq.H(wires[place]), *phases, cirq.H(wires[place])]
    return operations
