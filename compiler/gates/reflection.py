"""Grover's diffusion operator: undo the preparation, flip the sign of zero, and redo it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cirq

from .base import NamedGate, Qubits, box
from .controls import negate
from .superposition import UniformSuperposition


@dataclass(frozen=True)
class Reflection(NamedGate):
    """On controls + register + flags: 2|s,0><s,0| - 1 where all controls are 1.

    s is the state that `preparation` makes of zeros on the register, by default the equal
    superposition of `0 .. domain-1`. The sign is exact: under a control, the opposite one would
    turn a count of M into N - M.
    """

    bits: int
    domain: int
    controls: int = 0
    flags: int = 0
    preparation: cirq.Gate | None = None

    def symbols(self) -> list[str]:
        return ["@"] * self.controls + box("Reflect", self.bits + self.flags)

    def _json_dict_(self) -> dict[str, Any]:
        # Earlier releases can read a reflection that does not mention a preparation.
        return {key: value for key, value in super()._json_dict_().items() if value is not None}

    def __pow__(self, exponent: object) -> Reflection:
        return self if exponent in (1, -1) else NotImplemented

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        controls, ones = qubits[: self.controls], (1,) * self.controls
        register = qubits[self.controls : self.controls + self.bits]
        spread = (self.preparation or UniformSuperposition(self.bits, self.domain)).on(*register)
        return [
            cirq.inverse(spread),
            negate(qubits, ones + (0,) * (self.bits + self.flags), qubits[0]),
            negate(controls, ones, qubits[0]),  # from 1 - 2|s><s| to 2|s><s| - 1
            spread,
        ]
