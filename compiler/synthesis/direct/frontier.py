"""Circuits for one target from the shortest to the exact, for a choice by gates or by noise.

Three sources give them: a circuit for each of a series of tolerances, each of those pruned gate by
gate down to the one before, and a growing brickwork. What they give, and in which order, never
depends on where the caller stops. So a larger budget chooses among all that a smaller one saw, and
is never worse.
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
from ...plan.checks import is_only_a_prior
from .constructions import grown_circuits, verified
from .fitting.growth import LEAST_TOLERANCE, MAX_GROWN_BITS
from .fitting.pruning import ever_shorter, is_native
from .loading import LoadedState, load_table, measured
from .prepared_circuit import PreparedCircuit, SynthesisContext
from .synthesise import load, planned_gates, synthesis_context
from .targets.sparse_state import SparseState
from .targets.tabulate import tabulate

_TOLERANCES = (0.9, 0.3, 0.1, 0.03, 0.01, 3e-3, 1e-3, 1e-4, 1e-5)
"""Tolerances for a table, whose gaps pruning fills. The first leaves no two-qubit gate."""

_CLOSE_TOLERANCES = (0.9, *np.geomspace(0.5, 1e-3, 14).tolist(), 3e-4, 1e-4, 1e-5)
"""For a wide target, which cannot be pruned. Each takes about a fifth more gates than the last."""

_HURRY = 0.2
"""The share of its usual work that each tolerance gets, since its circuit is refitted anyway."""

_BUDGET_MARGIN = 1.15
"""The series goes this far past the budget, since a later circuit may be lucky and shorter."""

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
    if not target.is_wide_density and target.prior.width <= MAX_GROWN_BITS:
        listed = tabulate(target)
        assert isinstance(listed, SparseState)
        table = listed.filled()
    found: list[LoadedState] = []

    def seeded(**changes: float | bool) -> SynthesisContext:
        return dataclasses.replace(context, rng=np.random.default_rng(options.seed), **changes)  # type: ignore[arg-type]

    with one_blas_thread():
        below = -1
        for loaded in _for_each_tolerance(target, table, options.tolerance, most_gates, seeded):
            found.append(loaded)
            gates = context.cost(loaded.ops)
            if table is not None and _is_prunable(loaded, context):
                shorter = _pruned(loaded, table, target, seeded())
                found += itertools.islice(shorter, max(1, gates - below))
            below = max(below, gates)
            if gates > _BUDGET_MARGIN * most_gates + 1 or enough(loaded):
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


def _for_each_tolerance(
    target: Target,
    table: SparseState | None,
    last: float,
    most_gates: float,
    seeded: Callable[..., SynthesisContext],
) -> Iterator[LoadedState]:
    """A circuit for each tolerance. The last is what a plain compilation gives."""
    looser = [t for t in (_CLOSE_TOLERANCES if table is None else _TOLERANCES) if t > last]
    if table is None and is_only_a_prior(target):  # Its gates are exact at any tolerance.
        looser = []
    reached, first, ceiling = 1.0, True, max(most_gates, _PRUNED_GATES)
    for tolerance in [*looser, last]:
        if tolerance != last and reached <= tolerance:
            continue
        context = seeded()
        try:
            if not first and planned_gates(target, tolerance, context) > ceiling:
                return
            if table is None or tolerance == last:
                loaded = load(target, tolerance, context)
            else:
                context = seeded(patience=_HURRY * context.patience, may_grow=False)
                loaded = measured(load_table(table, tolerance, context), table, target, context)
        except LimitError:
            if first:
                raise
            return
        reached, first = loaded.error, False
        yield loaded


def _is_prunable(loaded: LoadedState, context: SynthesisContext) -> bool:
    gates = context.cost(loaded.ops)
    small = gates <= _PRUNED_GATES and gates << len(loaded.wires) <= _PRUNED_SIZE
    small = small and not loaded.clean and not loaded.scratch
    return context.fit and small and loaded.error > 0 and is_native(loaded.ops, context)


def _pruned(
    loaded: LoadedState, table: SparseState, target: Target, context: SynthesisContext
) -> Iterator[LoadedState]:
    in_order = rewire(loaded.ops, {wire: bit for bit, wire in enumerate(loaded.wires)})
    for ops in ever_shorter(in_order, table.vector(), context):
        context.progress(ProgressEvent(f"refitting {context.cost(ops)} two-qubit gates"))
        state = context.prepared(ops, table.bits)
        prepared = PreparedCircuit(loaded.construction, ops, range(table.bits), state)
        yield measured(prepared.moved(loaded.wires), table, target, context)
