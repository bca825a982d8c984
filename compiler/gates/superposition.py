"""The equal superposition from which every Grover circuit starts."""

from __future__ import annotations

from dataclasses import dataclass

import cirq

from ...core.errors import SpecError
from .base import NamedGate, Qubits, box
from .controls import controlled_on


@dataclass(frozen=True)
class UniformSuperposition(NamedGate):
    """On the register: takes |0> to the equal superposition of `0 .. domain-1`."""

    bits: int
    domain: int

    def __post_init__(self) -> None:
        if not 1 <= self.domain <= 1 << self.bits:
            raise SpecError(f"{self.bits} qubits cannot hold {self.domain} outcomes.")

    def symbols(self) -> list[str]:
        return box(f"Uniform({self.domain})", self.bits)

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        if self.domain & (self.domain - 1) == 0:
            return cirq.H.on_each(qubits[self.bits + 1 - self.domain.bit_length() :])
        stock = cirq.UniformSuperpositionGate(self.domain, self.bits)
        return list(map(_with_integer_controls, cirq.decompose_once_with_qubits(stock, qubits)))


def _with_integer_controls(op: cirq.Operation) -> cirq.Operation:
    """Cirq 1.7 writes `False` for a control here, and then loses a phase when it decomposes it."""
    if not isinstance(gate := op.gate, cirq.ControlledGate):
        return op
    (pattern,) = gate.control_values.expand()
    return controlled_on(op.qubits[:-1], list(map(int, pattern)), gate.sub_gate, op.qubits[-1])
