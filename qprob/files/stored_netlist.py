"""A device's circuit as a saved program holds it: its netlist, layer by layer.

A one-qubit gate is `[wire, x, z, axis]`, with the exponents of its `cirq.PhasedXZGate`, and the
device's two-qubit gate is `[first, second]`. Both are copied from the final circuit, so a loaded
circuit equals the saved one exactly, even if a later release would schedule its gates otherwise.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import cirq

from ..compiler.compiled import DeviceCircuit, DeviceSeam, Stage
from ..compiler.ir.netlist import Block, Netlist, Op, Pair, Single
from ..compiler.passes.pipeline import device_circuit
from ..core.errors import SpecError
from ..devices.device import Device
from ..devices.gate_matrix import phased_xz
from ..devices.repeated_blocks import segments

_Layers = list[list[list[Any]]]


def netlist_to_data(
    device: Device,
    circuit: cirq.AbstractCircuit,
    clean: Iterable[cirq.Qid],
    seams: Iterable[DeviceSeam],
) -> dict[str, Any]:
    """Return a circuit whose last moment measures, with its clean qubits and seams, for JSON."""
    wire = {qubit: number for number, qubit in enumerate(device.qubits)}

    def written(op: cirq.Operation) -> list[Any]:
        gate, wires = op.gate, [wire[qubit] for qubit in op.qubits]
        if isinstance(gate, cirq.PhasedXZGate):
            return [*wires, gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent]
        if gate is device.native_gate or gate == device.native_gate:
            return wires
        if gate == cirq.CZ:  # Earlier releases closed a seam with CZ on every device.
            return [*wires, "cz"]
        raise SpecError(f"{op} is not a gate of {device.name}. Compile the spec again.")

    def layers(moments: Iterable[cirq.Moment]) -> _Layers:
        return [list(map(written, moment)) for moment in moments]

    return {
        "blocks": [
            {"layers": layers(moments), "repetitions": repetitions}
            for moments, repetitions in segments(circuit[:-1])
        ],
        "measured": {
            cirq.measurement_key_name(op): [wire[qubit] for qubit in op.qubits]
            for op in circuit[-1]
        },
        "clean": [wire[qubit] for qubit in clean],
        "seams": [
            {
                "done": seam.done,
                "layout": [wire[qubit] for qubit in seam.layout],
                "moment": seam.moment,
                "earlier": [[wire[qubit], moment] for qubit, moment in seam.earlier.items()],
                "closing": layers(seam.closing),
            }
            for seam in seams
        ],
    }


def circuit_from_data(
    data: Mapping[str, Any], device: Device, stages: tuple[Stage, ...], swaps: int
) -> DeviceCircuit:
    """Return the circuit and the netlist of what `netlist_to_data` gave."""
    qubits = dict(enumerate(device.qubits))  # A list would take a negative wire without complaint.

    @functools.cache
    def read(*gate: Any) -> tuple[Op, cirq.Operation]:
        match gate:
            case wire, x, z, axis:
                turn = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
                return Single(wire, phased_xz(x, z, axis)), turn.on(qubits[wire])
            case first, second, "cz":
                return Pair(first, second, "cz"), cirq.CZ(qubits[first], qubits[second])
            case first, second:
                pair = Pair(first, second, "cz" if device.native == "cz" else "native")
                return pair, device.native_gate.on(qubits[first], qubits[second])
        raise ValueError(f"{list(gate)} is not a gate")

    def moments(layers: _Layers) -> list[cirq.Moment]:
        return [cirq.Moment(read(*gate)[1] for gate in layer) for layer in layers]

    blocks = [
        Block([read(*gate)[0] for layer in block["layers"] for gate in layer], block["repetitions"])
        for block in data["blocks"]
    ]
    seams = [
        DeviceSeam(
            seam["done"],
            tuple(qubits[wire] for wire in seam["layout"]),
            seam["moment"],
            {qubits[wire]: moment for wire, moment in seam["earlier"]},
            cirq.FrozenCircuit.from_moments(*moments(seam["closing"])),
        )
        for seam in data["seams"]
    ]
    netlist = Netlist(blocks, data["measured"], data["clean"], swaps)
    scheduled = [moments(block["layers"]) for block in data["blocks"]]
    return device_circuit(netlist, scheduled, device, stages, seams)
