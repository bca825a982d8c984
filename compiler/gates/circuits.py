"""A Grover program as a Cirq circuit of named gates.

The qubits are line qubits: the register, highest bit first, the extra qubits, and the scratch.
"""

from __future__ import annotations

import cirq

from ..compiled import Compiled
from ..ir.grover_program import (
    FLAG,
    AmplifiedRound,
    GroverProgram,
    Repeat,
    Step,
)
from .steps import AmplifiedStep, GroverStep, Registers, primitive_operation


def logical_circuit(compiled: Compiled) -> cirq.FrozenCircuit:
    """Return a compiled circuit of any method in named gates, measured."""
    if compiled.plan.program:
        return to_cirq(compiled.plan.program)
    qubits = cirq.LineQubit.range(cirq.num_qubits(compiled.gate))
    register = qubits[: compiled.target.partition.bits]
    return cirq.FrozenCircuit(compiled.gate(*qubits), cirq.measure(*register, key="outcome"))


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
