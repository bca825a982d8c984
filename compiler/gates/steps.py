"""The steps that the Grover circuits repeat. Each takes one oracle call."""

from __future__ import annotations

from dataclasses import dataclass

import cirq

from ..ir.partition import Partition
from .base import NamedGate, Qubits, box, class_names
from .oracles import ClassOracle, ClassRotation
from .reflection import Reflection


@dataclass(frozen=True)
class GroverStep(NamedGate):
    """On controls + register: the oracle of `classes`, then the reflection.

    Only the reflection is controlled. That makes the paper's conditional step, because the ticked
    branch holds no member of the class whose turn it is.
    """

    partition: Partition
    classes: frozenset[int]
    domain: int
    controls: int = 0

    def symbols(self) -> list[str]:
        title = f"Grover({class_names(self.classes)})"
        return ["@"] * self.controls + box(title, self.partition.bits)

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        return [
            ClassOracle(self.partition, self.classes).on(*qubits[self.controls :]),
            Reflection(self.partition.bits, self.domain, self.controls).on(*qubits),
        ]


@dataclass(frozen=True)
class AmplifiedStep(NamedGate):
    """On register + flag: one round of amplifying the flag that `angles` would rotate.

    The rotation, the flag's sign flip and the inverse rotation merge: Ry(-a) Z Ry(a) = Z Ry(2a).
    """

    partition: Partition
    angles: tuple[float, ...]
    domain: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "angles", tuple(map(float, self.angles)))

    def symbols(self) -> list[str]:
        return [*box("Amplify", self.partition.bits), "flag"]

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        return [
            ClassRotation(self.partition, tuple(2 * angle for angle in self.angles)).on(*qubits),
            cirq.Z(qubits[-1]),
            Reflection(self.partition.bits, self.domain, flags=1).on(*qubits),
        ]
