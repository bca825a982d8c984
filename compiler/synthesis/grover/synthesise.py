"""Choose the construction of a Grover circuit that takes the fewest gates on a device.

Each construction offers circuits of several widths. No circuit depends on `max_qubits`, which only
decides the widths that may be used, and the winner is the one with the fewest native gates in the
end. So more qubits never cost more gates. The search is a branch and bound: building, routing and
translating each give a closer lower bound, and work goes on only where the bound could still win.

A construction with a layout of its own gains from fewer ancillas only by the router's luck. Without
`max_qubits` it is therefore tried at one width, and variants of arithmetic only if they are near
the most promising. That takes a fraction of the time.

With a high effort, a second search then tries to beat the winner. It routes arithmetic many times
over, and on more qubits.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, NoReturn

from ....core.errors import DeviceError
from ....core.progress import ProgressEvent, ignore_progress
from ....devices.catalogue import MAX_IDEAL_QUBITS
from ....devices.device import Device
from ...compiled import Stage
from ...ir.grover_program import GroverProgram
from ...ir.netlist import Netlist
from ...mapping.initial_layout import usable
from ...mapping.mirrored.restarts import Effort
from ...options import CompileOptions
from ...passes.loops import rotate_loops, rotate_runs
from ...passes.pipeline import Translated, stage, translate
from .arithmetic_candidates import Arithmetic
from .assemble import Built, build, route, unrouted
from .candidates import (
    CANCELLED,
    SIMULABLE_QUBITS,
    Candidate,
    Comparators,
    Construction,
    Multiplexer,
    PriorAlone,
    SharedProducts,
    Task,
)
from .construction import OracleConstruction, OverBudget, TooNarrow

CONSTRUCTIONS: list[type[Construction]] = [
    PriorAlone,
    Comparators,
    SharedProducts,
    Multiplexer,
    Arithmetic,
]
"""Every way to build a Grover program on a device."""


class Synthesis(NamedTuple):
    """A circuit in native gates, the name of its construction, and which program it is."""

    translated: Translated
    construction: str
    choice: int


class SearchNode(NamedTuple):
    """A circuit that has gone through some of building, routing and translating.

    Attributes:
        least_gates: No circuit that it leads to has fewer native gates.
        advance: Given the gates to beat, takes it one stage further.
        likely_gates: A closer estimate, if there is one.
    """

    least_gates: float
    advance: Callable[[float], Iterable[SearchNode] | Synthesis]
    likely_gates: float | None = None


class GroverSearch:
    """The search for the cheapest circuit of some interchangeable programs.

    Args:
        programs: The choices.
        device: The processor.
        options: Of these, `max_qubits`, `effort`, `seed` and `progress` count. Without
            `max_qubits`, a circuit stays within `SIMULABLE_QUBITS` if the price of that is fair.
    """

    def __init__(
        self, programs: Sequence[GroverProgram], device: Device, options: CompileOptions
    ) -> None:
        self._device, self._options = device, options
        effort = Effort(False, options.seed, options.progress or ignore_progress)
        tasks = [Task(program, device, effort) for program in programs]
        self._constructions = [
            (choice, kind(task)) for choice, task in enumerate(tasks) for kind in CONSTRUCTIONS
        ]
        room = min(len(usable(device)), options.max_qubits or math.inf)
        may_narrow = options.max_qubits is None and room > SIMULABLE_QUBITS
        if may_narrow and self._fits(SIMULABLE_QUBITS, at_fair_price=True):
            room = SIMULABLE_QUBITS
        self._room = int(room)

    def likely_gates(self) -> float:
        """Return the least estimate that a construction has without routing, or 0 if none has."""
        estimates = (node.likely_gates for node in self._roots(every_width=False))
        return min((gates for gates in estimates if gates is not None), default=0)

    def cheapest(self, best_cost: float = math.inf) -> Synthesis:
        """Return the circuit with the fewest native gates.

        Raises:
            DeviceError: If nothing fits, with the qubits that it would take.
            OverBudget: If nothing takes fewer gates than `best_cost`.
        """
        every_width = self._options.max_qubits is not None
        best = _cheapest(self._roots(every_width), best_cost)
        if self._options.effort == "high" and self._device.couplers:
            gates = best.translated.two_qubit_gates if best else best_cost
            best = _cheapest(self._roots(every_width, further=True), gates) or best
        if best:
            return best
        # Every construction fits once there are ancillas enough.
        needed = next(n for n in itertools.count(1) if self._fits(n, at_fair_price=False))
        if needed <= self._room and best_cost < math.inf:
            raise OverBudget
        _refuse(needed, self._device, self._options.max_qubits)

    def _fits(self, room: int, at_fair_price: bool) -> bool:
        return any(
            each.task.program.width <= room and each.fits(room, at_fair_price=at_fair_price)
            for _, each in self._constructions
        )

    def _roots(self, every_width: bool, further: bool = False) -> Iterator[SearchNode]:
        for choice, each in self._constructions:
            offer = each.further_candidates if further else each.candidates
            for candidate in offer(self._room, every_width):
                advance = partial(_Stages(choice, each).build, candidate)
                yield SearchNode(candidate.least_gates, advance, candidate.likely_gates)


def _refuse(needed: int, device: Device, max_qubits: int | None) -> NoReturn:
    available = len(usable(device))
    if needed <= available or (device.name == "ideal" and needed <= MAX_IDEAL_QUBITS):
        limit = f"max_qubits is {max_qubits}" if max_qubits else f"ideal has {available} by default"
        raise DeviceError(f"the circuit needs {needed} qubits, but {limit}. Raise max_qubits.")
    raise DeviceError(
        f"the circuit needs {needed} qubits, but {device.name} has {available} connected ones."
        " Use a larger device, fewer outcomes or coarser values."
    )


def _cheapest(roots: Iterable[SearchNode], best_cost: float) -> Synthesis | None:
    """Branch and bound: always advance the node with the lowest estimate."""
    queue: list[tuple[float, int, SearchNode]] = []
    ties = itertools.count()

    def push(nodes: Iterable[SearchNode]) -> None:
        for node in nodes:
            heapq.heappush(queue, (node.likely_gates or node.least_gates, next(ties), node))

    push(roots)
    best = None
    while queue:
        *_, node = heapq.heappop(queue)
        found = node.advance(best_cost) if node.least_gates < best_cost else ()
        if not isinstance(found, Synthesis):
            push(found)
        elif found.translated.two_qubit_gates < best_cost:
            best, best_cost = found, found.translated.two_qubit_gates
    return best


class _Stages:
    """The three stages of a construction's candidates. `choice` says which program they build."""

    def __init__(self, choice: int, construction: Construction) -> None:
        self._choice, self._task = choice, construction.task
        self._share_left = construction.share_left

    def build(self, candidate: Candidate, best_cost: float) -> Iterator[SearchNode]:
        try:
            oracle = candidate.make(best_cost)
        except (TooNarrow, OverBudget):
            return
        self._task.effort.progress(ProgressEvent(f"Building {oracle.name}"))
        built = build(self._task.program, oracle)
        least = self._share_left * self._task.prices.least(unrouted(built))
        yield SearchNode(least, partial(self._route, oracle, built))
        if candidate.narrower:
            # With one ancilla fewer, a circuit can end a gate or two better, but never much.
            narrower = partial(self.build, candidate.narrower(oracle.width - 1))
            yield SearchNode((1 - CANCELLED) ** 3 * least, narrower)

    def _route(
        self, oracle: OracleConstruction, built: Built, best_cost: float
    ) -> Iterator[SearchNode]:
        task = self._task
        task.effort.progress(ProgressEvent(f"Placing and routing {oracle.name}"))
        netlist = route(task.program, oracle, built, task.device)
        least = self._share_left * task.prices.least(netlist.blocks)
        yield SearchNode(least, partial(self._translate, oracle, built, netlist))

    def _translate(
        self, oracle: OracleConstruction, built: Built, netlist: Netlist, best_cost: float
    ) -> Synthesis:
        task = self._task
        task.effort.progress(ProgressEvent(f"Translating {oracle.name} to native gates"))
        if (plain := oracle.before_routing()) is not oracle:
            built = build(task.program, plain)
        translated = _translated(netlist, task.device.native, stage("synthesis", unrouted(built)))
        return Synthesis(translated, oracle.name, self._choice)


def _translated(netlist: Netlist, native: str, unrouted: Stage) -> Translated:
    """Return a circuit in native gates, with its loops rotated if that saves any."""
    plain = translate(netlist, native, unrouted)
    if any(block.seams for block in plain.netlist.blocks):
        source, blocks = netlist, rotate_runs(netlist.blocks, native)
    else:
        source, blocks = plain.netlist, rotate_loops(plain.netlist.blocks)
    rotated = translate(replace(source, blocks=blocks), native) if blocks else plain
    if rotated.two_qubit_gates >= plain.two_qubit_gates:
        return plain
    return Translated(rotated.netlist, (*plain.stages[:-1], rotated.stages[-1]))
