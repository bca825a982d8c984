"""Choose the order of a prior's bits, the qubit on which each is written, and the moves between.

A written wire is only read, so it may be moved at any time: onto a free qubit for two CZs, and past
another wire for three. To write a bit, its controls are gathered into a tree around a free qubit.
A beam search goes through the bits, and ranks layouts by their gates so far and by how far apart
they leave the wires that later bits will need together.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from ....ir.bit_table import BitTable, forcing_control
from ....mapping.coupling_graph import Graph, find_forest, numbered, restricted
from ..prepared_circuit import SynthesisContext
from .walks import Path, adjacent

_MOVE, _SWAP = 2, 3
# The CZs that are expected for each control through which another is read. That takes two each
# time, and a mirrored walk does it on its way out and back. These and the weights below gave the
# fewest gates on networks of 20 to 40 nodes, where a change by half costs about 3%.
_DETOUR, _MIRRORED_DETOUR = 2.6, 4.5
# The layouts that the searches for one prior may build in all, which takes about a second.
_WORK = 16_000
_WIDEST_BEAM = 40
# The qubits that are tried for each bit in each layout of the beam.
_SITES = 6
# The orders of the bits that get a narrow search, before the best gets a wide one.
_ORDERS = 6
# The CZs that are expected for each coupler between two wires that will meet.
_FORESIGHT = 1.6
# The CZs that are expected for a wire that is still to be read, by its free neighbours: 0, 1, more.
_CROWDING = (1.5, 0.5, 0.0)
# A need that lies one bit further ahead counts this much, since other moves may meet or undo it.
_DISCOUNT = 0.97
_LEAST_AFFINITY = 0.03
# The qubits of a state vector that is quick to simulate, and the spare ones to use within that.
_SIMULABLE, _FEW_SPARE = 24, 4
# `find_forest` recurses once for each wire.
_LARGEST_FOREST = 400

Affinities = Mapping[int, Mapping[int, float]]
"""For pairs of wires, how much it is worth that they are near each other."""


class Placement(NamedTuple):
    """How one bit is written.

    Attributes:
        table: The bit.
        hops: Pairs of qubits whose contents change places first. The second may be free.
        site: The qubit on which the bit is then written.
        paths: How each control is read from there.
    """

    table: BitTable
    hops: Sequence[tuple[int, int]]
    site: int
    paths: Sequence[Path]


def lay_out(
    tables: Sequence[BitTable],
    graph: Graph,
    written: Mapping[int, int],
    context: SynthesisContext,
    share: float = 1,
) -> list[Placement]:
    """Return the placements of the tables, in the order in which they are to run.

    Args:
        tables: Each reads only `written` wires and those of earlier tables.
        graph: Connected qubits, enough for all the wires, from the middle outwards.
        written: The qubit of each wire that has been written already.
        context: The effort and the source of random choices.
        share: The part of the usual work to spend.
    """
    taken = set(written.values())
    free = [site for site in graph if site not in taken]
    if context.device.couplers is None:
        return [Placement(t, (), site, adjacent(t)) for t, site in zip(tables, free, strict=False)]
    if (placements := _without_moves(tables, graph, free, context.rng)) is not None:
        return placements
    # A circuit that a state vector could hold is kept so. A wider one gets all that it can use.
    wires = len(tables) + len(written)
    spare = min(_FEW_SPARE, _SIMULABLE - wires) if wires <= _SIMULABLE else 2 * wires
    needed = {written[wire] for table in tables for wire in table.controls if wire in written}
    needed.update(free[: len(tables) + spare])
    sites = list(graph)
    sites = sites[: 1 + max(map(sites.index, needed))]
    search = _Search(numbered(graph, sites), context.rng)
    start = {wire: sites.index(site) for wire, site in written.items() if site in sites}
    work = _WORK * share * context.reach * (1 if context.fit else 0.1)
    width = min(_WIDEST_BEAM * context.reach, work / _SITES / len(tables))
    orders = [_order(tables, context.rng, i) for i in range(_ORDERS if width >= 8 else 1)]
    tried = [(search.run(order, start, max(1, int(width / 12))), order) for order in orders]
    best, order = min(tried, key=lambda pair: pair[0].gates)
    if width >= 2:
        best = min(best, search.run(order, start, int(width / 2)), key=lambda found: found.gates)
    placements = []
    while best.earlier is not None and best.last is not None:
        table, hops, site, paths = best.last
        hops = [(sites[a], sites[b]) for a, b in hops]
        placements.append(Placement(table, hops, sites[site], paths))
        best = best.earlier
    return placements[::-1]


def _without_moves(
    tables: Sequence[BitTable], graph: Graph, free: Sequence[int], rng: np.random.Generator
) -> list[Placement] | None:
    """Chains, trees and independent bits may lie in the grid as they are."""
    forest: dict[int, list[int]] = {table.target: [] for table in tables}
    for table in tables:
        if len(table.controls) > 1 or not forest.keys() >= set(table.controls):
            return None
        for control in table.controls:
            forest[control].append(table.target)
            forest[table.target].append(control)
    linked = {wire: near for wire, near in forest.items() if near}
    degree = max(map(len, linked.values()), default=0)
    if degree > max(map(len, graph.values())):
        return None
    room = restricted(graph, free)
    sites = _along_a_snake(linked, room) if degree <= 2 else None
    if sites is None and len(linked) <= _LARGEST_FOREST:
        sites = find_forest(room, linked, rng)
    if sites is None:
        return None
    taken = set(sites.values())
    rest = (site for site in free if site not in taken)
    sites |= {wire: next(rest) for wire in forest if wire not in linked}
    return [Placement(table, (), sites[table.target], adjacent(table)) for table in tables]


def _along_a_snake(chains: Graph, room: Graph) -> dict[int, int] | None:
    """Lay chains end to end, always going on to the qubit with the fewest free neighbours.

    That is Warnsdorff's rule. It needs no backtracking on a plain grid, however long the chains.
    """
    sites: dict[int, int] = {}
    free, site = set(room), None

    def ways_on(candidate: int) -> tuple[bool, int, int]:
        ways = len(free.intersection(room[candidate]))
        return not ways, ways, candidate  # A dead end comes last.

    for end in (wire for wire in chains if len(chains[wire]) == 1 and wire not in sites):
        wire: int | None = end
        while wire is not None:
            near: set[int] = set() if site is None else free.intersection(room[site])
            if not (options := near or (free if wire == end else near)):
                return None
            sites[wire] = site = min(options, key=ways_on)
            free.remove(site)
            wire = next((other for other in chains[wire] if other not in sites), None)
    return sites


def _order(tables: Sequence[BitTable], rng: np.random.Generator, attempt: int) -> list[BitTable]:
    """An order in which each bit comes soon after its controls, so that few wires are waiting.

    The first attempt keeps the given order, but for bits without controls, which are written only
    when they are needed. The others prefer, with some noise, a bit that is the last to read a
    control and whose controls were used lately.
    """
    by_target = {table.target: table for table in tables}
    readers: dict[int, int] = defaultdict(int)
    for table in tables:
        for control in table.controls:
            readers[control] += 1
    roots = {table.target for table in tables if not table.controls}
    waiting = [table for table in tables if table.controls]
    order: list[BitTable] = []
    last_use: dict[int, int] = {}

    def is_ready(table: BitTable) -> bool:
        return all(c in last_use or c in roots or c not in by_target for c in table.controls)

    def urgency(table: BitTable) -> float:
        ages = [min(8, len(order) - last_use.get(control, -8)) for control in table.controls]
        finished = sum(readers[control] == 1 for control in table.controls)
        shared = len(set(table.controls) & {*order[-1].controls, order[-1].target}) if order else 0
        return finished + shared - sum(ages) / len(ages) / 2 + attempt / 2 * rng.random()

    while waiting:
        table = max(filter(is_ready, waiting), key=urgency) if attempt else waiting[0]
        waiting.remove(table)
        order += [by_target[c] for c in table.controls if c in roots and c not in last_use]
        order.append(table)
        last_use |= dict.fromkeys((*table.controls, table.target), len(order))
        for control in table.controls:
            readers[control] -= 1
    return order + [by_target[root] for root in sorted(roots - last_use.keys())]


def _affinities(order: Sequence[BitTable]) -> list[Affinities]:
    """For the time after each bit, the affinities of the written wires that are still to be read.

    A bit ties itself and its controls together as springs would. Going back in time, each target is
    eliminated by the star-mesh transform, which hands its springs on to the wires that it ties.
    """
    springs: dict[int, dict[int, float]] = {}
    found: list[Affinities] = []
    for table in reversed(order):
        found.append(springs)
        springs = {
            a: {b: _DISCOUNT * w for b, w in near.items() if w > _LEAST_AFFINITY}
            for a, near in springs.items()
        }
        star = springs.pop(table.target, {})
        for other in star:
            springs[other].pop(table.target)
        for control in table.controls:
            springs.setdefault(control, {})
            star[control] = star.get(control, 0) + 1
        total = sum(star.values())
        for a, b in itertools.combinations(star, 2):
            # Controls that meet for several bits, as for those of one field, travel only once.
            joint, before = 2 * star[a] * star[b] / total, springs[a].get(b, 0)
            springs[a][b] = springs[b][a] = max(joint, before) + min(joint, before) / 3
    return found[::-1]


@dataclass
class _Layout:
    """Where the wires are after some bits, and how they came there."""

    where: dict[int, int]
    holder: dict[int, int]
    gates: float = 0
    earlier: _Layout | None = None
    last: Placement | None = None

    def hop(self, start: int, end: int) -> None:
        self.gates += _SWAP if end in self.holder else _MOVE
        moved = {end: self.holder.pop(start), start: self.holder.pop(end, None)}
        for site, wire in moved.items():
            if wire is not None:
                self.where[wire], self.holder[site] = site, wire


class _Search:
    """The beam search, on qubits that are numbered from 0."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self._near, self._rng = graph, rng
        edges = np.array([(a, b) for a in graph for b in graph[a]], dtype=int).reshape(-1, 2).T
        matrix = csr_array((np.ones(edges.shape[1]), tuple(edges)), shape=(len(graph),) * 2)
        self._distances = csgraph.shortest_path(matrix, unweighted=True)

    def run(self, order: Sequence[BitTable], written: Mapping[int, int], width: int) -> _Layout:
        """Return the cheapest layout that a beam of this width finds."""
        beam = [_Layout(dict(written), {site: wire for wire, site in written.items()})]
        for table, affinities in zip(order, _affinities(order), strict=True):
            pairs = [(a, b, w) for a in affinities for b, w in affinities[a].items() if a < b]
            is_mirrored = len(table.controls) > 2 and forcing_control(table)
            detour = _MIRRORED_DETOUR if is_mirrored else _DETOUR
            count = max(_SITES, width // len(beam))
            scored: dict[tuple[int, ...], tuple[float, _Layout]] = {}
            for layout in beam:
                for site in self._sites(layout, table, affinities.get(table.target, {}), count):
                    after = self._write(layout, table, site, detour)
                    score = after.gates + self._outlook(after, affinities, pairs)
                    key = tuple(after.where[wire] for wire in affinities)
                    if key not in scored or score < scored[key][0]:
                        scored[key] = score, after
            for layout in beam:  # Only its history is still needed.
                layout.where, layout.holder = {}, {}
            beam = [each for _, each in heapq.nsmallest(width, scored.values(), lambda s: s[0])]
        return min(beam, key=lambda layout: layout.gates)

    def _outlook(
        self, layout: _Layout, affinities: Affinities, pairs: Sequence[tuple[int, int, float]]
    ) -> float:
        """The gates that the layout is expected to cost later."""
        where, holder, distance = layout.where, layout.holder, self._distances.item
        apart = sum([weight * distance(where[a], where[b]) for a, b, weight in pairs])
        crowding = 0.0
        for wire in affinities:
            free = len([site for site in self._near[where[wire]] if site not in holder])
            crowding += _CROWDING[min(free, 2)]
        return _FORESIGHT * apart + crowding

    def _sites(
        self, layout: _Layout, table: BitTable, later: Mapping[int, float], count: int
    ) -> list[int]:
        """The qubits that promise most for a bit: near its controls and its later partners."""
        pulls = {wire: weight / 2 for wire, weight in later.items()}
        pulls |= {wire: pulls.get(wire, 0) + 1 for wire in table.controls}
        away = self._distances[[layout.where[wire] for wire in pulls]]
        scores = np.array(list(pulls.values())) @ away + self._rng.random(len(self._near))
        # With nothing else to go by, stay in the middle and leave the free qubits in one piece.
        scores += 0.1 * self._distances[0]
        scores[list(layout.holder)] += 1.5 if table.controls else math.inf
        return [int(site) for site in np.argsort(scores)[:count] if scores[site] < math.inf]

    def _write(self, before: _Layout, table: BitTable, site: int, detour: float) -> _Layout:
        """Clear a qubit, and gather the table's controls into a tree around it."""
        layout = _Layout(dict(before.where), dict(before.holder), before.gates, before)
        hops = self._clearing(layout, site)
        for hop in hops:
            layout.hop(*hop)
        away = self._distances[site].item
        tree: dict[int, Path] = {site: ()}
        paths: dict[int, Path] = {}
        while len(paths) < len(table.controls):
            left = (place for place in range(len(table.controls)) if place not in paths)
            place = min(left, key=lambda place: away(layout.where[table.controls[place]]))
            route, anchor = self._approach(layout, table.controls[place], tree, detour)
            for hop in itertools.pairwise(route):
                layout.hop(*hop)
                hops.append(hop)
            tree[route[-1]] = paths[place] = (place, *tree[anchor])
            if tree[anchor]:
                layout.gates += detour * len(tree[anchor])
                detour *= 1.5  # Each further far control makes the others be read more often.
        layout.where[table.target], layout.holder[site] = site, table.target
        layout.last = Placement(table, hops, site, [paths[place] for place in sorted(paths)])
        return layout

    def _clearing(self, layout: _Layout, site: int) -> list[tuple[int, int]]:
        """The moves that shift wires along the shortest way from a qubit to a free one."""
        routes, seen = [[site]], {site}
        for route in routes:
            if route[-1] not in layout.holder:
                return list(itertools.pairwise(route))[::-1]
            fresh = [other for other in self._near[route[-1]] if other not in seen]
            seen.update(fresh)
            routes += [[*route, other] for other in fresh]
        raise AssertionError("there are as many qubits as wires")

    def _approach(
        self, layout: _Layout, wire: int, tree: Mapping[int, Path], detour: float
    ) -> tuple[list[int], int]:
        """The cheapest way for a wire to a qubit beside the tree, and the qubit that it joins."""
        away = self._distances[next(iter(tree))].item
        best: tuple[float, list[int], int] = math.inf, [], 0
        queue, seen = [(0.0, 0, [layout.where[wire]])], set(tree)
        reach = max(map(len, tree.values())) + 1
        while queue and queue[0][0] < best[0]:
            _, spent, route = heapq.heappop(queue)
            if route[-1] in seen:
                continue
            seen.add(route[-1])
            for site in self._near[route[-1]]:
                if site in tree:
                    if (total := spent + detour * len(tree[site])) < best[0]:
                        best = total, route, site
                elif site not in seen:
                    gates = spent + (_SWAP if site in layout.holder else _MOVE)
                    least = gates + _MOVE * max(0, away(site) - reach)
                    heapq.heappush(queue, (least, gates, [*route, site]))
        return best[1:]
