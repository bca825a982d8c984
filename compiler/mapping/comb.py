"""Lay a comb into a device: a path of qubits, each with one or more others beside it."""

from __future__ import annotations

import functools
from typing import NamedTuple

from ...devices.device import Device
from .initial_layout import usable


class CombSite(NamedTuple):
    """A qubit of the path, and its teeth."""

    qubit: int
    teeth: tuple[int, ...]


class _Partial(NamedTuple):
    teeth: int
    taken: int  # a mask of qubits
    sites: tuple[CombSite, ...]


@functools.lru_cache(maxsize=64)
def find_comb(device: Device, first: int, second: int) -> tuple[CombSite, ...] | None:
    """A short comb with `first` teeth and then `second` more, if the search finds one.

    No qubit has teeth of both groups. A straight comb has two on each qubit and may have three on
    the first. One that is longer than the device must bend, and loses a tooth at each corner. The
    search grows combs from every qubit. Of those that end on one coupler, with as many free qubits
    ahead, it keeps the one with the most teeth.
    """
    near, total = device.neighbours, first + second
    masks = [sum(1 << qubit for qubit in qubits) for qubits in near]
    growing = {(q, q, 0): _Partial(0, 1 << q, ()) for q in usable(device)}
    while growing:
        longer: dict[tuple[int, int, int], _Partial] = {}
        for (tip, _, _), (count, taken, sites) in growing.items():
            free = [qubit for qubit in near[tip] if not taken >> qubit & 1]
            wanted = min((first if count < first else total) - count, 2 + (not sites) * (first % 2))
            # The qubit that is left free continues the path, or is there for a result at its end.
            for onward in free if len(free) > 1 else ():
                teeth = tuple(qubit for qubit in free if qubit != onward)[:wanted]
                grown, used = count + len(teeth), taken + sum(1 << q for q in (*teeth, onward))
                if grown == total:
                    return (*sites, CombSite(tip, teeth))
                key = onward, tip, (masks[onward] & ~used).bit_count()
                if key not in longer or longer[key].teeth < grown:
                    longer[key] = _Partial(grown, used, (*sites, CombSite(tip, teeth)))
        growing = longer
    return None
