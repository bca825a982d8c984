"""Write a device circuit for other tools: Cirq's JSON, or OpenQASM 2."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping

import cirq
import cirq_google

from ..core.errors import QProbError

# The two gates that OpenQASM's library lacks stay single gates, so that counts carry over.
_FSIM = """\
gate fsim(theta, phi) a, b {
  rx(pi/2) a; rx(pi/2) b; cx a, b; rx(theta) a; rz(theta) b; cx a, b; rx(-pi/2) a; rx(-pi/2) b;
  cu1(-phi) a, b;
}"""
_TWO_QUBIT: Mapping[cirq.Gate | None, str] = {
    cirq.CZ: "cz",
    cirq_google.SYC: "fsim(pi/2, pi/6)",
    cirq.SQRT_ISWAP: "fsim(-pi/4, 0)",
}


def to_cirq_json(circuit: cirq.AbstractCircuit, labels: Mapping[str, str] | None = None) -> str:
    """Text that `cirq.read_json` reads without qprob. A repeated block stands in it once.

    Args:
        circuit: In native gates.
        labels: The label of each reading. They go under the key "labels", which Cirq passes over.
    """
    text = cirq.to_json(circuit.unfreeze(), indent=None, separators=(",", ":"))
    return (f'{text[:-1]},"labels":{json.dumps(labels)}}}' if labels else text) + "\n"


def to_qasm(circuit: cirq.AbstractCircuit, labels: Mapping[str, str] | None = None) -> str:
    """OpenQASM 2 in which each key is a register whose value is the measured integer.

    Cirq's own exporter would unroll every block and replace each SYC by several other gates.

    Args:
        circuit: In native gates.
        labels: The label of each reading, for the comments.
    """
    qubits = sorted(circuit.all_qubits())
    names = {qubit: f"q[{number}]" for number, qubit in enumerate(qubits)}
    definitions: list[str] = []
    registers: list[str] = []
    body: list[str] = []
    for op in circuit.all_operations():
        if isinstance(op.gate, cirq.MeasurementGate):
            key = op.gate.key
            registers.append(f"creg {key}[{len(op.qubits)}];")
            # Bit 0 of a register is its least significant.
            bits = enumerate(reversed(op.qubits))
            body += [f"measure {names[qubit]} -> {key}[{bit}];" for bit, qubit in bits]
        else:
            body += _statements(op, names, definitions)
    if any("fsim" in text for text in (*definitions, *body)):
        definitions.insert(0, _FSIM)
    places = [f"// {names[qubit]} is {qubit}" for qubit in qubits]
    if labels:
        places.append("// The label of each reading of outcome, highest bit first:")
        # As JSON, no label can end its comment or leave ASCII.
        places += [f"// {reading}: {json.dumps(label)}" for reading, label in labels.items()]
    head = ["OPENQASM 2.0;", 'include "qelib1.inc";', *definitions, *places]
    return "\n".join([*head, f"qreg q[{len(qubits)}];", *registers, *body, ""])


def _statements(
    op: cirq.Operation, names: Mapping[cirq.Qid, str], definitions: list[str]
) -> Iterator[str]:
    on = ", ".join(names[qubit] for qubit in op.qubits)
    if isinstance(block := op.untagged, cirq.CircuitOperation):
        yield from (f"{gate} {on};" for gate in _define(block, definitions))
    elif isinstance(gate := op.gate, cirq.PhasedXZGate):
        axis = float(gate.axis_phase_exponent)
        turns = (float(gate.x_exponent), float(gate.z_exponent) + axis - 0.5, 0.5 - axis)
        yield f"u3({', '.join(f'{math.pi * turn:.15f}' for turn in turns)}) {on};"
    elif op.gate in _TWO_QUBIT:
        yield f"{_TWO_QUBIT[op.gate]} {on};"
    else:
        raise QProbError(f"cannot write {op} as OpenQASM: it is not a native gate.")


def _define(block: cirq.CircuitOperation, definitions: list[str]) -> list[str]:
    """Define a block and its doublings, since the language has no loop. Return those to call."""
    names = {qubit: f"a{number}" for number, qubit in enumerate(block.qubits)}
    on = ", ".join(names.values())
    once = block.replace(repetitions=1).mapped_circuit()
    lines = [line for op in once.all_operations() for line in _statements(op, names, definitions)]
    stem, repetitions, calls = f"block{len(definitions)}", int(block.repetitions), []
    for power in range(repetitions.bit_length()):
        name = f"{stem}_x{2**power}"
        definitions.append("\n  ".join([f"gate {name} {on} {{", *lines]) + "\n}")
        lines = [f"{name} {on};"] * 2
        if repetitions >> power & 1:
            calls.append(name)
    return calls
