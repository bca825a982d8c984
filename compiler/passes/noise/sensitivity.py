"""How each native gate's errors move a circuit's output, to first order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

from ....devices.calibration import Calibration
from ....devices.device import Device
from ....devices.noise import PAULIS
from ...ir.elementary import IDENTITY
from ...ir.netlist import Matrix, Op, Pair, Single

FAULTS = PAULIS[4][[3, 5, 6, 9, 10, 12, 15]]
"""The Paulis that commute with ZZ. Every angle error is made of them, in any frame."""


def sensitivity(
    ops: Sequence[Op], wires: Sequence[int], bits: int, device: Device, errors: Calibration
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Return the errors in the probabilities of reading the first `bits` of `wires`.

    Args:
        ops: The circuit in native gates, unrolled.
        wires: All that matter, the measured ones first.
        bits: How many are measured.
        device: Gives the native gate.
        errors: Its calibration.

    Returns:
        A rough figure for what readout and random errors add to each probability; and, for each
        native gate and each P of `FAULTS`, what exp(i a P) after that gate adds for each unit of a.
    """
    pairs = [op for op in ops if isinstance(op, Pair)]
    states = faulty_states(
        ops, wires, cirq.unitary(device.native_gate), FAULTS.astype(np.complex64)
    )
    exact, faulty = np.split(states.reshape(2**bits, -1, 1 + len(FAULTS) * len(pairs)), [1], axis=2)
    slopes = -2 * (exact.conj() * faulty).imag.sum(axis=1)

    wanted = (abs(exact) ** 2).sum(axis=(1, 2))
    rates = [errors.couplers[device.qubits[a], device.qubits[b]].gate for a, b, _ in pairs]
    chances = np.repeat(np.array(rates, dtype=np.float32), len(FAULTS)) / len(FAULTS)
    output = wanted * (1 - chances.sum()) + (abs(faulty) ** 2).sum(axis=1) @ chances
    for bit, wire in enumerate(wires[:bits]):
        output = errors.qubits[device.qubits[wire]].confusion @ output.reshape(2**bit, 2, -1)
    bias = (output.ravel() - wanted).astype(np.float32)
    return bias, slopes.T.reshape(len(pairs), len(FAULTS), -1)


def faulty_states(
    ops: Sequence[Op], wires: Sequence[int], gate: Matrix, faults: NDArray[Any]
) -> NDArray[Any]:
    """Return the final state, and every state that a single fault gives, from one pass.

    Args:
        ops: The circuit.
        wires: Those to simulate. Each has an axis of the result, in this order.
        gate: The matrix of every two-qubit gate.
        faults: The 4x4 matrices that may follow a two-qubit gate. Their type sets the precision.

    Returns:
        Along the last axis, the state without a fault and then, for each two-qubit gate in turn,
        the state with each of `faults` after it.
    """
    axis = {wire: number for number, wire in enumerate(wires)}
    # A wire's axis has length 1 until a gate reaches it, which keeps most states of a chain short.
    states = np.ones((1,) * (len(wires) + 1), dtype=faults.dtype)
    waiting = dict.fromkeys(wires, IDENTITY)

    def take_waiting(wire: int) -> Matrix:
        """The one-qubit gates on a wire since its last native gate, on the values it can hold."""
        matrix, waiting[wire] = waiting[wire], IDENTITY
        return matrix[:, : states.shape[axis[wire]]]

    for op in ops:
        if isinstance(op, Single):
            if op.wire in waiting:
                waiting[op.wire] = op.matrix @ waiting[op.wire]
            continue
        both = take_waiting(op.first)[:, None, :, None] * take_waiting(op.second)[:, None, :]
        matrix = (gate @ both.reshape(4, -1)).astype(faults.dtype)
        axes = axis[op.first], axis[op.second]
        moved = np.moveaxis(states, axes, (0, 1))
        applied = (matrix @ moved.reshape(matrix.shape[1], -1)).reshape(4, -1, moved.shape[-1])
        grown = np.concatenate([applied, (faults @ applied[:, :, 0]).transpose(1, 2, 0)], axis=2)
        states = np.moveaxis(grown.reshape(2, 2, *moved.shape[2:-1], -1), (0, 1), axes)
    for wire in wires:
        matrix, shape, at = take_waiting(wire).astype(faults.dtype), states.shape, axis[wire]
        states = matrix @ states.reshape(2**at, shape[at], -1)
        states = states.reshape(*shape[:at], 2, *shape[at + 1 :])
    return states
