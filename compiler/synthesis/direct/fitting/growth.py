"""Grow a brickwork on a patch of the grid, for tables too long for `brickwork`'s exact fits.

It starts from the product of the bits' marginals. Layers of gates are added at the end, where they
change no probability, and after each addition L-BFGS refits all the one-qubit gates. So the
distance falls steadily with the gates, and one run gives a circuit for every tolerance on its way.
A photograph of 2^12 pixels takes about a tenth as many gates as pixels at a distance of 0.03.

Layers added at the start instead, or a random start, took three times the gates.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....ir.elementary import ry
from ....ir.netlist import Op, Pair
from ....mapping.coupling_graph import Graph, paths_from
from ...multiplexer import walsh
from ..prepared_circuit import CZ, SynthesisContext
from ..targets.sparse_state import Array, SparseState, distance
from .adjoint import AdjointSimulator, gradient_work
from .ansatz import rotations
from .brickwork import brick_order
from .layered_ansatz import LayeredAnsatz

CONSTRUCTION = "a grown brickwork"

MAX_GROWN_BITS = 14
"""A gradient takes 0.1 s for each thousand gates at this width, and a fit needs thousands."""

LEAST_TOLERANCE = 1e-3
"""Near this distance L-BFGS stalls, however many gates it has."""

_FULLEST = 2
"""Growth ends at this many times the gates that an exact fit would take."""

_WORK = 150_000
"""The most work of one growth, in the unit of `structure_search`: about two minutes."""

_GROWTH, _ITERATIONS = 0.15, 200
"""The share of gates that a step adds, and its iterations. Tuned on photographs."""

_SPREAD = 0.01
"""New one-qubit gates start this near the identity. At 0.1 the distance ended twice as large."""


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
    layers = _gates_for(terms, context) / (table.bits / 3)
    work = _ITERATIONS / _GROWTH * gradient_work(table.bits, layers)
    return _gates_for(terms, context) if work <= _WORK * context.patience else math.inf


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
    bricks, pairs = itertools.cycle(brick_order(graph)), list[tuple[int, int]]()
    work, error = _WORK * context.patience, 0.1
    most = _FULLEST * _gates_for(2**bits, context) / (1 if swaps else context.cz_cost)
    iterations = round(_ITERATIONS * math.sqrt(max(1, context.patience)))
    while work > 0 and len(pairs) < most:
        ansatz = LayeredAnsatz(bits, pairs, entangler, context.free_phases)
        loss = _Loss(table.reordered(held).vector(), error, tolerance, context.free_phases)
        simulator = AdjointSimulator(ansatz)
        singles, used = simulator.minimise(singles, loss, iterations, loss.is_met)
        work -= used * gradient_work(bits, ansatz.depth)
        error = loss.error
        ops = ansatz.ops(singles)
        if not swaps:
            ops = [Pair(*op[:2]) if isinstance(op, Pair) else op for op in ops]
        context.progress(f"grown to {context.cost(ops):,} two-qubit gates: distance {error:.3g}")
        yield GrownCircuit(ops, np.argsort(held).tolist(), error)
        if loss.is_met():
            return
        new = list(itertools.islice(bricks, max(2, round(_GROWTH * len(pairs)))))
        if not context.free_phases:  # The state itself must stay, so each CZ gets its inverse.
            new = new[: len(new) // 2]
            new += new[::-1]
        for a, b in new if swaps else ():
            held[a], held[b] = held[b], held[a]
        pairs += new
        turns = rng.normal(scale=_SPREAD, size=(2 * len(new), 3))
        singles = np.concatenate([singles, rotations(turns)])


class _Loss:
    """The total variation, rounded off within the typical error of one outcome so it has a slope.

    Attributes:
        error: The true distance of the last state.
    """

    def __init__(self, wanted: Array, near: float, tolerance: float, free_phases: bool) -> None:
        self._wanted, self._squares = wanted, wanted**2
        self._blur = near * (self._squares + 1 / len(wanted)) / 2
        self._tolerance, self._free_phases = tolerance, free_phases
        self.error = near

    def is_met(self) -> bool:
        return self.error <= 0.995 * self._tolerance  # the margin is for single precision

    def __call__(self, state: Array) -> tuple[float, Array]:
        state = state.astype(complex)
        state /= np.linalg.norm(state)
        if not self._free_phases:
            self.error = distance(self._wanted, state, free_phases=False)
            gap = state - self._wanted * np.exp(1j * np.angle(np.vdot(self._wanted, state)))
            return float(np.vdot(gap, gap).real), 2 * gap
        squares = state.real**2 + state.imag**2
        gaps = squares - self._squares
        self.error = float(np.abs(gaps).sum()) / 2
        sizes = np.sqrt(gaps**2 + self._blur**2)
        slopes = gaps / sizes
        return float(sizes.sum()) / 2, (slopes - slopes @ squares) * state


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
