"""Load a table as a chain: a matrix product state along a line of wires, then pruned as a whole.

Several orders of the bits are costed, and the cheapest is built by `sequential_isometries`. A short
chain then loses one gate after another for as long as a fit of the rest meets the tolerance.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from .....core.limits import MAX_RANGES
from ....ir.elementary import rewire
from ....ir.netlist import Op, Pair
from ....mapping.coupling_graph import (
    Graph,
    find_cluster,
    find_forest,
    find_path,
    paths_from,
    restricted,
)
from ....mapping.router import Region
from ..fitting.brickwork import fitted_circuit
from ..fitting.levenberg_marquardt import FitResult
from ..fitting.pruning import LOOSE, is_native, prune, pruned_share
from ..prepared_circuit import PreparedCircuit, SynthesisContext
from ..targets.piecewise import Ranges
from ..targets.sparse_state import SparseState, distance
from .prefix_tree import PrefixLevel, ranges_tree, table_tree
from .sequential_isometries import build_chain, chain_cost

CONSTRUCTION = "a matrix product state"

_SHUFFLED_BITS = 7
_SHUFFLES = 16
"""Up to that width, costing this many random orders of the bits takes only milliseconds."""

_REFITTED_OVERSHOOTS = (6, 3)
"""A refit of the whole chain brings most smooth densities this many times closer."""

_PRUNING_AFTER_REFIT = 0.3
"""The share of the usual work of pruning. On gamma and log-normal densities that ends with as few
gates as the whole of it does from a chain that meets the tolerance by itself."""

_OVERSHOOT = 1.7
"""The norm missed bounds the total variation but is mostly twice it, so this is tried first."""


@dataclass(frozen=True)
class ChainPlan:
    """A plan for a chain with bit `order[i]` on wire i, which may miss a norm of `tolerance`."""

    order: list[int]
    tree: list[PrefixLevel]
    tolerance: float
    cost: float


def plan_chain(table: SparseState, tolerance: float, context: SynthesisContext) -> ChainPlan:
    """The order of the bits, and the rounding of steps, that promise the fewest gates."""
    natural = list(range(table.bits))
    orders = [natural]
    if 6 <= table.bits <= 16:
        # A joint distribution of two variables has low rank with their high bits together.
        for middle in {table.bits // 2, (table.bits + 1) // 2}:
            first, second = natural[:middle], natural[middle:]
            woven = itertools.chain(*itertools.zip_longest(first, second))
            orders += [first[::-1] + second, [bit for bit in woven if bit is not None]]
    if context.fit and 3 < table.bits <= _SHUFFLED_BITS and len(table.outcomes) < 2**table.bits:
        # Empty bins lower the ranks in some orders. The plan is the same for every seed.
        rng = np.random.default_rng(0)
        orders += [natural[::-1], *(rng.permutation(natural).tolist() for _ in range(_SHUFFLES))]
    plans = [(order, table_tree(table.reordered(order)), tolerance) for order in orders]
    ranges = Ranges.from_table(table)
    if len(ranges.densities) <= MAX_RANGES:
        rounded = ranges.rounded(tolerance / 2)
        plans.append((natural, ranges_tree(rounded), tolerance - ranges.distance(rounded)))
    best = ChainPlan(*plans[0], chain_cost(*plans[0][1:], context))
    for order, tree, allowed in plans[1:]:
        if (cost := chain_cost(tree, allowed, context, most=best.cost - 1)) < best.cost:
            best = ChainPlan(order, tree, allowed, cost)
    return best


def build_pruned_chain(
    table: SparseState,
    tolerance: float,
    line: ChainPlan,
    context: SynthesisContext,
    best_cost: float,
) -> PreparedCircuit | None:
    """Return the chain on wires 0, 1, ..., pruned if that may bring it below `best_cost`."""
    ordered = table.reordered(line.order)
    wires = [line.order.index(bit) for bit in range(table.bits)]
    if found := _refitted_short_chain(ordered, tolerance, line, context):
        return fitted_circuit(CONSTRUCTION, found, wires, context)
    for overshoot in (_OVERSHOOT, 1.0) if line.tolerance > LOOSE else (1.0,):
        chain = build_chain(line.tree, overshoot * line.tolerance, context)
        if chain is None:
            return None
        ops, state = chain.ops(), chain.state(ordered)
        if (
            distance(ordered.amplitudes, state.at(ordered.outcomes), context.free_phases)
            <= tolerance
        ):
            break
    share = pruned_share(table.bits, context.cost(ops), tolerance, context)
    if is_native(ops, context) and share < 1 and share * context.cost(ops) <= best_cost - 1:
        found = prune(ops, ordered.vector(), tolerance, context)
        return fitted_circuit(CONSTRUCTION, found, wires, context)
    return PreparedCircuit(CONSTRUCTION, ops, wires, state.reordered(wires))


def _refitted_short_chain(
    ordered: SparseState, tolerance: float, line: ChainPlan, context: SynthesisContext
) -> FitResult | None:
    """A chain that is built for a far looser tolerance, then fitted to this one and pruned."""
    is_loose = context.free_phases and line.tolerance > LOOSE
    if not is_loose or pruned_share(ordered.bits, line.cost, tolerance, context) == 1:
        return None
    pruning = replace(context, patience=_PRUNING_AFTER_REFIT * context.patience)
    for overshoot in _REFITTED_OVERSHOOTS:
        chain = build_chain(line.tree, overshoot * line.tolerance, context)
        if chain is None or not is_native(ops := chain.ops(), context):
            return None
        if (found := prune(ops, ordered.vector(), tolerance, pruning)).met:
            return found
    return None


def lay_chain(
    ops: list[Op], bits: int, graph: Graph, context: SynthesisContext
) -> tuple[list[Op], list[int]] | None:
    """A line's gates on wires of `graph`, and where each of its wires ends.

    Where no path is long enough, the line follows a tree, with swaps.
    """
    if path := find_path(graph, bits):
        return rewire(ops, path), path
    if not (wires := find_cluster(graph, bits)):
        return None
    branches = sorted(paths_from(restricted(graph, wires), wires[-1]).values())
    return Region(context.device, wires).route(ops, [branch[-1] for branch in branches])


def lay_tree(
    ops: list[Op], bits: int, graph: Graph, context: SynthesisContext
) -> tuple[list[Op], list[int]] | None:
    """As `lay_chain`, for gates whose pairs form a tree. One that finds no room becomes a line."""
    forest: dict[int, list[int]] = {wire: [] for wire in range(bits)}
    for a, b in sorted({tuple(sorted(op[:2])) for op in ops if isinstance(op, Pair)}):
        forest[a].append(b)
        forest[b].append(a)
    if placed := find_forest(graph, forest, context.rng):
        return rewire(ops, placed), [placed[wire] for wire in range(bits)]
    return lay_chain(ops, bits, graph, context)
