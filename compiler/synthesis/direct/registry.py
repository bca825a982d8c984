"""The list of the direct method's constructions, and the search for the shortest circuit.

Every construction estimates its gates. They are built in that order, and one whose estimate is no
better than a circuit already found is skipped.
"""

from __future__ import annotations

import math
from typing import Any

from ....core.errors import LimitError
from ....core.limits import MAX_MULTIPLEXED_BITS, MAX_WALK
from ...ir.netlist import Single
from ...mapping.coupling_graph import Graph, find_cluster, paths_from, restricted
from .constructions import (
    USUAL_SAVING,
    Chain,
    Comb,
    Construction,
    DenseFit,
    DensityComb,
    Elimination,
    Growth,
    RangesChain,
    State,
    TableConstruction,
    without_tail,
)
from .fitting.growth import MAX_GROWN_BITS
from .mirror import lower_half, mirror_cost, with_mirror_image
from .prepared_circuit import PRODUCT, PreparedCircuit, SynthesisContext, from_zero
from .targets.sparse_state import SparseState, distance

_ASYMMETRY = 0.01
"""The share of the tolerance by which a table may differ from its mirror image: only rounding."""

_SHALLOW_ALLOWANCE = 2
"""For the least depth, constructions with up to this many times the fewest gates are tried too."""


class Mirror(TableConstruction):
    """Load half of a symmetric table by any construction, and add its mirror image."""

    exclusive = True  # The half already goes through all the others.

    def estimate(self) -> float:
        table, context = self.state, self.context
        added = mirror_cost(table.bits, context)
        # The added gates run one after another, which suits neither the least depth nor a comb.
        suits = not context.shallow and len(table.variables) < 2 and table.bits <= MAX_GROWN_BITS
        if not suits or not added < self.best_estimate < math.inf:
            return math.inf
        if (half := lower_half(table, _ASYMMETRY * self.tolerance)) is None:
            return math.inf
        self._half, self._room = half, (1 - _ASYMMETRY) * self.tolerance
        gates = added + table_candidates(half, self._room, context)[0].likely_gates
        return gates if gates < USUAL_SAVING * self.best_estimate else math.inf

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> PreparedCircuit | None:
        # Only the part of the device that has room for the top bit too.
        graph = restricted(graph, paths_from(graph, cluster[0]))
        found = shortest(self._half, self._room, graph, self.context)
        return found and with_mirror_image(found, graph, self.context)


CONSTRUCTIONS: list[type[Construction[Any, Any]]] = [
    Elimination,
    DenseFit,
    Chain,
    Comb,
    Growth,
    Mirror,
    RangesChain,
    DensityComb,
]
"""Of two with equal estimates, the earlier is built first."""


def candidates(
    state: State, tolerance: float, context: SynthesisContext
) -> list[Construction[State, Any]]:
    """Return the constructions that apply to a state, the most promising first."""
    kinds = [kind for kind in CONSTRUCTIONS if isinstance(state, kind.form)]
    if len(kinds) == 1:  # With nothing to rank, a build need not wait for an estimate.
        return [kinds[0](state, tolerance, context)]
    found: list[Construction[State, Any]] = []
    for kind in kinds:
        best_estimate = min((each.likely_gates for each in found), default=math.inf)
        construction = kind(state, tolerance, context, best_estimate)
        if construction.likely_gates < math.inf:
            if kind.exclusive:
                return [construction]
            found.append(construction)
    return sorted(found, key=lambda each: each.likely_gates)


def table_candidates(
    table: SparseState, tolerance: float, context: SynthesisContext
) -> list[TableConstruction]:
    """Return the `candidates` of a table, which is refused if it has none."""
    if found := candidates(table, tolerance, context):
        return found
    outcomes = len(without_tail(table, tolerance, context).outcomes)
    raise LimitError(
        f"a table without structure may have 2^{MAX_MULTIPLEXED_BITS} outcomes, or "
        f"{MAX_WALK:,} that can occur, and this one has {outcomes:,} among 2^{table.bits}. "
        "Use fewer outcomes, a looser tolerance, or an expression with few classes."
    )


def shortest(
    table: SparseState, tolerance: float, graph: Graph, context: SynthesisContext
) -> PreparedCircuit | None:
    """Return the best circuit found on wires of `graph`; None if too few are connected.

    If none meets the tolerance, as when that is below rounding, it is the nearest.
    """
    if table.bits == 1 and graph:
        ops = [Single(0, from_zero(table.vector()))]
        product = PreparedCircuit(PRODUCT, ops, [0], context.prepared(ops, 1))
        return product.moved([next(iter(graph))])
    if (cluster := find_cluster(graph, table.bits)) is None:
        return None
    met: list[PreparedCircuit] = []
    missed: list[tuple[float, PreparedCircuit]] = []
    for construction in table_candidates(table, tolerance, context):
        best_cost = min((context.cost(found.ops) for found in met), default=math.inf)
        best_cost *= _SHALLOW_ALLOWANCE if context.shallow else 1
        if construction.likely_gates >= best_cost:
            continue
        if (prepared := construction.build(graph, cluster, best_cost)) is None:
            continue
        error = distance(table.amplitudes, prepared.state.at(table.outcomes), context.free_phases)
        if error <= tolerance:
            met.append(prepared)
        else:
            missed.append((error, prepared))
    if met:
        return min(met, key=lambda found: context.score(found.ops))
    return min(missed, key=lambda miss: miss[0])[1] if missed else None
