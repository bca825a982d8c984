"""A compact part of a device, as arrays for searches that work on many layouts at once."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ....devices.device import Device
from ..coupling_graph import numbered, paths_from
from ..initial_layout import usable

# Partial embeddings kept at each step. A ladder of 30 qubits is found with a quarter of these.
_BEAM = 128


class Patch:
    """Connected qubits from the middle of a device. A site is a position in `qubits`.

    Attributes:
        qubits: The device's number for each site.
        near: The sites that each is coupled to.
        distance: The couplers between two sites. One more site, `nowhere`, is at no distance.
        closer: For two sites, up to two neighbours of the first that are nearer to the second,
            padded with -1.
    """

    def __init__(self, device: Device, size: int) -> None:
        rank = {qubit: place for place, qubit in enumerate(usable(device))}
        chosen: dict[int, None] = {}
        border = {usable(device)[0]}
        while len(chosen) < size:
            qubit = min(border, key=rank.__getitem__)
            chosen[qubit] = None
            border = (border | set(device.neighbours[qubit])) - chosen.keys()
        self.qubits = list(chosen)
        self.near = numbered(dict(enumerate(device.neighbours)), self.qubits)
        self.nowhere = size
        self.distance = np.zeros((size + 1, size + 1), dtype=np.intp)
        for site in range(size):
            for end, path in paths_from(self.near, site).items():
                self.distance[site, end] = len(path) - 1
        self.closer = np.full((size + 1, size + 1, 2), -1, dtype=np.intp)
        for site, neighbours in self.near.items():
            for neighbour in neighbours:
                nearer = self.distance[neighbour] < self.distance[site]
                self.closer[site, nearer, 1] = self.closer[site, nearer, 0]
                self.closer[site, nearer, 0] = neighbour

    def embeddings(self, edges: Sequence[tuple[int, int]]) -> list[dict[int, int]]:
        """Return ways to give sites to the wires of a tree, from the most central.

        All of them have as many edges on couplers as will go.
        """
        links: dict[int, list[int]] = {}
        for a, b in edges:
            links.setdefault(a, []).append(b)
            links.setdefault(b, []).append(a)
        if not links:
            return [{}]
        distance = self.distance[:-1, :-1]
        off_centre = distance.mean(axis=0) / len(distance) ** 2  # only breaks ties
        paths = paths_from(links, max(links, key=lambda wire: len(links[wire])))
        column = {wire: place for place, wire in enumerate(paths)}
        layouts, costs = np.zeros((1, 0), dtype=np.intp), np.zeros(1)
        for path in paths.values():
            totals = costs[:, None] + off_centre
            if len(path) > 1:
                totals += distance[layouts[:, column[path[-2]]]]
            np.put_along_axis(totals, layouts, np.inf, axis=1)
            best = np.argsort(totals, axis=None, kind="stable")[:_BEAM]
            best = best[np.isfinite(totals.flat[best])]
            rows, sites = np.divmod(best, len(distance))
            layouts, costs = np.column_stack([layouts[rows], sites]), totals.flat[best]
        tightest = layouts[np.floor(costs) == np.floor(costs[0])]
        return [dict(zip(paths, layout, strict=True)) for layout in tightest.tolist()]


@functools.lru_cache(maxsize=32)
def patch_of(device: Device, size: int) -> Patch:
    """The patch of `size` qubits, built once."""
    return Patch(device, size)
