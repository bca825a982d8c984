"""A user's own Cirq circuit as a value function. The only part of the IR that imports Cirq."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from ...devices.errors import SpecError
from ..limits import (
    MAX_BRANCHES,
    MAX_CIRCUIT_OPERATIONS,
    MAX_ENUMERATED_CIRCUIT_BITS,
    MAX_OUTCOME_BITS,
    check_limit,
)
from .checks import as_list, show
from .partition import CircuitFunction, Integers, integer_type

_SAMPLES = 64
_SMALL_GATE = 3
_LARGEST_MATRIX = 10
_NEGLIGIBLE = 1e-7


def checked_function(
    circuit: object, inputs: object, outputs: object, size: int, classes: int | None
) -> CircuitFunction:
    """The function that `circuit` computes, tried on every input or on a sample of many.

    If `classes` is given, the outputs must stay below it.
    """
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise SpecError(f"circuit is {show(circuit)}. Give a cirq.Circuit.")
    read, written = _register(inputs, "inputs"), _register(outputs, "outputs")
    if len({*read, *written}) < len(read) + len(written):
        raise SpecError("a qubit stands twice among inputs and outputs. Name each qubit once.")
    if (bits := max(1, (size - 1).bit_length())) != len(read):
        raise SpecError(f"size {size:,} takes {bits} input qubits, not {len(read)}. Correct one.")
    operations: list[cirq.Operation] = []
    context = cirq.DecompositionContext(cirq.GreedyQubitManager("work", maximize_reuse=True))
    for operation in _flatten(circuit.all_operations(), context):
        operations.append(operation)
        _check_length(len(operations))
    tracer = _Tracer(operations, read, written)
    if bits <= MAX_ENUMERATED_CIRCUIT_BITS:
        tried = np.arange(size)
    else:
        drawn = np.random.default_rng(0).integers(size, size=_SAMPLES)
        tried = np.concatenate([[0, size - 1], 2 ** np.arange(bits), drawn])
    results = tracer.many(tried)
    if classes is not None and results.max() >= classes:
        raise SpecError(
            f"the circuit writes class {results.max()} for outcome {tried[results.argmax()]}, but "
            f"only {classes} classes are listed. List more, or group the values with `classes`."
        )
    return CircuitFunction(cirq.FrozenCircuit(operations), read, written, tracer.one, tracer.many)


def _register(qubits: object, name: str) -> tuple[cirq.Qid, ...]:
    register = tuple(as_list(qubits, name))
    if not register or not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in register):
        raise SpecError(f"{name} is {show(qubits)}. Give a list of Cirq qubits.")
    check_limit(f"the width of {name}", len(register), MAX_OUTCOME_BITS, "Use fewer qubits.")
    return register


def _check_length(operations: int) -> None:
    what = "the number of operations in the circuit"
    check_limit(what, operations, MAX_CIRCUIT_OPERATIONS, "Shorten it.")


def _split(operation: cirq.Operation) -> tuple[Sequence[cirq.Qid], Any, cirq.Operation]:
    """The controls of an operation, the settings that switch it on, and what they control."""
    gate = operation.gate
    if not isinstance(gate, cirq.ControlledGate):
        return (), [()], operation
    controls, targets = (
        operation.qubits[: gate.num_controls()],
        operation.qubits[gate.num_controls() :],
    )
    return controls, list(gate.control_values.expand()), gate.sub_gate.on(*targets)


def _flatten(operations: Any, context: cirq.DecompositionContext) -> Iterator[cirq.Operation]:
    """The operations as small gates with any number of controls."""
    for operation in operations:
        core = _split(operation := operation.untagged)[2]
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
                    f"the circuit holds {show(str(operation))}, which cannot be run in reverse "
                    "from small gates. Remove measurements, noise and unresolved parameters, "
                    f"and decompose gates on more than {_LARGEST_MATRIX} qubits."
                )
        if any(qubit.dimension != 2 for qubit in operation.qubits):
            raise SpecError(f"the circuit holds {show(str(operation))}. Use qubits, not qudits.")
        yield operation


@dataclass(frozen=True, eq=False)
class _Step:
    """One gate. Column c of its matrix has `factors[c]` in the rows that `flips[c]` lead to."""

    controls: int
    settings: list[int]
    targets: list[int]
    flips: Integers
    factors: NDArray[np.complex128]


class _Tracer:
    """Follows basis states through a circuit, keeping only the amplitudes that are not zero.

    Classical gates then cost the same at any width, and Fourier arithmetic works too.
    """

    def __init__(
        self,
        operations: Sequence[cirq.Operation],
        inputs: Sequence[cirq.Qid],
        outputs: Sequence[cirq.Qid],
    ) -> None:
        touched = (qubit for operation in operations for qubit in operation.qubits)
        self.qubits = list(dict.fromkeys([*inputs[::-1], *outputs[::-1], *touched]))
        self.places = {qubit: place for place, qubit in enumerate(self.qubits)}
        self.kind = integer_type(2 ** len(self.qubits) - 1)
        self.input_bits, self.output_bits = len(inputs), len(outputs)
        self.steps = [self._step(operation) for operation in operations]

    def _pack(self, qubits: Sequence[cirq.Qid], bits: Sequence[int]) -> int:
        return sum(bit << self.places[qubit] for qubit, bit in zip(qubits, bits, strict=True))

    def _step(self, operation: cirq.Operation) -> _Step:
        controls, settings, core = _split(operation)
        columns = cirq.unitary(core).T
        width = int((np.abs(columns) > _NEGLIGIBLE).sum(axis=1).max())
        rows = np.argsort(-np.abs(columns), axis=1)[:, :width]
        count = len(core.qubits)
        spread = [
            self._pack(core.qubits, [state >> i & 1 for i in reversed(range(count))])
            for state in range(2**count)
        ]
        return _Step(
            self._pack(controls, [1] * len(controls)),
            [self._pack(controls, setting) for setting in settings],
            [self.places[qubit] for qubit in core.qubits],
            np.array(spread, self.kind)[rows ^ np.arange(2**count)[:, None]],
            np.take_along_axis(columns, rows, axis=1).astype(complex),
        )

    def one(self, outcome: int) -> int:
        return int(self.many(np.array([outcome]))[0])

    def many(self, outcomes: NDArray[np.int64]) -> Integers:
        """The output for each input. Refuses a circuit that leaves anything else changed."""
        branches = any(step.flips.shape[1] > 1 for step in self.steps)
        batches = 1 + len(outcomes) // (2**7 if branches else 2**16)
        return np.concatenate([self._follow(part) for part in np.array_split(outcomes, batches)])

    def _follow(self, outcomes: NDArray[np.int64]) -> Integers:
        owners, states = np.arange(len(outcomes)), outcomes.astype(self.kind)
        amplitudes = np.ones(len(outcomes), dtype=complex)
        for step in self.steps:
            column = np.zeros(len(states), dtype=np.int64)
            for place in step.targets:
                column = 2 * column + (states >> place & 1).astype(np.int64)
            width = step.flips.shape[1]
            what = "the number of basis states that one input spreads over"
            spread = len(states) * width // max(1, 2 * len(outcomes))
            check_limit(what, spread, MAX_BRANCHES, "Use classical gates such as CNOT and TOFFOLI.")
            flips, factors = step.flips[column], step.factors[column]
            if step.controls:
                idle = ~np.isin(states & step.controls, np.array(step.settings, self.kind))
                flips[idle], factors[idle] = 0, np.arange(width) == 0
            states = (states[:, None] ^ flips).ravel()
            amplitudes = (amplitudes[:, None] * factors).ravel()
            if width > 1:
                owners, states, amplitudes = _merge(owners.repeat(width), states, amplitudes)
        certain = np.abs(amplitudes) ** 2 > 1 - _NEGLIGIBLE
        if len(vague := np.setdiff1d(np.arange(len(outcomes)), owners[certain])):
            raise SpecError(
                f"the circuit leaves a superposition for input {outcomes[vague[0]]}. "
                "It must write one definite value."
            )
        return self._read(outcomes, states[certain][owners[certain].argsort()])

    def _read(self, outcomes: NDArray[np.int64], states: Integers) -> Integers:
        written = states >> self.input_bits & (2**self.output_bits - 1)
        stray = states ^ outcomes.astype(self.kind) ^ (written << self.input_bits)
        if len(wrong := np.flatnonzero(stray)):
            place = int(stray[wrong[0]]).bit_length() - 1
            role = "input" if place < self.input_bits else "ancilla"
            raise SpecError(
                f"the circuit leaves the {role} {self.qubits[place]} flipped for input "
                f"{outcomes[wrong[0]]}. Uncompute it: only the outputs may change."
            )
        return written.astype(np.int64)


def _merge(
    owners: NDArray[np.int64], states: Integers, amplitudes: NDArray[np.complex128]
) -> tuple[NDArray[np.int64], Integers, NDArray[np.complex128]]:
    """Add the amplitudes of equal states of one input, and drop those that cancel."""
    order = np.lexsort((states, owners))
    owners, states = owners[order], states[order]
    new = np.ones(len(states), dtype=bool)
    new[1:] = (states[1:] != states[:-1]) | (owners[1:] != owners[:-1])
    sums = np.add.reduceat(amplitudes[order], np.flatnonzero(new))
    kept = np.abs(sums) > _NEGLIGIBLE
    return owners[new][kept], states[new][kept], sums[kept]


def to_data(function: CircuitFunction) -> dict[str, Any]:
    """The circuit and its registers as Cirq JSON data, on line qubits and in Cirq's own gates."""
    qubits = dict.fromkeys(
        [*function.inputs, *function.outputs, *sorted(function.circuit.all_qubits())]
    )
    line = {qubit: cirq.LineQubit(i) for i, qubit in enumerate(qubits)}
    operations = []
    for operation in function.circuit.all_operations():
        controls, settings, core = _split(operation)
        if not type(core.gate).__module__.startswith("cirq."):
            core = cirq.MatrixGate(cirq.unitary(core)).on(*core.qubits)
            values = cirq.SumOfProducts(settings) if controls else None
            operation = core.controlled_by(*controls, control_values=values)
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
        return cirq.read_json(json_text=json.dumps(data))
    except Exception as problem:  # Any of Cirq's constructors may object, each in its own way.
        raise SpecError(f"values.{name} is not Cirq JSON ({problem}). Save it again.") from None
