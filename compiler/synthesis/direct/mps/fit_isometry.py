"""Fit one isometry of a chain: native gates on a short line of wires that bring in the last.

The gates are found as a circuit that returns the last wire to zero, and are then reversed. For r
directions on w wires that takes about r 2^w / 4 gates, the count at which parameters and
conditions balance.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from ....ir.netlist import Op, Single
from ..fitting.layered_ansatz import LayeredAnsatz
from ..fitting.objectives import DisentanglingObjective
from ..fitting.structure_search import StructureSearch, Trial, random_trial
from ..prepared_circuit import SynthesisContext
from ..targets.sparse_state import Array, Reals

MAX_FITTED_WIDTH = 5
"""A wider isometry has over 250 gates, and its fit would take minutes."""

_MOST_MISSES = 4
"""Random starts in a row that fail with one gate fewer, after which more rarely succeed."""


def isometry_bound(width: int, rank: int) -> int:
    """The gates at which the parameters are as many as the conditions."""
    return max(width - 1, math.ceil((rank * 2**width - 2 * width + 2) / 4))


def fit_isometry(
    values: Reals, rows: Array, slack: float, context: SynthesisContext, work: float
) -> list[Op] | None:
    """Gates whose outputs, with the last wire at zero before, span `rows`.

    Args:
        values: The weight of each row.
        rows: Orthonormal.
        slack: The weighted norm that may lie outside the span.
        context: The options.
        work: What may be spent on fewer gates once a circuit is found.
    """
    width = rows.shape[1].bit_length() - 1
    # The native gates are symmetric, so a circuit that clears the conjugate rows, transposed,
    # prepares the rows.
    exact = DisentanglingObjective(values[:, None] * rows.conj(), slack)
    # Weights that differ by orders make the fit ill-conditioned, so it begins with nearer ones.
    even = np.minimum(values, np.sqrt(values * values[-1]))
    rough = DisentanglingObjective(even[:, None] * rows.conj(), slack)
    search = StructureSearch(exact, context, work)
    bricks = [(a, a + 1) for start in (2, 3) for a in range(width - start, -1, -2)]

    def with_gates(gates: int, rng: np.random.Generator) -> Trial:
        spreading = [(a, a + 1) for a in range(width - 2, -1, -1)]
        pairs = list(itertools.islice(itertools.chain(spreading, itertools.cycle(bricks)), gates))
        ansatz = LayeredAnsatz(width, pairs[::-1], context.entangler, free_phases=True)
        return random_trial(ansatz, [rough, exact], rng)

    bound = isometry_bound(width, len(rows))
    stride = 1 + bound // 20  # grow by 5% at a time
    for gates in range(bound + 2 * stride - 2, 2 * bound + 4, stride):
        if (best := search.run(with_gates(gates, context.rng))).met:
            break
    else:
        return None
    search.work = work
    best = search.pruned(best, tries=2)
    misses = _MOST_MISSES * max(1, context.patience)
    while (gates := len(best.ansatz.pairs)) >= width:
        fewer = functools.partial(with_gates, gates - 1)
        if (found := search.restarted(fewer, best.ansatz, misses, reserve=0)) is None:
            break
        best = search.pruned(found, tries=2)
    ops = best.ansatz.ops(best.singles)
    return [Single(op.wire, op.matrix.T) if isinstance(op, Single) else op for op in reversed(ops)]
