"""Read a logical circuit as a list of the operations that the layouts know."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import cirq
import numpy as np
from numpy.typing import NDArray

from ....devices.errors import SpecError
from ...gates.oracles import ClassGate, ClassOracle, ClassRotation, Tick
from ...gates.reflection import Reflection
from ...gates.steps import AmplifiedStep, GroverStep
from ...gates.superposition import UniformSuperposition
from ...ir.partition import Partition
from .construction import Angles


@dataclass(frozen=True)
class Script:
    """A Grover circuit with its steps opened.

    Attributes:
        sections: Operations, each list with its repetitions.
        measured: The qubits of each key.
        wires: The register from its lowest bit, then the other qubits.
        bits: The width of the register.
        domain: The register values in the starting superposition.
        flag: The wire that class rotations and ticks act on.
        partition: The classes that the oracles read, if there is an oracle.
        alike: For each class, and last for excluded outcomes, the first one that every oracle
            treats in the same way.
        reflects: Whether there is a reflection.
    """

    sections: list[tuple[list[cirq.Operation], int]]
    measured: dict[str, tuple[cirq.Qid, ...]]
    wires: dict[cirq.Qid, int]
    bits: int
    domain: int
    flag: int | None
    partition: Partition | None
    alike: NDArray[np.intp]
    reflects: bool


def read(circuit: cirq.AbstractCircuit) -> Script:
    """Read a circuit that spreads one register, and then asks oracles of one partition about it."""
    sections: list[tuple[list[cirq.Operation], int]] = []
    measured = {}
    for op in circuit.all_operations():
        if isinstance(op.gate, cirq.MeasurementGate):
            measured[op.gate.key] = op.qubits
        elif isinstance(block := op.untagged, cirq.CircuitOperation):
            body = block.replace(repetitions=1).mapped_circuit(deep=True)
            sections.append((list(_open(body.all_operations())), int(block.repetitions)))
        else:
            sections.append((list(_open([op])), 1))

    operations = [op for ops, _ in sections for op in ops]
    starts = [op for op in operations if isinstance(op.gate, UniformSuperposition)]
    oracles = [(op.gate, op.qubits) for op in operations if isinstance(op.gate, ClassGate)]
    if len(starts) != 1 or not isinstance(start := starts[0].gate, UniformSuperposition):
        raise SpecError("a Grover circuit starts with one UniformSuperposition: add exactly one.")
    register = starts[0].qubits
    flags = {qubits[-1] for _, qubits in oracles} - set(register)
    reflections = [(op.gate, op.qubits) for op in operations if isinstance(op.gate, Reflection)]
    if (
        len(flags) > 1
        or any(g.partition != oracles[0][0].partition for g, _ in oracles)
        or any(tuple(g.register(qubits)) != register for g, qubits in oracles)
        or any(qubits[g.controls :][: g.bits] != register for g, qubits in reflections)
        or any(g.domain != start.domain for g, _ in reflections)
    ):
        raise SpecError("a Grover circuit has one register, flag, domain and partition: split it.")
    order = [*register[::-1], *flags, *sorted(circuit.all_qubits() - {*register, *flags})]
    return Script(
        sections,
        measured,
        {qubit: wire for wire, qubit in enumerate(order)},
        start.bits,
        start.domain,
        start.bits if flags else None,
        oracles[0][0].partition if oracles else None,
        first_alike([action(gate) for gate in {gate for gate, _ in oracles}] or [np.zeros(2)]),
        bool(reflections),
    )


def action(gate: ClassGate) -> Angles:
    """For each class, and last for excluded outcomes: the gate's angle, or 1 if it is marked."""
    if isinstance(gate, ClassRotation):
        return np.array([*gate.angles, 0.0])
    assert isinstance(gate, ClassOracle | Tick)
    members = np.zeros(gate.partition.num_classes + 1)
    members[list(gate.classes)] = 1
    return members


def first_alike(actions: Sequence[Angles]) -> NDArray[np.intp]:
    """For each class, the first one on which all the actions agree with it."""
    _, first, group = np.unique(actions, axis=1, return_index=True, return_inverse=True)
    return first[group.ravel()]


def _open(operations: Iterable[cirq.Operation]) -> Iterator[cirq.Operation]:
    for op in operations:
        if isinstance(op.gate, GroverStep | AmplifiedStep):
            yield from cirq.decompose_once(op)
        else:
            yield op
