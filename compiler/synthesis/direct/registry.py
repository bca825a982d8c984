"""Try the constructions that could win on one table, and keep the shortest circuit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ....core.errors import LimitError
from ....core.limits import MAX_LISTED_DENSITY_BITS, MAX_MULTIPLEXED_BITS, MAX_WALK
from ...ir.netlist import Single
from ...mapping.coupling_graph import (
    Graph,
    find_block,
    find_cluster,
    find_patch,
    find_path,
    numbered,
    paths_from,
    restricted,
)
from .fitting.brickwork import (
    LONG_FIT,
    MAX_FITTED_BITS,
    MAX_SCATTERED_BITS,
    counting_bound,
    fit_dense,
)
from .fitting.growth import CONSTRUCTION as GROWN
from .fitting.growth import MAX_GROWN_BITS, GrownCircuit, expected_gates, grow
from .fitting.pruning import pruned_share
from .mirror import lower_half, mirror_cost, with_mirror_image
from .mps.comb import OVERSHOOT, comb_of_table, plan_comb
from .mps.construction import build_pruned_chain, lay_chain, lay_tree, plan_chain
from .prepared_circuit import PRODUCT, PreparedCircuit, SynthesisContext, from_zero
from .sparse.cnot_search import MAX_OUTCOMES
from .sparse.construction import build_eliminated, elimination_cost
from .targets.comb_state import CombState
from .targets.sparse_state import SparseState, distance

# What the constructions take at best, as a share of their estimate, seen on seeded random tables.
# They only decide what is tried first and what is not tried at all.
_SPARSE_WITH_SHORTCUTS = 0.25
_USUAL_SAVING = 0.9
_SMALL_ELIMINATION = 0.6  # where a few empty bins spare a large share of the multiplexers
_SMALL_FIT_WITH_EMPTY_BINS = 0.75
_LONG_FIT_HANDICAP = 1.2  # above 1, so that a slow fit runs only for a clear gain

_ASYMMETRY = 0.01
"""The share of the tolerance by which a table may differ from its mirror image: only rounding."""

_FEWEST_GROWN = 100
"""Growth takes seconds, and is worth trying only against a circuit with more gates than this."""

_SHALLOW_ALLOWANCE = 2
"""For the least depth, constructions with up to this many times the fewest gates are tried too."""


class DirectConstruction(NamedTuple):
    """A construction: the fewest gates that it is likely to take, and how to build it.

    `build` takes the free wires, the cluster of them to use, and the gates to beat.
    """

    least: float
    build: Callable[[Graph, list[int], float], PreparedCircuit | None]


def candidates(
    table: SparseState, tolerance: float, context: SynthesisContext
) -> list[DirectConstruction]:
    """The constructions that apply, the most promising first."""
    bits = table.bits
    line = plan_chain(table, tolerance, context)
    # Only a sparse table gains by losing its tail, and the tail's amplitudes are not negligible.
    trimmed = table.trimmed(tolerance / 2 if context.free_phases else tolerance**2 / 8)
    if 4 * len(trimmed.outcomes) > 2**bits:
        trimmed = table

    def fitted(graph: Graph, cluster: list[int], beat: float) -> PreparedCircuit | None:
        small = 4 <= bits <= MAX_SCATTERED_BITS
        path = (find_block(graph, bits) if small else None) or find_path(graph, bits)
        couplers = numbered(graph, path or cluster)
        regular = _line_graph(bits) if path else couplers
        prepared = fit_dense(
            table,
            tolerance,
            regular,
            context,
            beat,
            any_order=True,
            spare=couplers if small else None,
        )
        return prepared and prepared.moved(path or cluster)

    def chained(graph: Graph, cluster: list[int], beat: float) -> PreparedCircuit | None:
        prepared = build_pruned_chain(table, tolerance, line, context, beat)
        if (
            prepared is None
            or (laid := lay_chain(list(prepared.ops), bits, graph, context)) is None
        ):
            return None
        ops, ends = laid
        return PreparedCircuit(
            prepared.construction, ops, [ends[wire] for wire in prepared.wires], prepared.state
        )

    def eliminated(graph: Graph, cluster: list[int], beat: float) -> PreparedCircuit | None:
        prepared = build_eliminated(trimmed, tolerance / 2, numbered(graph, cluster), context)
        return prepared.moved(cluster)

    outcomes = len(trimmed.outcomes)
    has_shortcuts = outcomes <= MAX_OUTCOMES and 2 * outcomes <= 2**bits
    share = _SPARSE_WITH_SHORTCUTS if has_shortcuts else _USUAL_SAVING
    if not has_shortcuts and bits <= MAX_SCATTERED_BITS and outcomes < 2**bits:
        share = _SMALL_ELIMINATION
    least = max(bits - 1, share * elimination_cost(bits, outcomes, context))
    found = [DirectConstruction(least, eliminated)]
    if context.fit and bits <= MAX_FITTED_BITS:
        bound = counting_bound(table, tolerance, context.free_phases)
        # A table this full is cheaper to fit, so elimination is ranked behind the fit.
        if (4 if outcomes > 8 else 2) * outcomes > 2**bits:
            found = [DirectConstruction(2 * bound + 8, eliminated)]
        share = (
            _SMALL_FIT_WITH_EMPTY_BINS if bits <= MAX_SCATTERED_BITS and outcomes < 2**bits else 1
        )
        if bound >= LONG_FIT:
            share = _LONG_FIT_HANDICAP
        found.append(DirectConstruction(max(bits - 1, share * bound), fitted))
    if line.cost < math.inf:
        share = min(_USUAL_SAVING, pruned_share(bits, line.cost, tolerance, context))
        found.append(DirectConstruction(max(bits - 1, share * line.cost), chained))
    found += _combs(table, tolerance, context) + _grown(table, tolerance, context)
    found = [candidate for candidate in found if candidate.least < math.inf]
    if not found:
        raise LimitError(
            f"a table without structure may have 2^{MAX_MULTIPLEXED_BITS} outcomes, or "
            f"{MAX_WALK:,} that can occur, and this one has {outcomes:,} among 2^{bits}. "
            "Use fewer outcomes, a looser tolerance, or an expression with few classes."
        )
    found.sort(key=lambda candidate: candidate.least)
    mirror = (
        _mirror(table, tolerance, context) if found[0].least > mirror_cost(bits, context) else None
    )
    # The half is loaded by the same constructions, so where it promises to win they are not tried.
    return [mirror] if mirror and mirror.least < _USUAL_SAVING * found[0].least else found


def _mirror(
    table: SparseState, tolerance: float, context: SynthesisContext
) -> DirectConstruction | None:
    """Not for the least depth, nor beside a comb: the added gates run one after another."""
    suits = not context.shallow and len(table.variables) < 2 and table.bits <= MAX_GROWN_BITS
    if not suits or (half := lower_half(table, _ASYMMETRY * tolerance)) is None:
        return None
    room = (1 - _ASYMMETRY) * tolerance

    def build(graph: Graph, cluster: list[int], beat: float) -> PreparedCircuit | None:
        # Only the part of the device that has room for the top bit too.
        graph = restricted(graph, paths_from(graph, cluster[0]))
        found = shortest(half, room, graph, context)
        return found and with_mirror_image(found, graph, context)

    least = candidates(half, room, context)[0].least
    return DirectConstruction(least + mirror_cost(table.bits, context), build)


def _combs(
    table: SparseState, tolerance: float, context: SynthesisContext
) -> list[DirectConstruction]:
    """For several variables a comb, and for the least depth a chain that starts in its middle."""
    variables, bits = table.variables or (table.bits,), table.bits
    wanted = context.shallow or len(variables) > 1
    if not wanted or bits > MAX_LISTED_DENSITY_BITS or len(table.outcomes) < 2**bits:
        return []  # A comb cannot keep impossible outcomes at zero.
    state = CombState.from_vector(table.vector(), variables, tolerance / 1000)
    plan = plan_comb(state, OVERSHOOT * tolerance, context)

    def build(graph: Graph, cluster: list[int], beat: float) -> PreparedCircuit | None:
        found = comb_of_table(table, tolerance, plan, context)
        if found is None or (laid := lay_tree(list(found.ops), bits, graph, context)) is None:
            return None
        return PreparedCircuit(found.construction, *laid, found.state)

    share = min(_USUAL_SAVING, pruned_share(bits, plan.cost, tolerance, context))
    return [DirectConstruction(max(bits - 1, share * plan.cost), build)]


def _grown(
    table: SparseState, tolerance: float, context: SynthesisContext
) -> list[DirectConstruction]:
    """The growing brickwork, stopped as soon as it meets the tolerance or cannot win."""

    def build(graph: Graph, cluster: list[int], beat: float) -> PreparedCircuit | None:
        for grown, patch in grown_circuits(table, tolerance, graph, context):
            if context.cost(grown.ops) >= beat:
                break
            if grown.error <= tolerance:
                return verified(grown, context).moved(patch)
        return None

    if not context.may_grow:
        return []
    gates = _USUAL_SAVING * expected_gates(table, tolerance, context)
    return [DirectConstruction(max(gates, _FEWEST_GROWN / context.reach), build)]


def is_for_growth(table: SparseState, tolerance: float, context: SynthesisContext) -> bool:
    """Whether a table is too long for an exact fit and too rough for a chain, but can be grown."""
    return (
        context.may_grow
        and table.bits > MAX_FITTED_BITS
        and len(table.variables) < 2
        and expected_gates(table, tolerance, context) < math.inf
        and plan_chain(table, tolerance, context).cost > _FEWEST_GROWN
    )


def grown_circuits(
    table: SparseState, tolerance: float, graph: Graph, context: SynthesisContext
) -> Iterator[tuple[GrownCircuit, list[int]]]:
    """Each step of a growth, with the wires of `graph` that its own stand for."""
    if patch := find_patch(graph, table.bits):
        for grown in grow(table, tolerance, numbered(graph, patch), context):
            yield grown, patch


def verified(grown: GrownCircuit, context: SynthesisContext) -> PreparedCircuit:
    """A grown circuit with the state that its gates give in double precision."""
    state = context.prepared(grown.ops, len(grown.wires)).reordered(grown.wires)
    return PreparedCircuit(GROWN, grown.ops, grown.wires, state)


def shortest(
    table: SparseState, tolerance: float, graph: Graph, context: SynthesisContext
) -> PreparedCircuit | None:
    """The best circuit found on wires of `graph`; None if too few of them are connected.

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
    for least, build in candidates(table, tolerance, context):
        beat = min((context.cost(found.ops) for found in met), default=math.inf)
        beat *= _SHALLOW_ALLOWANCE if context.shallow else 1
        if least >= beat or (prepared := build(graph, cluster, beat)) is None:
            continue
        error = distance(table.amplitudes, prepared.state.at(table.outcomes), context.free_phases)
        if error <= tolerance:
            met.append(prepared)
        else:
            missed.append((error, prepared))
    if met:
        return min(met, key=lambda found: context.score(found.ops))
    return min(missed, key=lambda miss: miss[0])[1] if missed else None


def _line_graph(count: int) -> Graph:
    return {a: [b for b in (a - 1, a + 1) if 0 <= b < count] for a in range(count)}
