"""Find wires of a device that have the shape which a construction needs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Container, Iterable, Mapping, Sequence

import numpy as np

Graph = Mapping[int, Sequence[int]]

_PATH_STEPS = 20_000
"""The steps of backtracking, over all starts, after which a path is given up: about 0.1 s."""

_RESTARTS, _STEPS_PER_NODE = 200, 10
"""An early mistake is rarely mended by backtracking, so a forest gets many short searches."""


def restricted(graph: Graph, wires: Iterable[int]) -> Graph:
    """The graph on `wires` alone."""
    kept = dict.fromkeys(wires)
    return {a: [b for b in graph[a] if b in kept] for a in kept}


def numbered(graph: Graph, wires: Sequence[int]) -> Graph:
    """The graph on `wires`, each renamed to its position."""
    position = {wire: i for i, wire in enumerate(wires)}
    return {i: [position[b] for b in graph[a] if b in position] for a, i in position.items()}


def paths_from(
    graph: Graph, root: int, within: Container[int] | None = None, enough: float = math.inf
) -> dict[int, tuple[int, ...]]:
    """A shortest path from `root` to each wire that it reaches through `within`, nearest first.

    The search may end once it has `enough` paths.
    """
    paths: dict[int, tuple[int, ...]] = {root: (root,)}
    queue = [root]
    for a in queue:
        if len(paths) >= enough:
            break
        for b in graph[a]:
            if b not in paths and (within is None or b in within):
                paths[b] = (*paths[a], b)
                queue.append(b)
    return paths


def can_leave(graph: Graph, wires: Collection[int], wire: int) -> bool:
    """Whether the rest of `wires` stay connected without `wire`."""
    rest = restricted(graph, (a for a in wires if a != wire))
    return not rest or len(paths_from(rest, next(iter(rest)))) == len(rest)


def find_cluster(graph: Graph, count: int) -> list[int] | None:
    """`count` connected wires as near as can be to the first of them."""
    best: tuple[list[int], list[int]] | None = None
    for root in graph:
        near = list(paths_from(graph, root, enough=count).values())[:count]
        lengths = [len(path) for path in near]
        if len(near) == count and (best is None or lengths < best[0]):
            best = lengths, [path[-1] for path in near]
            if lengths[-1] <= 2:
                break
    return best[1] if best else None


def find_block(graph: Graph, count: int) -> list[int] | None:
    """A path of `count` wires, four or more, whose first four close a square."""
    for a in graph:
        for b, d in itertools.combinations(graph[a], 2):
            for c in sorted(set(graph[b]) & set(graph[d]) - {a}):
                path = [a, b, c, d]
                while len(path) < count and (free := set(graph[path[-1]]) - set(path)):
                    path.append(max(sorted(free), key=lambda e: len(set(graph[e]) & set(path))))
                if len(path) == count:
                    return path
    return None


def find_path(graph: Graph, count: int) -> list[int] | None:
    """`count` wires, each coupled to the next, if a bounded search finds them.

    Going first to the wire with the fewest ways on hugs the edge and leaves the rest in one piece.
    """
    path: dict[int, None] = {}
    steps = 0

    def ways_on(wire: int) -> int:
        return sum(b not in path for b in graph[wire])

    def extend(wire: int) -> bool:
        nonlocal steps
        steps += 1
        path[wire] = None
        if len(path) == count:
            return True
        for b in sorted((b for b in graph[wire] if b not in path), key=ways_on):
            if steps < _PATH_STEPS / len(graph) + count and extend(b):
                return True
        del path[wire]
        return False

    for start in sorted(graph, key=ways_on):
        steps = 0
        if extend(start):
            return list(path)
    return None


def find_forest(graph: Graph, forest: Graph, rng: np.random.Generator) -> dict[int, int] | None:
    """A wire for each node of `forest`, with each edge on a coupler, if a bounded search finds one.

    As in `find_path` it hugs what is placed already. A node's children are placed together and the
    smaller branch is finished first, so that a comb's tooth cannot wall in its spine.
    """
    order: list[tuple[int, int | None]] = []

    def branch(node: int, parent: int | None) -> None:
        children = [child for child in forest[node] if child != parent]
        order.extend((child, node) for child in children)
        beyond = forest.keys() - {node}
        for child in sorted(children, key=lambda child: len(paths_from(forest, child, beyond))):
            branch(child, node)

    while len(order) < len(forest):
        left = forest.keys() - dict(order).keys()
        root = min(left, key=lambda node: (not forest[node], len(forest[node]), node))
        order.append((root, None))
        branch(root, None)

    placed: dict[int, int] = {}
    free, steps = set(graph), 0

    def extend() -> bool:
        nonlocal steps
        if len(placed) == len(order):
            return True
        node, parent = order[len(placed)]
        near = free if parent is None else free.intersection(graph[placed[parent]])
        ways_on = {wire: len(free.intersection(graph[wire])) for wire in sorted(near)}
        roomy = [wire for wire, ways in ways_on.items() if ways >= len(forest[node]) - 1]
        for wire in sorted(roomy, key=lambda wire: ways_on[wire] + 1.5 * rng.random()):
            if (steps := steps + 1) > _STEPS_PER_NODE * len(order):
                return False
            placed[node] = wire
            free.remove(wire)
            if extend():
                return True
            free.add(placed.pop(node))
        return False

    for _ in range(_RESTARTS):
        steps = 0
        if extend():
            return placed
    return None


def find_patch(graph: Graph, count: int) -> list[int] | None:
    """`count` connected wires with many couplers among them: on a grid, nearly a square."""

    def grown(root: int) -> list[int]:
        paths, patch = paths_from(graph, root), [root]
        while len(patch) < count and (border := {b for a in patch for b in graph[a]} - set(patch)):
            links = {b: sum(a in patch for a in graph[b]) for b in sorted(border)}
            patch.append(max(links, key=lambda b: (links[b], -len(paths[b]))))
        return patch

    patches = [patch for patch in map(grown, graph) if len(patch) == count]
    return max(patches, key=lambda p: sum(map(len, restricted(graph, p).values())), default=None)
