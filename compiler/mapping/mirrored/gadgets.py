"""What the router of reversible logic is given, and what it gives back."""

from __future__ import annotations

import enum
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...ir.netlist import Block, Op, Pair


class GadgetStep(NamedTuple):
    """One CZ, with the one-qubit gates that no swap may part from it.

    Attributes:
        ops: The gates.
        opens: The angle, if they begin with Ry(angle) on a basis state and then the CZ to it, and
            leave that qubit in one of two states a quarter turn apart.
        closes: The angle, if they begin with the reverse: the CZ, and Ry(angle) to a basis state.
    """

    ops: Sequence[Op]
    opens: float = 0.0
    closes: float = 0.0


class Forms:
    """Interchangeable circuits on the wires 0, 1, ..., each with the same number of steps.

    Attributes:
        circuits: The steps of each.
        pairs: The two wires of each step of each circuit.
        partial: For each of those, whether less than a whole CZ would do.
        links: The distinct pairs of the first circuit.
    """

    def __init__(self, circuits: Sequence[Sequence[GadgetStep]]) -> None:
        self.circuits = circuits
        pairs = [
            [op[:2] for step in steps for op in step.ops if isinstance(op, Pair)]
            for steps in circuits
        ]
        self.pairs = np.array(pairs, dtype=np.intp)
        self.partial = np.array([[bool(s.opens or s.closes) for s in steps] for steps in circuits])
        self.links = list(dict.fromkeys((min(pair), max(pair)) for pair in pairs[0]))


class Gadget(NamedTuple):
    """Gates that take basis states to basis states, with any phases.

    Attributes:
        forms: The circuits to choose from.
        wires: The wire that each of theirs stands for.
        written: Those whose values it changes.
        busy: The wires that are in superposition between the first step and the last.
        born: The wires that are zero before, and so need no qubit until now.
        dies: The wires that are zero after, which frees their qubits.
    """

    forms: Forms
    wires: tuple[int, ...]
    written: tuple[int, ...] = ()
    busy: tuple[int, ...] = ()
    born: tuple[int, ...] = ()
    dies: tuple[int, ...] = ()


def count_cz(gadgets: Sequence[Gadget]) -> int:
    """Before routing."""
    return sum(gadget.forms.pairs.shape[1] for gadget in gadgets)


class Kind(enum.IntEnum):
    """What an event does, and what its two numbers mean."""

    SWAP = 0
    """Exchange two sites."""
    PLACE = 1
    """Give a wire at zero a site."""
    DROP = 2
    """Take the site from a wire at zero."""
    STEP = 3
    """Run the next CZ of a gadget, in one of its forms."""
    STEP_AND_SWAP = 4
    """The same, and exchange the CZ's two sites."""


Event = tuple[Kind, int, int]


class Route(NamedTuple):
    """A way to run gadgets on a patch of a device.

    Attributes:
        events: In the order of the gadgets, whichever way the search went.
        reached: The site of each wire that is not zero, where the search ended.
    """

    events: Sequence[Event]
    reached: dict[int, int]


def route_freely(gadgets: Sequence[Gadget], start: Mapping[int, int], size: int) -> Route:
    """The route on `size` sites of which every pair is coupled.

    An ancilla takes the site that has been free longest, so that it need not wait for it.
    """
    sites, free = dict(start), deque(sorted(set(range(size)) - set(start.values())))
    events: list[Event] = []
    for index, gadget in enumerate(gadgets):
        for wire in gadget.born:
            sites[wire] = free.popleft()
            events.append((Kind.PLACE, wire, sites[wire]))
        events += [(Kind.STEP, index, 0)] * gadget.forms.pairs.shape[1]
        for wire in gadget.dies:
            free.append(sites.pop(wire))
            events.append((Kind.DROP, wire, free[-1]))
    return Route(events, sites)


class Prices(NamedTuple):
    """In native gates.

    Attributes:
        cz: A CZ.
        swap: A swap that may leave phases, or one with a qubit at zero. That is an iSWAP, which is
            two CZs; and SYC is itself a swap with phases.
        exact: Any other swap.
        merged: What a swap adds to a CZ on the same pair.
        partial: The same where less than a whole CZ would do. One SYC is then both.
        routed: The least that a CZ of arithmetic comes to on a grid, which lacks the triangles of
            an adder. It is a fifth below the least that was measured.
    """

    cz: int
    swap: int
    exact: int
    merged: int
    partial: int
    routed: float

    def of(self, ops: Sequence[Op]) -> int:
        """The native gates of some gates, before any are merged."""
        price = {"cz": self.cz, "swap": self.exact, "native": 1}
        return sum(price[op.kind] for op in ops if isinstance(op, Pair))

    def least(self, blocks: Sequence[Block]) -> int:
        """The native gates that are left if every run on one pair merges as far as it can.

        Two CZs with rotations of both qubits between them, as in a move, take two of any gate.
        """
        price, total = {"cz": self.cz, "swap": self.exact, "native": 1}, 0
        for block in blocks:
            run: dict[int, list[int]] = {}  # its gates so far, shared by the two wires
            turned: set[int] = set()
            gates = 0
            for op in block.ops:
                if not isinstance(op, Pair):
                    turned.add(op.wire)
                    continue
                a, b, kind = op
                if (current := run.get(a)) is None or current is not run.get(b):
                    run[a] = run[b] = [price[kind]]
                    gates += price[kind]
                elif current[0] == 1 and a in turned and b in turned:
                    current[0], gates = 2, gates + 1
                turned.difference_update((a, b))
            total += block.repetitions * gates
        return total


PRICES = {
    "cz": Prices(1, 2, 3, 1, 1, 1.5),
    "syc": Prices(2, 1, 3, 1, -1, 2),
    "sqrt_iswap": Prices(2, 2, 3, 0, 0, 2.2),
}
