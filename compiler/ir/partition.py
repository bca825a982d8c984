"""Which class an outcome belongs to, in integers: the one thing that an oracle computes."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import cirq

EXCLUDED = -1
"""The class of padding and of outcomes that are not admissible."""

Integers = NDArray[Any]
"""An array of int64, or of Python integers where those would overflow."""


def integer_type(magnitude: int) -> type:
    """The array type in which two integers of this magnitude can be added."""
    return np.int64 if magnitude < 2**62 else object


@dataclass(frozen=True)
class IndexFunction:
    """An outcome's value is the outcome itself."""

    def __call__(self, outcome: int) -> int:
        return outcome

    def over(self, outcomes: NDArray[np.int64]) -> Integers:
        return outcomes


@dataclass(frozen=True, eq=False)
class TableFunction:
    """One integer for each outcome."""

    table: NDArray[np.int64]

    def __call__(self, outcome: int) -> int:
        return int(self.table[outcome])

    def over(self, outcomes: NDArray[np.int64]) -> Integers:
        return self.table[outcomes]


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

    @cached_property
    def _bits(self) -> int:
        return max((mask.bit_length() for mask, _ in self.terms), default=0)

    @cached_property
    def _table(self) -> Integers:
        return self.on_bits(range(self._bits)) + self.constant

    @cached_property
    def magnitude(self) -> int:
        """No partial sum of the terms is further from zero."""
        return abs(self.constant) + sum(abs(c) for _, c in self.terms)

    def over(self, outcomes: NDArray[np.int64]) -> Integers:
        if 2**self._bits <= 2 * len(outcomes):
            return np.asarray(self._table[outcomes & (2**self._bits - 1)])
        values: Integers = np.full(len(outcomes), self.constant, integer_type(self.magnitude))
        for mask, coefficient in self.terms:
            values[outcomes & mask == mask] += coefficient
        return values

    def on_bits(self, positions: Sequence[int]) -> Integers:
        """The sum of the terms within these bits, for every setting of them, first bit lowest."""
        table: Integers = np.zeros(2 ** len(positions), integer_type(self.magnitude))
        within = sum(1 << position for position in positions)
        for mask, coefficient in self.terms:
            if mask & within == mask:
                table[sum((mask >> p & 1) << i for i, p in enumerate(positions))] += coefficient
        # Summing over subsets, one bit at a time, costs the same for any number of terms.
        for i in range(len(positions)):
            halves = table.reshape(-1, 2, 2**i)
            halves[:, 1] += halves[:, 0]
        return table


@dataclass(frozen=True, eq=False)
class CircuitFunction:
    """A reversible circuit that writes an unsigned integer into `outputs`.

    Registers are most significant bit first. Every qubit but `inputs` starts at zero, and every
    qubit but `outputs` ends as it began. `evaluate` follows one input through the circuit,
    and `evaluate_many` an array of them at once.
    """

    circuit: cirq.FrozenCircuit
    inputs: tuple[cirq.Qid, ...]
    outputs: tuple[cirq.Qid, ...]
    evaluate: Callable[[int], int]
    evaluate_many: Callable[[NDArray[np.int64]], Integers] | None = None

    def __call__(self, outcome: int) -> int:
        return self.evaluate(outcome)

    def over(self, outcomes: NDArray[np.int64]) -> Integers:
        if self.evaluate_many is not None:
            return self.evaluate_many(outcomes)
        return np.array([self.evaluate(x) for x in outcomes.tolist()], dtype=np.int64)


Function = IndexFunction | TableFunction | PolynomialFunction | CircuitFunction
"""Call one on an outcome, or its `over` on an array of outcomes."""


def bounds(function: Function, size: int) -> tuple[int, int]:
    """A least and a greatest value of `function` on `0 .. size-1`. Not always reached."""
    if isinstance(function, IndexFunction):
        return 0, size - 1
    if isinstance(function, TableFunction):
        return int(function.table[:size].min()), int(function.table[:size].max())
    if isinstance(function, PolynomialFunction):
        return function.low, function.high
    return 0, 2 ** len(function.outputs) - 1


@dataclass(frozen=True)
class Condition:
    """Holds where `function(outcome) >= threshold`."""

    function: Function
    threshold: int


def admitted(conditions: Sequence[Condition], outcomes: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Where all the conditions hold."""
    holds = np.ones(len(outcomes), dtype=bool)
    for condition in conditions:
        holds &= condition.function.over(outcomes) >= condition.threshold
    return holds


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

    def classes_of(self, outcomes: NDArray[np.int64]) -> NDArray[np.int64]:
        """The class of each register value in a one-dimensional array, or `EXCLUDED`."""
        outcomes = np.asarray(outcomes, dtype=np.int64)
        kept = outcomes < self.size
        if self.conditions:
            kept[kept] = admitted(self.conditions, outcomes[kept])
        values = self.function.over(outcomes[kept])
        classes = np.full(len(outcomes), EXCLUDED, dtype=np.int64)
        cuts = self.thresholds
        if isinstance(cuts, range) and cuts.step == 1:
            classes[kept] = np.minimum(np.maximum(values - (cuts.start - 1), 0), len(cuts))
        else:
            kind = integer_type(max(abs(cuts[0]), abs(cuts[-1])) if len(cuts) else 0)
            classes[kept] = np.searchsorted(np.array(cuts, kind), values, side="right")
        return classes

    def class_table(self) -> NDArray[np.int64]:
        """The class of all `2**bits` register values. This enumerates: for small domains only."""
        return self.classes_of(np.arange(2**self.bits))
