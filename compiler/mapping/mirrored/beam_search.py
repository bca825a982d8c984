"""Choose the sites of ancillas, the swaps and each gadget's form, by beam search.

The gadgets run in their given order. For each CZ, every layout in the beam tries each swap that
brings its two wires closer, until they meet; then it runs the CZ with and without a swap merged
into it. Layouts are ranked by their gates so far plus the weighted distances of later meetings, as
in SABRE (Li, Ding and Xie, arXiv:1809.02573). Nothing is random and no clock is read, and the
native kernel finds the same routes as its twin in `beam.py`.

A wire gets its site only when a gadget first needs it. That is free: an ancilla takes any qubit at
zero, and a wire that was there from the start takes a qubit that nothing has used yet, as if it had
been in that place all along.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .... import native
from .beam import MARGIN, OWN_WEIGHTS, UNUSED, ZERO, SearchTask, search_in_numpy
from .gadgets import Gadget, Kind, Prices, Route
from .lookahead import Lookahead
from .patch import Patch

# Layouts in the beam, and those times the CZs. Going from 48 layouts to 160 saves 2.5% of the
# gates and doubles the time.
_NARROWEST, _WIDEST, _WORK = 24, 128, 50_000
# From this many CZs a search takes ten seconds, and a narrower beam is worth its 7% more gates.
_LONG = 4000
# The search prices every move in full, and `emit` finds that some need only a copy.
_SAVED_BY_COPIES = 0.1
_MIRRORED = {Kind.PLACE: Kind.DROP, Kind.DROP: Kind.PLACE}


class Settings(NamedTuple):
    """The choices of the heuristic.

    Attributes:
        widening: The beam is so many times as wide as usual, and takes as much longer.
        lookahead: How later meetings are weighed.
        sites_tried: The sites tried for a new wire, in each layout.
    """

    widening: int = 1
    lookahead: Lookahead = Lookahead()
    sites_tried: int = 5


_USUAL = Settings()


def usual_width(cz: int) -> int:
    """Return the number of layouts in the beam, for a circuit of so many CZs."""
    narrowest = _NARROWEST if cz < _LONG else _NARROWEST // 3
    return min(max(_WORK // max(cz, 1), narrowest), _WIDEST, 2 * cz + 1)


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
    settings: Settings = _USUAL,
    watch: Callable[[int], None] | None = None,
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
        settings: The choices of the heuristic.
        watch: Told from time to time how many gadgets are routed.
    """
    steps = [gadget.forms.pairs.shape[1] for gadget in gadgets]
    total, done = sum(steps), np.cumsum(steps[::-1] if backwards else steps)
    ceilings = (budget - prices.routed * (total - done)) / (1 - _SAVED_BY_COPIES) - prices.cz * done
    width = settings.widening * usual_width(total)
    wires = 1 + max([*start, *unplaced, *(wire for gadget in gadgets for wire in gadget.wires)])
    holders = np.full(patch.nowhere, UNUSED, dtype=np.intp)
    holders[list(reserved)] = ZERO
    holders[list(start.values())] = list(start)
    task = SearchTask(
        gadgets,
        backwards,
        patch,
        prices,
        wires,
        holders,
        unplaced,
        ceilings,
        width,
        settings.lookahead,
        settings.sites_tried,
        watch,
    )
    route = _search_natively(task) if native.in_use() else search_in_numpy(task)
    if route is None or not backwards:
        return route
    events = [(_MIRRORED.get(kind, kind), a, b) for kind, a, b in reversed(route.events)]
    return Route(events, route.reached)


def kernel_arguments(task: SearchTask) -> dict[str, Any]:
    """Return a task as the arguments of the kernel `route_gadgets`."""
    distinct = dict.fromkeys(gadget.forms for gadget in task.gadgets)
    number = {forms: place for place, forms in enumerate(distinct)}
    gadgets = ((index, task.gadgets[index]) for index in task.order)
    return {
        "distance": task.patch.distance,
        "closer": task.patch.closer,
        "forms": [task.oriented(forms) for forms in distinct],
        "gadgets": [(i, number[g.forms], g.wires, g.busy, task.dying(g)) for i, g in gadgets],
        "wires": task.wires,
        "holders": task.holders,
        "unplaced": list(task.unplaced),
        "ceilings": task.ceilings,
        "width": task.width,
        "swap_prices": (task.prices.swap, task.prices.exact),
        "sites_tried": task.sites_tried,
        "margin": MARGIN,
        "own_weights": OWN_WEIGHTS,
        "lookahead": task.lookahead,
        "watch": task.watch,
    }


def _search_natively(task: SearchTask) -> Route | None:
    found = native.kernels.route_gadgets(**kernel_arguments(task))
    if found is None:
        return None
    events, sites = (array.tolist() for array in found)
    kinds = list(Kind)
    reached = {wire: site for wire, site in enumerate(sites) if site != task.patch.nowhere}
    return Route([(kinds[kind], a, b) for kind, a, b in events], reached)
