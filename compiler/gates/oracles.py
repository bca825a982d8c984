"""The gates that depend on an outcome's class. Each is one oracle call.

In the notation of Sannia et al. that is J† O' J: compute the class, act on it, and uncompute it.
"""

from __future__ import annotations

import abc
import functools
from dataclasses import dataclass

import cirq
import numpy as np
from numpy.typing import NDArray

from ..ir.partition import Partition
from .base import NamedGate, Qubits, box, class_names
from .class_operator import ClassOperator
from .controls import controlled_on, negate
from .readout import ClassReadout, read_class, read_table, work_width

MOST_BITS_WITHOUT_WORK = 12
"""Up to this width an oracle decomposes into its truth table: a few thousand gates at most."""


@dataclass(frozen=True)
class ClassGate(NamedGate):
    """A gate that leaves the register as it is, and acts according to the class that it holds."""

    partition: Partition

    def register(self, qubits: Qubits) -> Qubits:
        """Those of the gate's qubits that hold the outcome."""
        return qubits[: self.partition.bits]

    @abc.abstractmethod
    def act(self, reading: ClassReadout, qubits: Qubits) -> list[cirq.Operation]:
        """The paper's O': what the gate does once the class can be read."""

    def _decompose_with_context_(
        self, qubits: Qubits, context: cirq.DecompositionContext | None = None
    ) -> list[cirq.Operation]:
        # qsim, OpenQASM and Cirq's transformers take only decompositions that add no qubit.
        partition, register = self.partition, self.register(qubits)
        if partition.bits <= MOST_BITS_WITHOUT_WORK:
            return self.act(read_table(partition, register), qubits)
        if not work_width(partition):
            return self.act(read_class(partition, register, ()), qubits)
        return self.conjugated(
            qubits, context.qubit_manager if context else cirq.SimpleQubitManager()
        )

    def conjugated(self, qubits: Qubits, manager: cirq.QubitManager) -> list[cirq.Operation]:
        """The paper's J† O' J, with a class register and work qubits from `manager`."""
        operator = ClassOperator(self.partition)
        work = manager.qalloc(operator.class_bits + work_width(self.partition))
        codes = operator.codes
        reading = ClassReadout((), work[: operator.class_bits], range(len(codes)), codes)
        compute = operator.on(*self.register(qubits), *work)
        operations = [compute, *self.act(reading, qubits), cirq.inverse(compute)]
        manager.qfree(work)
        return operations

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        return self._decompose_with_context_(qubits)


@dataclass(frozen=True)
class ClassOracle(ClassGate):
    """On controls + register: -1 on the members of `classes`, where all controls are 1."""

    classes: frozenset[int]
    controls: int = 0

    def symbols(self) -> list[str]:
        title = f"Oracle({class_names(self.classes)})"
        return ["@"] * self.controls + box(title, self.partition.bits)

    def register(self, qubits: Qubits) -> Qubits:
        return qubits[self.controls :]

    def act(self, reading: ClassReadout, qubits: Qubits) -> list[cirq.Operation]:
        controls, ones = qubits[: self.controls], (1,) * self.controls
        return [
            negate((*controls, *case.qubits), ones + case.pattern, qubits[0])
            for case in reading.cases(self.classes.__contains__)
        ]

    def __pow__(self, exponent: object) -> ClassOracle:
        return self if exponent in (1, -1) else NotImplemented

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> NDArray[np.complexfloating]:
        view = args.with_axes_transposed_to_start().target_tensor[(1,) * self.controls]
        view[_members(self.partition, self.classes)] *= -1
        return args.target_tensor


@dataclass(frozen=True)
class Tick(ClassGate):
    """On register + tick: X on the tick for the members of `classes`. The paper's F."""

    classes: frozenset[int]

    def symbols(self) -> list[str]:
        return [*box(f"Tick({class_names(self.classes)})", self.partition.bits), "X"]

    def act(self, reading: ClassReadout, qubits: Qubits) -> list[cirq.Operation]:
        return reading.flips(self.classes.__contains__, qubits[-1])

    def __pow__(self, exponent: object) -> Tick:
        return self if exponent in (1, -1) else NotImplemented

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> NDArray[np.complexfloating]:
        view = args.with_axes_transposed_to_start().target_tensor
        members = _members(self.partition, self.classes)
        view[members] = view[members][:, ::-1]
        return args.target_tensor


@dataclass(frozen=True)
class ClassRotation(ClassGate):
    """On register + flag: Ry(angles[class]) on the flag. Excluded outcomes are not rotated."""

    angles: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "angles", tuple(map(float, self.angles)))

    def symbols(self) -> list[str]:
        return [*box("Class", self.partition.bits), "Ry(class)"]

    def act(self, reading: ClassReadout, qubits: Qubits) -> list[cirq.Operation]:
        rotation = functools.cache(cirq.ry)  # equal gates that are one object simulate faster
        return [
            controlled_on(case.qubits, case.pattern, rotation(case.after - case.before), qubits[-1])
            for case in reading.cases(self.angles.__getitem__)
        ]

    def __pow__(self, exponent: object) -> ClassRotation:
        if not isinstance(exponent, int | float):
            return NotImplemented
        return ClassRotation(self.partition, tuple(exponent * angle for angle in self.angles))

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> NDArray[np.complexfloating]:
        bits = self.partition.bits
        view = args.with_axes_transposed_to_start().target_tensor
        zero, one = np.moveaxis(view, bits, 0)
        # EXCLUDED is -1, so it reads the appended zero.
        half = np.array([*self.angles, 0.0])[self.partition.class_table()] / 2
        half = half.reshape((2,) * bits + (1,) * (zero.ndim - bits))
        cos, sin = np.cos(half), np.sin(half)
        zero[...], one[...] = cos * zero - sin * one, sin * zero + cos * one
        return args.target_tensor


def _members(partition: Partition, classes: frozenset[int]) -> NDArray[np.bool_]:
    """Whether each register value is a member, with one axis for each bit."""
    return np.isin(partition.class_table(), list(classes)).reshape((2,) * partition.bits)
