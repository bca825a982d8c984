"""Grow a brickwork on a patch of the grid, for tables too long for `brickwork`'s exact fits.

It starts from the product of the bits' marginals. Layers of gates are added at the end, where they
change no probability, and after each addition L-BFGS refits all the one-qubit gates. So the
distance falls steadily with the gates, and one run gives a circuit for every tolerance on its way.
A photograph of 2^12 pixels takes about a tenth as many gates as pixels at a distance of 0.03.

On a photograph, layers added at the start instead took over four times the gates.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .....core.progress import ProgressEvent
from ....ir.bits import walsh
from ....ir.elementary import cx, inverse, pair_cost, ry
from ....ir.netlist import Op, Pair
from ....mapping.coupling_graph import Graph, paths_from
from ..prepared_circuit import CZ, SynthesisContext
from ..targets.sparse_state import STRAY, Array, SparseState, distance
from .adjoint import gradient_work, minimise
from .ansatz import Couplers, as_parameters, rotations
from .brickwork import brick_order
from .layered_ansatz import LayeredAnsatz

CONSTRUCTION = "a grown brickwork"

MAX_GROWN_BITS = 14
"""At this width a gradient takes tens of milliseconds, and a fit needs thousands."""

LEAST_TOLERANCE = 1e-3
"""Below this distance L-BFGS all but stalls: on 256 pixels, twice the exact count left 4e-4."""

_FULLEST = 2
"""Growth ends at this many times the gates that an exact fit would take."""

_WORK = 150_000
"""The most work expected of a growth that is begun, in the unit of `structure_search`."""

_GROWTH, _ITERATIONS = 0.15, 200
"""The share of gates that a step adds, and its iterations. Tuned on photographs."""

_MARGIN = 0.995
"""The share of the tolerance that a fit aims for, since it sees only single precision."""

_PLAIN_ROUNDS = 4
"""Rounds of plain CZs over all couplers, after which those gained little on photographs."""

_SPREAD = 0.01
"""New one-qubit gates start this near the identity. At 0.1 the distance ended larger."""


class GrownCircuit(NamedTuple):
    """Gates that end with bit i on `wires[i]`, and their distance as the fit saw it."""

    ops: list[Op]
    wires: list[int]
    error: float


def expected_gates(table: SparseState, tolerance: float, context: SynthesisContext) -> float:
    """About how many native gates growth needs; infinite if that is more work than it may do."""
    if not context.fit or not 3 <= table.bits <= MAX_GROWN_BITS or tolerance < LEAST_TOLERANCE:
        return math.inf
    # It takes about as many parameters as Walsh coefficients must be kept. The norm that those
    # leave out is about 1.4 times the total variation.
    squares = np.sort(walsh(table.vector().real) ** 2) * 2**table.bits
    terms = int(np.count_nonzero(np.cumsum(squares) > (1.4 * tolerance) ** 2))
    terms += 2 * (2**table.bits - len(table.outcomes))
    # Photographs took up to twice that, in layers with a gate on about two wires in three.
    layers = 2 * _gates_for(terms, context) / (table.bits / 3)
    work = _ITERATIONS / _GROWTH * gradient_work(table.bits, layers)
    return _gates_for(terms, context) if work <= _WORK * context.reach else math.inf


def _gates_for(conditions: int, context: SynthesisContext) -> float:
    """A gate brings four parameters. Zero phases double the conditions, and waste every other."""
    if not context.free_phases:
        return conditions * context.cz_cost
    return conditions / 4 * (2 if context.device.native == "sqrt_iswap" else 1)


def grow(
    table: SparseState, tolerance: float, graph: Graph, context: SynthesisContext
) -> Iterator[GrownCircuit]:
    """Ever longer circuits on the wires 0, 1, ... of `graph`, until one meets `tolerance`.

    It ends sooner if its work is spent, or if more gates cannot help.
    """
    bits, rng = table.bits, context.rng
    # SYC is a swap and a phase, which moves bits but keeps the probabilities, as CZ does.
    swaps = context.device.native == "syc" and context.free_phases
    entangler = context.entangler if swaps else CZ
    held = _layout(table, graph)
    ones = [table.probabilities @ table.read([bit]) for bit in held]
    singles = np.array([ry(2 * math.asin(math.sqrt(min(1.0, float(one))))) for one in ones])
    couplers = brick_order(graph)
    bricks = itertools.cycle(couplers)
    pairs: Couplers = []
    work, error = 1.5 * _WORK * context.reach, 0.1  # some over, to finish what was begun
    most = _FULLEST * _gates_for(2**bits, context) / (1 if swaps else context.cz_cost)
    iterations = round(_ITERATIONS * math.sqrt(max(1, context.reach)))
    while work > 0 and len(pairs) < most:
        ansatz = LayeredAnsatz(bits, pairs, entangler, context.free_phases)
        loss = _Loss(table.reordered(held).vector(), error, tolerance, context.free_phases)
        singles, used = minimise(ansatz, singles, loss, iterations, loss.is_met)
        work -= used * gradient_work(bits, ansatz.depth)
        error = reached = loss.error
        if len(table.outcomes) < 2**bits:
            # The fit leaves a little on the impossible outcomes. A last, tiny step removes it.
            reached, stray = math.inf, _Stray(table.reordered(held).vector(), context.free_phases)
            if loss.is_met():
                singles, used = minimise(ansatz, singles, stray, 2 * iterations, stray.is_met)
                work -= used * gradient_work(bits, ansatz.depth)
                reached = stray.error
        ops = ansatz.ops(singles)
        if not swaps:
            ops = [Pair(*op[:2]) if isinstance(op, Pair) else op for op in ops]
        context.progress(
            ProgressEvent(f"grown to {context.cost(ops):,} two-qubit gates: distance {error:.3g}")
        )
        yield GrownCircuit(ops, np.argsort(held).tolist(), reached)
        if reached <= _MARGIN * tolerance:
            return
        count, known = max(2, round(_GROWTH * len(pairs))), len(singles)
        if swaps or (context.free_phases and len(pairs) < _PLAIN_ROUNDS * len(couplers)):
            new: list[Op] = [Pair(*pair) for pair in itertools.islice(bricks, count)]
        else:
            new = _conjugated(bricks, count, bits, context)
        pairs, singles = as_parameters([*ops, *new], bits)
        singles[known:] = (
            rotations(rng.normal(0, _SPREAD, (len(singles) - known, 3))) @ singles[known:]
        )
        for a, b in pairs[(known - bits) // 2 :] if swaps else ():
            held[a], held[b] = held[b], held[a]


def _conjugated(
    bricks: Iterator[tuple[int, int]], count: int, bits: int, context: SynthesisContext
) -> list[Op]:
    """About `count` gates that keep the probabilities: CZs between CNOTs and their inverses.

    Plain CZs only ever give a qubit the parity of its neighbours, and after a few rounds add no new
    direction to fit in. These reach further. For zero phases the CZs are left out.
    """
    ops: list[Op] = []
    while (left := count - pair_cost(ops)) > 0:
        size = min(bits // 2, left // 3 + 1)
        outer = [
            op
            for pair in itertools.islice(bricks, size)
            for op in cx(*context.rng.permutation(pair).tolist())
        ]
        inner = [Pair(*pair) for pair in itertools.islice(bricks, size * context.free_phases)]
        ops += [*outer, *inner, *inverse(outer)]
    return ops


class _Loss:
    """The total variation, rounded off within the typical error of one outcome so it has a slope.

    Attributes:
        error: The true distance of the last state.
    """

    def __init__(self, wanted: Array, near: float, tolerance: float, free_phases: bool) -> None:
        self._wanted, self._squares = wanted, wanted**2
        self._squared_blur = (near * (self._squares + 1 / len(wanted)) / 2) ** 2
        self._tolerance, self._free_phases = tolerance, free_phases
        self._holes = (wanted == 0) / near  # about as steep as the other terms are near their least
        self._has_holes = bool(self._holes.any())
        self.error = near

    def is_met(self) -> bool:
        # Clearing impossible outcomes costs a little more.
        return self.error <= (_MARGIN - 0.05 * self._has_holes) * self._tolerance

    def __call__(self, state: Array) -> tuple[float, Array]:
        # This runs once for each gradient, and is written for few passes over the state.
        state = np.asarray(state, dtype=complex)
        state = state * (1 / math.sqrt(np.vdot(state, state).real))
        if not self._free_phases:
            self.error = distance(self._wanted, state, free_phases=False)
            gap = state - self._wanted * np.exp(1j * np.angle(np.vdot(self._wanted, state)))
            return float(np.vdot(gap, gap).real), 2 * gap
        squares = np.square(state.real) + np.square(state.imag)
        gaps = squares - self._squares
        self.error = float(np.abs(gaps).sum()) / 2
        sizes = np.sqrt(np.square(gaps) + self._squared_blur)
        value, slopes = sizes.sum() / 2, gaps / sizes
        if self._has_holes:
            value, slopes = value + self._holes @ squares, slopes + 2 * self._holes
        return float(value), (slopes - slopes @ squares) * state


class _Stray:
    """The probability of outcomes that should have none.

    Attributes:
        error: The distance of the last state; infinite while that probability is too large.
    """

    def __init__(self, wanted: Array, free_phases: bool) -> None:
        self._wanted, self._free_phases = wanted, free_phases
        self.error = math.inf

    def is_met(self) -> bool:
        return self.error < math.inf

    def __call__(self, state: Array) -> tuple[float, Array]:
        stray = state.astype(complex) * (self._wanted == 0)
        mass, self.error = float(np.vdot(stray, stray).real), math.inf
        if mass <= STRAY:
            state = state.astype(complex)
            self.error = distance(self._wanted, state / np.linalg.norm(state), self._free_phases)
        return mass, 2 * stray


def _layout(table: SparseState, graph: Graph) -> list[int]:
    """The bit for each wire, so that bits which share much of the Walsh spectrum are near."""
    bits = table.bits
    members = np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1
    shared = np.sqrt((members.T * walsh(table.vector().real) ** 2) @ members)
    apart = np.array([[len(paths_from(graph, a)[b]) for b in range(bits)] for a in range(bits)])

    def cost(held: list[int]) -> float:
        return float(np.sum(shared[np.ix_(held, held)] * apart))

    best = list(range(bits))
    while True:
        trials = []
        for a, b in itertools.combinations(range(bits), 2):
            trials.append(trial := best.copy())
            trial[a], trial[b] = trial[b], trial[a]
        if cost(trial := min(trials, key=cost)) >= cost(best):
            return best
        best = trial
