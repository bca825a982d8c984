"""What compensation and tuning share: a small turn after each one-qubit gate of `direct`.

A turn v is the rotation by 2 atan |v| about v. It merges into its gate, so nothing is added.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from ....core.errors import SpecError
from ....devices.noise import PAULIS
from ....devices.repeated_blocks import unrolled
from ...compiled import Compiled
from ...ir.partition import EXCLUDED

Array = NDArray[np.float64]
Place = tuple[cirq.Qid, int | None]
"""A one-qubit gate: its qubit, and the number of its moment."""


def turn_matrix(turn: Array) -> NDArray[np.complex128]:
    """The unitary of a turn."""
    matrix: NDArray[np.complex128] = np.tensordot(np.append(1, -1j * turn), PAULIS[2], 1)
    return matrix / float(np.sqrt(1 + turn @ turn))


def turned(moments: Sequence[cirq.Moment], turns: Mapping[Place, Array]) -> list[cirq.Moment]:
    """`moments` with each of `turns` merged into its gate."""

    def merged(op: cirq.Operation, moment: int) -> cirq.Operation:
        turn = turns.get((op.qubits[0], moment))
        if turn is None or not turn.any():
            return op
        return cirq.PhasedXZGate.from_matrix(turn_matrix(turn) @ cirq.unitary(op)).on(*op.qubits)

    return [cirq.Moment(merged(op, i) for op in ops) for i, ops in enumerate(moments)]


def total_variation(output: Array, wanted: Array) -> float:
    """The distance between two tables of probabilities."""
    return float(np.abs(output - wanted).sum() / 2)


class Refit:
    """A `direct` program whose one-qubit gates are to be turned.

    Args:
        compiled: The program.
        purpose: What is turning them, such as "tuning", for the refusal of another method.

    Attributes:
        moments: Its gates.
        qubits: The outcome's, most significant first, and then any others.
        bits: The width of the outcome.
    """

    def __init__(self, compiled: Compiled, purpose: str) -> None:
        if compiled.plan.program:
            raise SpecError(
                f"{purpose} refits the gates of the method direct, and this program is "
                f"{compiled.method}. Compile with method direct, or use post-selection."
            )
        self._compiled, circuit = compiled, compiled.native.circuit
        *self.moments, self._measurement = unrolled(circuit).moments
        register = self._measurement.operations[0].qubits
        self.qubits = (*register, *sorted(circuit.all_qubits() - set(register)))
        self.bits = len(register)

    def circuit(self, turns: Mapping[Place, Array]) -> cirq.FrozenCircuit:
        """The measured circuit with each turn merged into its gate."""
        return cirq.FrozenCircuit.from_moments(*turned(self.moments, turns), self._measurement)

    def compiled(self, turns: Mapping[Place, Array], output: Array, remark: str) -> Compiled:
        """The turned program. `logical` and `gate` stay the exact preparation.

        Args:
            turns: For each gate that changes.
            output: The new circuit's probabilities without noise, where it is off the target.
            remark: A sentence for the report.
        """
        compiled, target = self._compiled, self._compiled.target
        classes = target.partition.class_table()
        inside = classes != EXCLUDED
        predicted = np.bincount(classes[inside], output[inside], len(target.totals))
        return dataclasses.replace(
            compiled,
            native=dataclasses.replace(compiled.native, circuit=self.circuit(turns), clean=()),
            reason=f"{compiled.reason} {remark}",
            plan=dataclasses.replace(
                compiled.plan,
                predicted=predicted.astype(float),
                total_variation=total_variation(output, target.outcome_probabilities()),
            ),
            total_variation_interval=None,
        )
