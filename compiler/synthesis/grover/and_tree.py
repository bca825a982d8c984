"""The AND of many wires, for the reflection: a two-input AND for each, shaped to their sites.

While there are ancillas, near pairs are joined first, from the rim inwards. The last ancilla does
for all that remain: once an AND holds, its inputs are known to be 1 and can serve as ancillas in
turn (Khattar and Gidney, "Rise of conditionally clean ancillae", arXiv:2407.17966). That takes no
more gates, but runs in series.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ...ir.elementary import X, rewire
from ...ir.logic import TRUE, LogicGate, Signal, only_wire, signal_of, wires_of
from ...ir.netlist import Op, Pair, Single
from ..multiplexer import relative_phase_flip
from .construction import ComputeUncompute

Distances = NDArray[np.intp]


def and_tree(
    sites: Mapping[int, int],
    free: Sequence[int],
    first_ancilla: int,
    distance: Distances | None,
    inwards: float = 0.5,
) -> tuple[list[LogicGate], list[Signal]]:
    """Return gates, and one or two signals that then hold just where all the wires were 1.

    Args:
        sites: The wires, each with its site.
        free: The sites at zero: at least one, if there are more than two wires.
        first_ancilla: New wires are numbered from here.
        distance: The couplers between sites, unless every pair is coupled.
        inwards: What a step towards the other wires is worth, in steps between the pair at hand.
    """
    ancillas = itertools.count(first_ancilla)
    items, free = {signal_of(wire): site for wire, site in sites.items()}, list(free)
    gates: dict[Signal, LogicGate] = {}
    joins = len(items) - 2 if len(free) >= len(items) - 2 else len(free) - 1
    for _ in range(joins):
        if distance is None:
            (a, b), site = itertools.islice(items, 2), free[-1]
        else:
            a, b, site = _next_join(items, free, distance, inwards)
        gate = LogicGate(next(ancillas), (a, b), "compute")
        del items[a], items[b]
        free.remove(site)
        items[signal_of(gate.target)], gates[signal_of(gate.target)] = site, gate
    rest = list(items) if distance is None else _path(items, distance)
    ops = [gate for signal in rest for gate in _depth_first(signal, gates)]
    if len(rest) > 2:
        series, rest = _in_series(rest, next(ancillas))
        ops += series
    return ops, rest


def negate_all_ones(wires: Sequence[int], ancillas: Sequence[int]) -> ComputeUncompute:
    """Return -1 where all of two or more wires are 1, in 6 CZ for each but two, and one more.

    One ancilla is enough. The gates are not routed.
    """
    unused = max([*wires, *ancillas]) + 1
    gates, last = and_tree(dict.fromkeys(wires, 0), ancillas, unused, None)
    compute: list[Op] = []
    for target, (a, b), _ in gates:
        # The only row of the truth table in which both signals hold.
        row = (~a & TRUE) + 2 * (~b & TRUE)
        truth = tuple(int(each == row) for each in range(4))
        compute += relative_phase_flip(target, (only_wire(a), only_wire(b)), truth)
    compute += [Single(only_wire(signal), X) for signal in last if signal & TRUE]
    places = {**{wire: wire for wire in wires}, **dict(enumerate(ancillas, unused))}
    first, second = (places[only_wire(signal)] for signal in last)
    return ComputeUncompute([Pair(first, second)], rewire(compute, places))


def _next_join(
    items: Mapping[Signal, int], free: Sequence[int], distance: Distances, inwards: float
) -> tuple[Signal, Signal, int]:
    """The outermost signal, its partner, and the site for their AND."""
    signals, sites = list(items), list(items.values())
    remote = distance[sites].mean(axis=0)
    outermost = int(remote[sites].argmax())
    to_free = distance[np.ix_(sites, free)]
    costs = to_free[outermost] + to_free + inwards * (remote[free] - remote[sites][:, None])
    costs[outermost] = np.inf
    partner, site = np.unravel_index(costs.argmin(), costs.shape)
    return signals[outermost], signals[partner], free[site]


def _path(items: Mapping[Signal, int], distance: Distances) -> list[Signal]:
    """The signals from the outermost, each followed by the nearest, or the outer one of two."""
    remote = distance[list(items.values())].mean(axis=0)
    left = sorted(items, key=lambda signal: -remote[items[signal]])
    path = [left.pop(0)]
    while left:
        away = distance[items[path[-1]], [items[signal] for signal in left]]
        path.append(left.pop(int(away.argmin())))
    return path


def _depth_first(signal: Signal, gates: Mapping[Signal, LogicGate]) -> Iterator[LogicGate]:
    """A subtree's gates together, so that the router's look ahead sees what each one feeds."""
    if signal in gates:
        for source in gates[signal].inputs:
            yield from _depth_first(source, gates)
        yield gates[signal]


def _in_series(signals: Sequence[Signal], ancilla: int) -> tuple[list[LogicGate], list[Signal]]:
    """The AND of any number of signals with one clean ancilla, down to two signals."""
    pairs = list(zip(signals[::2], signals[1::2], strict=False))
    gates = [LogicGate(ancilla, pairs[0], "compute")]
    products = [signal_of(ancilla)]

    def join(inputs: tuple[Signal, Signal], known_true: Signal) -> None:
        gates.append(LogicGate(next(wires_of(known_true)), inputs))
        products.append(known_true ^ 1)

    for before, pair in itertools.pairwise(pairs):
        join(pair, before[1])
    products += signals[2 * len(pairs) :]
    while len(products) > 2:
        join((products.pop(), products.pop()), pairs[len(products) - 1][0])
    return gates, products
