"""Programs with one native gate dropped or altered."""

import dataclasses

import cirq
import numpy as np


def with_circuit(program, circuit):
    native = dataclasses.replace(program.compiled.native, circuit=circuit.freeze())
    return dataclasses.replace(
        program, compiled=dataclasses.replace(program.compiled, native=native)
    )


def mutant(program, rng):
    """Each written gate is as likely as any other. Half the alterations are slight."""
    circuit = program.compiled.native.circuit
    return with_circuit(program, _changed(circuit, rng.integers(_written(circuit[:-1])), rng))


def _written(moments):
    return sum(_written(op.circuit) if op.gate is None else 1 for m in moments for op in m)


def _changed(circuit, number, rng):
    moments = list(circuit)
    for time, moment in enumerate(moments):
        if number >= (count := _written([moment])):
            number -= count
            continue
        ops = list(moment)
        if ops[0].gate is None:
            ops = [ops[0].replace(circuit=_changed(ops[0].circuit, number, rng))]
        else:
            ops[number : number + 1] = _altered(ops[number], rng) if rng.random() < 0.5 else []
        moments[time] = cirq.Moment(ops)
        return cirq.FrozenCircuit.from_moments(*moments)


def _altered(op, rng):
    exponent = rng.choice([0.01, 0.5])
    if len(op.qubits) == 2:
        return [cirq.MatrixGate(cirq.unitary(cirq.CZ**exponent) @ cirq.unitary(op))(*op.qubits)]
    error = cirq.unitary([cirq.X, cirq.Y, cirq.Z][rng.integers(3)] ** exponent)
    return [cirq.PhasedXZGate.from_matrix(np.dot(error, cirq.unitary(op)))(*op.qubits)]
