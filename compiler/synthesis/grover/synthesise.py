"""Choose the construction of a Grover circuit that takes the fewest gates on a device.

Each construction is a ladder of circuits, from the widest to the narrowest. No circuit depends on
`max_qubits`, which only decides the rungs that may be used, and the winner is the one with the
fewest native gates in the end. So more qubits never cost more gates. A rung is left out only when a
lower bound on its gates shows that it cannot win; gates before routing rise down a ladder, so the
same goes for all below it.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from ....devices.device import Device
from ....devices.errors import DeviceError
from ...arithmetic.oracle import oracle_variants
from ...compiled import Stage
from ...ir.grover_program import GroverProgram
from ...mapping.initial_layout import usable
from ...mapping.mirrored.gadgets import PRICES
from ...passes.pipeline import Translated, stage, translate
from .assemble import Built, build, route, unrouted
from .candidates import Candidate, constructions, suits_arithmetic
from .construction import OracleConstruction, TooDear, TooNarrow, WireBudget
from .logic_oracle import LogicOracle, OracleLogic

SIMULABLE_QUBITS = 24
"""Without `max_qubits`, a circuit stays within this many unless the price is absurd."""

# The data wires that one ancilla may read, and the bits of a table that stands for arithmetic.
# Gates double with each step of either: a fan-in of 9 takes about 30 times those of 2.
_MOST_FAN_IN, _MOST_TABULATED_BITS = 14, 18
# What it may cost to stay within SIMULABLE_QUBITS: the same two, and the factor for recomputation.
_FAIR_FAN_IN, _FAIR_TABULATED_BITS, _FAIR_RECOMPUTATION = 9, 14, 4

# The passes cancel at most this share of a construction's gates, where two rounds meet.
_CANCELLED = 0.1
# Routing gains about 3% from this many more qubits than the least, and no more from more.
_ROOMY = 1.08
# A wider variant of arithmetic has longer ways to go on a grid, so it must save this share of CZs.
_WORTH_WIDTH = 0.1


class Synthesis(NamedTuple):
    """A circuit in native gates, the name of its construction, and which program it is."""

    translated: Translated
    construction: str
    choice: int


class _Rung(NamedTuple):
    """A circuit that has not been routed yet.

    Attributes:
        least: No fewer native gates will do for it.
        below: Nor for any later rung of its ladder.
        finish: Routes and translates it, given the gates to beat; None if that is hopeless.
    """

    least: float
    below: float
    finish: Callable[[float], Synthesis | None] | None = None


def synthesise_grover(
    programs: Sequence[GroverProgram], device: Device, max_qubits: int | None
) -> Synthesis:
    """Synthesise, route and translate the cheapest of some interchangeable programs.

    Args:
        programs: The choices.
        device: The processor.
        max_qubits: The most qubits to use. By default `SIMULABLE_QUBITS` where that is possible at
            a fair price, and otherwise any.

    Raises:
        DeviceError: If nothing fits, with the qubits that it would take.
    """
    choices = [_Choice(place, program, device) for place, program in enumerate(programs)]
    available = len(usable(device))
    room = min(available, max_qubits or available)
    if max_qubits is None and room > SIMULABLE_QUBITS and any(c.is_simulable() for c in choices):
        room = SIMULABLE_QUBITS
    if best := _cheapest([ladder for choice in choices for ladder in choice.ladders(room)]):
        return best

    needed = min(choice.least_width() for choice in choices)
    if needed <= available or device.name == "ideal":
        limit = f"max_qubits is {max_qubits}" if max_qubits else f"ideal has {available} by default"
        raise DeviceError(f"the circuit needs {needed} qubits, but {limit}. Raise max_qubits.")
    raise DeviceError(
        f"the circuit needs {needed} qubits, but {device.name} has {available} connected ones."
        " Use a larger device, fewer outcomes or coarser values."
    )


def _cheapest(ladders: Sequence[Iterator[_Rung]]) -> Synthesis | None:
    """Branch and bound: always go on with whatever has the lowest bound."""
    ties = itertools.count()
    queue: list[tuple[float, int, Iterator[_Rung] | Callable[[float], Synthesis | None]]]
    queue = [(0, next(ties), ladder) for ladder in ladders]
    best, gates = None, math.inf
    while queue and queue[0][0] < gates:
        _, _, work = heapq.heappop(queue)
        if callable(work):
            if (found := work(gates)) and found.translated.two_qubit_gates < gates:
                best, gates = found, found.translated.two_qubit_gates
        elif rung := next(work, None):
            if rung.finish:
                heapq.heappush(queue, (rung.least, next(ties), rung.finish))
            heapq.heappush(queue, (rung.below, next(ties), work))
    return best


class _Choice:
    """The ladders of one program."""

    def __init__(self, place: int, program: GroverProgram, device: Device) -> None:
        self._place, self._program, self._device = place, program, device
        self._prices = PRICES[device.native]
        self._candidates = list(constructions(program, not device.couplers, _MOST_TABULATED_BITS))
        self._own_wires = program.partition.bits + program.extras

    def ladders(self, room: int) -> list[Iterator[_Rung]]:
        """The circuits within `room` qubits."""
        laid_out = [self._laid_out(candidate, room) for candidate in self._candidates]
        return [*laid_out, self._arithmetic(room)]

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
        """The variants of arithmetic from the narrowest, each cheaper than the one before."""
        program, grid = self._program, bool(self._device.couplers)
        if not suits_arithmetic(program, not grid):
            return []
        circuits = oracle_variants(program.partition, program.domain)
        logics = sorted((OracleLogic(program, c) for c in circuits), key=lambda x: x.least_width)
        kept = logics[:1]
        for logic in logics[1:]:
            if logic.cz < (1 - _WORTH_WIDTH * grid) * kept[-1].cz:
                kept.append(logic)
        return kept

    def _bound(self, cz: float) -> float:
        return (1 - _CANCELLED) * self._prices.cz * cz

    def _laid_out(self, candidate: Candidate, room: int) -> Iterator[_Rung]:
        least = self._bound(candidate.least_cz)
        yield _Rung(least, least)
        while construction := self._make(candidate, room, _MOST_FAN_IN):
            built = build(self._program, construction)
            cost = stage("synthesis", unrouted(built))
            least = self._bound(cost.two_qubit_gates)
            yield _Rung(least, least, partial(self._finish, construction, built, cost))
            room = construction.width - 1

    def _arithmetic(self, room: int) -> Iterator[_Rung]:
        if room <= self._own_wires:
            return
        grid = self._device if self._device.couplers else None
        price = self._prices.routed if grid else self._bound(1)
        for logic in reversed(self._logics):
            least = self._program.oracle_calls * logic.cz * price + self._bound(logic.other_cz)
            for width in self._widths(logic):
                if width <= room:
                    yield _Rung(least, least, partial(self._route_logic, logic, width, grid))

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

    def _route_logic(
        self, logic: OracleLogic, width: int, grid: Device | None, gates: float
    ) -> Synthesis | None:
        budget = (gates - self._bound(logic.other_cz)) / self._program.oracle_calls
        try:
            construction = LogicOracle(logic, width, grid, budget)
        except TooDear:
            return None
        built = build(self._program, construction)
        free = build(self._program, LogicOracle(logic, width, None)) if grid else built
        return self._finish(construction, built, stage("synthesis", unrouted(free)), gates)

    def _finish(
        self, construction: OracleConstruction, built: Built, cost: Stage, gates: float
    ) -> Synthesis | None:
        netlist = route(self._program, construction, built, self._device)
        if (1 - _CANCELLED) * self._prices.least(netlist.blocks) >= gates:
            return None
        translated = translate(netlist, self._device.native, cost)
        return Synthesis(translated, construction.name, self._place)
