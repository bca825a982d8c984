"""The steps of a Grover program as named gates. A round decomposes into its `parts`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import cirq

from ..ir.grover_program import (
    FLAG,
    AmplifiedRound,
    ExtraGate,
    GroverRound,
    NegateClasses,
    Primitive,
    Reflect,
    RotateByClass,
    Superpose,
    TickClasses,
)
from ..ir.partition import Partition
from .base import NamedGate, Qubits, box, class_names
from .controls import phase_on_ones
from .oracles import ClassOracle, ClassRotation, Tick
from .reflection import Reflection
from .superposition import UniformSuperposition


class Registers(NamedTuple):
    """The qubits of a Grover program, and what its steps need to know about the register."""

    partition: Partition
    domain: int
    register: Qubits
    extras: Qubits

    def controls(self, control: int | None) -> Qubits:
        """The extra qubit of that number, or no qubit."""
        return () if control is None else (self.extras[control],)


def primitive_operation(step: Primitive, on: Registers) -> cirq.Operation:
    """One primitive as a named gate on its qubits."""
    partition, domain, register, extras = on
    match step:
        case Superpose():
            return UniformSuperposition(partition.bits, domain).on(*register)
        case RotateByClass(angles):
            return ClassRotation(partition, angles).on(*register, extras[FLAG])
        case TickClasses(classes):
            return Tick(partition, classes).on(*register, extras[FLAG])
        case NegateClasses(classes, control):
            controls = on.controls(control)
            return ClassOracle(partition, classes, len(controls)).on(*controls, *register)
        case Reflect(control, with_flag):
            controls, flags = on.controls(control), on.controls(FLAG if with_flag else None)
            gate = Reflection(partition.bits, domain, len(controls), len(flags))
            return gate.on(*controls, *register, *flags)
        case ExtraGate(kind, places, half_turns):
            qubits = [extras[place] for place in places]
            if kind == "phase":
                return phase_on_ones(qubits, half_turns)
            return (cirq.H if kind == "h" else cirq.X).on(*qubits)


@dataclass(frozen=True)
class GroverStep(NamedGate):
    """On controls + register: a `GroverRound`. `controls` is 1 if its reflection has a control."""

    partition: Partition
    classes: frozenset[int]
    domain: int
    controls: int = 0

    def symbols(self) -> list[str]:
        title = f"Grover({class_names(self.classes)})"
        return ["@"] * self.controls + box(title, self.partition.bits)

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        on = Registers(self.partition, self.domain, qubits[self.controls :], qubits[:1])
        parts = GroverRound(self.classes, 0 if self.controls else None).parts()
        return [primitive_operation(part, on) for part in parts]


@dataclass(frozen=True)
class AmplifiedStep(NamedGate):
    """On register + flag: an `AmplifiedRound`."""

    partition: Partition
    angles: tuple[float, ...]
    domain: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "angles", tuple(map(float, self.angles)))

    def symbols(self) -> list[str]:
        return [*box("Amplify", self.partition.bits), "flag"]

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        on = Registers(self.partition, self.domain, qubits[:-1], qubits[-1:])
        return [primitive_operation(part, on) for part in AmplifiedRound(self.angles).parts()]
