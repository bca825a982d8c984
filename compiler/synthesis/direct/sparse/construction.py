"""Eliminate the wires of a table down to a small core, and give that a circuit of its own."""

from __future__ import annotations

import math

from ....limits import MAX_MULTIPLEXED_BITS, MAX_WALK
from ..fitting.brickwork import LONG_FIT, MAX_FITTED_BITS, counting_bound, fit_dense
from ..mps.prefix_tree import table_tree
from ..mps.sequential_isometries import build_chain
from ..prepared_circuit import Job, Piece
from ..regions import Graph, find_path
from ..targets.sparse_state import Table
from .cnot_search import MAX_OUTCOMES, Opening, find_openings
from .disentangle import eliminate

_FEW_GATES = 2000


def elimination_cost(bits: int, outcomes: int, job: Job) -> float:
    """About how many native gates elimination takes without shortcuts."""
    if bits > MAX_MULTIPLEXED_BITS and outcomes > MAX_WALK:
        return math.inf
    cost = 0
    for left in range(bits, 1, -1):
        if _fits_core(left, outcomes, job, cost):
            return cost + _core_cost(left, outcomes)
        patterns = 2 ** (left - 1) if outcomes > MAX_WALK else min(outcomes, 2 ** (left - 1))
        cost += job.cz_cost * patterns
    return cost


def _core_cost(bits: int, outcomes: int) -> float:
    return ((2 << bits) - min(outcomes, 1 << bits)) / 4


def _fits_core(bits: int, outcomes: int, job: Job, beside: float) -> bool:
    """Whether to fit `bits` wires, not clear one more, in a circuit with `beside` other gates."""
    # The widest fits take seconds, and would be lost among many other gates.
    widest = MAX_FITTED_BITS if beside < _FEW_GATES * job.cz_cost else MAX_FITTED_BITS - 2
    return (
        job.fit
        and 1 < bits <= widest
        and 2**bits < 4 * outcomes * job.cz_cost
        and _core_cost(bits, outcomes) < LONG_FIT
    )


def build_eliminated(table: Table, tolerance: float, graph: Graph, job: Job) -> Piece:
    """A circuit on the wires 0, 1, ... of `graph`, of which wire 0 is the middle."""
    bits, outcomes = table.bits, len(table.outcomes)

    def core(rest: Table, couplers: Graph) -> Piece | None:
        beside = job.cz_cost * sum(min(outcomes, 2**left) for left in range(rest.bits, bits))
        if rest.bits < bits and _fits_core(rest.bits, len(rest.outcomes), job, beside):
            beat = 2 * counting_bound(rest, tolerance, job.free_phases) + 2
            if fitted := fit_dense(rest, tolerance, couplers, job, beat, any_order=False):
                return fitted
        if rest.bits > 3 or not (path := find_path(couplers, rest.bits)):
            return None
        chain = build_chain(table_tree(rest.reordered(path)), min(tolerance, 1e-7), job)
        if chain is None:
            return None
        wires = [path.index(wire) for wire in range(rest.bits)]
        state = job.prepared(chain.ops(), rest.bits).reordered(wires)
        return Piece("core", chain.ops(), wires, state).moved(path)

    openings = [Opening(list(range(bits)), [], list(graph))]
    varied = all(len(table.marginal([bit]).outcomes) == 2 for bit in range(bits))
    if bits > 3 and outcomes <= MAX_OUTCOMES and varied:
        openings += find_openings(table, graph, job.rng, 6_000_000 if job.fit else 300_000)
    opening = min(
        openings, key=lambda o: job.cz_cost * o.cost + elimination_cost(len(o.alive), outcomes, job)
    )
    piece = eliminate(
        table.reordered(opening.layout), graph, job, core, opening.steps, opening.alive
    )
    wires = [opening.layout.index(bit) for bit in range(bits)]
    return Piece(piece.construction, piece.ops, wires, piece.state.reordered(wires))
