"""Clear wires of a sparse table cheaply, where one is a simple function of its neighbours.

With few outcomes a wire is a short column of bits. A beam search over layouts and CNOTs looks for a
column that equals its neighbour's, which one gate clears, or is an AND of two, which takes three.
"""

from __future__ import annotations

import collections
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....mapping.coupling_graph import Graph, paths_from
from ..parity_rotation import NO_TARGET, ParityRotation, gray_angles, gray_steps, split_on_wire
from ..targets.sparse_state import Array, SparseState

MAX_OUTCOMES = 24
"""With more, such coincidences are too rare to look for."""

_MOST_TRIPLES = 400
"""A grid has fewer triples of a wire and two neighbours. This caps a fully coupled device."""

_CHILDREN = 12
"""About how many CNOTs are tried after each candidate: fewer candidates, each searched wider."""


@dataclass(frozen=True)
class CnotShortcut:
    """Steps that leave all wires but `alive` at zero, when wire i starts with bit `layout[i]`."""

    layout: list[int]
    steps: list[ParityRotation]
    alive: list[int]

    @property
    def cost(self) -> int:
        return sum(step.cost for step in self.steps)


class _CnotBeam(NamedTuple):
    """One row for each candidate. A cleared wire's column is zero, and no other is."""

    columns: Array
    layouts: Array
    moves: Array

    def rows(self, index: Array) -> _CnotBeam:
        return _CnotBeam(*(field[index] for field in self))

    def after(self, index: Array, moves: Array, wires: Array, columns: Array | int) -> _CnotBeam:
        """The rows at `index` with a move each, which leaves `columns` on `wires`."""
        beam = self.rows(index)
        beam.columns[np.arange(len(index)), wires] = columns
        count = (beam.moves >= 0).sum(axis=1)
        beam.moves[np.arange(len(index)), count] = moves
        return beam


def find_shortcuts(
    table: SparseState, graph: Graph, rng: np.random.Generator, work: int
) -> list[CnotShortcut]:
    """The cheapest shortcut found for each number of wires left. Wire 0 is the middle of `graph`.

    Args:
        table: At most `MAX_OUTCOMES` outcomes, in which no bit is constant.
        graph: The couplers among the wires 0, 1, ...
        rng: Draws the layouts and the CNOTs that are tried.
        work: The moves that may be examined at each cost.
    """
    bits, count = table.bits, len(table.outcomes)
    edges = np.array([(t, a) for t in graph for a in graph[t]])
    triples = np.array([(t, *ab) for t in graph for ab in itertools.combinations(graph[t], 2)])
    triples = rng.permutation(triples)[:_MOST_TRIPLES]
    # Moves are numbered: a CNOT for each edge, then a clearing for each edge and for each triple.
    moves = [tuple(move) for move in [*edges.tolist(), *edges.tolist(), *triples.tolist()]]
    depths = {wire: len(path) for wire, path in paths_from(graph, 0).items()}
    inward = np.array(
        [[b in graph[a] and depths[b] < depths[a] for b in graph] for a in graph], np.float32
    )
    width = max(20, work // (bits * (len(edges) + len(triples))))

    # A NOT is free, so each column is flipped to have 0 for the first outcome.
    flipped = SparseState(bits, table.outcomes ^ table.outcomes[0], table.amplitudes)
    columns = np.array([flipped.read([bit]) @ 2 ** np.arange(count) for bit in range(bits)])
    layouts = rng.permuted(np.tile(np.arange(bits, dtype=np.int8), (4 * width, 1)), axis=1)
    history = np.full((len(layouts), bits * (count + 3)), -1, dtype=np.int16)
    waiting = collections.defaultdict(list)
    waiting[0].append(_CnotBeam(columns.astype(np.int32)[layouts], layouts, history))
    found: dict[int, _CnotBeam] = {}
    cost = last_gain = 0
    salt = rng.integers(2**32, size=bits)
    while waiting and cost <= last_gain + count + 2:
        if arrived := waiting.pop(cost, None):
            beam = _CnotBeam(*map(np.concatenate, zip(*arrived, strict=True)))
            beam = beam.rows(np.unique(beam.columns @ salt, return_index=True)[1])
            ones = np.bitwise_count(beam.columns)
            alive = np.count_nonzero(ones, axis=1)
            # Columns with few ones, or few zeros, are likelier to match. The noise keeps variety.
            lopsided = np.minimum(ones, count - ones).sum(axis=1) + 4 * rng.random(len(alive))
            beam = beam.rows(np.lexsort((lopsided, alive))[: 4 * width])
            if alive.min() < min(found, default=bits):
                found[int(alive.min())], last_gain = beam.rows(np.array(0)), cost
            for price, cleared in _clearings(beam, edges, triples, inward, width):
                waiting[cost + price].append(cleared)
            waiting[cost + 1].append(_mixings(beam, edges, width, rng))
            waiting[cost + 1] = [beam for beam in waiting[cost + 1] if len(beam.columns)]
        cost += 1
    return [_replayed(table, row, moves, len(edges)) for row in found.values()]


def _clearings(
    beam: _CnotBeam, edges: Array, triples: Array, inward: Array, most: int
) -> list[tuple[int, _CnotBeam]]:
    """The candidates with one wire fewer, and what that costs."""
    columns = beam.columns
    alive = columns != 0
    # The rest stay connected if no wire loses its last neighbour towards the middle.
    free = alive & ((alive & (alive @ inward.T == 1)) @ inward == 0)
    free[:, 0] = False
    own, other = (columns[:, wires] for wires in edges.T)
    copies = free[:, edges[:, 0]] & (own == other)
    own, a, b = (columns[:, wires] for wires in triples.T)
    both = a & b
    ands = (own == both) | (own == a ^ both) | (own == b ^ both) | (own == a | b)
    ands &= free[:, triples[:, 0]] & (a != 0) & (b != 0)
    results = []
    for price, hits, kinds, first in ((1, copies, edges, 1), (3, ands, triples, 2)):
        rows, which = (index[:most] for index in np.nonzero(hits))
        if len(rows):
            results.append(
                (price, beam.after(rows, first * len(edges) + which, kinds[which, 0], 0))
            )
    return results


def _mixings(beam: _CnotBeam, edges: Array, count: int, rng: np.random.Generator) -> _CnotBeam:
    """The best candidates, each after some of the CNOTs that it allows."""
    own, other = (beam.columns[: count // _CHILDREN, wires] for wires in edges.T)
    rows, which = np.nonzero((own != 0) & (other != 0) & (own != other))
    chosen = rng.permutation(len(rows))[:count]
    rows, which = rows[chosen], which[chosen]
    return beam.after(rows, which, edges[which, 0], (own ^ other)[rows, which])


def _replayed(
    table: SparseState, row: _CnotBeam, moves: list[tuple[int, ...]], cnots: int
) -> CnotShortcut:
    layout = row.layouts.tolist()
    state, steps = table.reordered(layout), []
    for number in row.moves[row.moves >= 0]:
        target, *controls = moves[number]
        if number < cnots:
            step = ParityRotation(NO_TARGET, [(controls[0], target)])
        else:
            paths = [(target, control) for control in controls]
            patterns, zero, one = split_on_wire(state, target)
            angles = gray_angles(paths, table.bits, patterns, -2 * np.arctan2(one, zero))
            step = ParityRotation(target, gray_steps(paths)).with_angles(angles)
        steps.append(step)
        state = step.apply(state)
    return CnotShortcut(layout, steps, np.flatnonzero(row.columns).tolist())
