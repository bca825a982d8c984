"""A Grover program as a Cirq circuit of named gates, and back.

The qubits are line qubits: the register, highest bit first, the extra qubits, and the scratch.
"""

from __future__ import annotations

import cirq

from ..ir.grover_program import (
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
from ..ir.partition import Partition
from ..ir.prior import Prior
from .oracles import ClassRotation, Tick
from .steps import AmplifiedStep, GroverStep, Registers, primitive_operation
from .superposition import UniformSuperposition


def to_cirq(program: GroverProgram) -> cirq.FrozenCircuit:
    """The program in named gates, with all measurements in the last moment."""
    bits = program.partition.bits
    qubits, end = cirq.LineQubit.range(program.width), bits + program.extras
    on = Registers(program.partition, program.prior, qubits[:bits], qubits[bits:end], qubits[end:])
    gates = cirq.Circuit(_operation(step, on) for step in program.steps)
    last = cirq.Moment(
        cirq.measure(*(on.register if key == "outcome" else on.extras), key=key)
        for key in program.measured
    )
    return cirq.FrozenCircuit.from_moments(*gates.moments, last)


def _operation(step: Step, on: Registers) -> cirq.Operation:
    if not isinstance(step, Repeat):
        return primitive_operation(step, on)
    body: cirq.OP_TREE
    if not on.prior.is_even:
        body = [primitive_operation(part, on) for part in step.round.parts()]
    elif isinstance(one := step.round, AmplifiedRound):
        body = AmplifiedStep(on.partition, one.angles, on.prior.span).on(
            *on.register, on.extras[FLAG]
        )
    else:
        controls = on.controls(one.control)
        gate = GroverStep(on.partition, one.classes, on.prior.span, len(controls))
        body = gate.on(*controls, *on.register)
    return cirq.CircuitOperation(cirq.FrozenCircuit(body), repetitions=step.times)


def stored_program(circuit: cirq.AbstractCircuit, partition: Partition) -> GroverProgram:
    """The program of `amplified` or `sequential` that a saved file holds as named gates."""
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
