"""Load a table as a chain: a matrix product state along a line of wires, then pruned as a whole.

Several orders of the bits are costed, and the cheapest is built by `sequential_isometries`. A short
chain then loses one gate after another for as long as a fit of the rest meets the tolerance, which
saves up to 40% of the gates.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ....ir.elementary import rewire
from ....ir.netlist import Op, Pair
from ....limits import MAX_RANGES
from ....mapping.coupling_graph import Graph, find_cluster, find_path, paths_from, restricted
from ....mapping.router import Region
from ..fitting.ansatz import as_parameters
from ..fitting.brickwork import fitted_circuit
from ..fitting.objectives import StateObjective, VariationObjective
from ..fitting.staircase_ansatz import StaircaseAnsatz
from ..fitting.structure_search import StructureSearch
from ..prepared_circuit import PreparedCircuit, SynthesisContext
from ..targets.piecewise import Ranges
from ..targets.sparse_state import SparseState, distance
from .prefix_tree import PrefixLevel, ranges_tree, table_tree
from .sequential_isometries import build_chain, chain_cost

CONSTRUCTION = "a matrix product state"

_PRUNING_WORK = 1800
"""The work of pruning one chain, in the unit of `structure_search`: about two seconds."""

_LOOSE = 2e-5
"""Above this tolerance a fit is far from exact, and minimising the total variation itself pays."""

_SHUFFLED_BITS = 7
_SHUFFLES = 16
"""Up to that width, costing this many random orders of the bits takes only milliseconds."""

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
    lines = (ChainPlan(*plan, chain_cost(plan[1], plan[2], context)) for plan in plans)
    return min(lines, key=lambda line: line.cost)


def pruned_share(bits: int, gates: float, tolerance: float, context: SynthesisContext) -> float:
    """The least share of a chain's gates that pruning is likely to leave; 1 if it does not pay."""
    # Beyond these sizes `_PRUNING_WORK` buys too few fits. The shares are the least seen on
    # smooth densities and on ranges.
    loose = tolerance > _LOOSE
    if not context.fit or bits <= 2 or gates * 2**bits > (2**18 if loose else 2**15):
        return 1
    return 0.6 if loose else 0.85


def build_pruned_chain(
    table: SparseState, tolerance: float, line: ChainPlan, context: SynthesisContext, beat: float
) -> PreparedCircuit | None:
    """The planned chain on wires 0, 1, ..., pruned if that may take it below `beat` gates."""
    ordered = table.reordered(line.order)
    wires = [line.order.index(bit) for bit in range(table.bits)]
    for overshoot in (_OVERSHOOT, 1.0) if line.tolerance > _LOOSE else (1.0,):
        chain = build_chain(line.tree, overshoot * line.tolerance, context)
        if chain is None:
            return None
        ops, state = chain.ops(), chain.state(ordered)
        if (
            distance(ordered.amplitudes, state.at(ordered.outcomes), context.free_phases)
            <= tolerance
        ):
            break
    native = all(op.kind == "native" for op in ops if isinstance(op, Pair))
    share = pruned_share(table.bits, context.cost(ops), tolerance, context)
    if native and share < 1 and share * context.cost(ops) <= beat - 1:
        loose = context.free_phases and tolerance > _LOOSE
        wanted = ordered.vector()
        objective = (
            VariationObjective(wanted, tolerance)
            if loose
            else StateObjective(wanted, tolerance, context.free_phases)
        )
        search = StructureSearch(objective, context, _PRUNING_WORK)
        pairs, singles = as_parameters(ops, table.bits)
        start = search.descend(
            StaircaseAnsatz(table.bits, pairs, context.entangler, context.free_phases), singles
        )
        return fitted_circuit(CONSTRUCTION, search.pruned(start, tries=8), wires, context)
    return PreparedCircuit(CONSTRUCTION, ops, wires, state.reordered(wires))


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
