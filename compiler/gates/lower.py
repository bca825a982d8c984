"""From named gates to the operations that qsim runs natively, on as few qubits as possible."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq

from ...core.errors import SpecError
from ..ir.partition import Partition
from .arithmetic import value_gates
from .base import undo
from .oracles import ClassGate
from .readout import computed_partitions, read_class, work_width
from .steps import AmplifiedStep, GroverStep

_RUN_BY_QSIM = (
    cirq.ControlledGate,
    cirq.EigenGate,
    cirq.MeasurementGate,
    cirq.PhasedXZGate,
    cirq.MatrixGate,
    cirq.IdentityGate,
)


def lower(circuit: cirq.AbstractCircuit) -> cirq.FrozenCircuit:
    """Replace the named gates by one-qubit gates with any number of controls, keeping the phase.

    An oracle acts straight on the value that it has computed, with no class register, and all
    oracles share their work qubits. Repeated blocks stay blocks, and measurements come last.

    Args:
        circuit: A circuit whose measurements are terminal.
    """
    gates: list[cirq.Operation] = []
    measurements = []
    for op in circuit.all_operations():
        if isinstance(op.gate, cirq.MeasurementGate):
            measurements.append(op)
        elif measurements and cirq.control_keys(op):
            raise SpecError(
                "a gate is controlled by a measurement. Apply cirq.defer_measurements first."
            )
        else:
            gates += _lower(op)
    last = [cirq.Moment(measurements)] if measurements else []
    return cirq.FrozenCircuit.from_moments(*cirq.Circuit(gates).moments, *last)


class ArithmeticCost(NamedTuple):
    """The gates of a lowered circuit's arithmetic, unrolled, and its width."""

    gates: int
    qubits: int


def arithmetic_cost(circuit: cirq.AbstractCircuit) -> ArithmeticCost:
    """Roughly the size of what `lower` would return, without lowering anything."""
    gates = work = 0
    for partition, calls in _oracle_calls(circuit):
        gates += 2 * calls * sum(map(value_gates, computed_partitions(partition)))
        work = max(work, work_width(partition))
    return ArithmeticCost(gates, len(circuit.all_qubits()) + work)


def _oracle_calls(circuit: cirq.AbstractCircuit) -> Iterator[tuple[Partition, int]]:
    for op in circuit.all_operations():
        if isinstance(op, cirq.CircuitOperation):
            for partition, calls in _oracle_calls(op.circuit):
                yield partition, calls * abs(int(op.repetitions))
        elif isinstance(op.gate, ClassGate | GroverStep | AmplifiedStep):
            yield op.gate.partition, 1


def _lower(op: cirq.Operation) -> Iterator[cirq.Operation]:
    op = op.untagged
    if isinstance(op, cirq.CircuitOperation):
        # `replace` keeps the block's parameter values and measurement keys.
        body = op.circuit
        if op.qubit_map:
            body = body.unfreeze().transform_qubits(dict(op.qubit_map)).freeze()
        yield op.replace(circuit=_lower_block(body), qubit_map={})
        return
    gate = op.gate
    inner = gate.sub_gate if isinstance(gate, cirq.ControlledGate) else gate
    if isinstance(inner, _RUN_BY_QSIM):
        yield op
    elif isinstance(gate, ClassGate):
        yield from _lower_oracle(gate, op.qubits)
    elif isinstance(gate, cirq.ControlledGate):
        controls, targets = op.qubits[: gate.num_controls()], op.qubits[gate.num_controls() :]
        for part in _lower(gate.sub_gate.on(*targets)):
            yield _controlled(part, controls, gate.control_values)
    else:
        parts = cirq.decompose_once(op, None)
        if parts is None:
            yield op
        for part in parts or ():
            yield from _lower(part)


def _controlled(
    op: cirq.Operation, controls: Sequence[cirq.Qid], values: cirq.ops.AbstractControlValues
) -> cirq.Operation:
    """Controls go inside a repeated block, where every simulator and exporter can take them."""
    if not isinstance(op, cirq.CircuitOperation):
        return op.controlled_by(*controls, control_values=values)
    body = (_controlled(part, controls, values) for part in op.circuit.all_operations())
    return op.replace(circuit=cirq.FrozenCircuit(body))


@functools.lru_cache(maxsize=64)
def _lower_block(body: cirq.FrozenCircuit) -> cirq.FrozenCircuit:
    return lower(body)


@functools.lru_cache(maxsize=64)
def _lower_oracle(gate: ClassGate, qubits: tuple[cirq.Qid, ...]) -> tuple[cirq.Operation, ...]:
    register = gate.register(qubits)
    work = cirq.NamedQubit.range(work_width(gate.partition), prefix="qprob_work")
    reading = read_class(gate.partition, register, work)
    compute = [part for op in reading.compute for part in _lower(op)]
    return (*compute, *gate.act(reading, qubits), *undo(compute))
