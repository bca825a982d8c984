"""The beam search behind `cnot_search`, on plain arrays: the native kernel, or its NumPy twin.

A *candidate* is a column for each wire: an integer whose bit i is the wire's value in outcome i. A
cleared wire has the column 0, and every other wire is *alive*. There are three operations:

- A CNOT between neighbours XORs one column into another, and costs one gate.
- An exchange swaps the columns of two wires that no gate has touched yet. It is free, since it only
  changes which bit each of them starts with.
- A clearing zeroes a wire that is a copy of a neighbour, for one gate, or the AND of two neighbours
  up to negations, for three. The wires that stay alive must stay connected.

A *move* is a CNOT, a clearing, or a clearing after a CNOT or an exchange that changed one of its
wires. The search goes through the gate counts in turn. Of the candidates with each count it keeps
those of least rank, drops any that it has met before, and proposes every move from the rest.
"""

from __future__ import annotations

import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..... import native
from ..targets.sparse_state import Array, Integers, Reals

NONE = -1
"""Stands in a move for the half that it lacks."""

COLUMN_BITS = 32

NOISE = 64
"""A rank has a pseudo-random part of up to this much weight, which keeps the beam varied."""

_ALIVE_SHIFT, _WEIGHT_SHIFT, _HASH_SHIFT = 57, 42, 16
_COPY_PRICE, _AND_PRICE = 1, 3


class CnotProblem(NamedTuple):
    """The arguments of the search.

    Attributes:
        starts: A row of columns for each layout to start from. No column is zero.
        coupled: Whether two wires are neighbours.
        inward: Whether the second wire is a neighbour of the first, and nearer to wire 0.
        clearings: Rows of a target and two of its neighbours. A copy names one neighbour twice.
        weights: What a column with 0 to 32 ones adds to the rank: 0 for none, and at most 500.
        salts: A random 64-bit number for each wire, to hash candidates with.
        finishing_costs: The gates that it takes to go on without the search, by the wires alive.
        width: The candidates that are kept for each gate count.
        patience: The search ends when so many gates more have not cleared another wire.
    """

    starts: Array
    coupled: Array
    inward: Array
    clearings: Integers
    weights: Array
    salts: Array
    finishing_costs: Reals
    width: int
    patience: int


def search(problem: CnotProblem) -> tuple[int, Integers]:
    """Return the start and the moves with the fewest gates, the finishing cost included.

    A move is a row of four: 1 for an exchange and 0 otherwise, the wire that is changed, the wire
    that its new column comes from, and the row of `clearings`.
    """
    return native.kernels.search_cnots(*problem) if native.in_use() else search_in_numpy(problem)


class _Beam(NamedTuple):
    """Candidates, a row each. `links` holds the number of each one's parent, and then its move."""

    columns: Array
    touched: Array
    links: Integers

    def rows(self, index: Array) -> _Beam:
        return _Beam(*(field[index] for field in self))


def search_in_numpy(problem: CnotProblem) -> tuple[int, Integers]:
    """Return what `search` does. This is the reference for the kernel."""
    starts, finishing = problem.starts, problem.finishing_costs
    beam = _Beam(starts, np.zeros(starts.shape, bool), np.full((len(starts), 5), NONE))
    links: list[list[int]] = []  # of every candidate that was kept, by its number
    waiting: dict[int, list[_Beam]] = collections.defaultdict(list)
    seen: set[int] = set()
    best, best_total, fewest_alive = 0, finishing[-1], starts.shape[1]
    cost = last_gain = 0
    while cost <= last_gain + problem.patience and cost + finishing.min() < best_total:
        if cost:
            beam = _chosen(problem, waiting.pop(cost), seen)
        # The beam is sorted by rank, so its first candidate has the fewest wires alive.
        if len(beam.columns) and (alive := int(np.count_nonzero(beam.columns[0]))) < fewest_alive:
            fewest_alive, last_gain = alive, cost
            if cost + finishing[alive] < best_total:
                best, best_total = len(links), cost + finishing[alive]
        for price, proposals in _proposals(problem, beam, len(links)):
            waiting[cost + price].append(proposals)
        links += beam.links.tolist()
        cost += 1

    moves = []
    while best >= len(starts):
        best, *move = links[best]
        moves.append(move)
    return best, np.array(moves[::-1], np.int64).reshape(-1, 4)


def _chosen(problem: CnotProblem, proposals: list[_Beam], seen: set[int]) -> _Beam:
    """Return the best proposals without those in `seen`, to which their ranks are added."""
    beam = _Beam(*map(np.concatenate, zip(*proposals, strict=True)))
    ranks = _ranks(problem, beam.columns)
    shortlist = np.arange(len(ranks))
    if len(ranks) > problem.width:
        cutoff = np.partition(ranks, problem.width - 1)[problem.width - 1]
        shortlist = np.flatnonzero(ranks <= cutoff)
    # Equal candidates are ordered by their parents and moves, as the kernel orders them.
    order = np.lexsort((*beam.links[shortlist].T[::-1], ranks[shortlist]))
    shortlist, new = shortlist[order[: problem.width]], []
    for row, rank in zip(shortlist.tolist(), ranks[shortlist].tolist(), strict=True):
        if rank not in seen:
            seen.add(rank)
            new.append(row)
    return beam.rows(np.array(new, np.intp))


def _ranks(problem: CnotProblem, columns: Array) -> Array:
    """Return for each candidate a number that orders by the wires alive, and then by weight."""
    alive = np.count_nonzero(columns, axis=1).astype(np.uint64)
    weight = problem.weights[np.bitwise_count(columns)].sum(axis=1)
    hashes = columns @ problem.salts
    ranks: Array = (alive << _ALIVE_SHIFT) + (weight << _WEIGHT_SHIFT) + (hashes >> _HASH_SHIFT)
    return ranks


def _proposals(problem: CnotProblem, beam: _Beam, first: int) -> Iterator[tuple[int, _Beam]]:
    """Yield the candidates after every move, with its price. `first` numbers the beam's first."""
    columns, clearings = beam.columns, problem.clearings
    alive = columns != 0
    untouched = alive & ~beam.touched

    def after(allowed: Array, *fields: Integers | int) -> _Beam:
        """`allowed` has a row for each candidate, and a column for each move in `fields`."""
        rows, which = np.nonzero(allowed)
        moves = np.column_stack(np.broadcast_arrays(*fields))[which]
        return _moved(beam.rows(rows), np.column_stack([first + rows, moves]), clearings)

    def may_mix(wire: Integers, source: Integers) -> Array:
        allowed: Array = alive[:, wire] & alive[:, source]
        return np.asarray(allowed & (columns[:, wire] != columns[:, source]))

    wire, source = np.nonzero(problem.coupled)
    yield 1, after(may_mix(wire, source), 0, wire, source, NONE)

    possible = _removable(problem, alive)[:, clearings[:, 0]] & alive[:, clearings].all(axis=2)
    is_copy = clearings[:, 1] == clearings[:, 2]
    involved = (clearings[:, :, None] == np.arange(columns.shape[1])).any(axis=1)

    def clears(index: Integers, wire: Integers, column: Array) -> Array:
        """Whether each clearing applies to each candidate, once `wire` holds `column`."""
        own, a, b = (np.where(w == wire, column, columns[:, w]) for w in clearings[index].T)
        is_and = (own == a & b) | (own == a & ~b) | (own == ~a & b) | (own == a | b)
        return np.asarray(possible[:, index] & is_and)

    for price, of_kind in ((_COPY_PRICE, is_copy), (_AND_PRICE, ~is_copy)):
        wanted = of_kind & possible.any(axis=0)
        index = np.flatnonzero(wanted)
        unchanged = clears(index, clearings[index, 0], columns[:, clearings[index, 0]])
        yield price, after(unchanged, 0, NONE, NONE, index)

        # The axes are the clearing, the wire of it that changes, and the source of that change.
        changes = (involved & wanted[:, None])[:, :, None]
        index, wire, source = np.nonzero(changes & problem.coupled)
        mixed = clears(index, wire, columns[:, wire] ^ columns[:, source]) & may_mix(wire, source)
        yield price + 1, after(mixed, 0, wire, source, index)

        free = untouched.any(axis=0)
        index, wire, source = np.nonzero(changes & free[:, None] & (free & ~involved)[:, None])
        exchanged = clears(index, wire, columns[:, source])
        exchanged &= untouched[:, wire] & untouched[:, source]
        yield price, after(exchanged, 1, wire, source, index)


def _removable(problem: CnotProblem, alive: Array) -> Array:
    """Return the wires that may be cleared: not wire 0, nor another's last link towards it."""
    inward = problem.inward.astype(np.float32)  # so that BLAS does the products
    has_one_link = alive & (alive @ inward.T == 1)
    is_last_link = has_one_link @ inward > 0
    is_last_link[:, 0] = True
    return np.asarray(alive & ~is_last_link)


def _moved(parents: _Beam, links: Integers, clearings: Integers) -> _Beam:
    """Return the candidates after a move each. This changes the arrays of `parents`."""
    columns, touched = parents.columns, parents.touched
    _, exchanges, wires, sources, cleared = links.T

    rows = np.flatnonzero(exchanges)
    wire, source = wires[rows], sources[rows]
    columns[rows, wire], columns[rows, source] = columns[rows, source], columns[rows, wire]

    rows = np.flatnonzero((exchanges == 0) & (wires != NONE))
    wire, source = wires[rows], sources[rows]
    columns[rows, wire] ^= columns[rows, source]
    touched[rows, wire] = touched[rows, source] = True

    rows = np.flatnonzero(cleared != NONE)
    columns[rows, clearings[cleared[rows], 0]] = 0
    touched[rows[:, None], clearings[cleared[rows]]] = True
    return _Beam(columns, touched, links)
