"""A user's own Cirq circuit as a value function. Imported only where there is one."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import cirq
import numpy as np

from ....core.errors import SpecError
from ....core.limits import (
    MAX_CIRCUIT_OPERATIONS,
    MAX_ENUMERATED_CIRCUIT_BITS,
    MAX_OUTCOME_BITS,
    check_limit,
)
from ....core.validation import as_list, short_repr
from ....devices.cirq_json import read_cirq_json
from ...ir.bits import register_bits
from ...ir.cirq_controls import split_controls
from ...ir.permutations import permutation_gates
from ...ir.words import UserCircuit
from .basis_simulator import BasisSimulator

# Random inputs on which a circuit is tried, where it has too many to try all.
_SAMPLES = 64
# Gates on this many qubits, controls aside, stay whole. Larger ones are decomposed.
_SMALL_GATE = 3
# One that Cirq cannot decompose is read from its matrix, which at this size takes 16 MB.
_LARGEST_MATRIX = 10


def checked_function(
    circuit: object, inputs: object, outputs: object, size: int, classes: int | None
) -> UserCircuit:
    """The function that `circuit` computes, tried on every input or on a sample of many.

    Args:
        circuit: It may change only `outputs`.
        inputs: The qubits that hold the outcome, most significant first.
        outputs: The qubits that get the value, most significant first.
        size: The number of outcomes.
        classes: If given, the value must stay below it.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise SpecError(f"circuit is {short_repr(circuit)}. Give a cirq.Circuit.")
    read, written = _register(inputs, "inputs"), _register(outputs, "outputs")
    if len({*read, *written}) < len(read) + len(written):
        raise SpecError("a qubit stands twice among inputs and outputs. Name each qubit once.")
    if (bits := register_bits(size)) != len(read):
        raise SpecError(f"size {size:,} takes {bits} input qubits, not {len(read)}. Correct one.")
    operations: list[cirq.Operation] = []
    context = cirq.DecompositionContext(cirq.GreedyQubitManager("work", maximize_reuse=True))
    for operation in _flatten(circuit.all_operations(), context):
        operations.append(operation)
        _check_length(len(operations))
    simulator = BasisSimulator(operations, read, written)
    if bits <= MAX_ENUMERATED_CIRCUIT_BITS:
        tried = np.arange(size)
    else:
        drawn = np.random.default_rng(0).integers(size, size=_SAMPLES)
        tried = np.concatenate([[0, size - 1], 2 ** np.arange(bits), drawn])
    results = simulator.evaluate(tried)
    if classes is not None and results.max() >= classes:
        raise SpecError(
            f"the circuit writes class {results.max()} for outcome {tried[results.argmax()]}, but "
            f"only {classes} classes are listed. List more, or group the values with `classes`."
        )
    return UserCircuit(cirq.FrozenCircuit(operations), read, written, simulator.evaluate)


def _register(qubits: object, name: str) -> tuple[cirq.Qid, ...]:
    register = tuple(as_list(qubits, name))
    if not register or not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in register):
        raise SpecError(f"{name} is {short_repr(qubits)}. Give a list of Cirq qubits.")
    check_limit(f"the width of {name}", len(register), MAX_OUTCOME_BITS, "Use fewer qubits.")
    return register


def _check_length(operations: int) -> None:
    what = "the number of operations in the circuit"
    check_limit(what, operations, MAX_CIRCUIT_OPERATIONS, "Shorten it.")


def _flatten(operations: Any, context: cirq.DecompositionContext) -> Iterator[cirq.Operation]:
    """The operations as small gates with any number of controls."""
    for operation in operations:
        core = split_controls(operation := operation.untagged)[2]
        if isinstance(operation, cirq.CircuitOperation) and isinstance(operation.repetitions, int):
            _check_length(abs(operation.repetitions) * len(operation.circuit))
        small = core.gate is not None and len(core.qubits) <= _SMALL_GATE
        if not (small and cirq.has_unitary(core)):
            parts = cirq.decompose_once(operation, None, context=context)
            if parts is not None:
                yield from _flatten(parts, context)
                continue
            if len(core.qubits) > _LARGEST_MATRIX or not cirq.has_unitary(core):
                raise SpecError(
                    f"the circuit holds {short_repr(str(operation))}, which cannot be run in "
                    "reverse from small gates. Remove measurements, noise and unresolved "
                    f"parameters, and decompose gates on more than {_LARGEST_MATRIX} qubits."
                )
        if any(qubit.dimension != 2 for qubit in operation.qubits):
            raise SpecError(
                f"the circuit holds {short_repr(str(operation))}. Use qubits, not qudits."
            )
        if not small and (flips := _as_flips(operation)) is not None:
            yield from flips
        else:  # An oracle undoes the circuit, and Cirq cannot invert every gate.
            yield _by_matrix(operation) if cirq.inverse(operation, None) is None else operation


def _as_flips(operation: cirq.Operation) -> list[cirq.Operation] | None:
    """A gate that only permutes basis states, as `cirq.ArithmeticGate` does, in controlled X."""
    controls, settings, core = split_controls(operation)
    matrix = cirq.unitary(core)
    if not np.isin(matrix, (0, 1)).all():
        return None
    qubits, flips = core.qubits[::-1], []
    for (target, where), _ in permutation_gates(matrix.real.argmax(axis=0).tolist()):
        for setting in settings:
            flips.append(
                cirq.X(qubits[target]).controlled_by(
                    *controls,
                    *(qubits[place] for place, _ in where),
                    control_values=[*setting, *(value for _, value in where)],
                )
            )
    return flips


def _by_matrix(operation: cirq.Operation) -> cirq.Operation:
    """The same operation, with a `MatrixGate` for the gate under its controls."""
    controls, settings, core = split_controls(operation)
    values = cirq.SumOfProducts(settings) if controls else None
    matrix = cirq.MatrixGate(cirq.unitary(core)).on(*core.qubits)
    return matrix.controlled_by(*controls, control_values=values)


def to_data(function: UserCircuit) -> dict[str, Any]:
    """The circuit and its registers as Cirq JSON data, on line qubits and in Cirq's own gates."""
    qubits = dict.fromkeys(
        [*function.inputs, *function.outputs, *sorted(function.circuit.all_qubits())]
    )
    line = {qubit: cirq.LineQubit(i) for i, qubit in enumerate(qubits)}
    operations = []
    for operation in function.circuit.all_operations():
        if not type(split_controls(operation)[2].gate).__module__.startswith("cirq."):
            operation = _by_matrix(operation)
        operations.append(operation.transform_qubits(line.__getitem__))
    parts = {
        "circuit": cirq.Circuit(operations),
        "inputs": [line[qubit] for qubit in function.inputs],
        "outputs": [line[qubit] for qubit in function.outputs],
    }
    return {key: json.loads(cirq.to_json(part)) for key, part in parts.items()}


def from_data(data: object, name: str) -> Any:
    """One Cirq object from its JSON data."""
    try:
        return read_cirq_json(json.dumps(data))
    except Exception as problem:  # Any of Cirq's constructors may object, each in its own way.
        raise SpecError(f"values.{name} is not Cirq JSON ({problem}). Save it again.") from None
