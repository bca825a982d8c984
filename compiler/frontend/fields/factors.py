"""The factors of a prior, and the steps that prepare each.

A factor is a number on some wires of the register, with a distribution that may depend on earlier
factors. The prior is their product. Most fields are one factor, and a permutation is several.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.limits import MAX_OUTCOME_BITS
from ....core.validation import Floats
from ...ir.prior import PriorStep, RotateBit, Spread
from ...ir.word_builder import WordBuilder
from ...ir.words import Field, Integers, Word, constant, integer_type


@dataclass(frozen=True, eq=False)
class Factor:
    """One of `count` members, each of which has a code on `wires`.

    Attributes:
        wires: The bits of the register that hold the code, lowest first.
        count: The number of members.
        parents: The factors on which the distribution depends.
        table: The probabilities, with an axis for the members of each parent and a last one for
            this factor's own. None makes all members equally likely.
    """

    wires: range
    count: int
    parents: tuple[Factor, ...] = ()
    table: Floats | None = None

    @property
    def word(self) -> Field:
        """The code, as a word of the outcome."""
        return Field(len(self.wires), self.wires.start)

    @property
    def mask(self) -> int:
        """Has a 1 for each of the wires."""
        return self.word.high << self.wires.start

    @property
    def is_hadamards(self) -> bool:
        """Whether every setting of the wires is equally likely."""
        return self.table is None and self.count == 2 ** len(self.wires)

    @cached_property
    def codes(self) -> Integers:
        """The code of each member. This lists them."""
        return np.arange(self.count)

    def chances(self, drawn: Mapping[Factor, Integers]) -> Floats:
        """Return each member's probability, in a row for each entry of the parents' members."""
        if self.table is None:
            return np.full(self.count, 1 / self.count)
        return np.asarray(self.table[tuple(drawn[parent] for parent in self.parents)])

    def is_member(self, builder: WordBuilder) -> Word:
        """Return the word that is 1 where the wires hold the code of a member."""
        return builder.negate(builder.at_least(self.word, self.count))

    def steps(self) -> Iterator[PriorStep]:
        """Yield the steps that prepare this factor once its parents are prepared.

        The bits are drawn from the highest down, each given the parents and the bits above it
        (Grover and Rudolph, quant-ph/0208112; for networks Low, Yoder and Chuang, arXiv:1402.7359).
        """
        if self.is_hadamards:  # The number that one step writes has to fit in a machine word.
            for start in range(0, len(self.wires), MAX_OUTCOME_BITS):
                part = self.wires[start : start + MAX_OUTCOME_BITS]
                yield Spread(part, 2 ** len(part))
            return
        if self.table is None:
            yield Spread(self.wires, self.count)
            return
        members = (*self.parents, self)
        masses = np.zeros([2 ** len(factor.wires) for factor in members])
        masses[np.ix_(*(factor.codes for factor in members))] = self.table
        for axis, parent in enumerate(self.parents):
            if parent.table is not None:
                never = ~parent.table.reshape(-1, parent.count).any(axis=0)
                np.moveaxis(masses, axis, 0)[parent.codes[never]] = 0
        given = [wire for parent in reversed(self.parents) for wire in parent.wires]
        for bit in reversed(range(len(self.wires))):
            zero, one = masses.reshape(-1, 2, 2**bit).sum(axis=2).T
            angles = 2 * np.arctan2(np.sqrt(one), np.sqrt(zero))
            controls = (*self.wires[bit + 1 :], *given)
            index = Field(len(controls)) if controls else constant(0)
            possible = angles.astype(object)
            possible[zero + one == 0] = None
            yield RotateBit(self.wires[bit], controls, index, tuple(possible))


@dataclass(frozen=True, eq=False)
class SubsetFactor(Factor):
    """The settings of the wires that have `ones` bits set, all equally likely: a Dicke state.

    The members are in the order of `itertools.combinations`, with item 0 on the highest wire.
    """

    ones: int = 0

    @cached_property
    def codes(self) -> Integers:
        bits = len(self.wires)
        # For each number of ones that is still of use, the codes on the wires so far.
        codes: dict[int, Integers] = {0: np.zeros(1, integer_type(2**bits - 1))}
        none = codes[0][:0]
        for bit in range(bits):
            useful = range(max(0, self.ones - (bits - 1 - bit)), min(self.ones, bit + 1) + 1)
            codes = {
                ones: np.concatenate([codes.get(ones - 1, none) | 1 << bit, codes.get(ones, none)])
                for ones in useful
            }
        return codes[self.ones]

    def is_member(self, builder: WordBuilder) -> Word:
        chosen = builder.add((Field(1, wire), 1) for wire in self.wires)
        return builder.equal(chosen, constant(self.ones))

    def steps(self) -> Iterator[PriorStep]:
        """Take each item with probability (ones still to place) / (items left).

        This is Knuth's selection sampling (The Art of Computer Programming, section 3.4.2).
        """
        bits = [Field(1, i) for i in range(len(self.wires))]
        builder = WordBuilder(enumerated=False)
        for done, wire in enumerate(reversed(self.wires)):
            left = len(self.wires) - done
            missing = (self.ones - taken for taken in range(min(done, self.ones) + 1))
            angles = (2 * math.asin(math.sqrt(n / left)) if n <= left else None for n in missing)
            taken = builder.add((bit, 1) for bit in bits[:done])
            yield RotateBit(wire, tuple(self.wires[left:]), taken, tuple(angles))
