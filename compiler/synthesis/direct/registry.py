"""Try the constructions that could win on one table, and keep the shortest circuit."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ....devices.errors import LimitError
from ...ir.netlist import Single
from ...limits import MAX_MULTIPLEXED_BITS, MAX_WALK
from .fitting.brickwork import (
    LONG_FIT,
    MAX_FITTED_BITS,
    MAX_SCATTERED_BITS,
    counting_bound,
    fit_dense,
)
from .mps.construction import build_line, lay_line, plan_line, pruned_share
from .prepared_circuit import PRODUCT, Job, Piece, from_zero
from .regions import Graph, find_block, find_cluster, find_path, numbered
from .sparse.cnot_search import MAX_OUTCOMES
from .sparse.construction import build_eliminated, elimination_cost
from .targets.sparse_state import Table, distance


class Candidate(NamedTuple):
    """A construction: the fewest gates that it is likely to take, and how to build it.

    `build` takes the free wires, the cluster of them to use, and the gates to beat.
    """

    least: float
    build: Callable[[Graph, list[int], float], Piece | None]


def candidates(table: Table, tolerance: float, job: Job) -> list[Candidate]:
    """The constructions that apply, the most promising first."""
    bits = table.bits
    line = plan_line(table, tolerance, job)
    # Only a sparse table gains by losing its tail, and the tail's amplitudes are not negligible.
    trimmed = table.trimmed(tolerance / 2 if job.free_phases else tolerance**2 / 8)
    if 4 * len(trimmed.outcomes) > 2**bits:
        trimmed = table

    def fitted(graph: Graph, cluster: list[int], beat: float) -> Piece | None:
        small = 4 <= bits <= MAX_SCATTERED_BITS
        path = (find_block(graph, bits) if small else None) or find_path(graph, bits)
        couplers = numbered(graph, path or cluster)
        regular = _line_graph(bits) if path else couplers
        piece = fit_dense(
            table, tolerance, regular, job, beat, any_order=True, spare=couplers if small else None
        )
        return piece and piece.moved(path or cluster)

    def chained(graph: Graph, cluster: list[int], beat: float) -> Piece | None:
        piece = build_line(table, tolerance, line, job, beat)
        if piece is None or (laid := lay_line(list(piece.ops), bits, graph, job)) is None:
            return None
        ops, ends = laid
        return Piece(piece.construction, ops, [ends[wire] for wire in piece.wires], piece.state)

    def eliminated(graph: Graph, cluster: list[int], beat: float) -> Piece | None:
        return build_eliminated(trimmed, tolerance / 2, numbered(graph, cluster), job).moved(
            cluster
        )

    outcomes = len(trimmed.outcomes)
    luck = 0.25 if outcomes <= MAX_OUTCOMES and 2 * outcomes <= 2**bits else 0.9
    found = [Candidate(max(bits - 1, luck * elimination_cost(bits, outcomes, job)), eliminated)]
    if job.fit and bits <= MAX_FITTED_BITS:
        bound = counting_bound(table, tolerance, job.free_phases)
        if (4 if outcomes > 8 else 2) * outcomes > 2**bits:  # elimination is only the fallback
            found = [Candidate(2 * bound + 8, eliminated)]
        # Small tables with empty bins often come in under the count.
        share = 0.75 if bits <= MAX_SCATTERED_BITS and outcomes < 2**bits else 1
        if bound >= LONG_FIT:
            share = 1.2  # so that it runs only for a clear gain
        found.append(Candidate(max(bits - 1, share * bound), fitted))
    if line.cost < math.inf:
        share = min(0.9, pruned_share(bits, line.cost, tolerance, job))
        found.append(Candidate(max(bits - 1, share * line.cost), chained))
    found = [candidate for candidate in found if candidate.least < math.inf]
    if not found:
        raise LimitError(
            f"a table without structure may have 2^{MAX_MULTIPLEXED_BITS} outcomes, or "
            f"{MAX_WALK:,} that can occur, and this one has {outcomes:,} among 2^{bits}. "
            "Use fewer outcomes, a looser tolerance, or an expression with few classes."
        )
    return sorted(found, key=lambda candidate: candidate.least)


def shortest(table: Table, tolerance: float, graph: Graph, job: Job) -> Piece | None:
    """The best circuit found on wires of `graph`; None if too few of them are connected.

    If none meets the tolerance, as when that is below rounding, it is the nearest.
    """
    if table.bits == 1 and graph:
        ops = [Single(0, from_zero(table.vector()))]
        return Piece(PRODUCT, ops, [0], job.prepared(ops, 1)).moved([next(iter(graph))])
    if (cluster := find_cluster(graph, table.bits)) is None:
        return None
    best, fewest, nearest = None, math.inf, math.inf
    for least, build in candidates(table, tolerance, job):
        if least >= fewest or (piece := build(graph, cluster, fewest)) is None:
            continue
        error = distance(table.amplitudes, piece.state.at(table.outcomes), job.free_phases)
        if error <= tolerance and job.cost(piece.ops) < fewest:
            best, fewest = piece, job.cost(piece.ops)
        elif fewest == math.inf and error <= nearest:
            best, nearest = piece, error
    return best


def _line_graph(count: int) -> Graph:
    return {a: [b for b in (a - 1, a + 1) if 0 <= b < count] for a in range(count)}
