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
    TickClasses,
)
from ..ir.partition import Partition
from ..ir.prior import Prior, Spread
from .base import NamedGate, Qubits, box, class_names
from .controls import phase_on_ones
from .oracles import ClassOracle, ClassRotation, Tick
from .prior import prior_gate
from .reflection import Reflection


class Registers(NamedTuple):
    """The qubits of a Grover program, and what its steps need to know about the register."""

    partition: Partition
    prior: Prior
    register: Qubits
    extras: Qubits
    scratch: Qubits = ()

    def controls(self, control: int | None) -> Qubits:
        """The extra qubit of that number, or no qubit."""
        return () if control is None else (self.extras[control],)


def primitive_operation(step: Primitive, on: Registers) -> cirq.Operation:
    """One primitive as a named gate on its qubits."""
    partition, prior, register, extras, scratch = on
    prepared = [*scratch[::-1], *register]
    match step:
        case Prior():
            return prior_gate(prior).on(*prepared)
        case RotateByClass(angles):
            return ClassRotation(partition, angles).on(*register, extras[FLAG])
        case TickClasses(classes):
            return Tick(partition, classes).on(*register, extras[FLAG])
        case NegateClasses(classes, control):
            controls = on.controls(control)
            return ClassOracle(partition, classes, len(controls)).on(*controls, *register)
        case Reflect(control, with_flag):
            controls, flags = on.controls(control), on.controls(FLAG if with_flag else None)
            preparation = None if prior.is_even else prior_gate(prior)
            gate = Reflection(prior.width, prior.span, len(controls), len(flags), preparation)
            return gate.on(*controls, *prepared, *flags)
        case ExtraGate(kind, places, half_turns):
            qubits = [extras[place] for place in places]
            if kind == "phase":
                return phase_on_ones(qubits, half_turns)
            return (cirq.H if kind == "h" else cirq.X).on(*qubits)


@dataclass(frozen=True)
class GroverStep(NamedGate):
    """On controls + register: a `GroverRound` about the even prior of `domain` outcomes.

    `controls` is 1 if its reflection has a control.
    """

    partition: Partition
    classes: frozenset[int]
    domain: int
    controls: int = 0

    def symbols(self) -> list[str]:
        title = f"Grover({class_names(self.classes)})"
        return ["@"] * self.controls + box(title, self.partition.bits)

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        on = Registers(self.partition, _even(self), qubits[self.controls :], qubits[:1])
        parts = GroverRound(self.classes, 0 if self.controls else None).parts()
        return [primitive_operation(part, on) for part in parts]


@dataclass(frozen=True)
class AmplifiedStep(NamedGate):
    """On register + flag: an `AmplifiedRound` about the even prior of `domain` outcomes."""

    partition: Partition
    angles: tuple[float, ...]
    domain: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "angles", tuple(map(float, self.angles)))

    def symbols(self) -> list[str]:
        return [*box("Amplify", self.partition.bits), "flag"]

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        on = Registers(self.partition, _even(self), qubits[:-1], qubits[-1:])
        return [primitive_operation(part, on) for part in AmplifiedRound(self.angles).parts()]


def _even(step: GroverStep | AmplifiedStep) -> Prior:
    bits = step.partition.bits
    return Prior(bits, (Spread(range(bits), step.domain),))
