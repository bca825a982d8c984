"""Take the controls off an operation of a user's circuit. Imported only where there is one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq


def split_controls(operation: cirq.Operation) -> tuple[Sequence[cirq.Qid], Any, cirq.Operation]:
    """The controls of an operation, the settings that switch it on, and what they control."""
    gate = operation.gate
    if not isinstance(gate, cirq.ControlledGate):
        return (), [()], operation
    controls, targets = (
        operation.qubits[: gate.num_controls()],
        operation.qubits[gate.num_controls() :],
    )
    return controls, list(gate.control_values.expand()), gate.sub_gate.on(*targets)
