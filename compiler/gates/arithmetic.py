"""Circuits that write the value of an outcome into work qubits."""

from __future__ import annotations

from typing import NamedTuple

import cirq

from ..ir.words import BitPolynomial, UserCircuit
from .base import Qubits
from .controls import turn

Computed = BitPolynomial | UserCircuit


class Value(NamedTuple):
    """After `compute`, `qubits` hold the value minus `offset`, most significant bit first."""

    compute: list[cirq.Operation]
    qubits: Qubits
    offset: int


def value_width(function: Computed) -> int:
    """The work qubits that `write_value` takes."""
    if isinstance(function, BitPolynomial):
        return (function.high - function.low).bit_length()
    return len(function.outputs) + len(_scratch(function))


def value_gates(function: Computed) -> int:
    """The most gates that `write_value` takes."""
    if isinstance(function, BitPolynomial):
        width = value_width(function)
        return (len(function.terms) + width + 2) * width
    return sum(map(len, function.circuit))


def write_value(function: Computed, register: Qubits, work: Qubits) -> Value:
    """Compute `function` of `register` in `work`, which must hold zeros."""
    work = work[: value_width(function)]
    if isinstance(function, BitPolynomial):
        return Value(_polynomial(function, register, work), work, function.low)
    places = dict(zip((*function.outputs, *_scratch(function)), work, strict=True))
    places.update(zip(reversed(function.inputs), reversed(register), strict=True))
    compute = [op.transform_qubits(places) for op in function.circuit.all_operations()]
    return Value(compute, work[: len(function.outputs)], 0)


def _scratch(function: UserCircuit) -> list[cirq.Qid]:
    return sorted(function.circuit.all_qubits() - {*function.inputs, *function.outputs})


def _polynomial(function: BitPolynomial, register: Qubits, value: Qubits) -> list[cirq.Operation]:
    """Add the terms in Fourier space, which needs no carries: terms x width gates.

    The qubit of weight 2^b collects the phase pi * value / 2^b. With the lower bits' part taken
    off, that is 0 or pi, which a Hadamard gate turns into the bit.
    """
    by_weight = value[::-1]
    addends: list[tuple[Qubits, int]] = [((), function.constant - function.low)]
    for mask, coefficient in function.terms:
        factors = [qubit for i, qubit in enumerate(reversed(register)) if mask >> i & 1]
        addends.append((factors, coefficient))
    operations: list[cirq.Operation] = []
    for bit, qubit in enumerate(by_weight):
        operations.append(cirq.H(qubit))
        for controls, addend in addends:
            if part := addend % (2 << bit):
                operations.append(turn((*controls, qubit), part / (1 << bit)))
        operations.append(cirq.H(qubit))
        addends.append(([qubit], -(1 << bit)))
    return operations
