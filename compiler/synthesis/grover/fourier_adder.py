"""The Fourier adder of `ir/fourier_adder.py`, in CZs and Y rotations on the grid.

A rotation under m controls is expanded into its 2^m parities, which the value bit visits one CZ at
a time. A linear term then costs about two CZ for each value bit, and moving along the track two for
each rung. A quadratic with many terms goes through `parity_network.py` instead, in under half the
gates.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ...ir.bits import set_bits
from ...ir.elementary import inverse, move, pair_cost, rx, ry
from ...ir.fourier_adder import ControlledRotation, fourier_adder
from ...ir.netlist import Op, Pair, Single
from ...ir.words import BitPolynomial
from ..multiplexer import all_ones, relative_phase_flip
from .ancilla_ladder import Rung
from .parity_network import rotate_by_parities, to_differences

# A product of more bits has too many parities to visit, and is computed into ancillas instead.
_MOST_EXPANDED = 5
_QUARTER = rx(math.pi / 2)


def value_bits(function: BitPolynomial) -> int:
    return max(1, (function.high - function.low).bit_length())


def work_bits(function: BitPolynomial) -> int:
    degree = _degree(function)
    return degree // 2 if degree > _MOST_EXPANDED else 0


def _degree(function: BitPolynomial) -> int:
    return max((mask.bit_count() for mask, _ in function.terms), default=0)


def write_value(
    function: BitPolynomial, value: Sequence[int], work: Sequence[int], track: Sequence[Rung]
) -> list[Op]:
    """Put `function - function.low` into `value`, lowest bit first, with phases left over.

    With a `track` that passes every input and every value wire, each bit travels along it to
    meet its inputs, then steps aside into its place.
    """
    value = value[: value_bits(function)]
    rotations = list(zip(value, fourier_adder(function, value), strict=True))
    walked = [
        op for home, own in rotations for op in _write_bit(own, _MovingTarget(home, track), work)
    ]
    if _degree(function) != 2:
        return walked
    return min(walked, _write_quadratic(function, rotations, track), key=pair_cost)


def _write_quadratic(
    function: BitPolynomial,
    rotations: Sequence[tuple[int, Sequence[ControlledRotation]]],
    track: Sequence[Rung],
) -> list[Op]:
    """Each bit takes its rotations by the inputs in a parity network, then those by lower bits."""
    inputs = sorted({wire for mask, _ in function.terms for wire in set_bits(mask)})
    beside = [place for place, rung in enumerate(track) if set(rung.data).intersection(inputs)]
    rungs = track[beside[0] : beside[-1] + 1] if track else []
    ops = to_differences(rungs or [Rung(rotations[0][0], inputs)], coupled=not track)
    restore = inverse(ops)
    for home, own in rotations:
        by_lower_bits = [
            rotation for rotation in own if max(rotation.controls, default=0) > inputs[-1]
        ]
        parities = _parities(rotation for rotation in own if rotation not in by_lower_bits)
        offset = ControlledRotation((), parities.pop((), 0.0) / math.pi)
        angles = {sum(1 << wire for wire in wires): angle for wires, angle in parities.items()}
        line = rungs or [Rung(home, inputs)]
        ops.append(Single(line[0].wire, _QUARTER))  # Rotations about Y are now about Z.
        ops += rotate_by_parities(line, angles)
        ops.append(Single(line[-1].wire, _QUARTER.conj()))
        bit = _MovingTarget(home, track, beside[-1] if track else None)
        ops += _write_bit([offset, *by_lower_bits], bit, ())
    return ops + restore


class _MovingTarget:
    """The value bit that is being rotated. It moves along the track to be next to its controls.

    It is on the rung at `place`. Without one it is still zero, and so may start on any.
    """

    def __init__(self, home: int, track: Sequence[Rung], place: int | None = None) -> None:
        self.ops: list[Op] = []
        self.wire = self._home = home
        self._track = track
        self.stops = {wire: place for place, rung in enumerate(track) for wire in rung.data}
        self._place, self._is_zero = place or 0, place is None

    def start(self, beside: int) -> None:
        if self._track:
            self._place = self.stops[beside] if self._is_zero else self._place
            self.wire = self._track[self._place].wire

    def rotate(self, angle: float) -> None:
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
    rotations: Sequence[ControlledRotation], bit: _MovingTarget, work: Sequence[int]
) -> list[Op]:
    flips, long, short = [], [], []
    for wires, half_turns in rotations:
        if len(wires) == 1 and half_turns == 1:
            flips.append(wires)
        elif len(wires) > _MOST_EXPANDED:
            long.append((wires, math.pi * half_turns))
        else:
            short.append(ControlledRotation(wires, half_turns))

    parities = _parities(short)
    offset = parities.pop((), 0.0)
    visits = parities.items()
    itinerary = sorted([*visits, *((wires, None) for wires in flips)], key=lambda visit: visit[0])
    bit.start(itinerary[0][0][0] if itinerary else bit.wire)
    bit.rotate(offset)
    for wires, angle in long:
        product, result = _product(wires, work)
        bit.ops += product
        for sign in (1, -1):
            bit.rotate(sign * angle / 2)
            bit.step([result])
        bit.ops += inverse(product)
    held: set[int] = set()
    for wires, step in itinerary:
        if step is None:
            # A rotation by pi is a controlled Y, which commutes with the rest and takes one CZ.
            bit.step(held)
            held = set()
            bit.meet(wires[0])
            bit.ops += [Single(bit.wire, _QUARTER), Pair(wires[0], bit.wire)]
            bit.ops.append(Single(bit.wire, _QUARTER.conj()))
        else:
            bit.step(held ^ set(wires))
            held = set(wires)
            bit.rotate(step)
    bit.park()  # The CZs not yet undone are mere phases, since the bit is now 0 or 1.
    return bit.ops


def _parities(rotations: Iterable[ControlledRotation]) -> dict[tuple[int, ...], float]:
    """The same rotation as angles that change sign with the parity of some wires."""
    parities: defaultdict[tuple[int, ...], float] = defaultdict(float)
    for wires, half_turns in rotations:
        for subset in range(2 ** len(wires)):
            chosen = tuple(w for i, w in enumerate(wires) if subset >> i & 1)
            parities[chosen] += (-1) ** len(chosen) * (math.pi * half_turns) / 2 ** len(wires)
    return {wires: angle for wires, angle in parities.items() if abs(angle) > 1e-13}


def _product(wires: Sequence[int], work: Sequence[int]) -> tuple[list[Op], int]:
    ops: list[Op] = []
    result = wires[0]
    for start, ancilla in zip(range(1, len(wires), 2), work, strict=False):
        inputs = [*wires[start : start + 2], result]
        ops += relative_phase_flip(ancilla, inputs, all_ones(len(inputs)))
        result = ancilla
    return ops, result
