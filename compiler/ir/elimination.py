"""Reorder a network of bits so that chosen wires are drawn first, with the same distribution.

This is bucket elimination (Dechter, "Bucket elimination: a unifying framework for reasoning",
1999). Summing out a wire leaves its distribution given its neighbours at that moment. Read
backwards, those distributions are a network again, which starts with the wires summed out last.
The cost is exponential in the most neighbours that a wire has, and not in the number of wires.
"""

from __future__ import annotations

import functools
from collections.abc import Set

import numpy as np

from ...core.limits import MAX_ENUMERATED_PRIOR_WIRES
from ...core.validation import Floats
from .bit_network import BitDraw, Network

_Factor = tuple[tuple[int, ...], Floats]
"""Some wires, and a table with an axis of length 2 for each."""


def drawn_first(network: Network, first: Set[int]) -> Network | None:
    """Return a network in which the wires `first` depend on no others.

    None means that it would need a table of more than `MAX_ENUMERATED_PRIOR_WIRES` wires.
    """
    order = _elimination_order(network, first)
    if order is None:
        return None
    factors, draws = list(map(_factor_of, network)), []
    for wire in order:
        bucket = [factor for factor in factors if wire in factor[0]]
        factors = [factor for factor in factors if wire not in factor[0]]
        others = sorted({other for wires, _ in bucket for other in wires} - {wire}, reverse=True)
        aligned = (_aligned(factor, [*others, wire]) for factor in bucket)
        joint = functools.reduce(np.multiply, aligned)
        draws.append(BitDraw.of_weights(wire, others[::-1], joint.reshape(-1, 2)))
        factors.append((tuple(others), joint.sum(axis=-1)))
    return tuple(reversed(draws))


def _elimination_order(network: Network, last: Set[int]) -> list[int] | None:
    """Greedily, the wire with the fewest neighbours, and those of `last` after all others."""
    tables: dict[int, set[int]] = {draw.wire: set() for draw in network}
    for draw in network:
        for wire in (draw.wire, *draw.controls):
            tables[wire].update(draw.controls, [draw.wire])
    order = []
    while tables:
        order.append(wire := min(tables, key=lambda each: (each in last, len(tables[each]))))
        joined = tables.pop(wire)
        if len(joined) > MAX_ENUMERATED_PRIOR_WIRES:
            return None
        for other in joined - {wire}:
            tables[other] = (tables[other] | joined) - {wire}
    return order


def _factor_of(draw: BitDraw) -> _Factor:
    rows = draw.index.over(np.arange(2 ** len(draw.controls))) if draw.controls else [0]
    wires = (*reversed(draw.controls), draw.wire)
    return wires, draw.chances.take(rows, axis=0, mode="clip").reshape((2,) * len(wires))


def _aligned(factor: _Factor, wires: list[int]) -> Floats:
    """The factor's table with an axis for each of `wires`, of length 1 where it has none."""
    own, table = factor
    in_order = table.transpose([own.index(wire) for wire in wires if wire in own])
    return in_order.reshape([2 if wire in own else 1 for wire in wires])
