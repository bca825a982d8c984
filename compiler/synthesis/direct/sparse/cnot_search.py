"""Clear wires of a sparse table cheaply, where one is a simple function of its neighbours.

A multiplexer clears any wire, at about one gate for each outcome. But with few outcomes a wire is a
short column of bits, and short columns are often related by chance. A wire that equals a neighbour
is cleared by one gate, and one that is the AND of two neighbours by three. CNOTs between neighbours
bring such coincidences about, and so does the free choice of the wire that holds each bit.

This module states that problem for the beam search in `cnot_beam`, and turns its answer into gates.
Like the rest of the construction, they run from the table towards zero, and are reversed later.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....mapping.coupling_graph import Graph, paths_from
from ..parity_rotation import NO_TARGET, ParityRotation, gray_angles, gray_steps, split_on_wire
from ..targets.sparse_state import Array, Integers, SparseState
from .cnot_beam import COLUMN_BITS, NOISE, NONE, CnotProblem, search

MAX_OUTCOMES = 24
"""With more, such coincidences are too rare to look for."""

_MOST_ANDS = 400
"""A grid has fewer choices of a wire and two neighbours. This caps a fully coupled device."""

_LEAST_WIDTH = 10
"""However large the problem, a narrower beam would save little time beside the rest."""

_WEIGHT = NOISE // 6
"""What each minority bit of a column weighs. Tuned on random tables of 5 to 14 outcomes."""


@dataclass(frozen=True)
class CnotShortcut:
    """Steps that leave all wires but `alive` at zero, when wire i starts with bit `layout[i]`."""

    layout: list[int]
    steps: list[ParityRotation]
    alive: list[int]


def find_shortcut(
    table: SparseState,
    graph: Graph,
    finishing_costs: Sequence[float],
    rng: np.random.Generator,
    work: float,
) -> CnotShortcut:
    """Return the shortcut for which its own gates and those that must follow it are fewest.

    Args:
        table: At most `MAX_OUTCOMES` outcomes, in which no bit is constant.
        graph: The couplers among the wires 0, 1, ..., of which wire 0 is the middle.
        finishing_costs: The CZs that it takes to load the table on 0, 1, ... wires in another way.
        rng: Draws the layouts that the search starts from, and the noise in its ranks.
        work: Sets the width of the beam. The time of the search is about proportional to it.
    """
    bits, outcomes = table.bits, len(table.outcomes)
    coupled = np.array([[b in graph[a] for b in range(bits)] for a in range(bits)])
    paths = paths_from(graph, 0)
    depths = np.array([len(paths[wire]) for wire in range(bits)])
    clearings = _clearings(graph, rng)
    # Each clearing is tried after every CNOT onto one of its wires.
    moves_per_candidate = int(coupled.sum(axis=1)[clearings].sum())
    width = max(_LEAST_WIDTH, int(work / (bits * moves_per_candidate)))
    layouts = rng.permuted(np.tile(np.arange(bits), (width, 1)), axis=1)
    start, moves = search(
        CnotProblem(
            starts=_columns(table)[layouts],
            coupled=coupled,
            inward=coupled & (depths < depths[:, None]),
            clearings=clearings,
            weights=_weights(outcomes),
            salts=rng.integers(2**64, size=bits, dtype=np.uint64),
            finishing_costs=np.array(finishing_costs, float),
            width=width,
            # After so many gates without a gain, a multiplexer would have been cheaper.
            patience=outcomes + 2,
        )
    )
    return _as_gates(table, layouts[start].tolist(), moves, clearings)


def _columns(table: SparseState) -> Array:
    """Return for each bit an integer whose bit i is its value in outcome i.

    A NOT is free, so each is negated if need be to have 0 in the first outcome. A column and its
    negation then need no separate tests.
    """
    shifts = np.arange(table.bits)[::-1, None]
    values = (table.outcomes ^ table.outcomes[0]) >> shifts & 1
    columns: Array = values @ (1 << np.arange(len(table.outcomes)))
    return columns.astype(np.uint32)


def _clearings(graph: Graph, rng: np.random.Generator) -> Integers:
    """Return rows of a wire and two of its neighbours, which for a copy are the same."""
    copies = [(wire, a, a) for wire in graph for a in graph[wire]]
    ands = [(wire, *pair) for wire in graph for pair in itertools.combinations(graph[wire], 2)]
    return np.array(copies + [ands[i] for i in rng.permutation(len(ands))[:_MOST_ANDS]])


def _weights(outcomes: int) -> Array:
    """Return what a column adds to a candidate's rank, by its number of ones.

    Columns with few ones, or few zeros, are likelier to match by chance, so they weigh least.
    """
    ones = np.arange(COLUMN_BITS + 1)
    minority = np.minimum(ones, outcomes - ones).clip(min=0)
    return np.asarray(_WEIGHT * minority, dtype=np.uint64)


def _as_gates(
    table: SparseState, layout: list[int], moves: Integers, clearings: Integers
) -> CnotShortcut:
    """Return the shortcut that the search's moves stand for, from the start with `layout`."""
    # An exchange comes before any gate on its two wires, so it is a change of the layout.
    for exchanges, wire, source, _ in moves.tolist():
        if exchanges:
            layout[wire], layout[source] = layout[source], layout[wire]

    state, alive = table.reordered(layout), list(range(table.bits))
    steps: list[ParityRotation] = []
    cnots: list[tuple[int, int]] = []
    for exchanges, wire, source, clearing in moves.tolist():
        if wire != NONE and not exchanges:
            cnots.append((source, wire))
        if clearing != NONE:
            target, *controls = dict.fromkeys(clearings[clearing].tolist())
            mixing, cnots = ParityRotation(NO_TARGET, cnots), []
            state = mixing.apply(state)
            rotation = _rotation_to_zero(state, target, controls)
            state = rotation.apply(state)
            steps += [mixing, rotation]
            alive.remove(target)
    return CnotShortcut(layout, steps, alive)


def _rotation_to_zero(state: SparseState, target: int, controls: list[int]) -> ParityRotation:
    """Return the multiplexer that clears `target`, which is a function of these neighbours."""
    paths = [(target, control) for control in controls]
    patterns, zero, one = split_on_wire(state, target)
    angles = gray_angles(paths, state.bits, patterns, -2 * np.arctan2(one, zero))
    return ParityRotation(target, gray_steps(paths)).with_angles(angles)
