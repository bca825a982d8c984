"""Load a sparse table: clear its wires one by one down to a small core, and fit the core.

`cnot_search` first clears the wires that are cheap to clear, and `disentangle` the others, at about
one gate for each outcome. Once the wires left are few for the outcomes, a fit is cheaper.
"""

from __future__ import annotations

import math

import numpy as np

from .....core.limits import MAX_MULTIPLEXED_BITS, MAX_WALK
from ....mapping.coupling_graph import Graph, find_path
from ..fitting.brickwork import LONG_FIT, MAX_FITTED_BITS, counting_bound, fit_dense
from ..mps.prefix_tree import table_tree
from ..mps.sequential_isometries import build_chain
from ..prepared_circuit import PreparedCircuit, SynthesisContext
from ..targets.sparse_state import SparseState
from .cnot_search import MAX_OUTCOMES, CnotShortcut, find_shortcut
from .disentangle import eliminate

_FEW_GATES = 2000
"""Beside more CZs than this, the widest fits take seconds to save only a few percent."""

_SEARCH_WORK, _FAST_SEARCH_WORK = 2_800_000, 400_000
"""The work of `cnot_search`: about 10 ms and 2 ms in the kernel."""


def elimination_cost(bits: int, outcomes: int, context: SynthesisContext) -> float:
    """About how many native gates elimination takes without shortcuts."""
    if bits > MAX_MULTIPLEXED_BITS and outcomes > MAX_WALK:
        return math.inf
    cost = 0
    for left in range(bits, 1, -1):
        if _fits_core(left, outcomes, context, cost):
            return cost + _core_cost(left, outcomes)
        patterns = 2 ** (left - 1) if outcomes > MAX_WALK else min(outcomes, 2 ** (left - 1))
        cost += context.cz_cost * patterns
    return cost


def _core_cost(bits: int, outcomes: int) -> float:
    return ((2 << bits) - min(outcomes, 1 << bits)) / 4


def _fits_core(bits: int, outcomes: int, context: SynthesisContext, beside: float) -> bool:
    """Whether to fit `bits` wires, not clear one more, in a circuit with `beside` other gates."""
    widest = MAX_FITTED_BITS if beside < _FEW_GATES * context.cz_cost else MAX_FITTED_BITS - 2
    return (
        context.fit
        and 1 < bits <= widest
        and 2**bits < 4 * outcomes * context.cz_cost
        and _core_cost(bits, outcomes) < LONG_FIT
    )


def build_eliminated(
    table: SparseState, tolerance: float, graph: Graph, context: SynthesisContext
) -> PreparedCircuit:
    """A circuit on the wires 0, 1, ... of `graph`, of which wire 0 is the middle."""
    bits, outcomes = table.bits, len(table.outcomes)

    def core(rest: SparseState, couplers: Graph) -> PreparedCircuit | None:
        beside = context.cz_cost * sum(min(outcomes, 2**left) for left in range(rest.bits, bits))
        if rest.bits < bits and _fits_core(rest.bits, len(rest.outcomes), context, beside):
            best_cost = 2 * counting_bound(rest, tolerance, context.free_phases) + 2
            if fitted := fit_dense(rest, tolerance, couplers, context, best_cost, any_order=False):
                return fitted
        if rest.bits > 3 or not (path := find_path(couplers, rest.bits)):
            return None
        chain = build_chain(table_tree(rest.reordered(path)), min(tolerance, 1e-7), context)
        if chain is None:
            return None
        wires = [path.index(wire) for wire in range(rest.bits)]
        state = context.prepared(chain.ops(), rest.bits).reordered(wires)
        return PreparedCircuit("core", chain.ops(), wires, state).moved(path)

    shortcut = _shortcut(table, graph, context)
    prepared = eliminate(
        table.reordered(shortcut.layout), graph, context, core, shortcut.steps, shortcut.alive
    )
    wires = [shortcut.layout.index(bit) for bit in range(bits)]
    return PreparedCircuit(
        prepared.construction, prepared.ops, wires, prepared.state.reordered(wires)
    )


def _shortcut(table: SparseState, graph: Graph, context: SynthesisContext) -> CnotShortcut:
    """Return the cheap clearings to begin with. There are none unless the table is very sparse."""
    bits, outcomes = table.bits, len(table.outcomes)
    every_bit_varies = np.bitwise_or.reduce(table.outcomes ^ table.outcomes[0]) == 2**bits - 1
    if bits <= 3 or outcomes > MAX_OUTCOMES or not every_bit_varies:
        return CnotShortcut(list(range(bits)), [], list(graph))
    # The outcomes stay distinct, so they always need this many wires.
    fewest = (outcomes - 1).bit_length()
    finishing_costs = [
        elimination_cost(max(wires, fewest), outcomes, context) / context.cz_cost
        for wires in range(bits + 1)
    ]
    work = context.patience * _SEARCH_WORK if context.fit else _FAST_SEARCH_WORK
    work *= context.cz_cost  # Where a CNOT takes two native gates, saving one is worth more time.
    return find_shortcut(table, graph, finishing_costs, context.rng, work)
