"""The bits of the register that an oracle reads. The others are uniform and independent of them.

So a partition can be counted, searched and loaded on the bits that it reads, whatever the number of
the others: a formula over 40 variables that mentions 3 is a problem of 8 outcomes.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from .bits import set_bits
from .partition import Partition
from .word_builder import support
from .words import AtLeast, BitPolynomial, Field, Outcomes, Word, in_order

_Bits = TypeVar("_Bits", int, Outcomes)


@dataclass(frozen=True)
class ReadBits:
    """Which bits of a register are read.

    Attributes:
        mask: Has a 1 for each of them, and at least one.
        width: The bits of the whole register.
    """

    mask: int
    width: int

    @staticmethod
    def of(partition: Partition) -> ReadBits:
        """The bits on which the class of an outcome may depend. With padding, that is all."""
        mask = 0
        for word in partition.compared:
            mask |= _support(word)
        everything = 2**partition.bits - 1
        is_padded = partition.size <= everything
        return ReadBits(everything if is_padded else mask & everything or 1, partition.bits)

    @property
    def unread(self) -> int:
        """The number of bits that nothing reads."""
        return self.width - self.mask.bit_count()

    def narrowed(self, partition: Partition) -> Partition:
        """The same classes on a register of only the bits that are read, in their order."""
        if not self.unread:
            return partition
        mask = self.mask
        conditions = tuple(
            AtLeast(_narrowed(c.word, mask), c.threshold) for c in partition.conditions
        )
        function = _narrowed(partition.function, mask)
        return Partition(partition.size >> self.unread, function, partition.thresholds, conditions)

    def gathered(self, outcomes: Outcomes) -> Outcomes:
        """Each outcome of the whole register as one of the narrowed register."""
        return _gathered(outcomes, self.mask)

    def widened(self, outcomes: Outcomes, others: Outcomes) -> Outcomes:
        """Outcomes of the whole register, from those of the narrowed one and the unread bits."""
        if not self.unread:
            return outcomes
        whole = np.zeros_like(outcomes)
        for part, mask in ((outcomes, self.mask), (others, 2**self.width - 1 & ~self.mask)):
            for i, position in enumerate(set_bits(mask)):
                whole |= (part >> i & 1) << position
        return whole


# A search asks about the same few words for each of its circuits.
_support = functools.lru_cache(maxsize=8)(support)


def _gathered(bits: _Bits, mask: int) -> _Bits:
    """The bits under the mask, moved down to close the gaps."""
    result = bits & 0
    for i, position in enumerate(set_bits(mask)):
        result |= (bits >> position & 1) << i
    return result


@functools.lru_cache(maxsize=8)
def _narrowed(function: Word, mask: int) -> Word:
    """A word that reads only the bits under the mask, for a register without the others."""
    new: dict[Word, Word] = {}
    for word in in_order([function]):
        changes: dict[str, Any] = {}
        if isinstance(word, Field):
            changes["shift"] = (mask & 2**word.shift - 1).bit_count()
        elif isinstance(word, BitPolynomial):
            changes["terms"] = tuple((_gathered(bits, mask), c) for bits, c in word.terms)
            # The factors may read a bit that cancels when they are multiplied out.
            usable = word.factored is not None and not support(word.factored) & ~mask
            changes["factored"] = _narrowed(word.factored, mask) if usable else None
        else:
            for name in (field.name for field in dataclasses.fields(word)):  # type: ignore[arg-type]
                if isinstance(part := getattr(word, name), Word):
                    changes[name] = new[part]
                elif isinstance(part, tuple) and part and isinstance(part[0], Word):
                    changes[name] = tuple(new[operand] for operand in part)
        new[word] = dataclasses.replace(word, **changes)  # type: ignore[type-var]
    return new[function]
