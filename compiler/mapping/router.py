"""Add swaps so that every two-qubit gate falls on a coupler."""

from __future__ import annotations

from collections.abc import Container, Iterable, Sequence

from ...devices.device import Device
from ..ir.netlist import Op, Pair, Single
from .coupling_graph import paths_from

_LOOKAHEAD = 14
"""A swap is scored by how much nearer it brings the wires of this many coming gates."""
_LOOKAHEAD_DISCOUNT = 0.75
"""In that score each gate counts this share of the one before, since later swaps can serve it."""
_MERGE_BONUS = 0.5
"""In steps of distance. A swap next to a gate on the same pair costs one CZ, not three."""


class Region:
    """A connected part of a device, outside of which nothing is moved."""

    def __init__(self, device: Device, sites: Iterable[int]) -> None:
        inside = set(sites)
        self.near = {a: [b for b in device.neighbours[a] if b in inside] for a in sorted(inside)}
        self._distances: dict[int, dict[int, int]] = {}

    def distances(self, site: int) -> dict[int, int]:
        """The number of couplers between `site` and every other, nearest first."""
        if site not in self._distances:
            self._distances[site] = self._search(site, self.near.keys())
        return self._distances[site]

    def _search(self, site: int, allowed: Container[int]) -> dict[int, int]:
        return {end: len(path) - 1 for end, path in paths_from(self.near, site, allowed).items()}

    def route(self, ops: Sequence[Op], layout: Sequence[int]) -> tuple[list[Op], list[int]]:
        """Route gates whose wire `w` starts at `layout[w]`; return the final layout too."""
        where = list(layout)
        holder = {site: wire for wire, site in enumerate(where)}
        pairs = _distinct_pairs(ops)
        partner: dict[int, int] = {}  # the other site of the last gate on each site
        result: list[Op] = []
        index = 0
        for op in ops:
            if isinstance(op, Single):
                result.append(Single(where[op.wire], op.matrix))
                continue
            if {op.first, op.second} != set(pairs[index]):
                index += 1
            while where[op.second] not in self.near[where[op.first]]:
                a, b = self._best_swap(pairs[index : index + _LOOKAHEAD], where, partner)
                result.append(Pair(a, b, "swap"))
                partner[a], partner[b] = b, a
                moved = {b: holder.pop(a, None), a: holder.pop(b, None)}
                for site, wire in moved.items():
                    if wire is not None:
                        where[wire], holder[site] = site, wire
            a, b = where[op.first], where[op.second]
            partner[a], partner[b] = b, a
            result.append(Pair(a, b, op.kind))
        return result, where

    def _best_swap(
        self, pairs: Sequence[tuple[int, int]], where: Sequence[int], partner: dict[int, int]
    ) -> tuple[int, int]:
        """Of the swaps that bring the first pair closer, the one that suits later pairs best."""
        sites = [(where[a], where[b]) for a, b in pairs]
        scores = {}
        for here, goal in (sites[0], sites[0][::-1]):
            away = self.distances(goal)
            for there in self.near[here]:
                if away[there] >= away[here]:
                    continue
                swapped = {here: there, there: here}
                merges = partner.get(here) == there and partner.get(there) == here
                score, weight = -_MERGE_BONUS * merges, 1.0
                for a, b in sites[1:]:
                    if a in swapped or b in swapped:
                        after = self.distances(swapped.get(a, a))[swapped.get(b, b)]
                        score += weight * (after - self.distances(a)[b])
                    weight *= _LOOKAHEAD_DISCOUNT
                scores[here, there] = score
        return min(scores, key=scores.__getitem__)

    def permute(self, layout: Sequence[int], goal: Sequence[int]) -> list[Op]:
        """Swaps that take each wire from its site in `layout` to its site in `goal`."""
        bound = dict(zip(layout, goal, strict=True))  # where the wire on each site must go
        swaps: list[Op] = []
        left = set(self.near)

        def swap(a: int, b: int) -> None:
            swaps.append(Pair(a, b, "swap"))
            moved = {b: bound.pop(a, None), a: bound.pop(b, None)}
            bound.update({site: end for site, end in moved.items() if end is not None})

        def gain(a: int, b: int) -> int:
            return self.distances(bound[a])[a] - self.distances(bound[a])[b] if a in bound else 0

        while wrong := [site for site, end in bound.items() if site != end]:
            steps = [(a, b) for a in wrong for b in self.near[a] if b in left]
            if helpful := next(((a, b) for a, b in steps if gain(a, b) + gain(b, a) > 0), None):
                swap(*helpful)
                continue
            # Settle the outermost site for good: taking it out leaves the rest connected.
            outermost = list(self._search(wrong[0], left))[-1]
            away = self._search(outermost, left)
            coming = [site for site, end in bound.items() if end == outermost]
            here = coming[0] if coming else next(site for site in away if site not in bound)
            while here != outermost:
                closer = [b for b in self.near[here] if away.get(b, -1) == away[here] - 1]
                there = max(closer, key=lambda b: gain(b, here))
                swap(here, there)
                here = there
            left.remove(outermost)
        return swaps


def _distinct_pairs(ops: Iterable[Op]) -> list[tuple[int, int]]:
    pairs: list[tuple[int, int]] = []
    for op in ops:
        if isinstance(op, Pair) and not (
            pairs and op.first in pairs[-1] and op.second in pairs[-1]
        ):
            pairs.append(op[:2])
    return pairs
