"""Fit a brickwork of native gates, laid on given couplers, to a table without structure.

A native gate with its one-qubit gates adds four parameters. With free phases an outcome is one
condition on them, or two if its probability is zero, so a quarter as many gates as outcomes can be
enough. The search starts at that count, adds gates until a Levenberg-Marquardt fit converges, and
spends the rest of its work on fewer. An iteration takes time cubic in the outcomes.

The count is that of Shende, Markov and Bullock, "Minimal universal two-qubit controlled-NOT-based
circuits" (2004), for moduli alone.
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from .....core.progress import ProgressEvent
from ....mapping.coupling_graph import Graph, paths_from
from ..prepared_circuit import PreparedCircuit, SynthesisContext
from ..targets.sparse_state import SparseState
from .ansatz import Couplers
from .layered_ansatz import LayeredAnsatz
from .levenberg_marquardt import FitResult
from .objectives import Objective, StateObjective
from .structure_search import StructureSearch, Trial, iteration_work, random_trial

LONG_FIT = 340
"""From this many gates on, a fit takes seconds."""

MAX_FITTED_BITS = 10
MAX_SCATTERED_BITS = 5
"""Up to this width, fits are quick enough to try many patterns of gates."""

_WORK = 600
"""The work of one search, in the unit of `structure_search`."""

_LOOSE_SAVING = 1.5
"""Fits of random tables leave this times sqrt(tolerance) of the conditions unmet."""

_GATES_PER_STRIDE = 40
"""A longer circuit grows by more gates at a time, about 2.5%, so that few fits are needed."""

_ITERATIONS_PER_FIT = 25
"""About what a fit from a random start takes. With less work left, none is begun."""

_WORK_PER_GATE_AT_BOUND = 50
"""Fewer gates than the count predicts are rare luck, and get only this work for each gate."""

CONSTRUCTION = "a fitted circuit"


def counting_bound(table: SparseState, tolerance: float, free_phases: bool) -> int:
    """The gates at which the parameters are as many as the conditions."""
    size = 2**table.bits
    phases = np.count_nonzero(table.probabilities > tolerance / size) if free_phases else 1
    conditions = 2 * size - 1 - int(phases)
    conditions = math.ceil(conditions * max(0.0, 1 - _LOOSE_SAVING * math.sqrt(tolerance)))
    return max(table.bits - 1, math.ceil((conditions - table.bits) / 4))


def fit_dense(
    table: SparseState,
    tolerance: float,
    graph: Graph,
    context: SynthesisContext,
    best_cost: float,
    *,
    any_order: bool,
    spare: Graph | None = None,
) -> PreparedCircuit | None:
    """Return a circuit on the wires 0, 1, ... of `graph`, if one under `best_cost` gates is found.

    It ends with bit i on wire i, unless `any_order`. With `spare`, a graph that contains `graph`,
    gates are also scattered at random over its couplers.
    """
    bits = table.bits
    bound = counting_bound(table, tolerance, context.free_phases)
    work = _WORK * context.patience
    orders: dict[Objective, list[int]] = {}

    def objective_in(order: list[int]) -> Objective:
        """The table with bit `order[i]` on wire i."""
        objective = StateObjective(wanted.transpose(order).ravel(), tolerance, context.free_phases)
        orders[objective] = order
        return objective

    wanted = table.vector().reshape([2] * bits)
    natural = objective_in(list(range(bits)))
    search = StructureSearch(natural, context, work)
    opening, bricks = _spreading(graph), brick_order(graph)
    stride = 1 + bound // _GATES_PER_STRIDE

    def pattern(gates: int) -> Couplers:
        return list(itertools.islice(itertools.chain(opening, itertools.cycle(bricks)), gates))

    def ansatz_of(pairs: Couplers) -> LayeredAnsatz:
        return LayeredAnsatz(bits, pairs, context.entangler, context.free_phases)

    gates = int(min(bound + 3 * stride - 2, best_cost - 1))
    context.progress(ProgressEvent(f"fitting {2**bits} outcomes with {gates} two-qubit gates"))
    best = search.run(random_trial(ansatz_of(pattern(gates)), [natural], context.rng))
    # Half as many gates again as the count is well past what any solvable table has needed.
    while not best.met and gates + stride < min(best_cost, 1.5 * bound + 8):
        context.progress(
            ProgressEvent(f"fitting {2**bits} outcomes with {gates + stride} two-qubit gates")
        )
        best = search.grown(best, pattern(gates + stride)[gates:])
        gates += stride
    if not best.met:
        gates += 1

    # Spend what is left on fewer gates. Each order of the bits is a problem of its own.
    usual = bound + stride

    def with_fewer_gates(rng: np.random.Generator) -> Trial:
        objective = objective_in(rng.permutation(bits).tolist()) if any_order else natural
        fewer = gates - 1 - int(rng.integers(max(1, min(gates - usual, 2 * stride))))
        scatter = spare and (gates <= usual or rng.random() < 0.5)
        pairs = _scattered(spare, fewer, rng) if spare and scatter else pattern(fewer)
        return random_trial(ansatz_of(pairs), [objective], rng)

    while gates >= bits:
        reserve = _ITERATIONS_PER_FIT * iteration_work(best.ansatz)
        if gates <= usual:
            reserve = max(reserve, work - _WORK_PER_GATE_AT_BOUND * bound * context.patience)
        if (found := search.restarted(with_fewer_gates, best.ansatz, math.inf, reserve)) is None:
            break
        search.objective = found.objective
        best = search.pruned(found, tries=1)
        gates = len(best.ansatz.pairs)
    if not best.met:
        return None
    return fitted_circuit(CONSTRUCTION, best, np.argsort(orders[best.objective]).tolist(), context)


def fitted_circuit(
    construction: str, found: FitResult, wires: list[int], context: SynthesisContext
) -> PreparedCircuit:
    """The circuit of a fit that ends with bit i on `wires[i]`."""
    ops = found.ansatz.ops(found.singles)
    return PreparedCircuit(
        construction, ops, wires, context.prepared(ops, len(wires)).reordered(wires)
    )


def _spreading(graph: Graph) -> Couplers:
    """A spanning tree from the middle outwards: a gate on two wires still at zero is wasted."""
    trees = (list(paths_from(graph, root).values()) for root in graph)
    return [(path[-2], path[-1]) for path in min(trees, key=lambda tree: len(tree[-1]))[1:]]


def _scattered(graph: Graph, gates: int, rng: np.random.Generator) -> Couplers:
    """A random tree that reaches every wire, then random couplers, none twice in a row."""
    couplers = [(a, b) for a in graph for b in graph[a] if a < b]
    pairs = [couplers[rng.integers(len(couplers))]]
    while len(pairs) < gates:
        reached = set(itertools.chain(*pairs))
        choices = (
            [(a, b) for a, b in couplers if (a in reached) != (b in reached)]
            or [pair for pair in couplers if pair not in pairs[-2:]]
            or couplers
        )
        pairs.append(choices[rng.integers(len(choices))])
    return pairs


def brick_order(graph: Graph) -> Couplers:
    """Every coupler once, in layers of couplers that share no wire."""
    layers: list[list[tuple[int, int]]] = []
    for a, b in sorted((c, d) for c in graph for d in graph[c] if c < d):
        free = (layer for layer in layers if not {a, b} & set(itertools.chain(*layer)))
        if (layer := next(free, None)) is None:
            layers.append(layer := [])
        layer.append((a, b))
    return list(itertools.chain(*reversed(layers)))
