"""Follow basis states through a reversible circuit of any width."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cirq
import numpy as np
from numpy.typing import NDArray

from ....core.errors import SpecError
from ....core.limits import MAX_BRANCHES, check_limit
from ...ir.cirq_controls import split_controls
from ...ir.words import Integers, integer_type

# An amplitude below this is round-off, and its basis state is dropped.
_NEGLIGIBLE = 1e-7
# Inputs followed at once. There are fewer where gates such as H multiply the states of each.
_BATCH, _BRANCHING_BATCH = 2**16, 2**7


@dataclass(frozen=True, eq=False)
class _Step:
    """One gate. Column c of its matrix has `factors[c]` in the rows that `flips[c]` lead to."""

    controls: int
    settings: list[int]
    targets: list[int]
    flips: Integers
    factors: NDArray[np.complex128]


class BasisSimulator:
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
        controls, settings, core = split_controls(operation)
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

    def evaluate(self, outcomes: NDArray[np.int64]) -> Integers:
        """The output for each input. Refuses a circuit that leaves anything else changed."""
        branches = any(step.flips.shape[1] > 1 for step in self.steps)
        batches = 1 + len(outcomes) // (_BRANCHING_BATCH if branches else _BATCH)
        return np.concatenate([self._follow(part) for part in np.array_split(outcomes, batches)])

    def _follow(self, outcomes: NDArray[np.int64]) -> Integers:
        owners = np.arange(len(outcomes))
        states: Integers = outcomes.astype(self.kind)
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
        if len(superposed := np.setdiff1d(np.arange(len(outcomes)), owners[certain])):
            raise SpecError(
                f"the circuit leaves a superposition for input {outcomes[superposed[0]]}. "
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
        return np.asarray(written, np.int64)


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
