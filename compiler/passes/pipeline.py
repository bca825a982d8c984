"""The last passes in order: from a routed netlist to a circuit that the device accepts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import cirq

from ...devices.device import NATIVE_GATES, Device
from ..compiled import DeviceCircuit, DeviceSeam, Stage
from ..ir.elementary import inverse, op_wires, pair_cost
from ..ir.netlist import Block, Netlist, Op, Pair, Single
from ..mapping.noise_aware_placement import place
from .cancel import cancel, split_opening
from .noise.gauge_selection import reframe
from .resynthesise import resynthesise
from .schedule import layer, moments
from .seams import by_stretch, needs_seams, on_device, sew, shift_shared_runs
from .trim import trim_end, trim_start


class Translated(NamedTuple):
    """A netlist with its final number of two-qubit gates, and the stages that led there."""

    netlist: Netlist
    stages: tuple[Stage, ...]

    @property
    def two_qubit_gates(self) -> int:
        return self.stages[-1].two_qubit_gates


def finish(
    netlist: Netlist, device: Device, unrouted: Stage | None = None, *, keep_phases: bool = False
) -> DeviceCircuit:
    """`translate` a routed netlist, then `lay_out` the result."""
    return lay_out(translate(netlist, device.native, unrouted, keep_phases=keep_phases), device)


def translate(
    netlist: Netlist, native: str, unrouted: Stage | None = None, *, keep_phases: bool = False
) -> Translated:
    """Simplify a netlist, and write it in the native gate.

    Args:
        netlist: Gates on the device's couplers.
        native: The device's two-qubit gate.
        unrouted: The cost before routing, if it needed any.
        keep_phases: Keep even the last gates that no measurement can see.
    """
    read = [*netlist.clean, *(wire for wires in netlist.measured.values() for wire in wires)]

    routed = stage("routing", netlist.blocks)
    stages = [unrouted or replace(routed, name="synthesis"), routed]
    if needs_seams(netlist):
        cancelled, blocks = _translate_by_stretch(netlist, native, read)
    else:
        cancelled, blocks = _translate(netlist, native, None if keep_phases else read)
    stages += [stage("cancellation", cancelled), stage("native gates", blocks)]

    used = {wire for block in blocks for op in block.ops for wire in op_wires(op)}
    clean = [wire for wire in netlist.clean if wire in used]
    return Translated(replace(netlist, blocks=blocks, clean=clean), tuple(stages))


def lay_out(translated: Translated, device: Device) -> DeviceCircuit:
    """Return the circuit on the best-calibrated qubits, in layers and measured."""
    netlist = reframe(place(translated.netlist, device), device)
    blocks: list[Block] = []
    scheduled: list[list[cirq.Moment]] = []
    seams: list[DeviceSeam] = []
    for block in netlist.blocks:
        layers = layer(block.ops)
        seams += on_device(block, layers, sum(map(len, scheduled)), device)
        blocks.append(Block([op for gates in layers for op in gates], block.repetitions))
        scheduled.append(moments(layers, device.qubits, device.native_gate))
    netlist = replace(netlist, blocks=blocks)
    return device_circuit(netlist, scheduled, device, translated.stages, seams)


def device_circuit(
    netlist: Netlist,
    scheduled: Sequence[Sequence[cirq.Moment]],
    device: Device,
    stages: tuple[Stage, ...],
    seams: Sequence[DeviceSeam],
) -> DeviceCircuit:
    """Return the measured circuit and its costs, given the moments of each block of `netlist`."""
    circuit: list[cirq.Moment] = []
    depth = 0
    for block, layers in zip(netlist.blocks, scheduled, strict=True):
        depth += len(layers) * block.repetitions
        if block.repetitions > 1 and layers:
            step = cirq.FrozenCircuit.from_moments(*layers)
            circuit.append(cirq.Moment(cirq.CircuitOperation(step, repetitions=block.repetitions)))
        else:
            circuit += layers
    if netlist.measured:
        depth += 1
        circuit.append(
            cirq.Moment(
                cirq.measure(*(device.qubits[wire] for wire in wires), key=key)
                for key, wires in netlist.measured.items()
            )
        )
    return DeviceCircuit(
        circuit=cirq.FrozenCircuit.from_moments(*circuit),
        netlist=netlist,
        device=device,
        depth=depth,
        two_qubit_depth=_two_qubit_depth(netlist.blocks),
        two_qubit_gates=stages[-1].two_qubit_gates,
        gates={
            NATIVE_GATES[device.native].label: stages[-1].two_qubit_gates,
            "PhasedXZ": stages[-1].one_qubit_gates,
            "measurement": len(netlist.measured),
        },
        swaps=netlist.swaps,
        stages=stages,
        clean=tuple(device.qubits[wire] for wire in netlist.clean),
        seams=tuple(seams),
    )


def stage(name: str, blocks: Iterable[Block]) -> Stage:
    """Count gates, with a swap as three."""
    pairs = singles = 0
    for block in blocks:
        pairs += block.repetitions * pair_cost(block.ops)
        singles += block.repetitions * sum(isinstance(op, Single) for op in block.ops)
    return Stage(name, pairs, singles)


def _translate(
    netlist: Netlist, native: str, read: Sequence[int] | None
) -> tuple[list[Block], list[Block]]:
    """The blocks after cancellation, and in native gates. With `read`, only readings are kept."""

    def trimmed(blocks: list[Block]) -> list[Block]:
        if read is None:
            return blocks
        last = trim_end(blocks[-1].ops, read)
        # A gate that goes can leave two rotations in a row.
        return [*blocks[:-1], Block(cancel(last) if len(last) < len(blocks[-1].ops) else last)]

    cancelled = trimmed(_simplify(netlist, native))
    blocks = [Block(resynthesise(block.ops, native), block.repetitions) for block in cancelled]
    return cancelled, trimmed([Block(cancel(b.ops), b.repetitions) for b in _alternate(blocks)])


def _translate_by_stretch(
    netlist: Netlist, native: str, read: Sequence[int]
) -> tuple[list[Block], list[Block]]:
    """As `_translate`, but keeping the seams."""
    cancelled = [shift_shared_runs(block) for block in by_stretch(netlist.blocks, cancel)]
    translated = by_stretch(cancelled, lambda ops: cancel(resynthesise(ops, native)))
    return sew(cancelled, read), sew(translated, read)


def _simplify(netlist: Netlist, native: str) -> list[Block]:
    """Alternating blocks, trimmed at the start and with gates cancelled."""

    def as_cz(op: Op) -> Op:
        return Pair(*op[:2]) if isinstance(op, Pair) and op.kind == "native" else op

    blocks = list(netlist.blocks)
    if native == "cz":
        blocks = [Block(list(map(as_cz, block.ops)), block.repetitions) for block in blocks]
    blocks = _alternate(blocks)
    blocks[0] = Block(trim_start(blocks[0].ops))
    return [Block(cancel(block.ops), block.repetitions) for block in blocks]


def _alternate(given: Iterable[Block]) -> list[Block]:
    """Return blocks that alternate between plain and repeated, plain at both ends."""
    blocks: list[Block] = []
    plain: list[Op] = []
    for block in given:
        if block.repetitions == 1:
            plain += block.ops
        elif block.repetitions:
            # A block's opening rotations join its closing ones, which saves a layer a round.
            opening, body = split_opening(cancel(block.ops))
            blocks += [Block(plain + opening), Block(body + opening, block.repetitions)]
            plain = inverse(opening)
    return [*blocks, Block(plain)]


def _two_qubit_depth(blocks: Sequence[Block]) -> int:
    """The longest chain of two-qubit gates, found without unrolling every repetition."""
    height: dict[int, int] = {}
    for block in blocks:
        pairs = [op[:2] for op in block.ops if isinstance(op, Pair)]
        wires = sorted({wire for pair in pairs for wire in pair})
        left = block.repetitions if pairs else 0
        while left:
            before = [height.get(wire, 0) for wire in wires]
            for a, b in pairs:
                height[a] = height[b] = max(height.get(a, 0), height.get(b, 0)) + 1
            left -= 1
            gain = {wire: height[wire] - old for wire, old in zip(wires, before, strict=True)}
            # Once coupled wires advance together, every later round adds the same.
            if all(gain[a] == gain[b] for a, b in pairs):
                for wire in wires:
                    height[wire] += left * gain[wire]
                break
    return max(height.values(), default=0)
