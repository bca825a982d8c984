"""Choose the construction of a Grover circuit that takes the fewest gates on a device.

Each construction is a ladder of circuits, from the widest to the narrowest. No circuit depends on
`max_qubits`, which only decides the rungs that may be used, and the winner is the one with the
fewest native gates in the end. So more qubits never cost more gates. Building, routing and
translating each give a closer lower bound, and work goes on only where the bound could still win.

A construction with a layout of its own gains from fewer ancillas only by the router's luck. Without
`max_qubits` it is therefore tried at one width, and variants of arithmetic only if they are near
the most promising. That takes a fraction of the time.

With a high effort, a second search then tries to beat the winner. It routes arithmetic many times
over, and on more qubits.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, NoReturn

from ....core.errors import DeviceError, LimitError
from ....core.progress import ProgressEvent, ignore_progress
from ....devices.catalogue import MAX_IDEAL_QUBITS
from ....devices.device import Device
from ...arithmetic.oracle import oracle_variants
from ...compiled import Stage
from ...ir.grover_program import GroverProgram, OracleCall
from ...ir.netlist import Netlist
from ...ir.words import BitPolynomial
from ...mapping.initial_layout import usable
from ...mapping.mirrored.gadgets import PRICES
from ...mapping.mirrored.restarts import Effort
from ...options import CompileOptions
from ...passes.loops import rotate_loops, rotate_runs
from ...passes.pipeline import Translated, stage, translate
from .assemble import Built, build, route, unrouted
from .candidates import Candidate, constructions, suits_arithmetic
from .construction import OracleConstruction, OverBudget, TooNarrow, WireBudget
from .logic_oracle import LogicOracle, OracleLogic

SIMULABLE_QUBITS = 24
"""Without `max_qubits`, a circuit stays within this many unless the price is absurd."""

# The data wires that one ancilla may read, and the bits of a table that stands for arithmetic.
# Gates double with each step of either: a fan-in of 9 takes about 30 times those of 2.
_MOST_FAN_IN, _MOST_TABULATED_BITS = 14, 18
# What it may cost to stay within SIMULABLE_QUBITS: the same two, and the factor for recomputation.
_FAIR_FAN_IN, _FAIR_TABULATED_BITS, _FAIR_RECOMPUTATION = 9, 14, 4

# Of the gates that no run on one pair merges, the passes were seen to cancel up to 4%.
_CANCELLED = 0.05
# Routing gains about 3% from this many more qubits than the least, and no more from more.
_ROOMY = 1.08
# With restarts it does gain from more: a move onto a qubit that is not needed again takes one CZ.
_ROOMY_WITH_RESTARTS = (1.2, 1.45, 1.7, 2.0)
# A wider variant of arithmetic is routed only if it promises this share less than a narrower one.
_WORTH_ROUTING = 0.05
# The widest may promise this share more. It and the variant that borrows wires for its carries win
# about equally often, and the better of the two saves 4% of the gates.
_WIDEST_MARGIN = 0.1
# Routed arithmetic ends about this far above its bound. Whatever promises less is finished first,
# so that the slow search has a figure to give up at.
_ROUTED_EXCESS = 1.8
# Routing this many CZs takes over ten seconds. That is spent only if the Fourier adder promises to
# lose: on a grid it takes up to 10 CZs for each term and value bit, and arithmetic 2.5 for each CZ.
_SLOW_CZ, _FOURIER_CZ, _ROUTED_CZ = 8000, 10, 2.5
# No variant was seen to win that promised this many times the gates of another.
_HOPELESS = 1.25


class Synthesis(NamedTuple):
    """A circuit in native gates, the name of its construction, and which program it is."""

    translated: Translated
    construction: str
    choice: int


_Work = Callable[[float], "Iterable[_Lead] | Synthesis"]
"""Given the gates to beat, takes a circuit one stage further."""

_Cost = Callable[[], Stage]
"""Counts the gates before routing. Only a circuit that is translated needs that."""


class _Lead(NamedTuple):
    """Work that leads to circuits of at least `least` native gates, likely times `excess`."""

    least: float
    work: _Work
    excess: float = 1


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
        self._choices = [_Choice(i, program, device, effort) for i, program in enumerate(programs)]
        room = min(len(usable(device)), options.max_qubits or math.inf)
        may_narrow = options.max_qubits is None and room > SIMULABLE_QUBITS
        if may_narrow and any(choice.is_simulable() for choice in self._choices):
            room = SIMULABLE_QUBITS
        self._room = int(room)

    def likely_gates(self) -> float:
        """Return about what arithmetic will take, or less. Nothing is routed to find that."""
        leads = (lead for c in self._choices for lead in c.arithmetic(self._room, False, False))
        return min((lead.least * lead.excess for lead in leads), default=0)

    def cheapest(self, to_beat: float = math.inf) -> Synthesis:
        """Return the circuit with the fewest native gates.

        Raises:
            DeviceError: If nothing fits, with the qubits that it would take.
            OverBudget: If nothing takes fewer gates than `to_beat`.
        """
        choices, room = self._choices, self._room
        every_rung = self._options.max_qubits is not None
        best = _cheapest((lead for c in choices for lead in c.leads(room, every_rung)), to_beat)
        if self._options.effort == "high" and self._device.couplers:
            leads = (lead for c in choices for lead in c.arithmetic(room, every_rung, True))
            best = _cheapest(leads, best.translated.two_qubit_gates if best else to_beat) or best
        if best:
            return best
        needed = min(choice.least_width() for choice in choices)
        if needed <= room and to_beat < math.inf:
            raise OverBudget
        _refuse(needed, self._device, self._options.max_qubits)


def synthesise_grover(
    programs: Sequence[GroverProgram], device: Device, max_qubits: int | None
) -> Synthesis:
    """Return the result of a `GroverSearch` with the usual effort."""
    return GroverSearch(programs, device, CompileOptions(max_qubits=max_qubits)).cheapest()


def _refuse(needed: int, device: Device, max_qubits: int | None) -> NoReturn:
    available = len(usable(device))
    if needed <= available or (device.name == "ideal" and needed <= MAX_IDEAL_QUBITS):
        limit = f"max_qubits is {max_qubits}" if max_qubits else f"ideal has {available} by default"
        raise DeviceError(f"the circuit needs {needed} qubits, but {limit}. Raise max_qubits.")
    raise DeviceError(
        f"the circuit needs {needed} qubits, but {device.name} has {available} connected ones."
        " Use a larger device, fewer outcomes or coarser values."
    )


def _cheapest(leads: Iterable[_Lead], gates: float) -> Synthesis | None:
    """Branch and bound: always go on with whatever promises the fewest gates."""
    ties = itertools.count()
    queue = sorted((lead.least * lead.excess, next(ties), lead) for lead in leads)
    best = None
    while queue:
        least, work, _ = heapq.heappop(queue)[2]
        found = work(gates) if least < gates else ()
        if not isinstance(found, Synthesis):
            for lead in found:
                heapq.heappush(queue, (lead.least * lead.excess, next(ties), lead))
        elif found.translated.two_qubit_gates < gates:
            best, gates = found, found.translated.two_qubit_gates
    return best


def _share_of_calls_left(program: GroverProgram) -> float:
    """Between two oracle calls in a row, the uncomputing and the computing may cancel."""
    calls = [
        times == 1 and isinstance(p, OracleCall) for parts, times in program.blocks() for p in parts
    ]
    in_a_row = sum(map(all, itertools.pairwise(calls)))
    return 1 - in_a_row / max(program.oracle_calls, 1)


class _Choice:
    """The ladders of one program."""

    def __init__(self, place: int, program: GroverProgram, device: Device, effort: Effort) -> None:
        self._place, self._program, self._device, self._effort = place, program, device, effort
        self._prices = PRICES[device.native]
        self._candidates = list(constructions(program, device, _MOST_TABULATED_BITS))
        self._own_wires = program.width
        self._left = (1 - _CANCELLED) * _share_of_calls_left(program)

    def leads(self, room: int, every_rung: bool) -> Iterator[_Lead]:
        """The circuits within `room` qubits."""
        for candidate in self._candidates:
            least = (1 - _CANCELLED) * self._prices.cz * candidate.least_cz
            yield _Lead(least, partial(self._build, candidate, room, every_rung))
        yield from self.arithmetic(room, every_rung, False)

    def arithmetic(self, room: int, every_rung: bool, restarts: bool) -> Iterator[_Lead]:
        """The circuits of reversible arithmetic within `room` qubits."""
        if room <= self._own_wires:
            return
        price = self._prices.routed if self._device.couplers else self._prices.cz
        excess = _ROUTED_EXCESS if self._device.couplers else 1
        logics = [logic for logic in self._logics if min(self._widths(logic)) <= room]
        for logic in reversed(logics):
            if not every_rung and self._promise(logic) > _HOPELESS * self._promise(logics[-1]):
                break
            cz = self._program.oracle_calls * logic.cz
            least = self._left * (price * cz + self._prices.cz * logic.other_cz)
            for width in (self._widths_for_restarts if restarts else self._widths)(logic):
                if width <= room:
                    yield _Lead(least, partial(self._build_logic, logic, width, restarts), excess)

    def is_simulable(self) -> bool:
        """Whether something fits in `SIMULABLE_QUBITS` at a fair price."""
        if self._own_wires > SIMULABLE_QUBITS:
            return False
        tables = self._program.partition.bits <= _FAIR_TABULATED_BITS
        for candidate in self._candidates:
            fair = tables or not candidate.stands_for_arithmetic
            if fair and self._make(candidate, SIMULABLE_QUBITS, _FAIR_FAN_IN):
                return True
        logics = self._logics
        dearest = _FAIR_RECOMPUTATION * min((logic.cz for logic in logics), default=0)
        return any(x.least_width <= SIMULABLE_QUBITS and x.cz <= dearest for x in logics)

    def least_width(self) -> int:
        """The qubits of the narrowest circuit."""
        least = min((logic.least_width for logic in self._logics), default=math.inf)
        # Every construction fits once there are ancillas enough.
        return next(
            width
            for width in itertools.count(self._own_wires)
            if width >= least or any(self._make(c, width, _MOST_FAN_IN) for c in self._candidates)
        )

    def _make(self, candidate: Candidate, room: int, fan_in: int) -> OracleConstruction | None:
        if room >= self._own_wires:
            with contextlib.suppress(TooNarrow):
                return candidate.make(WireBudget.of(self._program, room, fan_in))
        return None

    @cached_property
    def _logics(self) -> list[OracleLogic]:
        """The variants of arithmetic that could win, from the narrowest."""
        program, grid = self._program, bool(self._device.couplers)
        if not suits_arithmetic(program, not grid):
            return []
        circuits = []
        self._effort.progress(ProgressEvent("Writing the oracle's arithmetic"))
        try:
            for circuit in oracle_variants(program.partition, program.prior.span):
                self._effort.progress(
                    ProgressEvent(f"Writing the oracle's arithmetic on {circuit.width} qubits")
                )
                circuits.append(circuit)
        except LimitError:
            if not self._candidates:
                raise
            return []
        logics = sorted((OracleLogic(program, c) for c in circuits), key=lambda x: x.least_width)
        kept = logics[:1]
        for logic in logics[1:]:
            margin = _WIDEST_MARGIN if logic is logics[-1] else -_WORTH_ROUTING
            if self._promise(logic) < (1 + margin * grid) * self._promise(kept[-1]):
                kept.append(logic)
        if grid and isinstance(value := program.partition.function, BitPolynomial):
            adder = _FOURIER_CZ * len(value.terms) * value.width
            if any(candidate.uncomputes for candidate in self._candidates):
                return [x for x in kept if x.cz < _SLOW_CZ or _ROUTED_CZ * x.cz < adder]
        return kept

    def _promise(self, logic: OracleLogic) -> float:
        """On a grid, gates after routing go about as the CZs times the root of the width."""
        return logic.cz * (math.sqrt(logic.least_width) if self._device.couplers else 1)

    def _widths(self, logic: OracleLogic) -> list[int]:
        """The numbers of qubits on which a variant is built, from the most."""
        least = logic.least_width
        if self._device.couplers:
            roomy = max(logic.ample_width, round(_ROOMY * least))
            roomy = max(least, min(roomy, len(usable(self._device))))
        else:
            # With an ancilla for each of its ANDs, the reflection is a shallow tree.
            roomy = max(logic.ample_width, 2 * self._own_wires - 2)
        widths = {roomy}
        if logic is self._logics[0] or roomy > _ROOMY * least + 1:
            widths.add(least)
        if least <= SIMULABLE_QUBITS < roomy:
            widths.add(SIMULABLE_QUBITS)
        return sorted(widths, reverse=True)

    def _widths_for_restarts(self, logic: OracleLogic) -> list[int]:
        usual, available = self._widths(logic), len(usable(self._device))
        wider = (min(round(share * logic.least_width), available) for share in _ROOMY_WITH_RESTARTS)
        return sorted({*usual, *(width for width in wider if width > usual[0])}, reverse=True)

    def _build(
        self, candidate: Candidate, room: int, every_rung: bool, gates: float
    ) -> Iterator[_Lead]:
        if construction := self._make(candidate, room, _MOST_FAN_IN):
            self._effort.progress(ProgressEvent(f"Building {construction.name}"))
            built = build(self._program, construction)
            left = self._left if candidate.uncomputes else 1 - _CANCELLED
            blocks = unrouted(built)
            least, cost = left * self._prices.least(blocks), partial(stage, "synthesis", blocks)
            yield _Lead(least, partial(self._route, construction, built, cost, left))
            if every_rung:
                # With one ancilla fewer, a ladder can end a gate or two better; never much.
                narrower = partial(self._build, candidate, construction.width - 1, every_rung)
                yield _Lead((1 - _CANCELLED) ** 3 * least, narrower)

    def _build_logic(
        self, logic: OracleLogic, width: int, restarts: bool, gates: float
    ) -> Iterator[_Lead]:
        program, grid = self._program, self._device if self._device.couplers else None
        budget = (gates / self._left - self._prices.cz * logic.other_cz) / program.oracle_calls
        try:
            effort = self._effort._replace(restarts=restarts)
            construction = LogicOracle(logic, width, grid, budget, effort)
        except OverBudget:
            return
        built = build(program, construction)

        def cost() -> Stage:
            free = build(program, LogicOracle(logic, width, None)) if grid else built
            return stage("synthesis", unrouted(free))

        yield from self._route(construction, built, cost, self._left, gates)

    def _route(
        self, construction: OracleConstruction, built: Built, cost: _Cost, left: float, gates: float
    ) -> Iterator[_Lead]:
        self._effort.progress(ProgressEvent(f"Placing and routing {construction.name}"))
        netlist = route(self._program, construction, built, self._device)
        translation = partial(self._translate, netlist, construction.name, cost)
        yield _Lead(left * self._prices.least(netlist.blocks), translation)

    def _translate(self, netlist: Netlist, name: str, cost: _Cost, gates: float) -> Synthesis:
        self._effort.progress(ProgressEvent(f"Translating {name} to native gates"))
        return Synthesis(_translated(netlist, self._device.native, cost()), name, self._place)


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
