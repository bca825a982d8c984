"""A rotation angle that depends on a register, as a sum of terms that an ancilla ladder computes.

A term is a constant, a comparison with a threshold, or a product that picks out a few outcomes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from ...ir.comparators import ripple_comparison
from .ancilla_ladder import AncillaLadder, LadderTerm

_Sets = tuple[tuple[int, ...], ...]  # for each ancilla, the values of its data that pass


def constant(ladder: AncillaLadder, angle: float) -> LadderTerm:
    last = len(ladder.rungs) - 1
    return LadderTerm(((),) * last, np.full(2 ** len(ladder.inputs(last)), angle))


def comparisons(ladder: AncillaLadder, steps: Iterable[tuple[int, float]]) -> list[LadderTerm]:
    """For each threshold and angle, that angle where the data is at least the threshold.

    The data is a number whose least significant bit is at the far end.
    """
    terms, widths = [], [len(rung.data) for rung in ladder.rungs]
    for threshold, angle in steps:
        chain = ripple_comparison(threshold, widths)
        terms.append(LadderTerm(tuple(chain[:-1]), angle * np.array(chain[-1], dtype=float)))
    return terms


def products(ladder: AncillaLadder, angles: Mapping[int, float]) -> list[LadderTerm]:
    """`angles[x]` where the data is x; wire i holds bit i of x."""
    *chain_rungs, hub = ladder.rungs
    tables: defaultdict[tuple[int, ...], list[float]] = defaultdict(
        lambda: [0.0] * 2 ** len(hub.data)
    )
    for outcome, angle in angles.items():
        *digits, last = (
            sum((outcome >> wire & 1) << i for i, wire in enumerate(rung.data))
            for rung in ladder.rungs
        )
        tables[tuple(digits)][last] = angle

    cubes: list[tuple[_Sets, tuple[float, ...]]]
    cubes = [(tuple((d,) for d in digits), tuple(table)) for digits, table in tables.items()]
    # Products that differ at one ancilla alone are one product: that ancilla takes their union.
    for place in reversed(range(len(chain_rungs))):
        unions: defaultdict[tuple[_Sets, _Sets, tuple[float, ...]], list[int]] = defaultdict(list)
        for sets, table in cubes:
            unions[sets[:place], sets[place + 1 :], table] += sets[place]
        cubes = [
            ((*before, tuple(sorted(union)), *after), table)
            for (before, after, table), union in unions.items()
        ]

    terms = []
    for sets, table in cubes:
        chain = []
        for place, (rung, allowed) in enumerate(zip(chain_rungs, sets, strict=True)):
            truth = tuple(int(value in allowed) for value in range(2 ** len(rung.data)))
            chain.append((0,) * len(truth) + truth if place else truth)
        terms.append(
            LadderTerm(tuple(chain), np.array((0.0,) * len(table) + table if chain else table))
        )
    return terms
