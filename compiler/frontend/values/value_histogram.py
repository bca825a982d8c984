"""Count exactly how many admissible outcomes have which values, where that is cheap.

Groups of bits that no term or condition joins add to the value independently, so their tallies
convolve. In a linear expression every bit is such a group.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....devices.errors import SpecError
from ...ir.functions import IndexFunction, TableFunction, ValueFunction
from ...ir.partition import Condition, admitted
from ...ir.words import BitPolynomial, Integers, UserCircuit, integer_type
from ...limits import MAX_ENUMERATED_BITS, MAX_ENUMERATED_CIRCUIT_BITS
from .polynomial import independent_groups

NOTHING_ADMISSIBLE = "no outcome is admissible. Loosen the mask or the predicate."
_MAX_TALLY = 2**MAX_ENUMERATED_BITS
# Array entries to go through, over all thresholds: about a second.
_MAX_WORK = 2**24
_STEP_WORK = 2**8


@dataclass(frozen=True, eq=False)
class Tally:
    """Distinct values in increasing order, and how often each occurs."""

    values: Integers
    counts: NDArray[np.int64]

    @staticmethod
    def of(values: Integers) -> Tally:
        if not len(values):
            raise SpecError(NOTHING_ADMISSIBLE)
        return Tally(*np.unique(values, return_counts=True))

    def __len__(self) -> int:
        return len(self.values)

    def __add__(self, other: Tally) -> Tally:
        values = np.add.outer(other.values, self.values).ravel()
        order = values.argsort(kind="stable")
        values = values[order]
        starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
        counts = np.multiply.outer(other.counts, self.counts).ravel()[order]
        return Tally(values[starts], np.add.reduceat(counts, starts))

    def part(self, start: int, stop: int) -> Tally:
        return Tally(self.values[start:stop], self.counts[start:stop])

    def moments(self) -> Integers:
        return np.asarray(self.values.astype(object) * self.counts.astype(object))


@dataclass(frozen=True)
class RangeCensus:
    """The values `0 .. high`, once each."""

    high: int
    low: int = 0

    def distinct(self) -> Tally | None:
        return None

    def below(self, thresholds: Sequence[int], *, summed: bool = False) -> list[int] | None:
        """For each threshold, the number of values less than it, or their sum."""
        counts = [min(max(t, 0), self.high + 1) for t in thresholds]
        return [n * (n - 1) // 2 for n in counts] if summed else counts


class Census:
    """The values that arise as a sum of one value from each of several tallies."""

    def __init__(self, parts: Sequence[Tally]) -> None:
        self.low = sum(int(part.values[0]) for part in parts)
        self.high = sum(int(part.values[-1]) for part in parts)
        # The narrow parts are convolved once. The wide rest is walked for each threshold, where
        # most partial sums soon fall on one side of it.
        self._wide = sorted(parts, key=lambda part: -int(part.values[-1] - part.values[0]))
        self._narrow = self._wide.pop()
        while self._wide and len(self._narrow) * len(self._wide[-1]) <= _MAX_TALLY:
            self._narrow += self._wide.pop()

    def distinct(self) -> Tally | None:
        """Every value, if there are few enough to list."""
        return None if self._wide else self._narrow

    def below(self, thresholds: Sequence[int], *, summed: bool = False) -> list[int] | None:
        """For each threshold, the number of values less than it, or their sum. None if costly."""
        narrow = self._narrow
        counts = np.append(0, narrow.counts.cumsum())
        sums = np.append(0, narrow.moments().cumsum()) if summed else None
        cuts = [min(max(t, self.low), self.high + 1) for t in thresholds]
        if not self._wide:
            places = narrow.values.searchsorted(np.array(cuts, narrow.values.dtype))
            return list(map(int, (counts if sums is None else sums)[places]))
        results, budget = [], _MAX_WORK // (8 if narrow.values.dtype == object else 1)
        rests = self._rests(summed)
        for cut in cuts:
            result = 0
            open_ = Tally(np.zeros(1, narrow.values.dtype), np.ones(1, np.int64))
            for part, (low, high, count, total) in zip(self._wide, rests, strict=True):
                budget -= len(open_) * len(part) + _STEP_WORK
                if budget < 0 or len(open_) * len(part) > 2 * _MAX_TALLY:
                    return None
                open_ += part
                start, stop = map(int, open_.values.searchsorted([cut - high, cut - low]))
                settled, open_ = open_.part(0, start), open_.part(start, stop)
                result += int(settled.counts.sum()) * (total if summed else count)
                result += int(settled.moments().sum()) * count if summed else 0
                if not len(open_):
                    break
            places = narrow.values.searchsorted(cut - open_.values)
            if sums is None:
                result += int(open_.counts @ counts[places])
            else:
                result += int(
                    (open_.counts * sums[places] + open_.moments() * counts[places]).sum()
                )
            results.append(result)
        return results

    def _rests(self, summed: bool) -> list[tuple[int, int, int, int]]:
        """The least, greatest, number and sum of the values that come after each wide part."""
        low = high = total = 0
        count, rests = 1, []
        for part in [self._narrow, *self._wide[:0:-1]]:
            low, high = low + int(part.values[0]), high + int(part.values[-1])
            members = int(part.counts.sum())
            total = total * members + (int(part.moments().sum()) * count if summed else 0)
            count *= members
            rests.append((low, high, count, total))
        return rests[::-1]


def take_census(
    function: ValueFunction, size: int, conditions: Sequence[Condition]
) -> Census | RangeCensus | None:
    """The census of `function` over the admissible outcomes, or None if it is not cheap."""
    if isinstance(function, IndexFunction) and not conditions:
        return RangeCensus(size - 1)
    by_circuit = isinstance(function, UserCircuit)
    masked = any(isinstance(c.function, TableFunction) for c in conditions)
    if isinstance(function, BitPolynomial) and not masked:
        return _by_groups(function, (size - 1).bit_length(), conditions)
    small = 2**MAX_ENUMERATED_CIRCUIT_BITS if by_circuit else _MAX_TALLY
    if size > small and (by_circuit or not masked):
        return None
    outcomes = np.arange(size)
    return Census([Tally.of(function.over(outcomes[admitted(conditions, outcomes)]))])


def _by_groups(
    function: BitPolynomial, bits: int, conditions: Sequence[Condition]
) -> Census | None:
    tests = [
        (
            functools.reduce(operator.or_, (m for m, _ in c.function.terms), 0),
            c.function,
            c.threshold,
        )
        for c in conditions
        if isinstance(c.function, BitPolynomial)
    ]
    masks = itertools.chain(
        (1 << position for position in range(bits)),
        (mask for mask, _ in function.terms),
        (used for used, _, _ in tests),
    )
    groups = independent_groups(masks)
    if max(map(len, groups)) > MAX_ENUMERATED_BITS:
        return None
    kind = integer_type(function.magnitude)
    parts = [Tally.of(np.array([function.constant], kind))]
    for positions in groups:
        keep = np.ones(2 ** len(positions), dtype=bool)
        for used, test, threshold in tests:
            if not used or any(used >> position & 1 for position in positions):
                keep &= test.on_bits(positions) + test.constant >= threshold
        parts.append(Tally.of(function.on_bits(positions)[keep]))
    return Census(parts)
