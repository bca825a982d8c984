"""The kinds of field. Each says how it lies in its bits, and what an expression reads there."""

from __future__ import annotations

import abc
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from ....core.validation import Floats, Reals
from ...ir.bits import register_bits
from ...ir.word_builder import WordBuilder
from ...ir.words import Field, Integers, Word, constant
from .factors import Factor, SubsetFactor


@dataclass(frozen=True, eq=False)
class Variable:
    """A number that an expression can read: `scale * word + offset`.

    Attributes:
        word: A word of the outcome.
        count: The word is below this on every outcome that the prior can give.
        labels: What each value of the word is called in results, if not by its number.
        numbers: What each value of the word stands for, if no scale and offset give it.
    """

    word: Word
    count: int
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    labels: tuple[Hashable, ...] | None = None
    numbers: Reals | None = None

    def shown(self, outcomes: Integers) -> Any:
        """Return an array of what each outcome holds. A code that has no label gives None."""
        codes = self.word.over(outcomes)
        if self.labels is not None:
            labels = np.fromiter((*self.labels, None), dtype=object)
            return labels[np.minimum(codes, self.count).astype(np.intp)]
        if self.numbers is not None:
            return np.append(self.numbers, np.nan)[np.minimum(codes, self.count).astype(np.intp)]
        if self.scale == 1 and self.offset.denominator == 1:
            return codes.astype(object if abs(self.offset) >= 2**62 else codes.dtype) + int(
                self.offset
            )
        return codes.astype(float) * float(self.scale) + float(self.offset)


Variables = Variable | tuple[Variable, ...]
"""What a field's name stands for: one number, or several that are picked by an index."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldKind(abc.ABC):
    """A field, apart from its name and its place in the register.

    Attributes:
        stated: Its entry in a spec file, as plain data.
        given: The fields on which its distribution depends.
        table: Its probabilities, with an axis for each of `given` and then its own. Each row sums
            to 1. None makes its values equally likely.
    """

    stated: Any = None
    given: tuple[str, ...] = ()
    table: Floats | None = field(default=None, repr=False)

    @property
    @abc.abstractmethod
    def count(self) -> int:
        """The number of its values."""

    @property
    def bits(self) -> int:
        """Its width in the register."""
        return register_bits(self.count)

    def factors(self, shift: int, parents: Sequence[Factor]) -> list[Factor]:
        """Return its factors, the most significant first.

        Args:
            shift: Its lowest bit in the register.
            parents: The factors of the fields in `given`.
        """
        wires = range(shift, shift + self.bits)
        if self.table is None:
            return [Factor(wires, self.count)]
        table = self.table.reshape(*(parent.count for parent in parents), self.count)
        return [Factor(wires, self.count, tuple(parents), table)]

    @abc.abstractmethod
    def variables(self, shift: int) -> Variables:
        """Return what an expression reads, if the field's lowest bit is `shift`."""


@dataclass(frozen=True, eq=False)
class Bits(FieldKind):
    """An unsigned number of `width` bits, all of whose values are equally likely."""

    width: int

    @property
    def count(self) -> int:
        return 1 << self.width

    @property
    def bits(self) -> int:
        return self.width

    def variables(self, shift: int) -> Variables:
        return Variable(Field(self.width, shift), self.count)


@dataclass(frozen=True, eq=False)
class Axis:
    """The `count` values along one axis of a `Grid`, with the attributes of a `Variable`."""

    count: int
    scale: Fraction = Fraction(1)
    offset: Fraction = Fraction(0)
    labels: tuple[Hashable, ...] | None = None
    numbers: Reals | None = None


@dataclass(frozen=True, eq=False)
class Grid(FieldKind):
    """A choice, an integer or a bin; or several of those, numbered in row-major order."""

    axes: tuple[Axis, ...]

    @property
    def count(self) -> int:
        return math.prod(axis.count for axis in self.axes)

    def variables(self, shift: int) -> Variables:
        builder, code, stride = WordBuilder(), Field(self.bits, shift), self.count
        variables = []
        for number, axis in enumerate(self.axes):
            stride //= axis.count
            word = builder.quotient(code, stride)
            variables.append(
                Variable(builder.remainder(word, axis.count) if number else word, **vars(axis))
            )
        return variables[0] if len(variables) == 1 else tuple(variables)


@dataclass(frozen=True, eq=False)
class Subset(FieldKind):
    """`chosen` of `items` things, with one bit for each thing, so that reading one is free."""

    chosen: int
    items: int

    @property
    def count(self) -> int:
        return math.comb(self.items, self.chosen)

    @property
    def bits(self) -> int:
        return self.items

    def factors(self, shift: int, parents: Sequence[Factor]) -> list[Factor]:
        return [SubsetFactor(range(shift, shift + self.items), self.count, ones=self.chosen)]

    def variables(self, shift: int) -> Variables:
        return tuple(Variable(Field(1, shift + i), 2) for i in reversed(range(self.items)))


@dataclass(frozen=True, eq=False)
class Permutation(FieldKind):
    """An order of `items` things, as its Lehmer code.

    Digit i says which of the items that remain goes in place i. The digits are independent, so
    they are cheap to prepare, which a Grover round does twice. It decodes them only once.
    """

    items: int

    @property
    def count(self) -> int:
        return math.factorial(self.items)

    @property
    def _radices(self) -> range:
        """The number of values of each digit, from the last but one place to the first."""
        return range(min(2, self.items), self.items + 1)

    @property
    def bits(self) -> int:
        return sum(map(register_bits, self._radices))

    def factors(self, shift: int, parents: Sequence[Factor]) -> list[Factor]:
        digits = []
        for radix in self._radices:
            digits.append(Factor(range(shift, shift := shift + register_bits(radix)), radix))
        return digits[::-1]

    def variables(self, shift: int) -> Variables:
        # The ranges are known, so evaluating the words would only cost time.
        builder, order = WordBuilder(enumerated=False), [constant(0)]
        for digit in reversed(self.factors(shift, ())[: self.items - 1]):
            # The item in the new first place is taken, so those from it upwards move up by one.
            first, top = digit.word, digit.count - 1
            for place, item in enumerate(order):
                moves = builder.at_least(builder.add([(item, 1), (first, -1)]), 0)
                high = max(item.high + 1, top)
                order[place] = builder.share(builder.add([(item, 1), (moves, 1)], within=(0, high)))
            order.insert(0, first)
        return tuple(Variable(item, self.items) for item in order)


@dataclass(frozen=True, eq=False)
class Nested(FieldKind):
    """The outcome of another spec, whose own fields are `parts`. An index picks their values."""

    parts: tuple[FieldKind, ...]

    @property
    def count(self) -> int:
        return 1 << sum(part.bits for part in self.parts)

    def variables(self, shift: int) -> Variables:
        shift, found = shift + self.bits, []
        for part in self.parts:
            shift -= part.bits
            found.append(part.variables(shift))
        if len(found) == 1:
            return found[0]
        return tuple(v for part in found for v in (part if isinstance(part, tuple) else [part]))
