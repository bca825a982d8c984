"""Which class an outcome belongs to, in integers: the one thing that an oracle computes."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bits import register_bits
from .earlier_pickles import Condition as Condition  # Those pickles look for it here.
from .earlier_pickles import word_for
from .words import AtLeast, Field, Lookup, Word, integer_type, listed_word, negation

EXCLUDED = -1
"""The class of padding and of outcomes that are not admissible."""


def admitted(conditions: Sequence[AtLeast], outcomes: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Where all the conditions hold."""
    holds = np.ones(len(outcomes), dtype=bool)
    for condition in conditions:
        holds &= condition.word.over(outcomes) >= condition.threshold
    return holds


@dataclass(frozen=True, eq=False)
class Partition:
    """Class j holds the outcomes with `thresholds[j-1] <= function(outcome) < thresholds[j]`.

    Two partitions are equal if they have the same words and thresholds.

    Attributes:
        size: Outcomes are `0 .. size-1`.
        function: The integer value of an outcome.
        thresholds: Never decreasing; may lie outside the function's range. A `range` where every
            outcome is a class of its own.
        conditions: An outcome is admissible if all hold.
    """

    size: int
    function: Word
    thresholds: Sequence[int]
    conditions: tuple[AtLeast, ...] = ()

    @cached_property
    def _key(self) -> tuple[object, ...]:
        cuts = self.thresholds if isinstance(self.thresholds, range) else tuple(self.thresholds)
        return self.size, self.function, cuts, tuple(self.conditions)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Partition) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=word_for(state["function"], state["size"]))

    @classmethod
    def of_ranges(
        cls, size: int, thresholds: Sequence[int], conditions: tuple[AtLeast, ...] = ()
    ) -> Partition:
        """The partition whose thresholds cut the outcomes themselves into ranges."""
        return cls(size, Field(register_bits(size)), thresholds, conditions)

    @classmethod
    def of_table(cls, table: NDArray[np.int64], classes: int) -> Partition:
        """The partition that looks up each outcome's class, or `EXCLUDED`, in `table`."""
        allowed = table != EXCLUDED
        mask = () if allowed.all() else (AtLeast(listed_word(allowed.astype(np.int64)), 1),)
        return cls(len(table), listed_word(np.maximum(table, 0)), tuple(range(1, classes)), mask)

    def tabulated(self) -> Partition:
        """The same classes as a table. This enumerates: for small domains only."""
        return Partition.of_table(self.class_table()[: self.size], self.num_classes)

    def ranked(self) -> Partition:
        """One class, with a table of each value's rank as its function. This enumerates too."""
        outcomes = np.arange(self.size)
        allowed = admitted(self.conditions, outcomes)
        ranks = np.full(self.size, EXCLUDED)
        ranks[allowed] = np.unique(self.function.over(outcomes[allowed]), return_inverse=True)[1]
        return Partition.of_table(ranks, 1)

    @property
    def bits(self) -> int:
        """The width of the outcome register."""
        return register_bits(self.size)

    @property
    def num_classes(self) -> int:
        return len(self.thresholds) + 1

    @property
    def bounds(self) -> tuple[int, int]:
        """A least and a greatest value of the function. They are not always reached."""
        return (0, self.size - 1) if self.by_ranges else (self.function.low, self.function.high)

    @property
    def compared(self) -> tuple[Word, ...]:
        """The words that an oracle compares with constants: the value, then each condition's."""
        return (self.function, *(test.word for test in self.conditions))

    def guards(self, domain: int) -> tuple[Word, ...]:
        """Words that are all 1, unless a register value below `domain` is excluded."""
        if self.size >= domain:
            return self.conditions
        return (*self.conditions, negation(AtLeast(Field(self.bits), self.size)))

    @property
    def by_ranges(self) -> bool:
        """Whether the thresholds cut the register itself, so that nothing need be computed."""
        return self._is_register(self.function)

    def is_listed(self, word: Word) -> bool:
        """Whether a word is a table with a row for each outcome, which has no structure to use."""
        return isinstance(word, Lookup) and self._is_register(word.index)

    def _is_register(self, word: Word) -> bool:
        return isinstance(word, Field) and word.bits == self.bits

    def class_of(self, outcome: int) -> int:
        """The class of one outcome, or `EXCLUDED`."""
        if outcome >= self.size or any(c.word(outcome) < c.threshold for c in self.conditions):
            return EXCLUDED
        return bisect.bisect_right(self.thresholds, self.function(outcome))

    def classes_of(self, outcomes: NDArray[np.int64]) -> NDArray[np.int64]:
        """The class of each register value in a one-dimensional array, or `EXCLUDED`."""
        outcomes = np.asarray(outcomes, dtype=integer_type(self.size - 1))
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
        if self.function.operands and not self.is_listed(self.function):
            return _computed_classes(self).astype(np.int64)
        return self.classes_of(np.arange(2**self.bits))


@lru_cache(maxsize=1)
def _computed_classes(partition: Partition) -> NDArray[np.integer]:
    """The class table in few bytes. Several stages ask for it, and a long formula takes seconds."""
    classes = partition.classes_of(np.arange(2**partition.bits))
    return classes.astype(np.min_scalar_type(-partition.num_classes))
