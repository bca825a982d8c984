"""Choose the sites of ancillas, the swaps and each gadget's form, by beam search.

The gadgets run in their given order. For each CZ, every layout in the beam tries each swap that
brings its two wires closer, until they meet; then it runs the CZ with and without a swap merged
into it. Layouts are ranked by their gates so far plus the weighted distances of later meetings, as
in SABRE (Li, Ding and Xie, arXiv:1809.02573). The whole beam is one set of arrays, so a wide beam
costs little more than a greedy choice. Nothing is random and no clock is read.

A wire gets its site only when a gadget first needs it. That is free: an ancilla takes any qubit at
zero, and a wire that was there from the start takes a qubit that nothing has used yet, as if it had
been in that place all along.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .gadgets import Event, Gadget, Kind, Prices, Route, count_cz
from .lookahead import Links, meetings_after
from .patch import Patch

Ints = NDArray[np.intp]

# Layouts in the beam, and those times the CZs. Going from 48 layouts to 160 saves 2.5% of the
# gates and doubles the time.
_NARROWEST, _WIDEST, _WORK = 24, 128, 50_000
# From this many CZs a search takes ten seconds, and a narrower beam is worth its 7% more gates.
_LONG = 4000
# The search prices every move in full, and `emit` finds that some need only a copy.
_SAVED_BY_COPIES = 0.1
# What a site may hold besides a wire.
_ZERO, _UNUSED = -1, -2
# The sites tried for a new wire, in each layout.
_SITES_TRIED = 5
# The weights of a gadget's own next CZs, from the one at hand.
_OWN_WEIGHTS = np.array([1.0, 0.5, 0.4, 0.3, 0.2])
# In swaps. A layout that far behind the best does not recover, and would keep the others waiting.
_MARGIN = 4


def search(
    gadgets: Sequence[Gadget],
    patch: Patch,
    prices: Prices,
    start: Mapping[int, int],
    *,
    backwards: bool = False,
    unplaced: Collection[int] = (),
    reserved: Collection[int] = (),
    budget: float = math.inf,
) -> Route | None:
    """Route gadgets on a patch that has a site for every wire that is alive at one time.

    Args:
        gadgets: The gates.
        patch: The sites.
        prices: The cost of swaps.
        start: The sites of wires that are not zero when the search starts.
        backwards: Start from the end, which routes the uncomputation.
        unplaced: The other wires that are not zero at the start. They may have been anywhere.
        reserved: Sites that must be zero at the start.
        budget: Give up, and return None, once the native gates are bound to be more than this.
    """
    order = range(len(gadgets))[:: -1 if backwards else 1]
    links: list[Links] = [
        [(gadgets[i].wires[a], gadgets[i].wires[b]) for a, b in gadgets[i].forms.links]
        for i in order
    ]
    links = [pairs[::-1] if backwards else pairs for pairs in links]
    dies = [gadgets[i].born if backwards else gadgets[i].dies for i in order]
    count = 1 + max([*start, *unplaced, *(wire for gadget in gadgets for wire in gadget.wires)])
    total = left = count_cz(gadgets)
    narrowest = _NARROWEST if total < _LONG else _NARROWEST // 3
    beam = min(max(_WORK // max(total, 1), narrowest), _WIDEST, 2 * total + 1)
    layouts = _Beam(patch, prices, beam, count, start, unplaced, reserved)
    for place, index in enumerate(order):
        gadget = gadgets[index]
        pairs = np.array(gadget.wires)[gadget.forms.pairs[:, :: -1 if backwards else 1]]
        new = [w for w in _by_first_use(links[place], gadget.wires) if w not in layouts.placed]
        layouts.placed.update(new)
        partial = gadget.forms.partial[:, :: -1 if backwards else 1]
        merging = np.where(partial, prices.partial, prices.merged)
        layouts.begin(pairs, meetings_after(place, links, dies, layouts.placed))
        while new:
            layouts.place(new.pop(layouts.best_known(new)))
        for step in range(pairs.shape[1]):
            layouts.meet(step, gadget.busy if step else ())
            layouts.step(index, step, merging[:, step])
        layouts.drop(dies[place])
        left -= pairs.shape[1]
        spent = layouts.cost.min() + prices.cz * (total - left)
        if (1 - _SAVED_BY_COPIES) * spent + prices.routed * left > budget:
            return None
    events, reached = layouts.best()
    if backwards:
        mirror = {Kind.PLACE: Kind.DROP, Kind.DROP: Kind.PLACE}
        events = [(mirror.get(kind, kind), a, b) for kind, a, b in reversed(events)]
    return Route(events, reached)


def _by_first_use(links: Links, wires: Sequence[int]) -> list[int]:
    return list(dict.fromkeys([*(wire for pair in links for wire in pair), *wires]))


class _Beam:
    """Layouts as rows of arrays, with the history that leads to each."""

    def __init__(
        self,
        patch: Patch,
        prices: Prices,
        width: int,
        wires: int,
        start: Mapping[int, int],
        unplaced: Collection[int],
        reserved: Collection[int],
    ) -> None:
        self._patch, self._prices, self._width = patch, prices, width
        self.placed, self._unplaced = set(start), set(unplaced)
        # Two more columns take the writes that are meant for _ZERO and _UNUSED.
        self.site = np.full((1, wires + 2), patch.nowhere, dtype=np.intp)
        self.holder = np.full((1, patch.nowhere), _UNUSED, dtype=np.intp)
        self.holder[0, list(reserved)] = _ZERO
        self.holder[0, list(start.values())] = list(start)
        self.site[0, list(start)] = list(start.values())
        self.cost = np.zeros(1, dtype=np.intp)
        self._form = np.zeros(1, dtype=np.intp)
        self._last = np.zeros(1, dtype=np.intp)  # the site of the latest CZ
        self._history: list[tuple[Ints, Ints | int, Ints | int, Ints | int]] = []
        self._hash = np.random.default_rng(0).integers(1, 2**40, 256)

    def begin(self, pairs: Ints, meetings: Sequence[tuple[float, int, int, int]]) -> None:
        """Start a gadget, with the wires of each CZ of each form and the meetings after it."""
        later = np.array(meetings).reshape(-1, 4)
        forms, self._steps = pairs.shape[:2]
        shared = later[:, 1:3].astype(np.intp)
        self._pairs = np.concatenate([pairs, np.broadcast_to(shared, (forms, *shared.shape))], 1)
        self._later_weights, self._later_reach = later[:, 0], later[:, 3].astype(np.intp)
        self._form = np.zeros_like(self._form)
        self._watch(0)

    def _watch(self, step: int) -> None:
        """Rank layouts by the gadget's CZs from `step` on, and the meetings after it."""
        own = min(len(_OWN_WEIGHTS), self._steps - step)
        pairs = np.concatenate(
            [self._pairs[:, step : step + own], self._pairs[:, self._steps :]], axis=1
        )
        self._watched = pairs.transpose(0, 2, 1).reshape(len(pairs), -1)
        weights = np.concatenate([_OWN_WEIGHTS[:own], self._later_weights])
        # Sums of 256ths are exact in any order, so ties fall the same way on every machine.
        self._weights = self._prices.swap * np.round(256 * weights) / 256
        self._reach = np.concatenate([np.ones(own, dtype=np.intp), self._later_reach])

    def _sites(self) -> Ints:
        """For each layout, the first sites of the watched pairs and then the second ones."""
        sites: Ints = self.site[np.arange(len(self.site))[:, None], self._watched[self._form]]
        return sites

    def _choose(self, sites: Ints, costs: Ints, forms: Ints | int) -> Ints:
        """The best of some candidates, without those that differ only in wires not watched."""
        count = len(self._weights)
        apart = self._patch.distance[sites[:, :count], sites[:, count:]] - self._reach
        scores = costs + np.maximum(apart, 0) @ self._weights
        order = scores.argsort(kind="stable")
        order = order[scores[order] <= scores[order[0]] + _MARGIN * self._prices.swap]
        keys = (sites @ self._hash[: 2 * count] + forms)[order]
        by_key = keys.argsort(kind="stable")
        first = np.ones(len(keys), dtype=bool)
        first[by_key[1:]] = keys[by_key[1:]] != keys[by_key[:-1]]
        best: Ints = order[first][: self._width]
        return best

    def _keep(self, rows: Ints) -> None:
        self.site, self.holder, self.cost = self.site[rows], self.holder[rows], self.cost[rows]
        self._form, self._last = self._form[rows], self._last[rows]

    def _swap(self, rows: Ints, a: Ints, b: Ints, costs: Ints, sites: Ints, forms: bool) -> Ints:
        """Go on with the best of the layouts `rows`, each with its sites `a` and `b` exchanged."""
        sites, first, second = sites[rows], a[:, None], b[:, None]
        sites = np.where(sites == first, second, np.where(sites == second, first, sites))
        best = self._choose(sites, costs, self._form[rows] if forms else 0)
        self._keep(rows[best])
        self.cost, a, b = costs[best], a[best], b[best]
        each = np.arange(len(best))
        held_a, held_b = self.holder[each, a], self.holder[each, b]
        self.holder[each, a], self.holder[each, b] = held_b, held_a
        self.site[each, held_a], self.site[each, held_b] = b, a
        return best

    def best_known(self, new: Sequence[int]) -> int:
        """The position of the first new wire that meets a placed one in this gadget, else 0."""
        for a, b in self._pairs[0, : self._steps].tolist():
            if (a in new) != (b in new):
                return new.index(a if a in new else b)
        return 0

    def place(self, wire: int) -> None:
        """Try the best few sites for a wire."""
        sites, count = self._sites(), len(self._weights)
        columns = np.flatnonzero(self._watched[0] == wire)
        distance, meeting = self._patch.distance[:, :-1], columns % count
        apart = distance[sites[:, (columns + count) % (2 * count)]] - self._reach[meeting, None]
        # A wire with no partner yet starts near the latest work.
        pull = self._weights[meeting] @ np.maximum(apart, 0) + distance[self._last] / 128
        unused = self.holder == _UNUSED
        born = wire not in self._unplaced
        self._unplaced.discard(wire)
        if born:
            unused &= unused.sum(axis=1, keepdims=True) > len(self._unplaced)
        allowed = unused | (self.holder == _ZERO) if born else unused
        tried = np.where(allowed, pull, np.inf).argsort(axis=1, kind="stable")[:, :_SITES_TRIED]
        rows, which = np.nonzero(np.take_along_axis(allowed, tried, axis=1))
        chosen, sites = tried[rows, which], sites[rows]
        sites[:, columns] = chosen[:, None]
        best = self._choose(sites, self.cost[rows], chosen)
        rows, chosen = rows[best], chosen[best]
        self._keep(rows)
        self.site[:, wire], self.holder[np.arange(len(rows)), chosen] = chosen, wire
        self._history.append((rows, Kind.PLACE if born else -1, wire, chosen))

    def meet(self, step: int, busy: Sequence[int]) -> None:
        """Swap until the wires of a CZ are coupled in every layout."""
        if not step and len(self._pairs) > 1:
            rows, forms = np.divmod(np.arange(len(self.cost) * len(self._pairs)), len(self._pairs))
            self._keep(rows)
            self._form = forms
            self._history.append((rows, -1, 0, 0))
        exact = np.zeros(self.site.shape[1], dtype=bool)
        exact[list(busy)] = True
        while True:
            sites = self._sites()
            ends = sites[:, :: len(self._weights)]
            met = self._patch.distance[ends[:, 0], ends[:, 1]] == 1
            if met.all():
                return
            moves = self._patch.closer[ends, ends[:, ::-1]]
            moves[met] = -1
            moves[met, 0, 0] = ends[met, 0]  # a swap of a site with itself
            rows, end, way = np.nonzero(moves >= 0)
            a, b = ends[rows, end], moves[rows, end, way]
            prices = np.full(len(rows), self._prices.swap)
            if busy:
                other = self.holder[rows, b]
                dear = (exact[self.holder[rows, a]] | exact[other]) & (other >= 0)
                prices[dear] = self._prices.exact
            best = self._swap(rows, a, b, self.cost[rows] + prices * (a != b), sites, True)
            self._history.append((rows[best], Kind.SWAP, a[best], b[best]))

    def step(self, gadget: int, step: int, merging: Ints) -> None:
        """Run a CZ whose wires have met, with and without a swap, which adds `merging[form]`."""
        rows, merged = np.divmod(np.arange(2 * len(self.cost)), 2)
        ends = self.site[rows[:, None], self._pairs[self._form[rows], step]]
        self._watch(step + 1)
        a, b = ends[:, 0], ends[np.arange(len(rows)), merged]
        costs = self.cost[rows] + merging[self._form[rows]] * merged
        best = self._swap(rows, a, b, costs, self._sites(), step + 1 < self._steps)
        self._last = a[best]
        self._history.append((rows[best], Kind.STEP + merged[best], gadget, self._form))

    def drop(self, wires: Sequence[int]) -> None:
        """Free the sites of wires that are zero."""
        rows = np.arange(len(self.cost))
        for wire in wires:
            sites = self.site[:, wire].copy()
            self.holder[rows, sites], self.site[:, wire] = _ZERO, self._patch.nowhere
            self.placed.remove(wire)
            self._history.append((rows, Kind.DROP, wire, sites))

    def best(self) -> tuple[list[Event], dict[int, int]]:
        """The events and the last layout of the best row, which is the first."""
        reached = {wire: int(self.site[0, wire]) for wire in sorted(self.placed)}
        unused = np.flatnonzero(self.holder[0] == _UNUSED)
        unused = unused[self._patch.distance[self._last[0], unused].argsort(kind="stable")]
        reached.update(zip(sorted(self._unplaced), unused.tolist(), strict=False))
        events, row = [], 0
        for rows, *fields in reversed(self._history):
            kind, a, b = (f if isinstance(f, int) else int(f[row]) for f in fields)
            if kind >= 0 and not (kind == Kind.SWAP and a == b):
                events.append((Kind(kind), a, b))
            row = rows[row]
        return events[::-1], reached
