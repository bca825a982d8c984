"""Circuits that write the value of an outcome into work qubits."""

from __future__ import annotations

from typing import NamedTuple

import cirq

from ..ir.fourier_adder import fourier_adder
from ..ir.words import BitPolynomial, UserCircuit
from .base import Qubits
from .controls import phase_on_ones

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


def _polynomial(word: BitPolynomial, register: Qubits, value: Qubits) -> list[cirq.Operation]:
    """Between Hadamard gates, a phase of pi on a qubit flips it."""
    wires = [*register[::-1], *value[::-1]]
    places = range(len(register), len(wires))
    operations: list[cirq.Operation] = []
    for place, turns in zip(places, fourier_adder(word, places), strict=True):
        phases = [phase_on_ones([wires[w] for w in (*on, place)], part) for on, part in turns]
        operations += [cirq.H(wires[place]), *phases, cirq.H(wires[place])]
    return operations
