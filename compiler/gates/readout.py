"""Make the class of an outcome readable in Cirq gates: compute its value, then compare it.

Ranges and tables are read off the register itself. A comparison takes no ancilla: a range of values
is covered by bit prefixes, with one multi-controlled gate for each. An admissibility condition that
has to be computed gets one ancilla, its guard, and all computed words reuse the same work qubits.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import cirq
import numpy as np

from ..ir.comparators import prefix_cover
from ..ir.partition import EXCLUDED, Partition
from ..ir.words import AtLeast, Field, Word
from .arithmetic import compute_value, value_width
from .base import Qubits, undo
from .controls import controlled_on


class LabelChange(NamedTuple):
    """Where `qubits` hold `pattern`, a label goes from `before` to `after`."""

    qubits: Qubits
    pattern: tuple[int, ...]
    before: float
    after: float


@dataclass(frozen=True)
class ClassReadout:
    """Where the class of an outcome can be read, once `compute` has run.

    Attributes:
        compute: Operations on the register and on work qubits that start at zero.
        key: The qubits whose value gives the class, most significant first.
        starts: The first value of each run of values that share a class.
        classes: The class of each run, or `EXCLUDED`.
        guards: Qubits that all read 1, unless the outcome is excluded.
    """

    compute: Sequence[cirq.Operation]
    key: Qubits
    starts: Sequence[int]
    classes: Sequence[int]
    guards: Qubits = ()

    def cases(self, label: Callable[[int], float]) -> Iterator[LabelChange]:
        """The steps that take each outcome from 0 to its class's label. The excluded stay at 0."""
        labels = [0 if j == EXCLUDED else label(j) for j in self.classes]
        for prefix, before, after in prefix_cover(self.starts, labels, len(self.key)):
            qubits = (*self.guards, *self.key[: len(prefix)])
            yield LabelChange(qubits, (1,) * len(self.guards) + prefix, before, after)

    def flips(self, marked: Callable[[int], float], target: cirq.Qid) -> list[cirq.Operation]:
        """X on `target` for the members of the marked classes."""
        return [
            controlled_on(case.qubits, case.pattern, cirq.X, target) for case in self.cases(marked)
        ]


def work_width(partition: Partition) -> int:
    """The work qubits that `read_class` takes: the guards, and one register for every value."""
    return len(_guards(partition)) + max(
        map(value_width, computed_partitions(partition)), default=0
    )


def computed_partitions(partition: Partition) -> list[Partition]:
    """The partition itself and its guards, if their values have to be written into work qubits."""
    return [each for each in (partition, *_guards(partition)) if _is_computed(each, each.function)]


def read_class(partition: Partition, register: Qubits, work: Qubits) -> ClassReadout:
    """Make the class of the outcome in `register` readable, computing its value only once."""
    tests = _guards(partition)
    guards, scratch = work[: len(tests)], work[len(tests) :]
    compute: list[cirq.Operation] = []
    for test, guard in zip(tests, guards, strict=True):
        passed = _read_value(test, register, scratch)
        compute += [*passed.compute, *passed.flips(bool, guard), *undo(passed.compute)]
    reading = _read_value(partition, register, scratch)
    return replace(reading, compute=[*compute, *reading.compute], guards=guards)


def read_table(partition: Partition, register: Qubits) -> ClassReadout:
    """Read the class from the register itself, by listing every outcome."""
    table = partition.class_table()
    starts = np.flatnonzero(np.diff(table, prepend=EXCLUDED - 1))
    return ClassReadout((), register, starts.tolist(), table[starts].tolist())


def _is_computed(partition: Partition, word: Word) -> bool:
    """Whether a word is neither the register itself nor a table of all outcomes."""
    return word != Field(partition.bits) and not partition.is_listed(word)


def _listed(partition: Partition) -> tuple[AtLeast, ...]:
    """The conditions that can be read off the register."""
    return tuple(test for test in partition.conditions if not _is_computed(partition, test.word))


def _guards(partition: Partition) -> list[Partition]:
    """The tests that need a qubit of their own, each as a partition whose class 1 passes."""
    whole, listed = 1 << partition.bits, _listed(partition)
    tests = [
        Partition(whole, test.word, (test.threshold,))
        for test in partition.conditions
        if _is_computed(partition, test.word)
    ]
    if _is_computed(partition, partition.function) and (listed or partition.size < whole):
        tests.append(Partition(partition.size, Field(partition.bits), (0,), listed))
    return tests


def _read_value(partition: Partition, register: Qubits, work: Qubits) -> ClassReadout:
    """The class, ignoring the conditions that `_guards` covers."""
    thresholds = partition.thresholds
    if _is_computed(partition, partition.function):
        value = compute_value(partition, register, work)
        starts, classes = _runs(thresholds, value.offset, value.offset + (1 << len(value.qubits)))
        compute = value.compute if len(starts) > 1 else []
        return ClassReadout(
            compute, value.qubits, [start - value.offset for start in starts], classes
        )
    listed = _listed(partition)
    if any(map(partition.is_listed, partition.compared)):
        return read_table(replace(partition, conditions=listed), register)
    first = max([0, *(condition.threshold for condition in listed)])
    starts, classes = (
        _runs(thresholds, first, partition.size) if first < partition.size else ([], [])
    )
    if first > 0:
        starts, classes = [0, *starts], [EXCLUDED, *classes]
    return ClassReadout((), register, [*starts, partition.size], [*classes, EXCLUDED])


def _runs(thresholds: Sequence[int], first: int, stop: int) -> tuple[list[int], list[int]]:
    """Where each class starts among the values `first .. stop-1`, and its number."""
    starts = sorted({first, *(int(t) for t in thresholds if first < t < stop)})
    return starts, [bisect.bisect_right(thresholds, start) for start in starts]
