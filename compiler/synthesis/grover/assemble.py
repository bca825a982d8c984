"""Build the steps of a Grover program with one construction, and route them on the device."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from ....devices.device import Device
from ...ir.elementary import H, X, Z, controlled_phase, each, inverse, phase, rewire
from ...ir.grover_program import (
    FLAG,
    ExtraGate,
    GroverProgram,
    NegateClasses,
    Primitive,
    Reflect,
    RotateByClass,
    TickClasses,
)
from ...ir.netlist import Block, Netlist, Op, Pair, Seam, Single
from ...ir.prior import Prior
from ...mapping.initial_layout import embed
from ...mapping.router import Region
from ...passes.seams import seam_places
from .construction import ComputeUncompute, OracleConstruction, flag_wire
from .prior_gates import prior_gates

Built = Sequence[tuple[list[ComputeUncompute], int]]
"""The gates of each of `GroverProgram.blocks`, and how often they run."""


def unrouted(built: Built) -> list[Block]:
    """The gates to count if every pair were coupled. `compute` stands in for its inverse."""
    return [
        Block([op for p in pieces for op in (*p.compute, *p.core, *p.compute)], repetitions)
        for pieces, repetitions in built
    ]


def build(program: GroverProgram, construction: OracleConstruction) -> Built:
    """The gates of a program, on the construction's wires."""
    built = []
    has_flag = flag_wire(program) is not None
    flag: int | None = 0  # the flag's value, while it has one
    start = 0  # and its value before the first tick
    done, places = 0, seam_places(program) if "outcome" in program.measured else set()
    for parts, repetitions in program.blocks():
        if repetitions > 1 and has_flag and any(map(_changes_flag, parts)):
            flag = None
        pieces: list[ComputeUncompute] = []
        for part in parts:
            start = start if flag is None else flag
            pieces += _pieces(part, program, construction, flag, start)
            if (done := done + 1) in places:
                pieces[-1] = pieces[-1]._replace(seam=done)
            if has_flag and _changes_flag(part):
                flag = 1 - flag if flag is not None and part == ExtraGate("x", (FLAG,)) else None
        built.append((pieces, repetitions))
    if construction.closing:
        built.append(([ComputeUncompute(construction.closing, seam=max(places, default=0))], 1))
    return built


def _changes_flag(part: Primitive) -> bool:
    if isinstance(part, ExtraGate):
        return FLAG in part.qubits
    if isinstance(part, Reflect):
        return part.with_flag
    return isinstance(part, RotateByClass | TickClasses)


def _pieces(
    part: Primitive,
    program: GroverProgram,
    construction: OracleConstruction,
    flag: int | None,
    start: int,
) -> Iterator[ComputeUncompute]:
    bits, classes = program.partition.bits, program.partition.num_classes
    match part:
        case Prior():
            yield ComputeUncompute(prior_gates(program.prior, program.prior_wires))
        case RotateByClass():
            yield from construction.rotate(part.per_class(classes))
        case TickClasses():
            # Ry(pi) acts as X on a tick that still has its first value, as a member's has.
            yield from construction.rotate((-1) ** start * math.pi * part.per_class(classes))
        case NegateClasses(control=control):
            controls = [] if control is None else [bits + control]
            yield from construction.negate(part.per_class(classes), controls, flag)
        case Reflect(control, with_flag):
            controls = [] if control is None else [bits + control]
            flags = [bits + FLAG] * with_flag
            scratch = program.prior_wires[bits:]
            zeros = each(X, [*reversed(range(bits)), *flags, *scratch])
            forth = prior_gates(program.prior, program.prior_wires)
            yield ComputeUncompute(inverse(forth) + zeros)
            yield from construction.negate_ones([*controls, *flags, *scratch], flag)
            # So far that is minus the reflection, and under a control the sign matters.
            yield ComputeUncompute(zeros + forth + each(Z, controls))
        case ExtraGate(kind, qubits, half_turns):
            wires, angle = [bits + qubit for qubit in qubits], math.pi * half_turns
            if len(wires) == 2:
                yield ComputeUncompute(controlled_phase(wires[0], wires[1], angle))
            else:
                yield ComputeUncompute(each({"h": H, "x": X, "phase": phase(angle)}[kind], wires))


def route(
    program: GroverProgram, construction: OracleConstruction, built: Built, device: Device
) -> Netlist:
    """Place the wires, and route each piece so that it ends where it began."""
    home = _embed(construction, built, device)
    region = Region(device, home)

    # After the last repeated block and the last oracle, nothing needs the layout any more.
    free = len(built)
    while free and built[free - 1][1] == 1 and len(built[free - 1][0]) == 1:
        free -= 1
        (last,), _ = built[free]
        if last.compute or any(isinstance(op, Pair) for op in last.core):
            break

    bits, count = program.partition.bits, program.width
    blocks, swaps, where = [], 0, home
    for index, (pieces, repetitions) in enumerate(built):
        ops: list[Op] = []
        seams = []
        for piece in pieces:
            if device.couplers is None or all(
                _fits(op, where, region) for op in (*piece.compute, *piece.core)
            ):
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
            swaps += repetitions * (len(core) - len(piece.core) + piece.swaps)
            if piece.seam:
                seams.append(Seam(len(ops), piece.seam, where[:count]))
        blocks.append(Block(ops, repetitions, seams))

    measured = {
        key: where[:bits][::-1] if key == "outcome" else where[bits : bits + program.extras]
        for key in program.measured
    }
    return Netlist(blocks, measured, where[count:], swaps)


def _embed(construction: OracleConstruction, built: Built, device: Device) -> list[int]:
    if device.couplers is None:
        return list(range(construction.width))
    if len(home := construction.home or {}) == construction.width:
        return [home[wire] for wire in range(construction.width)]
    traffic: Counter[tuple[int, int]] = Counter()
    for block in unrouted(built):
        for op in block.ops:
            if isinstance(op, Pair):
                traffic[op[:2]] += block.repetitions
    return embed(construction.width, construction.edges, traffic, device, home)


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
