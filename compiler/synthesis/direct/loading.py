"""Load a written-down distribution onto wires of a device, and measure how near the gates come."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...ir.density import Density
from ...ir.elementary import rewire
from ...ir.netlist import Op, Seam
from ...ir.partition import EXCLUDED
from ...ir.target import Target
from ...mapping.coupling_graph import restricted
from .constructions import is_for_growth
from .prepared_circuit import PreparedCircuit, SynthesisContext, too_small
from .registry import candidates, shortest, table_candidates
from .targets.factorise import independent_groups
from .targets.piecewise import Ranges
from .targets.sparse_state import Reals, SparseState, distance
from .targets.tabulate import class_edges, classes_of

_PLAIN_SIMULATION = 2**24
"""Gates times amplitudes up to which the whole circuit is run again, gate by gate, as a check."""

_OPTIMISM = 0.8
"""Scales the estimates for `auto`, which must not be above the gates really taken."""

_CHAIN_TOLERANCE = 1e-6
"""What the gates for ranges may miss. It is only bounded, and more would blur the report."""


@dataclass(frozen=True, eq=False)
class LoadedState:
    """A circuit for a target, and how near it comes.

    Attributes:
        construction: Its name in reports.
        ops: The gates, on wires of the device.
        wires: The wire that ends with each bit, most significant first.
        predicted: The probability that it gives each class.
        error: Its total variation from the target.
        phase: With zero phases, the gates prepare the state times this.
        interval: Holds the true distance, if `error` is only an estimate.
        scratch: Further wires of a prior, which stay entangled with the outcome.
        clean: Further wires that the gates pass over, and leave at zero.
        seams: For a prior, the places between its bits, at which a wide circuit is verified.
    """

    construction: str
    ops: Sequence[Op]
    wires: Sequence[int]
    predicted: Reals
    error: float
    phase: complex
    interval: tuple[float, float] | None = None
    scratch: Sequence[int] = ()
    clean: Sequence[int] = ()
    seams: Sequence[Seam] = ()


def least_cost(
    tabulated: SparseState | Ranges, tolerance: float, context: SynthesisContext
) -> float:
    """The fewest native gates that loading is likely to take."""
    if isinstance(tabulated, Ranges):
        rounded, room = tabulated.rounded(tolerance / 2), min(tolerance / 2, _CHAIN_TOLERANCE)
        return _OPTIMISM * candidates(rounded, room, context)[0].likely_gates
    groups, share = _groups(tabulated, tolerance, context)
    tables = [tabulated.marginal(group) for group in groups if len(group) > 1]
    return sum(
        _OPTIMISM * table_candidates(table, share, context)[0].likely_gates for table in tables
    )


def load_ranges(
    ranges: Ranges, target: Target, tolerance: float, context: SynthesisContext
) -> LoadedState:
    """Return the gates of the most promising construction for ranges that are never listed."""
    rounded, room = ranges.rounded(tolerance / 2), min(tolerance / 2, _CHAIN_TOLERANCE)
    built = candidates(rounded, room, context)[0].build(context.graph, [], math.inf)
    edges = class_edges(target)
    assert built is not None and edges is not None
    construction, ops, wires, missed, phase = built
    error = ranges.distance(rounded) + missed
    return LoadedState(construction, ops, wires, rounded.totals(edges), error, phase)


def load_table(table: SparseState, tolerance: float, context: SynthesisContext) -> PreparedCircuit:
    """A circuit for each independent group of bits. The state is known on the table's outcomes."""
    groups, share = _groups(table, tolerance, context)
    circuits = _side_by_side([table.marginal(group) for group in groups], share, context)
    if circuits is None and len(groups) > 1:  # the first groups may have cut the device apart
        groups = [list(range(table.bits))]
        circuits = _side_by_side([table], tolerance, context)
    if circuits is None:
        raise too_small(context, table.bits)

    parts = list(zip(groups, circuits, strict=True))
    ends = {bit: prepared.wires[i] for group, prepared in parts for i, bit in enumerate(group)}
    wires = [ends[bit] for bit in range(table.bits)]
    ops = [op for prepared in circuits for op in prepared.ops]
    if len(ops) * 2**table.bits <= _PLAIN_SIMULATION:
        in_order = rewire(ops, {wire: bit for bit, wire in ends.items()})
        got = context.prepared(in_order, table.bits).at(table.outcomes)
    else:
        got = np.prod([prepared.state.at(table.read(group)) for group, prepared in parts], axis=0)
    state = SparseState(table.bits, table.outcomes, got)
    return PreparedCircuit(circuits[0].construction, ops, wires, state)


def measured(
    prepared: PreparedCircuit, table: SparseState, target: Target, context: SynthesisContext
) -> LoadedState:
    """A circuit for the table of `target`, with its distance from it."""
    got, classes = prepared.state.at(table.outcomes), classes_of(target, table.outcomes)
    inside = (classes != EXCLUDED) & (table.outcomes < target.partition.size)
    predicted = np.bincount(classes[inside], np.abs(got[inside]) ** 2, len(target.totals))
    return LoadedState(
        prepared.construction,
        prepared.ops,
        prepared.wires,
        predicted.astype(float),
        error := distance(table.amplitudes, got, context.free_phases),
        np.exp(1j * np.angle(np.vdot(table.amplitudes, got))),
        summed_interval(error, target.density),
    )


def summed_interval(error: float, density: Density | None) -> tuple[float, float] | None:
    """Around a distance summed over the bins, if their own probabilities are in enough doubt."""
    if density is None or density.error < 1e-7:  # less than a tenth of the default tolerance
        return None
    return max(0.0, error - density.error), error + density.error


def _groups(
    table: SparseState, tolerance: float, context: SynthesisContext
) -> tuple[list[list[int]], float]:
    """The independent groups of bits, largest first, and the tolerance left for each."""
    groups, spent = independent_groups(table, tolerance)
    if len(groups) < table.bits and spent > tolerance / 2:
        groups, spent = independent_groups(table, tolerance / 2)
    if (
        1 < len(groups) < table.bits
        and spent > tolerance / 20
        and is_for_growth(table, tolerance, context)
    ):
        # Growth pays dearly for a tighter tolerance, and hardly at all for one more qubit.
        return [list(range(table.bits))], tolerance
    entangled = sum(len(group) > 1 for group in groups)
    return sorted(groups, key=len, reverse=True), (tolerance - spent) / max(1, entangled)


def _side_by_side(
    tables: Sequence[SparseState], tolerance: float, context: SynthesisContext
) -> list[PreparedCircuit] | None:
    """A circuit for each table on wires of its own; None if one finds no room."""
    graph, circuits = context.graph, []
    for table in tables:
        if (prepared := shortest(table, tolerance, graph, context)) is None:
            return None
        circuits.append(prepared)
        graph = restricted(graph, (wire for wire in graph if wire not in prepared.wires))
    return circuits
