"""Choose the qubits on which a circuit starts."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping

from ...devices.device import Device
from .router import Region

_SEARCH_STEPS = 4000
_MOST_PROBES = 32


def embed(
    width: int,
    edges: Iterable[tuple[int, int]],
    traffic: Mapping[tuple[int, int], int],
    device: Device,
    given: Mapping[int, int] | None = None,
) -> list[int]:
    """A connected set of qubits for the wires `0 .. width-1`.

    Unless the qubits of some wires are `given`, as many of `edges`, a connected graph, as a bounded
    search can fit fall on couplers. Every other wire goes next to those with which it has the most
    `traffic`.
    """
    if device.couplers is None:
        return list(range(width))
    chip = _chip(device)
    placed = dict(given or _fit(tuple(edges), device))
    partners: list[dict[int, int]] = [{} for _ in range(width)]
    for (a, b), count in traffic.items():
        partners[a][b] = partners[b][a] = partners[a].get(b, 0) + count

    def pull(wire: int) -> int:
        return sum(count for other, count in partners[wire].items() if other in placed)

    while len(placed) < width:
        wire = max((w for w in range(width) if w not in placed), key=pull)
        taken = set(placed.values())
        border = sorted({b for a in taken for b in chip.near[a]} - taken) or usable(device)[:1]
        near = [(chip.distances(placed[w]), n) for w, n in partners[wire].items() if w in placed]
        costs = {
            site: (
                sum(n * away[site] for away, n in near),
                -len(taken.intersection(chip.near[site])),
            )
            for site in border
        }
        placed[wire] = min(costs, key=costs.__getitem__)
    return [placed[wire] for wire in range(width)]


@functools.lru_cache(maxsize=16)
def usable(device: Device) -> list[int]:
    """The largest connected part of a device, from its middle outwards."""
    left = set(range(len(device.qubits)))
    if device.couplers is None:
        return sorted(left)
    chip = _chip(device)
    part: list[int] = []
    while len(left) > len(part):
        reached = list(chip.distances(min(left)))
        part = max(part, reached, key=len)
        left.difference_update(reached)
    probes = [chip.distances(site) for site in part[:: 1 + len(part) // _MOST_PROBES]]
    return sorted(part, key=lambda site: sum(away[site] ** 2 for away in probes))


@functools.lru_cache(maxsize=16)
def _chip(device: Device) -> Region:
    return Region(device, range(len(device.qubits)))


@functools.lru_cache(maxsize=256)
def _fit(edges: tuple[tuple[int, int], ...], device: Device) -> dict[int, int]:
    """Depth-first search for the graph in the device; the largest part found if it fails."""
    links: dict[int, list[int]] = {}
    for a, b in edges:
        links.setdefault(a, []).append(b)
        links.setdefault(b, []).append(a)
    order: list[int] = []
    while len(order) < len(links):
        done = set(order)
        order.append(
            max(
                (wire for wire in links if wire not in done),
                key=lambda w: (len(done.intersection(links[w])), len(links[w])),
            )
        )
    sites, near = usable(device), device.neighbours
    rank = {site: place for place, site in enumerate(sites)}
    placed: dict[int, int] = {}
    taken: dict[int, int] = {}  # the wire at each site
    best: dict[int, int] = {}
    steps = 0

    def has_room(wire: int) -> bool:
        waiting = [other for other in links[wire] if other not in placed]
        return not waiting or len(waiting) <= len([s for s in near[placed[wire]] if s not in taken])

    def extend() -> bool:
        nonlocal best, steps
        if len(placed) > len(best):
            best = dict(placed)
        if len(placed) == len(order):
            return True
        wire = order[len(placed)]
        anchors = [placed[other] for other in links[wire] if other in placed]
        options = sites
        if anchors:
            options = [s for s in near[anchors[0]] if all(s in near[a] for a in anchors[1:])]
            # Wires that lead on head for the middle, and leaves keep out of their way.
            options.sort(key=rank.__getitem__, reverse=len(links[wire]) == 1)
        for site in options:
            if site in taken or steps > _SEARCH_STEPS:
                continue
            steps += 1
            placed[wire] = site
            taken[site] = wire
            # Only the wires beside this site have lost any room.
            crowded = [wire, *(taken[other] for other in near[site] if other in taken)]
            if all(map(has_room, crowded)) and extend():
                return True
            del placed[wire], taken[site]
        return False

    extend()
    return best
