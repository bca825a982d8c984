"""The class operator J of Sannia et al., which writes an outcome's class into a register."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cirq

from ..ir.partition import EXCLUDED, Partition
from .base import NamedGate, Qubits, box, undo
from .controls import controlled_on
from .readout import read_class, work_width


@dataclass(frozen=True)
class ClassOperator(NamedGate):
    """The paper's J, on register + class register + work: |x>|0>|0> to |x>|class of x>|...>.

    The work qubits, and for some adders the register, keep what was computed until the inverse
    clears it, so J† O' J computes and uncomputes the value once. If any register value is
    excluded, 0 stands for those and j + 1 for class j.
    """

    partition: Partition
    inverse: bool = False

    @property
    def codes(self) -> range:
        """The class that each value of the class register stands for."""
        partition = self.partition
        excludes = partition.conditions or partition.size < 1 << partition.bits
        return range(EXCLUDED if excludes else 0, partition.num_classes)

    @property
    def class_bits(self) -> int:
        """The width of the class register."""
        return (len(self.codes) - 1).bit_length()

    def symbols(self) -> list[str]:
        register = box("J†" if self.inverse else "J", self.partition.bits)
        return register + ["class"] * self.class_bits + ["work"] * work_width(self.partition)

    def __pow__(self, exponent: object) -> ClassOperator:
        if exponent not in (1, -1):
            return NotImplemented
        return replace(self, inverse=self.inverse != (exponent == -1))

    def _decompose_(self, qubits: Qubits) -> list[cirq.Operation]:
        bits, end = self.partition.bits, self.partition.bits + self.class_bits
        reading = read_class(self.partition, qubits[:bits], qubits[end:])
        operations, codes = list(reading.compute), self.codes
        for case in reading.cases(codes.index):
            changed = int(case.before) ^ int(case.after)
            first, *others = (q for i, q in enumerate(qubits[bits:end][::-1]) if changed >> i & 1)
            # One comparison serves every bit of the class that it changes.
            copies = [cirq.CX(first, other) for other in others]
            operations += [
                *copies,
                controlled_on(case.qubits, case.pattern, cirq.X, first),
                *copies,
            ]
        return undo(operations) if self.inverse else operations
