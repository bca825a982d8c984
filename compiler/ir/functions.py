"""The one protocol of value functions, and the two that are not written as words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .bits import register_bits
from .words import Field, Integers, Lookup, Outcomes, Word


class ValueFunction(Protocol):
    """An integer for each outcome. Any `Word` is one."""

    def __call__(self, outcome: int) -> int:
        """The value of one outcome, computed classically."""

    def over(self, outcomes: Outcomes) -> Integers:
        """The same for a one-dimensional array of outcomes."""

    def bounds(self, size: int) -> tuple[int, int]:
        """A least and a greatest value on `0 .. size-1`. Not always reached."""

    def lower(self, size: int) -> Word:
        """The word that an oracle computes for `0 .. size-1`. Later stages read only this."""


@dataclass(frozen=True)
class IndexFunction:
    """An outcome's value is the outcome itself."""

    def __call__(self, outcome: int) -> int:
        return outcome

    def over(self, outcomes: Outcomes) -> Integers:
        return outcomes

    def bounds(self, size: int) -> tuple[int, int]:
        return 0, size - 1

    def lower(self, size: int) -> Word:
        return Field(register_bits(size))


@dataclass(frozen=True, eq=False)
class TableFunction:
    """One integer for each outcome."""

    table: NDArray[np.int64]

    def __call__(self, outcome: int) -> int:
        return int(self.table[outcome])

    def over(self, outcomes: Outcomes) -> Integers:
        return self.table[outcomes]

    def bounds(self, size: int) -> tuple[int, int]:
        return int(self.table[:size].min()), int(self.table[:size].max())

    def lower(self, size: int) -> Word:
        register = Field(register_bits(size))
        padded = np.full(register.high + 1, self.table[size - 1], np.int64)
        padded[:size] = self.table[:size]
        return Lookup(register, padded, *self.bounds(size))
