"""The Fourier adder of `ir/fourier_adder.py`, in CZs and Y rotations on the grid.

A rotation under m controls is expanded into its 2^m parities, which the value bit visits one CZ at
a time. A linear term then costs about two CZ for each value bit, and moving along the track two for
each rung.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ...ir.elementary import inverse, move, rx, ry
from ...ir.fourier_adder import ControlledTurn, fourier_adder
from ...ir.netlist import Op, Pair, Single
from ...ir.words import BitPolynomial
from ..multiplexer import all_ones, relative_phase_flip
from .ancilla_ladder import Rung

# A product of more bits has too many parities to visit, and is computed into ancillas instead.
_MOST_EXPANDED = 5


def value_bits(function: BitPolynomial) -> int:
    return max(1, (function.high - function.low).bit_length())


def work_bits(function: BitPolynomial) -> int:
    degree = max((mask.bit_count() for mask, _ in function.terms), default=0)
    return degree // 2 if degree > _MOST_EXPANDED else 0


def write_value(
    function: BitPolynomial, value: Sequence[int], work: Sequence[int], track: Sequence[Rung]
) -> list[Op]:
    """Put `function - function.low` into `value`, lowest bit first, with phases left over.

    With a `track` that passes every input and every value wire, each bit travels along it to
    meet its inputs, then steps aside into its place.
    """
    value = value[: value_bits(function)]
    return [
        op
        for home, turns in zip(value, fourier_adder(function, value), strict=True)
        for op in _write_bit(turns, _MovingTarget(home, track), work)
    ]


class _MovingTarget:
    """The value bit that is being rotated. It moves along the track to be next to its controls."""

    def __init__(self, home: int, track: Sequence[Rung]) -> None:
        self.ops: list[Op] = []
        self.wire = self._home = home
        self._track = track
        self.stops = {wire: place for place, rung in enumerate(track) for wire in rung.data}
        self._place = 0

    def start(self, beside: int) -> None:
        if self._track:
            self._place = self.stops[beside]
            self.wire = self._track[self._place].wire

    def turn(self, angle: float) -> None:
        self.ops.append(Single(self.wire, ry(angle)))

    def meet(self, wire: int) -> None:
        goal = self.stops.get(wire, self._place)
        while self._place != goal:
            self._place += 1 if goal > self._place else -1
            self._move(self._track[self._place].wire)

    def step(self, wires: Iterable[int]) -> None:
        for wire in sorted(wires, key=lambda w: abs(self.stops.get(w, 0) - self._place)):
            self.meet(wire)
            self.ops.append(Pair(wire, self.wire))

    def park(self) -> None:
        if self._track:
            self.meet(self._home)
            self._move(self._home)

    def _move(self, wire: int) -> None:
        self.ops += move(self.wire, wire)
        self.wire = wire


def _write_bit(
    turns: Sequence[ControlledTurn], bit: _MovingTarget, work: Sequence[int]
) -> list[Op]:
    parities: defaultdict[tuple[int, ...], float] = defaultdict(float)
    flips, long = [], []
    for wires, half_turns in turns:
        angle = math.pi * half_turns
        if len(wires) == 1 and half_turns == 1:
            flips.append(wires)
        elif len(wires) > _MOST_EXPANDED:
            long.append((wires, angle))
        else:
            for subset in range(2 ** len(wires)):
                chosen = tuple(w for i, w in enumerate(wires) if subset >> i & 1)
                parities[chosen] += (-1) ** len(chosen) * angle / 2 ** len(wires)

    offset = parities.pop((), 0.0)
    visits = [(wires, angle) for wires, angle in parities.items() if abs(angle) > 1e-13]
    itinerary = sorted([*visits, *((wires, None) for wires in flips)], key=lambda visit: visit[0])
    bit.start(itinerary[0][0][0] if itinerary else bit.wire)
    bit.turn(offset)
    for wires, angle in long:
        product, result = _product(wires, work)
        bit.ops += product
        for sign in (1, -1):
            bit.turn(sign * angle / 2)
            bit.step([result])
        bit.ops += inverse(product)
    held: set[int] = set()
    for wires, turn in itinerary:
        if turn is None:
            # Half a turn is a controlled Y, which commutes with the rest and takes one CZ.
            bit.step(held)
            held = set()
            bit.meet(wires[0])
            quarter = rx(math.pi / 2)
            bit.ops += [Single(bit.wire, quarter), Pair(wires[0], bit.wire)]
            bit.ops.append(Single(bit.wire, quarter.conj()))
        else:
            bit.step(held ^ set(wires))
            held = set(wires)
            bit.turn(turn)
    bit.park()  # The CZs not yet undone are mere phases, since the bit is now 0 or 1.
    return bit.ops


def _product(wires: Sequence[int], work: Sequence[int]) -> tuple[list[Op], int]:
    ops: list[Op] = []
    result = wires[0]
    for start, ancilla in zip(range(1, len(wires), 2), work, strict=False):
        inputs = [*wires[start : start + 2], result]
        ops += relative_phase_flip(ancilla, inputs, all_ones(len(inputs)))
        result = ancilla
    return ops, result
