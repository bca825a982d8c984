"""Migrate a saved program of version 1, which holds Cirq's circuits and no IR.

The Grover program is recovered from the named gates, the plan from that program, and the netlist
from the device's circuit. Keys that the first release did not write are read with a default.
"""

from __future__ import annotations

from collections.abc import Mapping, Sized
from typing import Any

import cirq
import numpy as np

from ..compiler.compiled import Compiled, DeviceSeam, Stage
from ..compiler.gates.oracles import ClassRotation, Tick
from ..compiler.gates.steps import AmplifiedStep, GroverStep
from ..compiler.gates.superposition import UniformSuperposition
from ..compiler.ir.density import Density
from ..compiler.ir.grover_program import (
    FLAG,
    AmplifiedRound,
    ExtraGate,
    GroverProgram,
    GroverRound,
    Repeat,
    RotateByClass,
    Step,
    TickClasses,
)
from ..compiler.ir.partition import Partition
from ..compiler.ir.prior import Prior
from ..compiler.ir.target import Target
from ..compiler.plan.planners import restored_plan
from ..devices.device import Device
from .stored_gates import gates_from_data
from .stored_netlist import circuit_from_data, netlist_to_data


def compiled_from_version_1(
    data: Mapping[str, Any], partition: Partition, device: Device, density: Density | None
) -> Compiled:
    """Return one compiled circuit of a file, given the partition and the density of its spec."""
    objects = gates_from_data(data["cirq"], partition)
    totals, predicted = (np.array(data[name], dtype=float) for name in ("totals", "predicted"))
    ends, interval = data.get("value_range"), data.get("total_variation_interval")
    target = Target(
        partition,
        tuple(data["sizes"]),
        totals,
        data["sizes_from"],
        data["intervals"] and tuple(map(tuple, data["intervals"])),
        evaluated=bool(data.get("evaluated")),
        value_range=ends and (ends[0], ends[1]),
        density=density,
    )
    check_classes(target, predicted)
    grover = None if data["method"] == "direct" else _grover_program(objects["logical"], partition)
    figures = (data[name] for name in ("total_variation", "error_bound", "last_class"))
    seams = [
        DeviceSeam(s["done"], s["layout"], s["moment"], dict(s["earlier"]), s["closing"])
        for s in objects.get("seams", ())
    ]
    netlist = netlist_to_data(device, objects["circuit"], objects["clean"], seams)
    stages = tuple(
        Stage(s["name"], s["two_qubit_gates"], s["one_qubit_gates"]) for s in data["stages"]
    )
    return Compiled(
        plan=restored_plan(data["method"], target, grover, predicted, *figures),
        reason=data["reason"],
        gate=objects["gate"],
        native=circuit_from_data(netlist, device, stages, data["swaps"]),
        total_variation_interval=interval and (interval[0], interval[1]),
        tolerance_applied=bool(data.get("tolerance_applied", True)),
    )


def check_classes(target: Target, predicted: Sized) -> None:
    """Refuse stored figures, of any version, that are not one for each class."""
    if {len(target.sizes), len(target.totals), len(predicted)} != {target.partition.num_classes}:
        raise ValueError("the classes are not those of the spec")


def _grover_program(circuit: cirq.AbstractCircuit, partition: Partition) -> GroverProgram:
    """Return the program of `amplified` or `sequential` that was written as these gates."""
    steps: list[Step] = []
    keys = []
    for op in circuit.all_operations():
        times = 1
        if isinstance(op, cirq.CircuitOperation):
            times, op = int(op.repetitions), next(op.circuit.all_operations())
        match op.gate:
            case UniformSuperposition(domain=domain):
                steps.insert(0, Prior.even(domain))
            case AmplifiedStep(angles=angles):
                steps.append(Repeat(AmplifiedRound(angles), times))
            case GroverStep(classes=classes, controls=controls):
                steps.append(Repeat(GroverRound(classes, FLAG if controls else None), times))
            case ClassRotation(angles=angles):
                steps.append(RotateByClass(angles))
            case Tick(classes=classes):
                steps.append(TickClasses(classes))
            case cirq.MeasurementGate(key=key):
                keys.append(key)
            case gate if gate == cirq.X:
                steps.append(ExtraGate("x", (FLAG,)))
            case _:
                raise ValueError(f"{op} is no step of a Grover program")
    extras = len(circuit.all_qubits()) - partition.bits
    return GroverProgram(partition, extras, tuple(steps), tuple(keys))
