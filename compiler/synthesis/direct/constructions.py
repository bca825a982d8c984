"""Try the constructions that could win on one table, and keep the shortest circuit."""

from __future__ import annotations

from ...netlist import Single
from .elimination import eliminate
from .piece import Job, Piece, from_zero
from .regions import Graph, find_cluster, numbered
from .table import Table


def shortest(table: Table, tolerance: float, graph: Graph, job: Job) -> Piece | None:
    """The best circuit found on wires of `graph`; None if too few of them are connected."""
    wires = find_cluster(graph, table.bits)
    if wires is None:
        return None

    def core(rest: Table, _: Graph) -> Piece | None:
        if rest.bits > 1:
            return None
        ops = [Single(0, from_zero(rest.vector()))]
        return Piece("product", ops, [0], job.prepared(ops, 1))

    return eliminate(table, numbered(graph, wires), job, core).moved(wires)
