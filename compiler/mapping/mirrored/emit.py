"""Write a route as gates, with the cheapest swap that each place allows.

The mirror image takes back any phase, and between gadgets every qubit is in a basis state. So two
such qubits are exchanged by an iSWAP, which is two CZs and not three, or by one SYC. A qubit in
superposition moves onto a zero in the same gates. If nothing needs that zero again, one CX that
leaves a copy behind does as well.

The first and the last CZ of an AND or a carry only have to part the target's two states by a
quarter turn. One SYC can do that, where a CZ takes two, and it swaps the pair as well. So an AND on
a line of three qubits takes four SYCs.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...ir.elementary import H, X, Z, cx, each, inverse, move, phase, ry
from ...ir.netlist import Matrix, Op, Pair, Single
from .gadgets import Event, Gadget, Kind

# After this phase on each qubit, SYC is a swap times exp(i 5 pi / 24 ZZ).
_SYC_PHASE = phase(math.pi / 12)
# SYC moves a qubit onto a zero with a factor -i on its 1.
_SYC_MOVE_PHASE = phase(math.pi / 2)


class Emitted(NamedTuple):
    """Gates on the sites of a patch.

    Attributes:
        ops: The gates.
        swaps: The swaps and moves among them.
        end: The site of each wire that is not zero after them.
    """

    ops: list[Op]
    swaps: int
    end: dict[int, int]


def emit(
    gadgets: Sequence[Gadget],
    events: Sequence[Event],
    start: Mapping[int, int],
    native: str,
    zero_at_end: Collection[int] = (),
) -> Emitted:
    """The gates of a route.

    Args:
        gadgets: What was routed.
        events: The route.
        start: The site of each wire that is not zero before.
        native: The device's two-qubit gate.
        zero_at_end: The free sites that must be zero after. Others may be left with copies.
    """
    writer = _Writer(start, native)
    for kind, a, b in events:
        if kind == Kind.SWAP:
            writer.swap(a, b)
        elif kind == Kind.PLACE:
            writer.place(a, b)
        elif kind == Kind.DROP:
            del writer.holder[writer.site.pop(a)]
        else:
            writer.step(gadgets[a], b, kind == Kind.STEP_AND_SWAP)
    for site, (index, shorter) in writer.last_move.items():
        if site not in zero_at_end and site not in writer.holder:
            writer.parts[index] = shorter
    return Emitted([op for part in writer.parts for op in part], writer.swaps, writer.site)


def mirror(ops: Sequence[Op]) -> list[Op]:
    """The inverse of one-qubit gates, CZs, swaps and SYCs."""
    result: list[Op] = []
    for op in inverse(ops):
        if isinstance(op, Pair) and op.kind == "native":
            # An X on one side reverses the ZZ rotation, and the swap carries it to the other.
            undo = each(_SYC_PHASE, op[:2])
            result += [*undo, Single(op.first, X), op, *undo, Single(op.second, X)]
        else:
            result.append(op)
    return result


def _swap_and_cz(a: int, b: int) -> list[Op]:
    return [Single(b, H), *cx(b, a), *cx(a, b), Single(a, H)]


def _open(angle: float, control: int, target: int) -> list[Op]:
    """One SYC that does for Ry(angle) on a basis state, a CZ and a swap, but for phases."""
    before, after = _around_syc(angle)
    return [Single(target, before), Pair(control, target, "native"), Single(control, after)]


@functools.lru_cache(maxsize=16)
def _around_syc(angle: float) -> tuple[Matrix, Matrix]:
    # SYC turns the target about Z by -90 or 60 degrees, by the control. At this latitude the two
    # results are a quarter turn apart, as the wanted states are.
    before = ry(math.atan(math.cos(math.pi / 6) ** -0.5))
    got = np.array([phase(turn) @ before[:, 0] for turn in (-math.pi / 2, math.pi / 3)])
    wanted = np.array([ry(angle)[:, 0], Z @ ry(angle)[:, 0]])
    wanted[1] *= np.vdot(*got) / np.vdot(*wanted)
    return before, wanted.T @ np.linalg.inv(got.T)


class _Writer:
    """Follows the wires along a route.

    Attributes:
        last_move: For a site at zero, the place in `parts` of the move that left that zero, and
            the gates that would have left a copy.
    """

    def __init__(self, start: Mapping[int, int], native: str) -> None:
        self.site = dict(start)
        self.holder = {site: wire for wire, site in start.items()}
        self.parts: list[list[Op]] = []
        self.last_move: dict[int, tuple[int, list[Op]]] = {}
        self.swaps = 0
        self._native = native
        self._zero: set[int] = set()  # wires with a site, which no gate has touched
        self._busy: Collection[int] = ()
        self._done = 0  # steps of the gadget under way

    def place(self, wire: int, site: int) -> None:
        self.site[wire], self.holder[site] = site, wire
        self._zero.add(wire)
        self.last_move.pop(site, None)

    def _is_zero(self, site: int) -> bool:
        return site not in self.holder or self.holder[site] in self._zero

    def swap(self, a: int, b: int) -> None:
        if self._is_zero(a):
            a, b = b, a
        if self._is_zero(a):
            # Two zeros change places for nothing, as long as both really are zero.
            self.last_move.pop(a, None)
            self.last_move.pop(b, None)
        else:
            self.parts.append(self._swap_gates(a, b))
            self.swaps += 1
        self._exchange(a, b)

    def _swap_gates(self, a: int, b: int) -> list[Op]:
        onto_zero = self._is_zero(b)
        busy = self.holder[a] in self._busy or self.holder.get(b) in self._busy
        if busy and not onto_zero:
            return [Pair(a, b, "swap")]
        if self._native == "syc":
            return [Pair(a, b, "native"), Single(b, _SYC_MOVE_PHASE)]
        if not onto_zero:
            return _swap_and_cz(a, b)
        self.last_move.pop(b, None)
        if b not in self.holder and not busy:
            self.last_move[a] = len(self.parts), cx(a, b)
        return move(a, b)

    def _exchange(self, a: int, b: int) -> None:
        moved = {b: self.holder.pop(a, None), a: self.holder.pop(b, None)}
        for site, wire in moved.items():
            if wire is not None:
                self.site[wire], self.holder[site] = site, wire

    def step(self, gadget: Gadget, form: int, merged: bool) -> None:
        steps = gadget.forms.circuits[form]
        step, rest = steps[self._done], steps[self._done].ops
        wires = [gadget.wires[wire] for wire in gadget.forms.pairs[form, self._done].tolist()]
        self._zero.difference_update(wires)
        a, b = self.site[wires[0]], self.site[wires[1]]
        self.swaps += merged
        ops: list[Op] = []
        if merged and self._native == "syc" and (step.opens or step.closes):
            ops = _open(step.opens, a, b) if step.opens else mirror(_open(-step.closes, b, a))
            self._exchange(a, b)
            rest = rest[2:]
        for op in rest:
            if isinstance(op, Single):
                self._zero.discard(gadget.wires[op.wire])
                ops.append(Single(self.site[gadget.wires[op.wire]], op.matrix))
            elif not merged:
                ops.append(Pair(a, b))
            else:
                # For other native gates, the passes merge the two.
                both: list[Op] = [Pair(a, b), Pair(a, b, "swap")]
                ops += _swap_and_cz(a, b) if self._native == "cz" else both
                self._exchange(a, b)
        self._done = (self._done + 1) % len(steps)
        self._busy = gadget.busy if self._done else ()
        self.parts.append(ops)
