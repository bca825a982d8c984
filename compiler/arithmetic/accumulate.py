"""Sums and conjunctions of many parts within a budget of wires, by recomputation.

If all parts fit, each keeps its wires and nothing is computed twice. Otherwise they go in batches:
a batch is computed, added into an accumulator and uncomputed, which frees its wires for the next.
The last batch stays, since the oracle undoes it anyway, so it is filled first.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..ir.logic import FALSE, TRUE, Signal, signal_of, wires_of
from .adders import add_into
from .bit_heap import BitSum, compress, heap_columns
from .builder import LogicBuilder
from .sums import add_up

LazyAddend = Callable[[], BitSum]
"""Emits the gates for one addend, and returns it."""


class Budget(NamedTuple):
    """How to trade Toffolis for wires.

    Attributes:
        wires: The width to aim for, or None to recompute nothing. It is no guarantee.
        borrow: Hold carries on their inputs' wires, as Cuccaro's adder does, not on new ones.
    """

    wires: int | None = None
    borrow: bool = False


NARROWEST = Budget(0, borrow=True)


class Accumulator:
    """Combines parts on one builder, under one budget."""

    def __init__(self, builder: LogicBuilder, budget: Budget) -> None:
        self.builder, self.budget = builder, budget
        self._measuring = False

    @property
    def spare(self) -> int | None:
        """The wires left in the budget."""
        return None if self.budget.wires is None else self.budget.wires - self.builder.in_use

    def add(
        self,
        parts: Sequence[LazyAddend],
        ready: BitSum,
        width: int,
        expendable: Signal = FALSE,
        dropped: int = 0,
    ) -> list[Signal]:
        """The lowest `width` bits of a sum.

        Args:
            parts: The addends that need gates.
            ready: The rest.
            width: The number of bits.
            expendable: A mask of the wires that nothing reads after this sum.
            dropped: So many of the lowest bits are not needed, and may come out wrong.
        """
        builder, spare = self.builder, self.spare
        if spare is None or self._measuring or not width:
            return self._at_once(parts, ready, width, dropped)
        columns, constant = heap_columns(ready, width)
        digits = sum(map(len, columns))
        sized = [self._measure(part) for part in parts if len(parts) + digits > 1]
        if digits + sum(item.wires for item in sized) <= max(spare, 2 * width):
            return self._at_once(parts, ready, width, dropped)
        # With no room for carry-save adders beside the accumulator, addends go in row by row.
        by_rows = spare <= 2 * width
        register = self._seed(columns, expendable if by_rows and not parts else FALSE)
        for place, column in enumerate(columns):
            sized += [_Sized(_given(bit, 1 << place), 1, 1 << place, 1 << place) for bit in column]
        # By column, so that a batch's carries have little of the accumulator to ripple through.
        sized.sort(key=lambda item: item.span)
        *early, last = [*_rows(sized), []] if by_rows else self._batches(sized, spare, width)
        reach = sum(1 << place for place in register)
        for batch in early:
            start = builder.mark()
            columns, rest = heap_columns(BitSum.total(item.part() for item in batch), width)
            constant += rest
            rows = self._as_rows(columns)
            with builder.undoing(start, [bit for row, _ in rows for bit in row]):
                for row, most in rows:
                    reach += most
                    places = range(min(width, reach.bit_length()))
                    register |= {i: builder.take_unused() for i in places if i not in register}
                    if wires := [register[i] for i in places]:
                        add_into(builder, wires, row, borrow=self.budget.borrow)
        held = BitSum([(builder.read(wire), 1 << i) for i, wire in register.items()], constant)
        return self._at_once([item.part for item in last], held, width, dropped)

    def _as_rows(self, columns: Sequence[Sequence[Signal]]) -> list[tuple[Sequence[Signal], int]]:
        """Numbers that add up to a bit heap, and the greatest value of each."""
        if self.budget == NARROWEST:  # More passes of the adder, but no wire for a carry-save one.
            rows = itertools.zip_longest(*columns, fillvalue=FALSE)
            return [(row, sum(bool(bit) << i for i, bit in enumerate(row))) for row in rows]
        most = sum(len(column) << place for place, column in enumerate(columns))
        return [(compress(self.builder, columns[: most.bit_length()]), most)]

    def _at_once(
        self, parts: Sequence[LazyAddend], ready: BitSum, width: int, dropped: int
    ) -> list[Signal]:
        number = BitSum.total([ready, *(part() for part in parts)])
        return add_up(self.builder, number, width, dropped if self.budget.borrow else 0)

    def _seed(self, columns: Sequence[list[Signal]], expendable: Signal) -> dict[int, int]:
        """Take from each column a bit whose wire nothing else reads, to be the accumulator's."""
        readers = Counter(wire for column in columns for bit in column for wire in wires_of(bit))
        register = {}
        for place, column in enumerate(columns):
            for bit in column:
                wire, *others = wires_of(bit)
                if not others and readers[wire] == 1 and expendable & signal_of(wire):
                    self.builder.toggle(wire, bit & TRUE)
                    register[place] = wire
                    column.remove(bit)
                    break
        return register

    def _batches(self, sized: list[_Sized], spare: int, width: int) -> list[list[_Sized]]:
        """Batches that each fit in `spare` wires, filled from the end of `sized`."""
        batches: list[list[_Sized]] = []
        while sized:
            top = min(width, sum(item.span for item in sized).bit_length())
            batch = [sized.pop()]
            used, lowest = batch[0].wires, batch[0].step
            while sized:
                used, lowest = used + sized[-1].wires, min(lowest, sized[-1].step)
                # The accumulator, and a carry for each of its columns that the batch reaches.
                ripple = max(0, top - lowest.bit_length()) if batches else width // 2
                if used + top + ripple > spare:
                    break
                batch.append(sized.pop())
            batches.append(batch[::-1])
        return batches[::-1]

    def conjoin(self, parts: Sequence[Callable[[], Signal]]) -> Signal:
        """The AND of the parts."""
        builder, spare = self.builder, self.spare
        if spare is None or self._measuring or len(parts) < 2:
            return builder.all_of(part() for part in parts)
        sums = [_truth(part) for part in parts]
        wires = [self._measure(part).wires for part in sums]
        total = sum(wires)
        if total <= spare + 1:
            return builder.all_of(part() for part in parts)
        # Each batch leaves its result on a wire, so s wires serve s + (s - 1) + ... = s^2 / 2.
        least = math.isqrt(2 * total) + max(wires)
        counter = len(parts).bit_length()
        if spare < least and 3 * counter + max(wires) < least:
            # Narrower still: count the parts that hold, less their number, and test for zero.
            count = self.add(sums, BitSum((), -len(parts)), counter)
            return builder.all_of(bit ^ 1 for bit in count)
        return self._conjoin_in_batches(parts, wires, max(spare, least))

    def _conjoin_in_batches(
        self, parts: Sequence[Callable[[], Signal]], wires: Sequence[int], spare: int
    ) -> Signal:
        builder = self.builder
        result, done, left = 1, 0, sum(wires)
        while left > spare and done < len(parts) - 1:
            spare -= 1
            start, first, used = builder.mark(), done, 0
            # No more than it takes for the rest to fit, since these parts are computed twice.
            while done == first or (used + wires[done] <= spare < left - used):
                used, done = used + wires[done], done + 1
            left -= used
            *others, final = [result, *(part() for part in parts[first:done])]
            chain = builder.all_of(others)
            with builder.undoing(start, [chain, final]):
                builder.toggle(wire := builder.take_unused(), chain, final)
            result = builder.read(wire)
        return builder.all_of([result, *(part() for part in parts[done:])])

    def _measure(self, part: LazyAddend) -> _Sized:
        """Try a part without recomputation, and take its gates back."""
        start, self._measuring = self.builder.mark(), True
        number = part()
        wires = len(self.builder.taken) - len(start.taken) + number.num_digits
        self.builder.discard(start)
        self._measuring = False
        weights = [abs(weight) for _, weight in number.terms] or [1]
        return _Sized(part, wires, sum(weights), min(weight & -weight for weight in weights))


class _Sized(NamedTuple):
    """A part, the wires that it and its carries take, its range, and its lowest power of two."""

    part: LazyAddend
    wires: int
    span: int
    step: int


def _rows(sized: Sequence[_Sized]) -> list[list[_Sized]]:
    """Batches that need no adder of their own: single bits of distinct columns, or one part."""
    rows: dict[int, list[_Sized]] = defaultdict(list)
    depth: Counter[int] = Counter()
    for item in sized:
        if item.span == item.step:
            rows[depth[item.step]].append(item)
            depth[item.step] += 1
    batches = [*rows.values(), *([item] for item in sized if item.span != item.step)]
    return sorted(batches, key=lambda batch: sum(item.span for item in batch))


def _given(bit: Signal, weight: int) -> LazyAddend:
    return lambda: BitSum([(bit, weight)])


def _truth(part: Callable[[], Signal]) -> LazyAddend:
    return lambda: BitSum([(part(), 1)])
