"""Build a script's operations in one layout, and route them on the device."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq

from ....devices.device import Device
from ...gates.oracles import ClassOracle, ClassRotation, Tick
from ...gates.reflection import Reflection
from ...gates.superposition import UniformSuperposition
from ...ir.elementary import X, Z, each, inverse, rewire
from ...ir.netlist import Block, Netlist, Op, Pair, Single
from ...mapping.initial_layout import embed
from ...mapping.router import Region
from ..from_cirq import elementary
from .construction import Layout, Piece
from .script import Script, action
from .uniform import spread


class Section(NamedTuple):
    pieces: list[Piece]
    repetitions: int


def unrouted(sections: Sequence[Section]) -> list[Block]:
    """The gates as they would run if every pair were coupled."""
    return [
        Block([op for p in pieces for op in (*p.compute, *p.core, *p.compute)], repetitions)
        for pieces, repetitions in sections
    ]


def build(script: Script, layout: Layout) -> list[Section]:
    """The gates of a script, on the layout's wires."""
    sections = []
    flag: int | None = 0  # the flag's value, while it has one
    start = 0  # and its value before the first tick
    for operations, repetitions in script.sections:
        if repetitions > 1 and any(_changes_flag(op, script) for op in operations):
            flag = None
        pieces: list[Piece] = []
        for op in operations:
            start = start if flag is None else flag
            pieces += _pieces(op, script, layout, flag, start)
            if _changes_flag(op, script):
                flag = 1 - flag if flag is not None and op.gate == cirq.X else None
        sections.append(Section(pieces, repetitions))
    if layout.closing:
        sections.append(Section([Piece(layout.closing)], 1))
    return sections


def _changes_flag(op: cirq.Operation, script: Script) -> bool:
    controls = op.gate.controls if isinstance(op.gate, ClassOracle | Reflection) else 0
    return any(script.wires[qubit] == script.flag for qubit in op.qubits[controls:])


def _pieces(
    op: cirq.Operation, script: Script, layout: Layout, flag: int | None, start: int
) -> Iterator[Piece]:
    gate, wires = op.gate, [script.wires[qubit] for qubit in op.qubits]
    if isinstance(gate, UniformSuperposition):
        yield Piece(spread(gate.domain))
    elif isinstance(gate, ClassRotation):
        yield from layout.rotate(action(gate))
    elif isinstance(gate, Tick):
        # Half a turn is an X on a tick that still has its first value, as a member's has.
        yield from layout.rotate((-1) ** start * math.pi * action(gate))
    elif isinstance(gate, ClassOracle):
        yield from layout.negate(action(gate), wires[: gate.controls], flag)
    elif isinstance(gate, Reflection):
        controls, flags = wires[: gate.controls], wires[gate.controls + gate.bits :]
        zeros = each(X, wires[gate.controls :])
        forth = spread(gate.domain)
        yield Piece(inverse(forth) + zeros)
        yield from layout.negate_ones([*controls, *flags], flag)
        yield Piece(zeros + forth + _negate_controls(op.qubits[: gate.controls], script))
    else:
        yield Piece(elementary(op, script.wires))


def _negate_controls(controls: Sequence[cirq.Qid], script: Script) -> list[Op]:
    """The sign of a reflection, which matters under a control."""
    if len(controls) < 2:
        return each(Z, (script.wires[qubit] for qubit in controls))
    return elementary(cirq.Z(controls[0]).controlled_by(*controls[1:]), script.wires)


def route(script: Script, layout: Layout, sections: Sequence[Section], device: Device) -> Netlist:
    """Place the layout, and route each piece so that it ends where it began."""
    traffic: Counter[tuple[int, int]] = Counter()
    for block in unrouted(sections):
        for op in block.ops:
            if isinstance(op, Pair):
                traffic[op[:2]] += block.repetitions
    home = embed(layout.width, layout.edges, traffic, device)
    region = Region(device, home)

    # After the last repeated block and the last oracle, nothing needs the layout any more.
    free = len(sections)
    while free and sections[free - 1].repetitions == 1 and len(sections[free - 1].pieces) == 1:
        free -= 1
        if sections[free].pieces[0].compute or any(
            isinstance(op, Pair) for op in sections[free].pieces[0].core
        ):
            break

    blocks, swaps, where = [], 0, home
    for index, (pieces, repetitions) in enumerate(sections):
        ops: list[Op] = []
        for piece in pieces:
            if all(_fits(op, where, region) for op in (*piece.compute, *piece.core)):
                compute, core = rewire(piece.compute, where), rewire(piece.core, where)
            else:
                compute, middle = region.route(piece.compute, where)
                core, end = region.route(piece.core, middle)
                if index >= free and not compute:
                    where = end
                else:
                    core += _restore(core, len(piece.core), end, middle, region)
            ops += [*compute, *core, *inverse(compute)]
            swaps += repetitions * (2 * (len(compute) - len(piece.compute)))
            swaps += repetitions * (len(core) - len(piece.core))
        blocks.append(Block(ops, repetitions))

    measured = {
        key: [where[script.wires[qubit]] for qubit in qubits]
        for key, qubits in script.measured.items()
    }
    return Netlist(blocks, measured, where[len(script.wires) :], swaps)


def _fits(op: Op, where: Sequence[int], region: Region) -> bool:
    return isinstance(op, Single) or where[op.second] in region.near[where[op.first]]


def _restore(
    routed: Sequence[Op], given: int, end: list[int], goal: list[int], region: Region
) -> list[Op]:
    """The shorter of two ways back: a fresh permutation, or the same swaps in reverse."""
    fresh = region.permute(end, goal)
    swaps: list[Op] = [op for op in routed[::-1] if isinstance(op, Pair) and op.kind == "swap"]
    only_routing = len(swaps) == len(routed) - given
    return swaps if only_routing and len(swaps) < len(fresh) else fresh
