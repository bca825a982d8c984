"""An angle that depends on a register, as a sum of chains along a spine."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from ..multiplexer import Truth
from .ancilla_ladder import Spine, Term

_Sets = tuple[tuple[int, ...], ...]  # for each ancilla, the values of its data that pass


def constant(spine: Spine, angle: float) -> Term:
    last = len(spine.nodes) - 1
    return Term(((),) * last, np.full(2 ** len(spine.inputs(last)), angle))


def comparisons(spine: Spine, steps: Iterable[tuple[int, float]]) -> list[Term]:
    """For each threshold and angle, that angle where the data is at least the threshold.

    The data is a number whose least significant bit is at the far end.
    """
    terms = []
    for threshold, angle in steps:
        chain: list[Truth] = []
        for place, node in enumerate(spine.nodes):
            values = range(2 ** len(node.data))
            threshold, digit = divmod(threshold, len(values))
            tie = tuple(int(value >= digit) for value in values)
            if any(chain):
                chain.append(tuple(int(value > digit) for value in values) + tie)
            elif digit or node.wire == spine.hub:
                chain.append(tie * 2 if place else tie)
            else:
                chain.append(())  # trailing zeros of the threshold need no comparing
        terms.append(Term(tuple(chain[:-1]), angle * np.array(chain[-1], dtype=float)))
    return terms


def products(spine: Spine, angles: Mapping[int, float]) -> list[Term]:
    """`angles[x]` where the data is x; wire i holds bit i of x."""
    *chain_nodes, hub = spine.nodes
    tables: defaultdict[tuple[int, ...], list[float]] = defaultdict(
        lambda: [0.0] * 2 ** len(hub.data)
    )
    for outcome, angle in angles.items():
        *digits, last = (
            sum((outcome >> wire & 1) << i for i, wire in enumerate(node.data))
            for node in spine.nodes
        )
        tables[tuple(digits)][last] = angle

    cubes: list[tuple[_Sets, tuple[float, ...]]]
    cubes = [(tuple((d,) for d in digits), tuple(table)) for digits, table in tables.items()]
    # Products that differ at one ancilla alone are one product: that ancilla takes their union.
    for place in reversed(range(len(chain_nodes))):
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
        for place, (node, allowed) in enumerate(zip(chain_nodes, sets, strict=True)):
            truth = tuple(int(value in allowed) for value in range(2 ** len(node.data)))
            chain.append((0,) * len(truth) + truth if place else truth)
        terms.append(Term(tuple(chain), np.array((0.0,) * len(table) + table if chain else table)))
    return terms
