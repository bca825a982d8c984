"""What compensation and tuning share: a small correction after each one-qubit gate of `direct`.

A correction v is the rotation by 2 atan |v| about v. It merges into its gate, so nothing is added.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import cirq
import numpy as np
from numpy.typing import NDArray

from ....core.errors import SpecError
from ....devices.noise import PAULIS
from ...compiled import Compiled, DeviceCircuit
from ...ir.elementary import op_wires
from ...ir.netlist import Block, Op, Single
from ...ir.partition import EXCLUDED
from ..schedule import moments

Array = NDArray[np.float64]
Place = tuple[cirq.Qid, int | None]
"""A one-qubit gate: its qubit, and the number of its moment."""


def correction_matrix(correction: Array) -> NDArray[np.complex128]:
    """Return the unitary of a correction."""
    matrix: NDArray[np.complex128] = np.tensordot(np.append(1, -1j * correction), PAULIS[2], 1)
    return matrix / float(np.sqrt(1 + correction @ correction))


def corrected(ops: Iterable[Op], corrections: Iterable[Array]) -> list[Op]:
    """Return the gates with a correction merged into each one-qubit gate, in order."""
    remaining = iter(corrections)
    return [
        Single(op.wire, correction_matrix(next(remaining)) @ op.matrix)
        if isinstance(op, Single)
        else op
        for op in ops
    ]


def total_variation(output: Array, wanted: Array) -> float:
    """Return the distance between two tables of probabilities."""
    return float(np.abs(output - wanted).sum() / 2)


class Refit:
    """A `direct` program whose one-qubit gates are to be corrected.

    Args:
        compiled: The program.
        purpose: What is correcting them, such as "tuning", for the refusal of another method.

    Attributes:
        moments: Its gates, as the noise model reads them.
        ops: The same gates, from its netlist.
        places: Where each one-qubit gate is. An array of corrections has a row for each.
        wires: The outcome's, most significant first, and then any others.
        qubits: The qubits of those wires.
        device: The device that it is compiled for.
        bits: The width of the outcome.
    """

    def __init__(self, compiled: Compiled, purpose: str) -> None:
        if compiled.plan.program:
            raise SpecError(
                f"{purpose} refits the gates of the method direct, and this program is "
                f"{compiled.method}. Compile with method direct, or use post-selection."
            )
        self._compiled, self.device = compiled, compiled.native.device
        *self.moments, self._measurement = compiled.native.circuit.moments
        self.ops = [op for block in compiled.native.netlist.blocks for op in block.ops]
        self.places: list[Place] = [
            (op.qubits[0], number)
            for number, moment in enumerate(self.moments)
            for op in moment
            if len(op.qubits) == 1
        ]
        register = compiled.native.netlist.measured["outcome"]
        others = {wire for op in self.ops for wire in op_wires(op)} - set(register)
        self.wires = [*register, *sorted(others)]
        self.qubits = [self.device.qubits[wire] for wire in self.wires]
        self.bits = len(register)

    def native(self, corrections: Array) -> DeviceCircuit:
        """Return the circuit with each correction merged into its gate, in the same moments."""
        native, ops = self._compiled.native, corrected(self.ops, corrections)
        circuit = native.circuit
        if corrections.any():  # Otherwise even the rounding of the exponents stays as it is.
            remaining = iter(ops)
            layers = [[next(remaining) for _ in moment] for moment in self.moments]
            gates = moments(layers, self.device.qubits, self.device.native_gate)
            circuit = cirq.FrozenCircuit.from_moments(*gates, self._measurement)
        netlist = dataclasses.replace(native.netlist, blocks=[Block(ops)], clean=())
        return dataclasses.replace(native, circuit=circuit, netlist=netlist, clean=())

    def compiled(self, corrections: Array, output: Array, remark: str) -> Compiled:
        """Return the corrected program. Its `gate` stays the exact preparation.

        Args:
            corrections: For each one-qubit gate.
            output: The new circuit's probabilities without noise, where it is off the target.
            remark: A sentence for the report.
        """
        compiled, target = self._compiled, self._compiled.target
        classes = target.partition.class_table()
        inside = classes != EXCLUDED
        predicted = np.bincount(classes[inside], output[inside], len(target.totals))
        return dataclasses.replace(
            compiled,
            native=self.native(corrections),
            reason=f"{compiled.reason} {remark}",
            plan=dataclasses.replace(
                compiled.plan,
                predicted=predicted.astype(float),
                total_variation=total_variation(output, target.outcome_probabilities()),
            ),
            total_variation_interval=None,
        )
