"""The constructions of the direct method, each behind the one interface that `registry.py` ranks.

The algorithms themselves are in `sparse/`, `fitting/` and `mps/`. A class here says when its
algorithm applies, how many gates it is likely to take, and how its gates get onto the device.
"""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

from ....core.limits import MAX_LISTED_DENSITY_BITS
from ...ir.netlist import Op, Pair
from ...mapping.coupling_graph import Graph, find_block, find_patch, find_path, numbered
from .fitting import growth
from .fitting.brickwork import (
    LONG_FIT,
    MAX_FITTED_BITS,
    MAX_SCATTERED_BITS,
    counting_bound,
    fit_dense,
)
from .fitting.pruning import pruned_share
from .mps.comb import OVERSHOOT, build_comb, comb_of_table, plan_comb
from .mps.construction import CONSTRUCTION as CHAIN
from .mps.construction import build_pruned_chain, lay_chain, lay_tree, plan_chain
from .mps.prefix_tree import ranges_tree
from .mps.sequential_isometries import build_chain, chain_cost
from .prepared_circuit import PRODUCT, PreparedCircuit, SynthesisContext, too_small
from .sparse.cnot_search import MAX_OUTCOMES
from .sparse.construction import build_eliminated, elimination_cost
from .targets.comb_state import CombState
from .targets.piecewise import Ranges
from .targets.sparse_state import Array, SparseState

# What the constructions take at best, as a share of their estimate, seen on seeded random tables.
# They only decide what is tried first and what is not tried at all.
USUAL_SAVING = 0.9
_SPARSE_WITH_SHORTCUTS = 0.25
_SMALL_ELIMINATION = 0.6  # where a few empty bins spare a large share of the multiplexers
_SMALL_FIT_WITH_EMPTY_BINS = 0.75
_LONG_FIT_HANDICAP = 1.2  # above 1, so that a slow fit runs only for a clear gain

# A table is cheaper to fit than to eliminate once more than this share of its outcomes can occur.
# With only a few outcomes the search for CNOTs does well, so the table must be fuller.
_FULL_TABLE, _FULL_TABLE_OF_FEW, _FEW_OUTCOMES = 1 / 4, 1 / 2, 8

# A fit has failed if it takes this multiple of its parameter-counting bound, plus this many gates.
# On a full table that stands as elimination's estimate, which makes it the fit's fallback.
_FAILED_FIT_FACTOR, _FAILED_FIT_MARGIN = 2, 8

_FEWEST_GROWN = 100
"""Growth takes seconds, and is worth trying only against a circuit with more gates than this."""

State = TypeVar("State", SparseState, Ranges, CombState)
Built = TypeVar("Built")


@dataclass
class Construction(abc.ABC, Generic[State, Built]):
    """One way to prepare a state. An instance keeps what its estimate planned for its build.

    Attributes:
        form: The kind of state that it takes: a table, ranges, or a density too wide to list.
        exclusive: Whether no other construction is tried where this one applies.
        state: What to prepare.
        tolerance: By how much the circuit may miss it.
        context: The device and the options.
        best_estimate: The fewest gates that any construction listed before this one promises.
    """

    form: ClassVar[type] = SparseState
    exclusive: ClassVar[bool] = False

    state: State
    tolerance: float
    context: SynthesisContext
    best_estimate: float = math.inf

    @functools.cached_property
    def likely_gates(self) -> float:
        """The result of `estimate`, worked out once."""
        return self.estimate()

    @abc.abstractmethod
    def estimate(self) -> float:
        """Return the fewest native gates that it is likely to take; infinity if it cannot apply."""

    @abc.abstractmethod
    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> Built | None:
        """Return a circuit, or None if it finds none. A table has been estimated by then.

        Args:
            graph: The device's free wires and their couplers.
            cluster: For a table, connected wires of `graph`, one for each bit.
            best_cost: The gates of the best circuit so far, at which a search may give up.
        """


TableConstruction = Construction[SparseState, PreparedCircuit]
"""The base class of a construction for a listed distribution."""


class Elimination(TableConstruction):
    """Disentangle one bit after another, with multiplexers only over the outcomes that occur."""

    def estimate(self) -> float:
        table, bits = self.state, self.state.bits
        self._trimmed = without_tail(table, self.tolerance, self.context)
        outcomes = len(self._trimmed.outcomes)
        full = _FULL_TABLE if outcomes > _FEW_OUTCOMES else _FULL_TABLE_OF_FEW
        if self.context.fit and bits <= MAX_FITTED_BITS and outcomes > full * 2**bits:
            bound = counting_bound(table, self.tolerance, self.context.free_phases)
            return _FAILED_FIT_FACTOR * bound + _FAILED_FIT_MARGIN
        share = USUAL_SAVING
        if outcomes <= MAX_OUTCOMES and 2 * outcomes <= 2**bits:
            share = _SPARSE_WITH_SHORTCUTS
        elif bits <= MAX_SCATTERED_BITS and outcomes < 2**bits:
            share = _SMALL_ELIMINATION
        return max(bits - 1, share * elimination_cost(bits, outcomes, self.context))

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> PreparedCircuit:
        couplers, tolerance = numbered(graph, cluster), self.tolerance / 2
        return build_eliminated(self._trimmed, tolerance, couplers, self.context).moved(cluster)


class DenseFit(TableConstruction):
    """Fit the one-qubit gates of a brickwork with about as many parameters as the table has."""

    def estimate(self) -> float:
        table, bits = self.state, self.state.bits
        if not self.context.fit or bits > MAX_FITTED_BITS:
            return math.inf
        bound = counting_bound(table, self.tolerance, self.context.free_phases)
        outcomes = len(without_tail(table, self.tolerance, self.context).outcomes)
        share = 1.0
        if bound >= LONG_FIT:
            share = _LONG_FIT_HANDICAP
        elif bits <= MAX_SCATTERED_BITS and outcomes < 2**bits:
            share = _SMALL_FIT_WITH_EMPTY_BINS
        return max(bits - 1, share * bound)

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> PreparedCircuit | None:
        bits = self.state.bits
        small = 4 <= bits <= MAX_SCATTERED_BITS
        path = (find_block(graph, bits) if small else None) or find_path(graph, bits)
        couplers = numbered(graph, path or cluster)
        line = {a: [b for b in (a - 1, a + 1) if 0 <= b < bits] for a in range(bits)}
        regular, spare = line if path else couplers, couplers if small else None
        prepared = fit_dense(
            self.state,
            self.tolerance,
            regular,
            self.context,
            best_cost,
            any_order=True,
            spare=spare,
        )
        return prepared and prepared.moved(path or cluster)


class Chain(TableConstruction):
    """A matrix product state along a line, pruned where that pays."""

    def estimate(self) -> float:
        self._plan = plan_chain(self.state, self.tolerance, self.context)
        return _after_pruning(self._plan.cost, self)

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> PreparedCircuit | None:
        table, context = self.state, self.context
        found = build_pruned_chain(table, self.tolerance, self._plan, context, best_cost)
        if found is None or not (laid := lay_chain(list(found.ops), table.bits, graph, context)):
            return None
        ops, ends = laid
        return PreparedCircuit(found.construction, ops, [ends[w] for w in found.wires], found.state)


class Comb(TableConstruction):
    """For several variables a comb, and for the least depth a chain that starts in its middle."""

    def estimate(self) -> float:
        table = self.state
        variables, bits = table.variables or (table.bits,), table.bits
        wanted = self.context.shallow or len(variables) > 1
        if not wanted or bits > MAX_LISTED_DENSITY_BITS or len(table.outcomes) < 2**bits:
            return math.inf  # A comb cannot keep impossible outcomes at zero.
        comb = CombState.from_vector(table.vector(), variables, self.tolerance / 1000)
        self._plan = plan_comb(comb, OVERSHOOT * self.tolerance, self.context)
        return _after_pruning(self._plan.cost, self)

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> PreparedCircuit | None:
        table, context = self.state, self.context
        found = comb_of_table(table, self.tolerance, self._plan, context)
        if found is None or not (laid := lay_tree(list(found.ops), table.bits, graph, context)):
            return None
        return PreparedCircuit(found.construction, *laid, found.state)


class Growth(TableConstruction):
    """The growing brickwork, stopped as soon as it meets the tolerance or cannot win."""

    def estimate(self) -> float:
        if not self.context.may_grow:
            return math.inf
        gates = USUAL_SAVING * growth.expected_gates(self.state, self.tolerance, self.context)
        return max(gates, _FEWEST_GROWN / self.context.reach)

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> PreparedCircuit | None:
        for grown, patch in grown_circuits(self.state, self.tolerance, graph, self.context):
            if self.context.cost(grown.ops) >= best_cost:
                break
            if grown.error <= self.tolerance:
                return verified(grown, self.context).moved(patch)
        return None


class BoundedCircuit(NamedTuple):
    """Gates that prepare a state times `phase`, to within the total variation `missed`."""

    construction: str
    ops: Sequence[Op]
    wires: Sequence[int]
    missed: float
    phase: complex


class RangesChain(Construction[Ranges, BoundedCircuit]):
    """A matrix product state built from the edges of the ranges alone."""

    form = Ranges

    def estimate(self) -> float:
        return chain_cost(ranges_tree(self.state), self.tolerance, self.context)

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> BoundedCircuit:
        chain = build_chain(ranges_tree(self.state), self.tolerance, self.context)
        assert chain is not None  # So few ranges fit the widest isometry.
        ops, bits = chain.ops(), self.state.bits
        if not any(isinstance(op, Pair) for op in ops):
            return BoundedCircuit(PRODUCT, ops, range(bits), chain.missed, chain.phase)
        if (laid := lay_chain(ops, bits, graph, self.context)) is None:
            raise too_small(self.context, bits)
        return BoundedCircuit(CHAIN, *laid, chain.missed, chain.phase)


class WideCircuit(NamedTuple):
    """Gates that end with a density's resolved bit i on `wires[i]`, and their amplitudes.

    `amplitudes` takes rows of bits, or None for all outcomes in order.
    """

    construction: str
    ops: Sequence[Op]
    wires: Sequence[int]
    amplitudes: Callable[[Array | None], Array]


class DensityComb(Construction[CombState, WideCircuit]):
    """A comb for a density that is never listed. The tolerance is the norm that it may lose."""

    form = CombState

    def estimate(self) -> float:
        self._plan = plan_comb(self.state, self.tolerance, self.context)
        return self._plan.cost

    def build(self, graph: Graph, cluster: list[int], best_cost: float) -> WideCircuit | None:
        if self.likely_gates > best_cost or (comb := build_comb(self._plan, self.context)) is None:
            return None
        if (laid := lay_tree(comb.ops(), self.state.bits, graph, self.context)) is None:
            raise too_small(self.context, self.state.bits)

        def amplitudes(bits: Array | None) -> Array:
            return comb.vector() if bits is None else comb.amplitudes(bits)

        return WideCircuit(self._plan.name, *laid, amplitudes)


def without_tail(table: SparseState, tolerance: float, context: SynthesisContext) -> SparseState:
    """Return the table without its least likely outcomes, if that leaves it sparse."""
    # With zero phases it is the tail's amplitudes that must be negligible, not its probabilities.
    trimmed = table.trimmed(tolerance / 2 if context.free_phases else tolerance**2 / 8)
    return table if len(trimmed.outcomes) > _FULL_TABLE * 2**table.bits else trimmed


def _after_pruning(gates: float, construction: TableConstruction) -> float:
    """Return what is likely to be left of a matrix product state of this many gates."""
    if gates == math.inf:
        return gates
    bits = construction.state.bits
    share = pruned_share(bits, gates, construction.tolerance, construction.context)
    return max(bits - 1, min(USUAL_SAVING, share) * gates)


def is_for_growth(table: SparseState, tolerance: float, context: SynthesisContext) -> bool:
    """Return whether a table can be grown, and is too long to fit and too rough for a chain."""
    return (
        context.may_grow
        and table.bits > MAX_FITTED_BITS
        and len(table.variables) < 2
        and growth.expected_gates(table, tolerance, context) < math.inf
        and plan_chain(table, tolerance, context).cost > _FEWEST_GROWN
    )


def grown_circuits(
    table: SparseState, tolerance: float, graph: Graph, context: SynthesisContext
) -> Iterator[tuple[growth.GrownCircuit, list[int]]]:
    """Yield each step of a growth, with the wires of `graph` that its own stand for."""
    if patch := find_patch(graph, table.bits):
        for grown in growth.grow(table, tolerance, numbered(graph, patch), context):
            yield grown, patch


def verified(grown: growth.GrownCircuit, context: SynthesisContext) -> PreparedCircuit:
    """Return a grown circuit with the state that its gates give in double precision."""
    state = context.prepared(grown.ops, len(grown.wires)).reordered(grown.wires)
    return PreparedCircuit(growth.CONSTRUCTION, grown.ops, grown.wires, state)
