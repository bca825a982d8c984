"""The oracle for any value function: reversible arithmetic, placed and routed on the device.

An oracle call has three parts:

1. Compute. The gates of a `LogicCircuit` write the value onto work qubits.
2. Read out. A small oracle on the value's bits alone rotates the flag or flips the sign by class
   (`value_readout.py`).
3. Uncompute, by the mirror image of the first part.

The mirror image takes every qubit back to its place and cancels every phase. So the first part may
use Toffolis with relative phases, and never has to undo a swap (`logic_gadgets.py` and
`mapping/mirrored`). On a grid it is routed backwards, from the layout that the readout wants to
wherever that leaves the register. Further passes to and fro, as SABRE makes, gained under 1%. The
reflection is a tree of ANDs that is shaped to that layout (`and_tree.py`), and is mirrored too.

Three numberings meet here. A *logic wire* is a wire of the `LogicCircuit`. A *site* is one of the
qubits among which routing moves the logic wires. The rest of synthesis sees *wires*: the same
sites, renumbered so that those on which the register and the extra qubits start come first.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ....devices.device import Device
from ...ir.elementary import X, Z, each, rewire, rx
from ...ir.grover_program import GroverProgram, PerClass, Reflect
from ...ir.logic import TRUE, LogicCircuit, wires_of
from ...ir.netlist import Matrix, Pair, Single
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

# How strongly the reflection's tree is drawn inwards; see `and_tree`. None wins on most layouts.
_INWARDS = (0.3, 0.8)
_INWARDS_WITH_RESTARTS = (0.0, 0.15, 0.3, 0.5, 0.8, 1.1, 1.5)
# The most restarts for the oracle, and for each of the reflection's trees, which are much shorter.
_ORACLE_RESTARTS, _TREE_RESTARTS = 40, 4
_ONE_SEARCH = Effort()
# A Toffoli with relative phases takes three CZ, and its mirror image as many.
_CZ_PER_AND = 6

# Takes the eigenstates of Y to basis states, in which a rotation of the flag is a mere phase.
_FROM_Y = rx(math.pi / 2)
_CZ = Forms([[GadgetStep([Pair(0, 1)])]])


class _Routed(NamedTuple):
    """The computing part of an oracle, routed.

    Attributes:
        start: The site of each logic wire before it.
        emitted: Its gates, and the site of each logic wire after them.
        zeros: The sites that it leaves at zero, as ancillas for the readout.
    """

    start: dict[int, int]
    emitted: Emitted
    zeros: list[int]


class ArithmeticVariant:
    """A `LogicCircuit` made ready for a program, whatever the device.

    Attributes:
        given: The logic wires that the program owns: the register, then its side wires.
        first_ancilla: The logic wires from here up are unused.
        gadgets: The computing part, in the order in which it is routed.
        alive: The logic wires that hold something after it.
        readout: What acts on the value.
        least_width: The fewest qubits that its oracle and reflection fit in.
        ample_width: Those with which the readout is at its cheapest.
        cz: The CZs of computing and uncomputing, before routing.
        other_cz: The least that the program's reflections add, in all.
    """

    def __init__(self, program: GroverProgram, circuit: LogicCircuit) -> None:
        self.program = program
        side_wires = range(circuit.width, circuit.width + program.side_wires)
        self.given = [*range(circuit.bits), *side_wires]
        self.first_ancilla = side_wires.stop

        computing = GadgetList(self.given)
        computing.extend(circuit.ops)
        for wire in circuit.clean:
            computing.release(wire)
        self.readout = ValueReadout(program, circuit, computing)
        self.gadgets, self.alive = just_in_time(computing.gadgets), computing.alive

        self.cz = 2 * count_cz(self.gadgets)
        reflections = sum(
            times * isinstance(part, Reflect) for parts, times in program.blocks() for part in parts
        )
        self.other_cz = reflections * _CZ_PER_AND * max(circuit.bits - 2, 0)

        while_reading = len(self.alive) + self.readout.least_ancillas
        while_reflecting = len(self.given) + 1
        self.least_width = max(computing.peak, while_reading, while_reflecting)
        self.ample_width = max(self.least_width, len(self.alive) + self.readout.most_ancillas)


class LogicOracle(OracleConstruction):
    """The oracles and reflections of one variant, already placed and routed but for the readout.

    Args:
        variant: What computes the classes.
        width: The qubits to use, at least `variant.least_width`.
        device: The processor, or None if every pair is coupled.
        budget: Raise `OverBudget` as soon as computing and uncomputing take more native gates.
        effort: How hard to search for routes.
    """

    name = "reversible arithmetic"
    edges = ()

    def __init__(
        self,
        variant: ArithmeticVariant,
        width: int,
        device: Device | None,
        budget: float = math.inf,
        effort: Effort = _ONE_SEARCH,
    ) -> None:
        self._variant, self.width, self._effort = variant, width, effort
        self._native = device.native if device else "cz"
        self._patch = patch_of(device, width) if device else None
        self._bits = variant.program.partition.bits

        # The readout numbers its own wires: the value's bits, the side wires, then its ancillas.
        self._readout = variant.readout.construction(width - len(variant.alive), device is None)
        read = [*variant.readout.wires, *variant.given[self._bits :]]
        ancillas = self._readout.width - len(read)
        if self._patch:
            read_and_ancillas = [
                *read,
                *range(variant.first_ancilla, variant.first_ancilla + ancillas),
            ]
            self._start, emitted, zeros = self._route(self._patch, read_and_ancillas, budget)
        else:
            self._start, emitted, zeros = self._place_freely(ancillas)

        homes = [self._start[wire] for wire in variant.given]
        self._free = sorted(set(range(width)) - set(homes))
        self._wire_at = {site: wire for wire, site in enumerate([*homes, *self._free])}
        if self._patch:
            self.home = {wire: self._patch.qubits[site] for site, wire in self._wire_at.items()}

        emitted.ops.extend(each(X, (emitted.end[wire] for wire in variant.readout.negated)))
        self._compute, self._uncompute = self._with_mirror_image(emitted)
        readout_sites = [*(emitted.end[wire] for wire in read), *zeros]
        self._readout_wires = [self._wire_at[site] for site in readout_sites]
        self._reflection = functools.cache(self._cheapest_reflection)

    def before_routing(self) -> OracleConstruction:
        return LogicOracle(self._variant, self.width, None) if self._patch else self

    def _place_freely(self, ancillas: int) -> _Routed:
        """The computing part where every pair is coupled, so that sites are only reused."""
        gadgets = self._variant.gadgets
        start = {wire: site for site, wire in enumerate(self._variant.given)}
        route = route_freely(gadgets, start, self.width)
        zeros = sorted(set(range(self.width)) - set(route.reached.values()))[:ancillas]
        return _Routed(start, emit(gadgets, route.events, start, self._native, zeros), zeros)

    def _route(self, patch: Patch, read: Sequence[int], budget: float) -> _Routed:
        """The best route that ends with the logic wires `read` laid out as the readout needs.

        Each restart has the readout in another place.
        """
        variant, prices = self._variant, PRICES[self._native]
        layouts = patch.embeddings([(read[a], read[b]) for a, b in self._readout.edges])
        settings = settings_to_try(variant.gadgets, self._effort, _ORACLE_RESTARTS, self.width)

        def routed(number: int, watch: Callable[[int], None]) -> _Routed | None:
            layout = dict(layouts[number * len(layouts) // len(settings)])
            zeros = [layout.pop(wire) for wire in read if wire not in variant.alive]
            route = search(
                variant.gadgets,
                patch,
                prices,
                layout,
                backwards=True,
                unplaced=sorted(variant.alive - layout.keys()),
                reserved=zeros,
                budget=budget / 2,
                settings=settings[number],
                watch=watch,
            )
            if route is None:
                return None
            emitted = emit(variant.gadgets, route.events, route.reached, self._native, zeros)
            return _Routed(route.reached, emitted, zeros)

        what = f"the oracle on {self.width} qubits"
        found = each_search(routed, len(settings), variant.gadgets, what, self._effort.progress)
        best = min(filter(None, found), key=lambda x: prices.of(x.emitted.ops), default=None)
        if best is None:
            raise OverBudget
        return best

    def _with_mirror_image(self, emitted: Emitted) -> tuple[ComputeUncompute, ComputeUncompute]:
        """Routed gates as a piece on the construction's wires, and the piece that undoes it."""
        ops, swaps = rewire(emitted.ops, self._wire_at), emitted.swaps
        return ComputeUncompute(ops, swaps=swaps), ComputeUncompute(mirror(ops), swaps=swaps)

    def _from_readout(self, pieces: Sequence[ComputeUncompute]) -> list[ComputeUncompute]:
        """The readout's pieces, moved to where computing has left its wires."""
        wires = self._readout_wires
        return [ComputeUncompute(rewire(p.core, wires), rewire(p.compute, wires)) for p in pieces]

    def _in_readout(self, side_wire: int) -> int:
        """The number by which the readout knows one of the program's side wires."""
        return side_wire - self._bits + len(self._variant.readout.wires)

    def rotate(self, angles: PerClass) -> list[ComputeUncompute]:
        home = flag_wire(self._variant.program)
        assert home is not None
        away = self._readout_wires[self._in_readout(home)]
        rotation = self._from_readout(self._readout.rotate(self._variant.readout.per_range(angles)))

        # Routing moves the flag with phases that depend on its value, and the mirror image cancels
        # them only if that value stays. So the flag travels in the basis of Y, which Ry keeps.
        def on(wire: int, matrix: Matrix) -> ComputeUncompute:
            return ComputeUncompute([Single(wire, matrix)])

        there = [on(home, _FROM_Y), self._compute, on(away, _FROM_Y.conj())]
        back = [on(away, _FROM_Y), self._uncompute, on(home, _FROM_Y.conj())]
        return [*there, *rotation, *back]

    def negate(
        self, members: PerClass, controls: Sequence[int], flag: int | None
    ) -> list[ComputeUncompute]:
        ranges = self._variant.readout.per_range(members)
        sign = self._readout.negate(ranges, list(map(self._in_readout, controls)), flag)
        return [self._compute, *self._from_readout(sign), self._uncompute]

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[ComputeUncompute]:
        return self._reflection(tuple(others))

    def _cheapest_reflection(self, others: tuple[int, ...]) -> list[ComputeUncompute]:
        """`negate_ones` by the cheapest of a few trees of ANDs."""
        wires = [self._variant.given[i] for i in (*range(self._bits), *others)]
        if len(wires) == 1:
            return [ComputeUncompute(each(Z, [0]))]
        shapes = _INWARDS_WITH_RESTARTS if self._effort.restarts else _INWARDS
        trees = (
            self._tree(wires, inwards, salt)
            for salt, inwards in enumerate(shapes if self._patch else shapes[:1])
        )
        return min(trees, key=lambda pieces: PRICES[self._native].of(pieces[0].core))

    def _tree(self, wires: Sequence[int], inwards: float, salt: int) -> list[ComputeUncompute]:
        """AND the logic wires down to two, flip the sign by a CZ on those, and undo the ANDs."""
        sites = {wire: self._start[wire] for wire in wires}
        distance = self._patch.distance if self._patch else None
        gates, last = and_tree(sites, self._free, self._variant.first_ancilla, distance, inwards)
        tree = GadgetList(self._variant.given)
        tree.extend(gates)
        # Each of the last two signals is one logic wire, which may hold its negation.
        is_negated = {next(wires_of(signal)): signal & TRUE for signal in map(tree.held, last)}
        emitted = self._routed_tree([*tree.gadgets, Gadget(_CZ, tuple(is_negated))], salt)
        ends = {wire: self._wire_at[emitted.end[wire]] for wire in is_negated}
        first, second = ends.values()
        flips = each(X, [end for wire, end in ends.items() if is_negated[wire]])
        compute, uncompute = self._with_mirror_image(emitted)
        return [compute, ComputeUncompute([Pair(first, second)], flips), uncompute]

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
