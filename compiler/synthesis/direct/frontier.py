"""Circuits for one target from the shortest to the exact, for a choice by gates or by noise.

Three sources give them: a ladder of tolerances, each rung refitted and pruned gate by gate down to
the rung below, and a growing brickwork. What they give, and in which order, never depends on where
the caller stops. So a larger budget chooses among all that a smaller one saw, and is never worse.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ....core.errors import LimitError
from ....core.parallel import one_blas_thread
from ....core.progress import ProgressEvent
from ....devices.device import Device
from ...ir.elementary import rewire
from ...ir.target import Target
from ...options import CompileOptions
from .constructions import grown_circuits, verified
from .fitting.growth import LEAST_TOLERANCE, MAX_GROWN_BITS
from .fitting.pruning import ever_shorter, is_native
from .loading import LoadedState, load_table, measured
from .prepared_circuit import PreparedCircuit, SynthesisContext
from .synthesise import load, planned_gates, synthesis_context
from .targets.sparse_state import SparseState
from .targets.tabulate import tabulate

_RUNGS = (0.9, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5)
"""Tolerances for a table, whose gaps pruning fills. The first leaves no two-qubit gate."""

_CLOSE_RUNGS = (0.9, *np.geomspace(0.5, 1e-3, 14).tolist(), 3e-4, 1e-4, 1e-5)
"""For a wide target, which cannot be pruned. Each takes about a fifth more gates than the last."""

_HURRY = 0.2
"""The share of its usual work that a rung gets, since it is refitted anyway."""

_BUDGET_MARGIN = 1.15
"""The ladder goes this far past the budget, since a later rung may be lucky and shorter."""

_PRUNED_SIZE = 2**18
_PRUNED_GATES = 80
"""Up to so many gates, and gates times outcomes, a refit takes at most a tenth of a second."""


def frontier(
    target: Target,
    device: Device,
    options: CompileOptions,
    most_gates: float,
    enough: Callable[[LoadedState], bool] = lambda _: False,
) -> list[LoadedState]:
    """Circuits down to `options.tolerance`. Some may have more gates than were asked for.

    Only a table of up to 2^14 outcomes may give probability to outcomes that should have none.

    Args:
        target: The distribution.
        device: The processor.
        options: The least tolerance, and how to search.
        most_gates: No source goes far beyond this many native gates.
        enough: Told each circuit in turn. True if longer ones are of no use.
    """
    context = synthesis_context(target, device, options)
    table = None
    if target.even_classes and target.partition.bits <= MAX_GROWN_BITS:
        listed = tabulate(target)
        assert isinstance(listed, SparseState)
        table = listed.filled()
    found: list[LoadedState] = []

    def seeded(**changes: float | bool) -> SynthesisContext:
        return dataclasses.replace(context, rng=np.random.default_rng(options.seed), **changes)  # type: ignore[arg-type]

    with one_blas_thread():
        below = -1
        for rung in _ladder(target, table, options.tolerance, most_gates, seeded):
            found.append(rung)
            gates = context.cost(rung.ops)
            if table is not None and _is_prunable(rung, context):
                shorter = _pruned(rung, table, target, seeded())
                found += itertools.islice(shorter, max(1, gates - below))
            below = max(below, gates)
            if gates > _BUDGET_MARGIN * most_gates + 1 or enough(rung):
                break
        is_exact = any(c.error < 1e-9 and context.cost(c.ops) <= most_gates for c in found)
        if table is not None and context.fit and table.bits > 3 and not is_exact:
            least = max(options.tolerance, LEAST_TOLERANCE)
            for grown, patch in grown_circuits(table, least, context.graph, seeded()):
                if context.cost(grown.ops) > most_gates:
                    break
                found.append(
                    measured(verified(grown, context).moved(patch), table, target, context)
                )
                if enough(found[-1]):
                    break
    return found


def _ladder(
    target: Target,
    table: SparseState | None,
    last: float,
    most_gates: float,
    seeded: Callable[..., SynthesisContext],
) -> Iterator[LoadedState]:
    """A circuit for each tolerance. The last is what a plain compilation gives."""
    rungs = [rung for rung in (_CLOSE_RUNGS if table is None else _RUNGS) if rung > last]
    reached, first, ceiling = 1.0, True, max(most_gates, _PRUNED_GATES)
    for tolerance in [*rungs, last]:
        if tolerance != last and reached <= tolerance:
            continue
        context = seeded()
        try:
            if not first and planned_gates(target, tolerance, context) > ceiling:
                return
            if table is None or tolerance == last:
                rung = load(target, tolerance, context)
            else:
                context = seeded(patience=_HURRY * context.patience, may_grow=False)
                rung = measured(load_table(table, tolerance, context), table, target, context)
        except LimitError:
            if first:
                raise
            return
        reached, first = rung.error, False
        yield rung


def _is_prunable(rung: LoadedState, context: SynthesisContext) -> bool:
    gates = context.cost(rung.ops)
    small = gates <= _PRUNED_GATES and gates << len(rung.wires) <= _PRUNED_SIZE
    return context.fit and small and rung.error > 0 and is_native(rung.ops, context)


def _pruned(
    rung: LoadedState, table: SparseState, target: Target, context: SynthesisContext
) -> Iterator[LoadedState]:
    in_order = rewire(rung.ops, {wire: bit for bit, wire in enumerate(rung.wires)})
    for ops in ever_shorter(in_order, table.vector(), context):
        context.progress(ProgressEvent(f"refitting {context.cost(ops)} two-qubit gates"))
        state = context.prepared(ops, table.bits)
        prepared = PreparedCircuit(rung.construction, ops, range(table.bits), state)
        yield measured(prepared.moved(rung.wires), table, target, context)
