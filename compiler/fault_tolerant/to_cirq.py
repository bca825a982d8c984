"""The error-corrected circuit in Cirq's own gates, for any Cirq to read and to simulate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import cirq

from .circuit import FaultTolerantCircuit, Gate

UNCOMPUTE_KEY = "uncompute"
"""Every measurement that uncomputes an AND has this key, and the next gates read its last value."""

_GATES: dict[str, cirq.Gate] = {
    "x": cirq.X,
    "z": cirq.Z,
    "h": cirq.H,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "toffoli": cirq.TOFFOLI,
    "and": cirq.TOFFOLI,
}


def to_cirq(circuit: FaultTolerantCircuit) -> cirq.Circuit:
    """On line qubits: first those that are measured, key by key, then the others."""
    read = [wire for wires in circuit.measured.values() for wire in wires]
    order = dict.fromkeys([*read, *sorted(circuit.wires)])
    qubits = dict(zip(order, cirq.LineQubit.range(len(order)), strict=True))
    moments: list[cirq.Moment] = []
    for sections, times in circuit.blocks:
        gates = (gate for section in sections for gate in section.gates)
        body = cirq.FrozenCircuit(op for gate in gates for op in _operations(gate, qubits))
        if times > 1:
            block = cirq.CircuitOperation(body, repetitions=times, use_repetition_ids=False)
            moments.append(cirq.Moment(block))
        else:
            moments += body.moments
    last = (cirq.measure(*map(qubits.__getitem__, w), key=k) for k, w in circuit.measured.items())
    return cirq.Circuit.from_moments(*moments, cirq.Moment(last))


def _operations(gate: Gate, qubits: Mapping[int, cirq.Qid]) -> Iterator[cirq.Operation]:
    on = [qubits[wire] for wire in gate.wires]
    if gate.kind == "measure_and":
        yield cirq.H(on[2])
        yield cirq.measure(on[2], key=UNCOMPUTE_KEY)
        yield cirq.CZ(*on[:2]).with_classical_controls(UNCOMPUTE_KEY)
        yield cirq.X(on[2]).with_classical_controls(UNCOMPUTE_KEY)
    elif gate.kind in ("ry", "rz"):
        yield (cirq.Y if gate.kind == "ry" else cirq.Z)(*on) ** gate.half_turns
    else:
        yield _GATES[gate.kind](*on)
