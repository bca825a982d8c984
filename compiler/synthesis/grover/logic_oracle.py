"""The oracle that runs a `LogicCircuit`, acts on the class, and runs the circuit's mirror image.

The mirror image restores the layout and takes back every phase, so gates and swaps come cheap:
see `logic_gadgets.py` and `mapping/mirrored`. On a grid the search goes backwards, from the value's
bits standing as their readout wants them, to wherever that leaves the register. (Further passes
to and fro, as SABRE makes, gained under 1%.) The reflection is then built to suit.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ....devices.device import Device
from ...ir.elementary import X, Z, each, rewire, rx
from ...ir.grover_program import GroverProgram, PerClass, Reflect
from ...ir.logic import LogicCircuit, wires_of
from ...ir.netlist import Op, Pair, Single
from ...mapping.mirrored.beam_search import search
from ...mapping.mirrored.emit import Emitted, emit, mirror
from ...mapping.mirrored.gadgets import (
    PRICES,
    Forms,
    Gadget,
    GadgetStep,
    count_cz,
    route_freely,
)
from ...mapping.mirrored.order import just_in_time
from ...mapping.mirrored.patch import Patch, patch_of
from ...mapping.mirrored.restarts import Effort, each_search, settings_to_try
from .and_tree import and_tree
from .construction import ComputeUncompute, OracleConstruction, OverBudget, flag_wire
from .logic_gadgets import GadgetList
from .value_readout import ValueReadout

# See `and_tree`. Neither is the better one on most layouts.
_INWARDS = (0.3, 0.8)
_INWARDS_WITH_RESTARTS = (0.0, 0.15, 0.3, 0.5, 0.8, 1.1, 1.5)
# The most restarts for the oracle, and for each of the reflection's trees, which are much shorter.
_ORACLE_RESTARTS, _TREE_RESTARTS = 40, 4
_ONE_SEARCH = Effort()

# Takes the eigenstates of Y to basis states, in which a rotation of the flag is a mere phase.
_FROM_Y = rx(math.pi / 2)
_CZ = Forms([[GadgetStep([Pair(0, 1)])]])


class _Routed(NamedTuple):
    """A route's first layout, its gates, and the sites that it leaves at zero for the readout."""

    start: dict[int, int]
    emitted: Emitted
    zeros: list[int]


class OracleLogic:
    """A `LogicCircuit` made ready for a program, whatever the device.

    Attributes:
        least_width: The fewest qubits that its oracle and reflection fit in.
        ample_width: Those with which the readout is at its cheapest.
        cz: The CZs of computing and uncomputing, before routing.
        other_cz: The least that the program's readouts and reflections add, in all.
    """

    def __init__(self, program: GroverProgram, circuit: LogicCircuit) -> None:
        self.program = program
        extras = range(circuit.width, circuit.width + program.side_wires)
        self.given = [*range(circuit.bits), *extras]
        self.first_ancilla = extras.stop
        logic = GadgetList(self.given)
        logic.extend(circuit.ops)
        for wire in circuit.clean:
            logic.release(wire)
        self.readout = ValueReadout(program, circuit, logic)
        self.gadgets, self.alive = just_in_time(logic.gadgets), logic.alive
        self.cz = 2 * count_cz(self.gadgets)
        reflections = sum(
            times * isinstance(part, Reflect) for parts, times in program.blocks() for part in parts
        )
        self.other_cz = reflections * 6 * max(circuit.bits - 2, 0)
        least = len(self.alive) + self.readout.least_ancillas
        self.least_width = max(logic.peak, least, len(self.given) + 1)
        most = len(self.alive) + self.readout.most_ancillas
        self.ample_width = max(self.least_width, most)


class LogicOracle(OracleConstruction):
    """The construction for any value function, already placed and routed but for the readout.

    Args:
        logic: What computes the classes.
        width: The qubits to use, at least `logic.least_width`.
        device: The processor, or None if every pair is coupled.
        budget: Raise `OverBudget` as soon as computing and uncomputing take more native gates.
        effort: How hard to search for routes.
    """

    name = "reversible arithmetic"
    edges = ()

    def __init__(
        self,
        logic: OracleLogic,
        width: int,
        device: Device | None,
        budget: float = math.inf,
        effort: Effort = _ONE_SEARCH,
    ) -> None:
        self._logic, self.width, self._effort = logic, width, effort
        self._native = device.native if device else "cz"
        self._patch = patch_of(device, width) if device else None
        self._flag = flag_wire(logic.program)
        self._inner = logic.readout.construction(width - len(logic.alive), device is None)
        inner = [*logic.readout.wires, *logic.given[logic.program.partition.bits :]]
        ancillas = range(logic.first_ancilla, logic.first_ancilla + self._inner.width - len(inner))
        if self._patch:
            self._start, emitted, zeros = self._route(self._patch, [*inner, *ancillas], budget)
        else:
            self._start = {wire: site for site, wire in enumerate(logic.given)}
            route = route_freely(logic.gadgets, self._start, width)
            zeros = sorted(set(range(width)) - set(route.reached.values()))[: len(ancillas)]
            emitted = emit(logic.gadgets, route.events, self._start, self._native, zeros)

        # The construction's wires are the sites, numbered so that the program's own come first.
        homes = [self._start[wire] for wire in logic.given]
        self._free = sorted(set(range(width)) - set(homes))
        self._wire_at = {site: wire for wire, site in enumerate([*homes, *self._free])}
        if self._patch:
            self.home = {wire: self._patch.qubits[site] for site, wire in self._wire_at.items()}
        emitted.ops.extend(each(X, (emitted.end[wire] for wire in logic.readout.negated)))
        self._forth, self._back = self._there_and_back(emitted)
        sites = [*(emitted.end[wire] for wire in inner), *zeros]
        self._inner_wires = [self._wire_at[site] for site in sites]
        self._reflection = functools.cache(self._reflect)

    def _route(self, patch: Patch, inner: Sequence[int], budget: float) -> _Routed:
        """Return the best route. Each restart has the readout in another place."""
        logic, prices = self._logic, PRICES[self._native]
        layouts = patch.embeddings([(inner[a], inner[b]) for a, b in self._inner.edges])
        settings = settings_to_try(logic.gadgets, self._effort, _ORACLE_RESTARTS, self.width)

        def routed(number: int, watch: Callable[[int], None]) -> _Routed | None:
            layout = dict(layouts[number * len(layouts) // len(settings)])
            zeros = [layout.pop(wire) for wire in inner if wire not in logic.alive]
            route = search(
                logic.gadgets,
                patch,
                prices,
                layout,
                backwards=True,
                unplaced=sorted(logic.alive - layout.keys()),
                reserved=zeros,
                budget=budget / 2,
                settings=settings[number],
                watch=watch,
            )
            if route is None:
                return None
            emitted = emit(logic.gadgets, route.events, route.reached, self._native, zeros)
            return _Routed(route.reached, emitted, zeros)

        what = f"the oracle on {self.width} qubits"
        found = each_search(routed, len(settings), logic.gadgets, what, self._effort.progress)
        best = min(filter(None, found), key=lambda x: prices.of(x.emitted.ops), default=None)
        if best is None:
            raise OverBudget
        return best

    def _there_and_back(self, emitted: Emitted) -> tuple[ComputeUncompute, ComputeUncompute]:
        ops = rewire(emitted.ops, self._wire_at)
        swaps = emitted.swaps
        return ComputeUncompute(ops, swaps=swaps), ComputeUncompute(mirror(ops), swaps=swaps)

    def _read(self, pieces: Sequence[ComputeUncompute]) -> list[ComputeUncompute]:
        wires = self._inner_wires
        return [ComputeUncompute(rewire(p.core, wires), rewire(p.compute, wires)) for p in pieces]

    def _to_inner(self, wire: int) -> int:
        return wire - self._logic.program.partition.bits + len(self._logic.readout.wires)

    def rotate(self, angles: PerClass) -> list[ComputeUncompute]:
        assert self._flag is not None
        middle = self._read(self._inner.rotate(self._logic.readout.per_range(angles)))
        home, away = self._flag, self._inner_wires[self._to_inner(self._flag)]

        def turn(wire: int, back: bool) -> ComputeUncompute:
            return ComputeUncompute([Single(wire, _FROM_Y.conj() if back else _FROM_Y)])

        there = [turn(home, False), self._forth, turn(away, True)]
        return [*there, *middle, turn(away, False), self._back, turn(home, True)]

    def negate(
        self, members: PerClass, controls: Sequence[int], flag: int | None
    ) -> list[ComputeUncompute]:
        ranges, inner = self._logic.readout.per_range(members), list(map(self._to_inner, controls))
        return [self._forth, *self._read(self._inner.negate(ranges, inner, flag)), self._back]

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[ComputeUncompute]:
        return self._reflection(tuple(others))

    def _reflect(self, others: tuple[int, ...]) -> list[ComputeUncompute]:
        logic, patch = self._logic, self._patch
        wires = [logic.given[i] for i in (*range(logic.program.partition.bits), *others)]
        if len(wires) == 1:
            return [ComputeUncompute(each(Z, [0]))]
        sites = {wire: self._start[wire] for wire in wires}
        options: list[list[ComputeUncompute]] = []
        all_inwards = _INWARDS_WITH_RESTARTS if self._effort.restarts else _INWARDS
        for inwards in all_inwards if patch else all_inwards[:1]:
            distance = patch.distance if patch else None
            gates, last = and_tree(sites, self._free, logic.first_ancilla, distance, inwards)
            tree = GadgetList(logic.given)
            tree.extend(gates)
            ends = {next(wires_of(signal)): signal & 1 for signal in map(tree.held, last)}
            emitted = self._routed_tree([*tree.gadgets, Gadget(_CZ, tuple(ends))], len(options))
            forth, back = self._there_and_back(emitted)
            a, b = (self._wire_at[emitted.end[wire]] for wire in ends)
            negate: list[Op] = each(
                X, [w for w, odd in zip((a, b), ends.values(), strict=True) if odd]
            )
            options.append([forth, ComputeUncompute([Pair(a, b)], negate), back])
        return min(options, key=lambda pieces: PRICES[self._native].of(pieces[0].core))

    def _routed_tree(self, gadgets: Sequence[Gadget], salt: int) -> Emitted:
        """Return a tree's gates up to its last CZ. That is the middle, which is not mirrored."""
        patch, prices, start = self._patch, PRICES[self._native], self._start
        settings = settings_to_try(gadgets, self._effort, _TREE_RESTARTS, salt)

        def routed(number: int, watch: Callable[[int], None]) -> Emitted:
            if patch:
                route = search(
                    gadgets, patch, prices, start, settings=settings[number], watch=watch
                )
            else:
                route = route_freely(gadgets, start, self.width)
            assert route
            return emit(gadgets, route.events[:-1], start, self._native)

        found = each_search(routed, len(settings), gadgets, "the reflection", self._effort.progress)
        return min(found, key=lambda emitted: prices.of(emitted.ops))
