"""The oracle of a table in which most outcomes share one class: a product for each of the others.

Each product is a chain along an ancilla ladder, at up to six CZ a bit. Sorted products share the
start of their chains, which is computed once.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...ir.grover_program import PerClass
from ...ir.netlist import Op
from ..multiplexer import relative_phase_flip
from .ancilla_ladder import AncillaLadder, LadderTerm, ancillas_for, deal_rungs
from .construction import ComputeUncompute, OracleConstruction, WireBudget
from .ladder_terms import constant, products

# Sets of key bits to try for each length, which keeps the search within milliseconds.
_KEYS_TRIED = 100
# The look-up from the key takes 2^bits CZ for each other bit.
_MOST_KEY_BITS = 8


class SparseOracle(OracleConstruction):
    """The construction for a background class and the classes of the exceptions.

    Args:
        background: The class of every outcome that is not in `exceptions`.
        exceptions: The class of each other outcome.
        wires: The logical wires.
        key: Bits that tell the exceptions apart. If given, the rounds run on relabelled outcomes,
            in which an exception's other bits are zero, so that all share one product. A lookup
            from the key restores those bits. It permutes the outcomes and so commutes with the
            reflection over the whole register: it cancels between rounds and is built once.
    """

    name = "shared products over the outcomes outside the commonest class"

    def __init__(
        self,
        background: int,
        exceptions: Mapping[int, int],
        wires: WireBudget,
        key: Sequence[int] = (),
    ) -> None:
        self._background, self._exceptions, self._flag = background, exceptions, wires.flag
        rest = [bit for bit in reversed(range(wires.bits)) if bit not in key]
        self.width = wires.count + min(wires.spare, ancillas_for(wires.bits))
        self._ladder = AncillaLadder(
            deal_rungs([*rest, *key], range(wires.count, self.width), wires.fan_in)
        )
        self.edges = self._ladder.edges(wires.flag)
        if key:
            self.name += ", relabelled to share one"
            self._relabel(key, rest)

    def _relabel(self, key: Sequence[int], rest: Sequence[int]) -> None:
        mask = sum(1 << bit for bit in key)
        lookup = {x & mask: x & ~mask for x in self._exceptions}
        self._exceptions = {x ^ lookup[x & mask]: j for x, j in self._exceptions.items()}
        rows = [
            lookup.get(sum((row >> i & 1) << bit for i, bit in enumerate(key)), 0)
            for row in range(2 ** len(key))
        ]
        closing: list[Op] = []
        for bit in reversed(rest):
            closing += relative_phase_flip(bit, key, tuple(row >> bit & 1 for row in rows))
        self.closing = closing

    def _terms(self, angles: PerClass) -> list[LadderTerm]:
        base = angles[self._background]
        others = {x: angles[j] - base for x, j in self._exceptions.items() if angles[j] != base}
        return [constant(self._ladder, base), *products(self._ladder, others)]

    def rotate(self, angles: PerClass) -> list[ComputeUncompute]:
        assert self._flag is not None
        return [self._ladder.rotate(self._terms(angles), self._flag)]

    def negate(
        self, members: PerClass, controls: Sequence[int], flag: int | None
    ) -> list[ComputeUncompute]:
        return [self._ladder.negate(self._terms(2 * math.pi * members), controls)]

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[ComputeUncompute]:
        return [self._ladder.negate_ones(others)]


def choose_key(outcomes: Sequence[int], bits: int) -> tuple[int, ...]:
    """Few bits on which the outcomes differ as far as possible; none if that gains nothing."""
    if len(outcomes) < 2:
        return ()
    least = (len(outcomes) - 1).bit_length()
    rng = np.random.default_rng(0)

    def distinct(key: Sequence[int]) -> int:
        mask = sum(1 << bit for bit in key)
        return len({x & mask for x in outcomes})

    best: tuple[int, ...] = ()
    for count in range(least, min(least + 2, bits - 1, _MOST_KEY_BITS + 1)):
        if math.comb(bits, count) <= _KEYS_TRIED:
            keys = list(itertools.combinations(range(bits), count))
        else:
            keys = [tuple(rng.permutation(bits)[:count].tolist()) for _ in range(_KEYS_TRIED)]
        best = max(keys, key=distinct)
        if distinct(best) == len(outcomes):
            break
    return best
