"""Choose the cheapest construction of a Grover circuit for a device."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ....devices.device import Device
from ....devices.errors import DeviceError
from ...compiled import Stage
from ...ir.grover_program import GroverProgram
from ...ir.netlist import Netlist
from ...mapping.initial_layout import usable
from ...passes.pipeline import stage
from .assemble import build, route, unrouted
from .candidates import ALWAYS_TABULATED_BITS, Maker, constructions
from .construction import OracleConstruction, TooNarrow, WireBudget

SIMULABLE_QUBITS = 24
"""Without `max_qubits`, a circuit stays within this many unless the price is absurd."""


class _Price(NamedTuple):
    """What a construction may do to save qubits. Its gates double with each step of either."""

    fan_in: int
    tabulated_bits: int


# Tried in this order. A fan-in of 6 takes about 5 times the gates of 2, and 9 about 30 times.
_FAIR, _STEEP, _ANY = _Price(6, ALWAYS_TABULATED_BITS), _Price(9, 14), _Price(14, 18)


class Synthesis(NamedTuple):
    """A routed circuit, the name of its construction, and which of the given programs it is."""

    netlist: Netlist
    construction: str
    unrouted: Stage
    choice: int


def synthesise_grover(
    programs: Sequence[GroverProgram], device: Device, max_qubits: int | None
) -> Synthesis:
    """Synthesise and route the cheapest of some interchangeable programs."""
    options = []
    for choice, construction in _fitting_constructions(programs, device, max_qubits):
        built = build(programs[choice], construction)
        options.append((stage("synthesis", unrouted(built)), choice, construction, built))

    best: tuple[int, Synthesis] | None = None
    for cost, choice, construction, built in sorted(options, key=lambda o: o[0].two_qubit_gates):
        if best and best[0] <= cost.two_qubit_gates:
            break  # routing only adds
        netlist = route(programs[choice], construction, built, device)
        # About every other swap merges with a gate next to it.
        gates = stage("routing", netlist.blocks).two_qubit_gates - netlist.swaps
        if not best or gates < best[0]:
            best = gates, Synthesis(netlist, construction.name, cost, choice)
    assert best
    return best[1]


def _fitting_constructions(
    programs: Sequence[GroverProgram], device: Device, max_qubits: int | None
) -> list[tuple[int, OracleConstruction]]:
    @functools.cache
    def makers(tabulated_bits: int) -> list[tuple[int, Maker]]:
        return [
            (choice, make)
            for choice, program in enumerate(programs)
            for make in constructions(program, device.couplers is None, tabulated_bits)
        ]

    def fitting(room: int, price: _Price) -> list[tuple[int, OracleConstruction]]:
        found = []
        for choice, make in makers(price.tabulated_bits):
            wires = WireBudget.of(programs[choice], room, price.fan_in)
            if wires.spare >= 0:
                with contextlib.suppress(TooNarrow):
                    found.append((choice, make(wires)))
        return found

    available = len(usable(device))
    room = min(available, max_qubits or available)
    rooms = [(room, _FAIR), (room, _STEEP), (room, _ANY)]
    if max_qubits is None and room > SIMULABLE_QUBITS:
        rooms[:0] = [(SIMULABLE_QUBITS, _FAIR), (SIMULABLE_QUBITS, _STEEP)]
    for limits in rooms:
        if found := fitting(*limits):
            return found
    # Every construction fits once there are ancillas enough.
    needed = next(count for count in itertools.count(room + 1) if fitting(count, _ANY))
    if needed <= available:
        raise DeviceError(
            f"the circuit needs {needed} qubits, but max_qubits is {max_qubits}. Raise max_qubits."
        )
    raise DeviceError(
        f"the circuit needs {needed} qubits, but {device.name} has {available} connected ones."
        " Use a larger device, fewer outcomes or coarser values."
    )
