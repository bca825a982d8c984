"""Schedule gates in alternating one- and two-qubit moments, and make them Cirq objects."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from ..ir.elementary import NEGLIGIBLE
from ..ir.netlist import Op, Single


def layer(ops: Sequence[Op]) -> list[list[Op]]:
    """Put merged gates into layers of one kind, each as late as it can go.

    A qubit in its ground state does not decay, so late is better than early.
    """
    height: dict[int, int] = {}
    layers: list[list[Op]] = [[]]  # from the end: even places one-qubit, odd places two-qubit
    for op in reversed(ops):
        if isinstance(op, Single):
            layers[2 * height.get(op.wire, 0)].append(op)
            continue
        level = max(height.get(op.first, 0), height.get(op.second, 0))
        height[op.first] = height[op.second] = level + 1
        if 2 * level + 1 == len(layers):
            layers += [[], []]
        layers[2 * level + 1].append(op)
    return [gates for gates in reversed(layers) if gates]


def moments(
    layers: Sequence[Sequence[Op]], qubits: Sequence[cirq.Qid], native: cirq.Gate
) -> list[cirq.Moment]:
    """Layers as `cirq.PhasedXZGate`s and the native gate: the classes that noise models know."""
    singles = [op.matrix for gates in layers for op in gates if isinstance(op, Single)]
    exponents = iter(_exponents(np.array(singles).reshape(-1, 2, 2)))
    # Equal operations and moments are built once: Cirq's constructors dominate the time here.
    operations: dict[tuple[float, ...], cirq.Operation] = {}
    built: dict[tuple[tuple[float, ...], ...], cirq.Moment] = {}
    result = []
    for gates in layers:
        keys = []
        for op in gates:
            key = (op.wire, *next(exponents)) if isinstance(op, Single) else op[:2]
            keys.append(key)
            if key in operations:
                continue
            if isinstance(op, Single):
                x, z, axis = map(float, key[1:])
                gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
                operations[key] = cirq.GateOperation(gate, (qubits[op.wire],))
            else:
                operations[key] = cirq.GateOperation(native, (qubits[op.first], qubits[op.second]))
        if (whole := tuple(keys)) not in built:
            built[whole] = cirq.Moment.from_ops(*(operations[key] for key in keys))
        result.append(built[whole])
    return result


def _exponents(matrices: np.ndarray) -> list[list[float]]:
    """The x, z and axis exponents of each matrix, as `cirq.PhasedXZGate` takes them."""
    determinants = matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]
    upper, lower = (matrices[:, :, 0] / np.sqrt(determinants)[:, None]).T
    x = 2 * np.arctan2(abs(lower), abs(upper)) / np.pi
    z = np.where(abs(upper) < NEGLIGIBLE, 0, -2 * np.angle(upper) / np.pi)
    axis = np.where(abs(lower) < NEGLIGIBLE, 0, np.angle(lower) / np.pi + 0.5 - z / 2)
    exponents = np.stack([x, 1 - (1 - z) % 2, 1 - (1 - axis) % 2], axis=1)
    rows: list[list[float]] = (np.round(exponents, 14) + 0.0).tolist()
    return rows
