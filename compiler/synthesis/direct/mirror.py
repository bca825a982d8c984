"""Load a distribution that is its own mirror image from its lower half.

Outcome x and its mirror image differ in every bit. So one qubit in an even superposition, added to
all the others, turns the lower half into the whole. On neighbours that takes about two CNOTs a bit,
and saves half of the other gates. The idea is that of Sano and Hamamura, arXiv:2403.16729.
"""

from __future__ import annotations

import numpy as np

from ...ir.elementary import H, cx, rewire
from ...ir.netlist import Op, Single
from ...mapping.coupling_graph import Graph, paths_from
from .prepared_circuit import PreparedCircuit, SynthesisContext
from .targets.sparse_state import SparseState, distance


def lower_half(table: SparseState, tolerance: float) -> SparseState | None:
    """The state given a top bit of 0, if the table is within `tolerance` of its mirror image."""
    whole = table.vector()
    if table.bits < 3 or not np.array_equal(whole > 0, whole[::-1] > 0):
        return None
    if distance(whole, whole[::-1]) > tolerance:
        return None
    return SparseState.from_vector(np.hypot(whole, whole[::-1])[: len(whole) // 2])


def mirror_cost(bits: int, context: SynthesisContext) -> int:
    """The most native gates that `with_mirror_image` adds."""
    return context.cz_cost * (2 * bits - 3)


def with_mirror_image(
    half: PreparedCircuit, graph: Graph, context: SynthesisContext
) -> PreparedCircuit:
    """The circuit for the whole, with the top bit on a spare wire of `graph` next to `half`."""
    spare = sorted({b for a in half.wires for b in graph[a]} - set(half.wires))
    top = max(spare, key=lambda wire: len(set(graph[wire]) & set(half.wires)))
    tree = [path[-2:] for path in paths_from(graph, top, set(half.wires)).values()][1:]
    # Each wire first takes on its parent's old value, and then its new one: their sum is the top.
    steps = [*(edge for edge in reversed(tree) if edge[0] != top), *tree]
    ops: list[Op] = [*half.ops, Single(top, H), *(op for edge in steps for op in cx(*edge))]
    wires = [top, *half.wires]
    state = context.prepared(rewire(ops, {wire: bit for bit, wire in enumerate(wires)}), len(wires))
    return PreparedCircuit(f"{half.construction} and its mirror image", ops, wires, state)
