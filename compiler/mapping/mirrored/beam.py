"""The beam search in NumPy: the reference for the native kernel, and the fallback without it.

The whole beam is one set of arrays, so a wide beam costs little more than a greedy choice.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .gadgets import Event, Forms, Gadget, Kind, Prices, Route
from .lookahead import Links, Lookahead, meetings_after
from .patch import Patch

Ints = NDArray[np.intp]

# What a site may hold besides a wire.
ZERO, UNUSED = -1, -2
# The weights of a gadget's own next CZs, from the one at hand.
OWN_WEIGHTS = np.array([1.0, 0.5, 0.4, 0.3, 0.2])
# In swaps. A layout that far behind the best does not recover, and would keep the others waiting.
MARGIN = 4


class SearchTask(NamedTuple):
    """One search, as both the native kernel and its twin take it.

    Attributes:
        gadgets: The gates.
        backwards: Whether the search starts from the last of them.
        patch: The sites.
        prices: The cost of swaps.
        wires: One more than the highest wire.
        holders: What each site holds at the start: a wire, `ZERO` or `UNUSED`.
        unplaced: The other wires that are not zero at the start.
        ceilings: The search gives up if its swaps cost more, after each gadget that it routes.
        width: The most layouts in the beam.
        lookahead: How later meetings are weighed.
        sites_tried: The sites tried for a new wire, in each layout.
        watch: Told from time to time how many gadgets are routed.
    """

    gadgets: Sequence[Gadget]
    backwards: bool
    patch: Patch
    prices: Prices
    wires: int
    holders: Ints
    unplaced: Collection[int]
    ceilings: NDArray[np.float64]
    width: int
    lookahead: Lookahead
    sites_tried: int
    watch: Callable[[int], None] | None

    @property
    def order(self) -> range:
        """The gadgets' numbers, in the order in which they are routed."""
        return range(len(self.gadgets))[:: -1 if self.backwards else 1]

    def dying(self, gadget: Gadget) -> tuple[int, ...]:
        """Return the wires that give up their sites once the search has passed a gadget."""
        return gadget.born if self.backwards else gadget.dies

    def oriented(self, forms: Forms) -> tuple[Ints, Ints, Links]:
        """Return the pairs, what a swap adds to each, and the links, in the search's order."""
        way = -1 if self.backwards else 1
        merging = np.where(forms.partial[:, ::way], self.prices.partial, self.prices.merged)
        return forms.pairs[:, ::way], merging, forms.links[::way]


def search_in_numpy(task: SearchTask) -> Route | None:
    """Return the best route with its events in the search's order, or None past a ceiling."""
    gadgets = [task.gadgets[index] for index in task.order]
    oriented = {forms: task.oriented(forms) for forms in {gadget.forms for gadget in gadgets}}
    links = [[(g.wires[a], g.wires[b]) for a, b in oriented[g.forms][2]] for g in gadgets]
    dies = list(map(task.dying, gadgets))
    layouts = _Beam(task)
    for place, (index, gadget) in enumerate(zip(task.order, gadgets, strict=True)):
        local, merging, _ = oriented[gadget.forms]
        pairs = np.array(gadget.wires)[local]
        new = [w for w in _by_first_use(links[place], gadget.wires) if w not in layouts.placed]
        layouts.placed.update(new)
        layouts.begin(pairs, meetings_after(place, links, dies, layouts.placed, task.lookahead))
        while new:
            layouts.place(new.pop(layouts.best_known(new)))
        for step in range(pairs.shape[1]):
            layouts.meet(step, gadget.busy if step else ())
            layouts.step(index, step, merging[:, step])
        layouts.drop(dies[place])
        if layouts.cost.min() > task.ceilings[place]:
            return None
        if task.watch:
            task.watch(place + 1)
    return Route(*layouts.best())


def _by_first_use(links: Links, wires: Sequence[int]) -> list[int]:
    return list(dict.fromkeys([*(wire for pair in links for wire in pair), *wires]))


class _Beam:
    """Layouts as rows of arrays, with the history that leads to each."""

    def __init__(self, task: SearchTask) -> None:
        self._patch, self._prices, self._width = task.patch, task.prices, task.width
        self._sites_tried = task.sites_tried
        taken = np.flatnonzero(task.holders >= 0)
        self.placed, self._unplaced = set(task.holders[taken].tolist()), set(task.unplaced)
        # Two more columns take the writes that are meant for ZERO and UNUSED.
        self.site = np.full((1, task.wires + 2), task.patch.nowhere, dtype=np.intp)
        self.site[0, task.holders[taken]] = taken
        self.holder = task.holders[None].copy()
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
        own = min(len(OWN_WEIGHTS), self._steps - step)
        pairs = np.concatenate(
            [self._pairs[:, step : step + own], self._pairs[:, self._steps :]], axis=1
        )
        self._watched = pairs.transpose(0, 2, 1).reshape(len(pairs), -1)
        weights = np.concatenate([OWN_WEIGHTS[:own], self._later_weights])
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
        order = order[scores[order] <= scores[order[0]] + MARGIN * self._prices.swap]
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
        unused = self.holder == UNUSED
        born = wire not in self._unplaced
        self._unplaced.discard(wire)
        if born:
            unused &= unused.sum(axis=1, keepdims=True) > len(self._unplaced)
        allowed = unused | (self.holder == ZERO) if born else unused
        tried = np.where(allowed, pull, np.inf).argsort(axis=1, kind="stable")[
            :, : self._sites_tried
        ]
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
            self.holder[rows, sites], self.site[:, wire] = ZERO, self._patch.nowhere
            self.placed.remove(wire)
            self._history.append((rows, Kind.DROP, wire, sites))

    def best(self) -> tuple[list[Event], dict[int, int]]:
        """The events and the last layout of the best row, which is the first."""
        reached = {wire: int(self.site[0, wire]) for wire in sorted(self.placed)}
        unused = np.flatnonzero(self.holder[0] == UNUSED)
        unused = unused[self._patch.distance[self._last[0], unused].argsort(kind="stable")]
        reached.update(zip(sorted(self._unplaced), unused.tolist(), strict=False))
        events, row = [], 0
        for rows, *fields in reversed(self._history):
            kind, a, b = (f if isinstance(f, int) else int(f[row]) for f in fields)
            if kind >= 0 and not (kind == Kind.SWAP and a == b):
                events.append((Kind(kind), a, b))
            row = rows[row]
        return events[::-1], reached
