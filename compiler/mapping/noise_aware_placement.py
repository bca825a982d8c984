"""Move a routed circuit to the best-calibrated qubits that have the couplers it uses."""

from __future__ import annotations

import functools
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...devices.calibration import Calibration
from ...devices.device import Device
from ..ir.elementary import rewire
from ..ir.netlist import Block, Netlist, Single

# Partial placements kept at each step of the search.
_BEAM = 1024


def place(netlist: Netlist, device: Device) -> Netlist:
    """The same gates on the qubits where the sum of their errors is least, as far as is found.

    The result is never worse than the placement given. Without a calibration that one stays.
    """
    if device.calibration is None or device.couplers is None:
        return netlist
    chip = _chip(device, device.calibration)
    usage = _usage(netlist, device.calibration, device.native)
    if not usage.wires:
        return netlist
    moved = _search(usage, chip)
    if moved is None or usage.cost(moved, chip) >= usage.cost({w: w for w in moved}, chip):
        return netlist
    return _relabel(netlist, moved)


@dataclass(frozen=True)
class _Chip:
    """A calibration as arrays. The last qubit is a dummy that pads `neighbours`.

    Attributes:
        qubit_errors: For each qubit, the error of a gate, of a nanosecond and of a readout.
        coupler_errors: For each pair, the error of a gate; infinite without a coupler.
        neighbours: For each qubit, those that it is coupled to.
    """

    qubit_errors: NDArray[np.float64]
    coupler_errors: NDArray[np.float64]
    neighbours: NDArray[np.intp]


@dataclass(frozen=True)
class _Usage:
    """For each wire its gates, nanoseconds and readouts; for each pair of wires its gates."""

    wires: dict[int, NDArray[np.float64]]
    pairs: dict[tuple[int, int], float]

    def cost(self, moved: dict[int, int], chip: _Chip) -> float:
        singles = sum(chip.qubit_errors[moved[w]] @ uses for w, uses in self.wires.items())
        pairs = sum(chip.coupler_errors[moved[a], moved[b]] * n for (a, b), n in self.pairs.items())
        return float(singles + pairs)


@functools.lru_cache(maxsize=8)
def _chip(device: Device, errors: Calibration) -> _Chip:
    count = len(device.qubits)
    qubit_errors = np.zeros((count + 1, 3))
    coupler_errors = np.full((count + 1, count + 1), np.inf)
    neighbours = np.full((count, max(1, *map(len, device.neighbours))), count)
    for wire, (qubit, near) in enumerate(zip(device.qubits, device.neighbours, strict=True)):
        own = errors.qubits[qubit]
        qubit_errors[wire] = errors.gate_error((qubit,)), own.decoherence(1), own.readout
        neighbours[wire, : len(near)] = near
    for a, b in device.couplers or ():
        error = errors.gate_error((device.qubits[a], device.qubits[b]))
        coupler_errors[a, b] = coupler_errors[b, a] = error
    return _Chip(qubit_errors, coupler_errors, neighbours)


def _usage(netlist: Netlist, errors: Calibration, native: str) -> _Usage:
    """Count as the finished circuit will: about one one-qubit gate beside each native gate."""
    natives = {"native": 1, "cz": 1 if native == "cz" else 2, "swap": 3}
    pairs: dict[tuple[int, int], float] = {}
    wires = {wire for read in netlist.measured.values() for wire in read} | set(netlist.clean)
    layers = 0.0
    for block in netlist.blocks:
        depth: Counter[int] = Counter()
        for op in block.ops:
            if isinstance(op, Single):
                wires.add(op.wire)
                continue
            a, b = (op.first, op.second) if op.first < op.second else (op.second, op.first)
            pairs[a, b] = pairs.get((a, b), 0.0) + natives[op.kind] * block.repetitions
            depth[a] = depth[b] = max(depth[a], depth[b]) + natives[op.kind]
        wires.update(depth)
        layers += max(depth.values(), default=0) * block.repetitions
    nanoseconds = layers * (errors.one_qubit_ns + errors.two_qubit_layer_ns)
    uses = {wire: np.array([1.0, nanoseconds, 0.0]) for wire in sorted(wires)}
    for pair, count in pairs.items():
        for wire in pair:
            uses[wire][0] += count
    for read in netlist.measured.values():
        for wire in read:
            uses[wire][2] = 1
    return _Usage(uses, pairs)


def _search(usage: _Usage, chip: _Chip) -> dict[int, int] | None:
    """Beam search over the embeddings of the circuit's graph in the chip's, a wire at a time."""
    links: dict[int, dict[int, float]] = {wire: {} for wire in usage.wires}
    for (a, b), count in usage.pairs.items():
        links[a][b] = links[b][a] = count
    column: dict[int, int] = {}
    placed = np.zeros((1, 0), dtype=np.intp)
    costs = np.zeros(1)
    free = np.ones((1, len(chip.qubit_errors)), dtype=bool)
    while len(column) < len(links):
        wire = _most_constrained(links, column)
        anchors = [(placed[:, column[w]], n) for w, n in links[wire].items() if w in column]
        if anchors:
            options = chip.neighbours[anchors[0][0]]
        else:
            options = np.tile(np.arange(len(chip.neighbours)), (len(placed), 1))
        totals = costs[:, None] + (chip.qubit_errors @ usage.wires[wire])[options]
        for qubits, count in anchors:
            totals += count * chip.coupler_errors[qubits[:, None], options]
        totals[~np.take_along_axis(free, options, axis=1)] = np.inf
        best = np.flatnonzero(np.isfinite(totals))
        if not len(best):
            return None
        if len(best) > _BEAM:
            best = best[np.argpartition(totals.flat[best], _BEAM)[:_BEAM]]
        rows, chosen = best // options.shape[1], options.flat[best]
        placed, costs, free = np.column_stack([placed[rows], chosen]), totals.flat[best], free[rows]
        free[np.arange(len(rows)), chosen] = False
        column[wire] = len(column)
    return dict(zip(column, placed[np.argmin(costs)].tolist(), strict=True))


def _most_constrained(links: dict[int, dict[int, float]], done: dict[int, int]) -> int:
    """Wires that close a cycle prune the search, and busy ones decide the cost: take them first."""
    return max(
        (wire for wire in links if wire not in done),
        key=lambda w: (len(links[w].keys() & done.keys()), len(links[w]), sum(links[w].values())),
    )


def _relabel(netlist: Netlist, moved: dict[int, int]) -> Netlist:
    blocks = [
        Block(
            rewire(block.ops, moved),
            block.repetitions,
            [
                seam._replace(
                    layout=[moved[wire] for wire in seam.layout],
                    closing=rewire((op for op in seam.closing if op[0] in moved), moved),
                )
                for seam in block.seams
            ],
        )
        for block in netlist.blocks
    ]
    measured = {key: [moved[wire] for wire in read] for key, read in netlist.measured.items()}
    return Netlist(blocks, measured, [moved[wire] for wire in netlist.clean], netlist.swaps)
