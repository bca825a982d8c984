"""Shorten a finished circuit as a whole, by fitting its other gates to make up for each one lost.

A chain or a comb is built one isometry at a time, each exact in phase and blind to the others. A
fit of the whole needs only the probabilities, and saves up to 40% of the gates.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ....ir.netlist import Op, Pair
from ..prepared_circuit import SynthesisContext
from ..targets.sparse_state import Array, distance
from .ansatz import Ansatz, as_parameters
from .levenberg_marquardt import FitResult
from .objectives import Objective, StateObjective, VariationObjective
from .staircase_ansatz import StaircaseAnsatz
from .structure_search import StructureSearch

LOOSE = 2e-5
"""Above this tolerance a fit is far from exact, and minimising the total variation itself pays."""

_WORK = 1800
"""The work of pruning one circuit, in the unit of `structure_search`."""

_AIM = 0.5
"""A fit that has no tolerance aims for this share of its distance, and stalls before it."""


def pruned_share(bits: int, gates: float, tolerance: float, context: SynthesisContext) -> float:
    """The least share of the gates that pruning is likely to leave; 1 if it does not pay."""
    # Beyond these sizes the work buys too few fits. The shares are the least seen on smooth
    # densities and on ranges.
    loose = tolerance > LOOSE
    most = context.reach * (2**18 if loose else 2**15)
    if not context.fit or bits <= 2 or gates * 2**bits > most:
        return 1
    return 0.6 if loose else 0.85


def is_native(ops: Sequence[Op], context: SynthesisContext) -> bool:
    """Whether every two-qubit gate is the device's own, as a fit needs."""
    own = ("native", context.device.native)
    return all(op.kind in own for op in ops if isinstance(op, Pair))


def prune(
    ops: Sequence[Op], wanted: Array, tolerance: float, context: SynthesisContext
) -> FitResult:
    """The fewest of `ops`, with bit i on wire i, that are found to stay within `tolerance`."""
    objective = _objective(wanted, tolerance, context)
    search = StructureSearch(objective, context, _WORK * context.patience)
    start = search.descend(*_as_ansatz(ops, wanted, context))
    return search.pruned(start, tries=8) if start.met else start


def ever_shorter(ops: Sequence[Op], wanted: Array, context: SynthesisContext) -> Iterator[list[Op]]:
    """`ops` refitted to come as near to `wanted` as they can, then with a gate fewer each time."""
    search = StructureSearch(_objective(wanted, 1, context), context, 0)

    def error(ansatz: Ansatz, singles: Array) -> float:
        state = context.prepared(ansatz.ops(singles), ansatz.bits).vector()
        return distance(wanted, state, context.free_phases)

    def polished(ansatz: Ansatz, singles: Array, near: float) -> tuple[float, FitResult]:
        search.objective = _objective(wanted, _AIM * near, context)
        # The aim is not meant to be reached, so missing it is no reason to give up.
        search.objective.goal = math.inf
        fit = search.refit(ansatz, singles)
        return error(fit.ansatz, fit.singles), fit

    start = _as_ansatz(ops, wanted, context)
    reached, best = polished(*start, error(*start))
    while True:
        yield best.ansatz.ops(best.singles)
        if not best.ansatz.pairs:
            return
        weakest, without = search.weakest(best)
        shorter = [polished(*without(gate), reached) for gate in weakest[:3]]
        reached, best = min(shorter, key=lambda trial: trial[0])
        reached, best = polished(best.ansatz, best.singles, reached)


def _as_ansatz(
    ops: Sequence[Op], wanted: Array, context: SynthesisContext
) -> tuple[StaircaseAnsatz, Array]:
    bits = len(wanted).bit_length() - 1
    pairs, singles = as_parameters(ops, bits)
    return StaircaseAnsatz(bits, pairs, context.entangler, context.free_phases), singles


def _objective(wanted: Array, tolerance: float, context: SynthesisContext) -> Objective:
    if context.free_phases and tolerance > LOOSE:
        return VariationObjective(wanted, tolerance)
    return StateObjective(wanted, tolerance, context.free_phases)
