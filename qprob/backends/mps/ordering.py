"""Line up a circuit's qubits so that few of its couplers cross any cut of the line.

A bond of the state grows with the gates that cross it. The best line is NP-hard to find, so this
takes the best of two quick rules from several starts: one suits trees and combs, the other patches.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from ..fusion import DenseGate

# A CZ can double a bond, but a loader seldom sends more than three qubits' worth over a coupler.
_MOST_PER_COUPLER = 3
# The ends of a chain, the corners of a patch and the tips of a comb with a row for each variable.
_STARTS = 12


def site_order(gates: Sequence[DenseGate], width: int) -> list[int]:
    """The wires `0 .. width-1` in the order of their sites."""
    weights = np.zeros((width, width))
    for wires, _ in gates:
        if len(wires) == 2:
            weights[wires] += 1
    graph = nx.from_numpy_array(weights + weights.T)
    weights = np.minimum(weights + weights.T, _MOST_PER_COUPLER)
    order: list[int] = []
    for wires in nx.connected_components(graph):
        lines = _candidates(graph.subgraph(wires), weights)
        order += min(lines, key=lambda line: _cost(line, weights))
    return order


def _candidates(graph: nx.Graph, weights: NDArray[np.float64]) -> Iterator[list[int]]:
    tree = nx.maximum_spanning_tree(graph)
    wires = sorted(graph, key=lambda wire: (graph.degree[wire], wire))
    for start in wires[:_STARTS]:
        yield _depth_first(tree, start, None)
        yield _greedy(wires, start, weights)


def _depth_first(tree: nx.Graph, wire: int, parent: int | None) -> list[int]:
    """Short branches first, so that the bond to the longest waits past as few sites as it can."""
    branches = sorted((_depth_first(tree, w, wire) for w in tree[wire] if w != parent), key=len)
    before = branches.pop(0)[::-1] if len(branches) > 2 else []
    return [*before, wire, *(other for branch in branches for other in branch)]


def _greedy(wires: Sequence[int], start: int, weights: NDArray[np.float64]) -> list[int]:
    """Always take the wire that widens the cut least."""
    growth = np.full(len(weights), np.inf)
    growth[wires] = weights[wires].sum(axis=1)
    line = [start]
    while len(line) < len(wires):
        growth -= 2 * weights[line[-1]]
        growth[line[-1]] = np.inf
        line.append(int(growth.argmin()))
    return line


def _cost(line: Sequence[int], weights: NDArray[np.float64]) -> float:
    """The sum of the bonds that the cuts allow. The length of the gates decides between equals."""
    among = weights[np.ix_(line, line)]
    cuts = np.cumsum(np.triu(among).sum(axis=1) - np.tril(among).sum(axis=1))
    before = np.arange(1, len(line) + 1)
    return float(
        np.exp2(np.minimum(cuts, np.minimum(before, len(line) - before))).sum() + cuts.sum()
    )
