"""Which wires will have to meet after a gadget, and how much each meeting should count now."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import NamedTuple

Links = Sequence[tuple[int, int]]


class Lookahead(NamedTuple):
    """How later meetings are weighed.

    The defaults were tuned on sums, products, Max-Cut, look-ups and networks on Willow. The optimum
    is flat.

    Attributes:
        horizon: The gadgets that are looked at.
        most_meetings: The meetings that are kept.
        first_weight: The weight of a meeting in the next gadget.
        decay_by_use: A meeting counts for less with each gadget that moves one of its wires first,
        decay_by_time: and a little less with every other gadget, whose swaps may push them aside.
    """

    horizon: int = 24
    most_meetings: int = 16
    first_weight: float = 0.25
    decay_by_use: float = 0.6
    decay_by_time: float = 0.94


class Meeting(NamedTuple):
    """Two wires that should be at most `reach` couplers apart."""

    weight: float
    first: int
    second: int
    reach: int


def meetings_after(
    index: int,
    links: Sequence[Links],
    dies: Sequence[Sequence[int]],
    placed: Container[int],
    lookahead: Lookahead,
) -> list[Meeting]:
    """The weightiest meetings of wires that have a site now.

    A wire that has no site yet will be put beside the first wire that it meets. So that one stands
    in for it, with one more coupler of reach.

    Args:
        index: The gadget that is being routed.
        links: The pairs of wires that each gadget couples.
        dies: The wires that give up their sites after each gadget.
        placed: The wires that have a site.
        lookahead: The weights.
    """
    stand_in: dict[int, tuple[int, int]] = {}
    lives: dict[int, int] = {}  # a wire that is born again is another one, with a negative number
    fade: dict[int, float] = {}
    weights: dict[tuple[int, int, int], float] = {}
    weight = lookahead.first_weight
    for later in range(index + 1, min(index + 1 + lookahead.horizon, len(links))):
        for wire in dies[later - 1]:
            lives[wire] = min(lives.values(), default=0) - 1
        used: set[int] = set()
        for a, b in links[later]:
            a, b, reach = lives.get(a, a), lives.get(b, b), 1
            used.update((a, b))
            share = weight * fade.get(a, 1.0) * fade.get(b, 1.0)
            while a in stand_in:
                a, further = stand_in[a]
                reach += further
            while b in stand_in:
                b, further = stand_in[b]
                reach += further
            if a == b:
                continue
            if a not in placed:
                stand_in[a] = b, reach
            elif b not in placed:
                stand_in[b] = a, reach
            else:
                key = (a, b, reach) if a < b else (b, a, reach)
                weights[key] = weights.get(key, 0.0) + share
        for wire in used:
            fade[wire] = fade.get(wire, 1.0) * lookahead.decay_by_use
        weight *= lookahead.decay_by_time
    found = sorted((Meeting(share, *key) for key, share in weights.items()), reverse=True)
    return found[: lookahead.most_meetings]
