"""The class operator J, and the reading of an outcome's class that it is built from."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cirq
import numpy as np

from ..ir.comparators import prefix_cover
from ..ir.functions import IndexFunction, TableFunction
from ..ir.partition import EXCLUDED, Condition, Partition
from .arithmetic import Computed, value_width, write_value
from .base import NamedGate, Qubits, box, undo
from .controls import where


class Case(NamedTuple):
    """Where `qubits` hold `pattern`, a label goes from `before` to `after`."""

    qubits: Qubits
    pattern: tuple[int, ...]
    before: float
    after: float


@dataclass(frozen=True)
class Reading:
    """Where the class of an outcome can be read, once `compute` has run.

    Attributes:
        compute: Operations on the register and on work qubits that start at zero.
        key: A register that holds a value from `starts[i]` up to the next start for `classes[i]`.
        guards: Qubits that all read 1, unless the outcome is excluded.
    """

    compute: Sequence[cirq.Operation]
    key: Qubits
    starts: Sequence[int]
    classes: Sequence[int]
    guards: Qubits = ()

    def cases(self, label: Callable[[int], float]) -> Iterator[Case]:
        """The steps that take each outcome from 0 to its class's label. The excluded stay at 0."""
        labels = [0 if j == EXCLUDED else label(j) for j in self.classes]
        for prefix, before, after in prefix_cover(self.starts, labels, len(self.key)):
            qubits = (*self.guards, *self.key[: len(prefix)])
            yield Case(qubits, (1,) * len(self.guards) + prefix, before, after)

    def flips(self, marked: Callable[[int], float], target: cirq.Qid) -> list[cirq.Operation]:
        """X on `target` for the members of the marked classes."""
        return [where(case.qubits, case.pattern, cirq.X, target) for case in self.cases(marked)]


def work_width(partition: Partition) -> int:
    """The work qubits that `read_class` takes: the guards, and one register for every value."""
    return len(_guards(partition)) + max(map(value_width, computed(partition)), default=0)


def computed(partition: Partition) -> list[Computed]:
    """The functions of a partition whose values have to be written into work qubits."""
    functions = [partition.function, *(condition.function for condition in partition.conditions)]
    return [function for function in functions if isinstance(function, Computed)]


def read_class(partition: Partition, register: Qubits, work: Qubits) -> Reading:
    """Make the class of the outcome in `register` readable, computing its value only once."""
    tests = _guards(partition)
    guards, scratch = work[: len(tests)], work[len(tests) :]
    compute: list[cirq.Operation] = []
    for test, guard in zip(tests, guards, strict=True):
        passed = _read_function(test, register, scratch)
        compute += [*passed.compute, *passed.flips(bool, guard), *undo(passed.compute)]
    reading = _read_function(partition, register, scratch)
    return replace(reading, compute=[*compute, *reading.compute], guards=guards)


def read_table(partition: Partition, register: Qubits) -> Reading:
    """Read the class from the register itself, by listing every outcome."""
    table = partition.class_table()
    starts = np.flatnonzero(np.diff(table, prepend=EXCLUDED - 1))
    return Reading((), register, starts.tolist(), table[starts].tolist())


def _listed(partition: Partition) -> tuple[Condition, ...]:
    return tuple(c for c in partition.conditions if not isinstance(c.function, Computed))


def _guards(partition: Partition) -> list[Partition]:
    """The tests that need a qubit of their own, each as a partition whose class 1 passes."""
    tests = [
        Partition(1 << partition.bits, condition.function, (condition.threshold,))
        for condition in partition.conditions
        if isinstance(condition.function, Computed)
    ]
    listed = _listed(partition)
    if isinstance(partition.function, Computed) and (
        listed or partition.size < 1 << partition.bits
    ):
        tests.append(Partition(partition.size, IndexFunction(), (0,), listed))
    return tests


def _read_function(partition: Partition, register: Qubits, work: Qubits) -> Reading:
    """The class, but for the conditions that `_guards` covers."""
    function, thresholds = partition.function, partition.thresholds
    if isinstance(function, Computed):
        value = write_value(function, register, work)
        starts, classes = _runs(thresholds, value.offset, value.offset + (1 << len(value.qubits)))
        compute = value.compute if len(starts) > 1 else []
        return Reading(compute, value.qubits, [start - value.offset for start in starts], classes)
    listed = _listed(partition)
    if any(isinstance(f, TableFunction) for f in (function, *(c.function for c in listed))):
        return read_table(replace(partition, conditions=listed), register)
    first = max([0, *(condition.threshold for condition in listed)])
    starts, classes = (
        _runs(thresholds, first, partition.size) if first < partition.size else ([], [])
    )
    if first > 0:
        starts, classes = [0, *starts], [EXCLUDED, *classes]
    return Reading((), register, [*starts, partition.size], [*classes, EXCLUDED])


def _runs(thresholds: Sequence[int], first: int, stop: int) -> tuple[list[int], list[int]]:
    """Where each class starts among the values `first .. stop-1`, and its number."""
    starts = sorted({first, *(int(t) for t in thresholds if first < t < stop)})
    return starts, [bisect.bisect_right(thresholds, start) for start in starts]


@dataclass(frozen=True)
class ClassOperator(NamedGate):
    """The paper's J, on register + class register + work: |x>|0>|0> to |x>|class of x>|...>.

    The work qubits keep the outcome's value until the inverse clears them, so J† O' J computes and
    uncomputes it once. If any register value is excluded, 0 stands for those and j + 1 for class j.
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
            operations += [*copies, where(case.qubits, case.pattern, cirq.X, first), *copies]
        return undo(operations) if self.inverse else operations
