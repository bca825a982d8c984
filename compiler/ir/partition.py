"""Which class an outcome belongs to, in integers: the one thing that an oracle computes."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import cirq

EXCLUDED = -1
"""The class of padding and of outcomes that are not admissible."""


@dataclass(frozen=True)
class IndexFunction:
    """An outcome's value is the outcome itself."""

    def __call__(self, outcome: int) -> int:
        return outcome


@dataclass(frozen=True, eq=False)
class TableFunction:
    """One integer for each outcome."""

    table: NDArray[np.int64]

    def __call__(self, outcome: int) -> int:
        return int(self.table[outcome])


@dataclass(frozen=True)
class PolynomialFunction:
    """`constant`, plus the coefficient of each term whose bits are all set in the outcome.

    Attributes:
        terms: Pairs of a bit mask of the outcome and a coefficient, neither zero.
        constant: The value of outcome 0.
        low: No value is less. Not always reached.
        high: No value is greater. Not always reached.
    """

    terms: tuple[tuple[int, int], ...]
    constant: int
    low: int
    high: int

    def __call__(self, outcome: int) -> int:
        return self.constant + sum(c for mask, c in self.terms if outcome & mask == mask)


@dataclass(frozen=True, eq=False)
class CircuitFunction:
    """A reversible circuit that writes an unsigned integer into `outputs`.

    Registers are most significant bit first. Every qubit but `inputs` starts at zero, and every
    qubit but `outputs` ends as it began. `evaluate` follows one input through the circuit.
    """

    circuit: cirq.FrozenCircuit
    inputs: tuple[cirq.Qid, ...]
    outputs: tuple[cirq.Qid, ...]
    evaluate: Callable[[int], int]

    def __call__(self, outcome: int) -> int:
        return self.evaluate(outcome)


Function = IndexFunction | TableFunction | PolynomialFunction | CircuitFunction


@dataclass(frozen=True)
class Condition:
    """Holds where `function(outcome) >= threshold`."""

    function: Function
    threshold: int


@dataclass(frozen=True)
class Partition:
    """Class j holds the outcomes with `thresholds[j-1] <= function(outcome) < thresholds[j]`.

    Attributes:
        size: Outcomes are `0 .. size-1`.
        function: The integer value of an outcome.
        thresholds: Never decreasing; may lie outside the function's range. A `range` where every
            outcome is a class of its own.
        conditions: An outcome is admissible if all hold.
    """

    size: int
    function: Function
    thresholds: Sequence[int]
    conditions: tuple[Condition, ...] = ()

    @property
    def bits(self) -> int:
        """The width of the outcome register."""
        return max(1, (self.size - 1).bit_length())

    @property
    def num_classes(self) -> int:
        return len(self.thresholds) + 1

    def class_of(self, outcome: int) -> int:
        """The class of one outcome, or `EXCLUDED`."""
        if outcome >= self.size or any(c.function(outcome) < c.threshold for c in self.conditions):
            return EXCLUDED
        return bisect.bisect_right(self.thresholds, self.function(outcome))

    def class_table(self) -> NDArray[np.int64]:
        """The class of all `2**bits` register values. This enumerates: for small domains only."""
        return np.array([self.class_of(x) for x in range(2**self.bits)], dtype=np.int64)
