"""Refit a finished circuit's one-qubit gates so that its noisy output is closest to the target.

The native gates, their places and the layers stay, so the noise stays too. Each one-qubit gate gets
a small extra rotation, and L-BFGS minimises the total variation of the calibrated model's output.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence

import cirq
import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from threadpoolctl import threadpool_limits

from ...devices.calibration import CouplerErrors, QubitErrors
from ...devices.device import Device
from ...devices.errors import SpecError
from ...devices.layers import unrolled
from ...devices.noise import ZERO, Noise, Step
from ..compiled import Compiled
from ..ir.partition import EXCLUDED
from ..limits import MAX_COMPENSATED_QUBITS, check_limit

Array = NDArray[np.float64]

# |d| is smoothed to sqrt(d^2 + s^2), with s these shares of the mean probability in turn.
_SMOOTHING = (0.1, 0.02, 0.004)
# Iterations for each smoothing: as many as fit in this many numbers of state, within the bounds.
_WORK = 4e8
_ITERATIONS = (10, 400)
# _CROSS[k] is the matrix of the cross product with the k-th axis.
_CROSS = -np.cross(np.eye(3)[:, None], np.eye(3)[None, :])
_PAULIS = np.array([cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z)])


def compensate(compiled: Compiled, *, progress: Callable[[str], None] | None = None) -> Compiled:
    """A `direct` program refitted to its device's calibration.

    `predicted` and `total_variation` describe the new circuit without noise, where it is now
    off the target. `logical` and `gate` stay the exact preparation.
    """
    if compiled.method != "direct":
        raise SpecError(
            f"compensation refits the gates of the method direct, and this program is "
            f"{compiled.method}. Compile with method direct, or use post-selection."
        )
    native, target = compiled.native, compiled.target
    *moments, measurement = unrolled(native.circuit).moments
    register = measurement.operations[0].qubits
    qubits = (*register, *sorted(native.circuit.all_qubits() - set(register)))
    fix = "Compile without compensation, or use fewer outcomes."
    check_limit("the width of a circuit to compensate", len(qubits), MAX_COMPENSATED_QUBITS, fix)
    model = _Model(moments, Noise(native.device, qubits), len(register))
    wanted = target.outcome_probabilities()
    with threadpool_limits(1):
        turns, before, after = _fit(model, wanted, progress)
        output = _Model(moments, Noise(_perfect(native.device), qubits), len(register)).output(turns)
    output = np.maximum(output, 0)
    classes = target.partition.class_table()
    inside = classes != EXCLUDED
    circuit = cirq.FrozenCircuit.from_moments(*_turned(moments, model.gates, turns), measurement)
    return dataclasses.replace(
        compiled,
        native=dataclasses.replace(native, circuit=circuit, clean=()),
        reason=(
            f"{compiled.reason} Compensated for {native.device.name}'s calibration: in its noise "
            f"model the total variation falls from {before:.2g} to {after:.2g}."
        ),
        predicted=np.bincount(classes[inside], output[inside], len(target.totals)).astype(float),
        total_variation=_distance(output, wanted),
    )


class _Model:
    """A noisy circuit's output as a function of a turn after each of its one-qubit gates.

    A turn v is the rotation by 2 atan |v| about v. To keep the state small, a qubit's axis has
    length 1 until its first native gate, and is read out straight after its last.
    """

    def __init__(self, moments: Sequence[cirq.Moment], noise: Noise, measured: int) -> None:
        self.gates: list[tuple[cirq.Qid, int | None]] = []
        self._width = len(noise.qubits)
        self._steps: list[tuple[list[int], list[int], Array | None]] = []
        self._shapes: list[tuple[int, int]] = []
        earlier, later = [], []
        lengths = [1] * self._width
        self.work = 0
        for step in _read_early(list(noise.steps(moments))):
            wires = [noise.wire[q] for q in step.qubits]
            paired = len(wires) == 2
            numbers = [len(self.gates) + i for i in range(len(wires))]
            self._steps.append((wires, numbers, noise.entangling(step.qubits) if paired else None))
            for qubit, wire, stretch in zip(step.qubits, wires, step.stretches, strict=True):
                start = np.eye(4) if lengths[wire] == 4 else np.outer(ZERO, np.eye(4)[0])
                end = np.eye(4) if paired else noise.readout(qubit) if wire < measured else np.eye(1, 4)
                earlier.append(stretch.earlier @ start)
                later.append(np.pad(end @ stretch.later, ((0, 4 - len(end)), (0, 0))))
                self.gates.append((qubit, stretch.moment))
                self._shapes.append((len(end), lengths[wire]))
                lengths[wire] = len(end)
            self.work += math.prod(lengths)
        self._earlier, self._later = np.array(earlier), np.array(later)
        self._free = np.array([moment is not None for _, moment in self.gates])[:, None]

    def output(self, turns: Array) -> Array:
        """The probability of each reading."""
        return self.differentiate(turns)[0]

    def differentiate(self, turns: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The output, and the map from a gradient in it to the gradient in the turns."""
        # Cayley's formula: the rotation is 2 (1 - K)^-1 - 1, with K the cross product with v.
        inverses = np.linalg.inv(np.eye(3) - np.tensordot(turns * self._free, _CROSS, 1))
        rotations = np.tile(np.eye(4), (len(turns), 1, 1))
        rotations[:, 1:, 1:] = 2 * inverses - np.eye(3)
        padded = self._later @ rotations @ self._earlier
        singles = [m[:rows, :cols] for m, (rows, cols) in zip(padded, self._shapes, strict=True)]
        state = np.ones((1,) * self._width)
        tape = []
        for wires, numbers, entangling in self._steps:
            matrix = singles[numbers[0]]
            if entangling is not None:
                both = np.einsum("ab,cd->acbd", matrix, singles[numbers[1]])
                matrix = entangling @ both.reshape(16, -1)
            order = [*wires, *(w for w in range(self._width) if w not in wires)]
            moved = state.transpose(order)
            flat = moved.reshape(matrix.shape[1], -1)
            shape = (*(self._shapes[n][0] for n in numbers), *moved.shape[len(wires) :])
            state = (matrix @ flat).reshape(shape).transpose(np.argsort(order))
            tape.append((matrix, flat, order, moved.shape))

        def pull_back(gradient: Array) -> Array:
            adjoint, by_single = gradient.reshape(state.shape), np.zeros_like(padded)
            for (_, numbers, entangling), (matrix, flat, order, shape) in zip(
                reversed(self._steps), reversed(tape), strict=True
            ):
                moved = adjoint.transpose(order).reshape(len(matrix), -1)
                by_matrix = moved @ flat.T
                adjoint = (matrix.T @ moved).reshape(shape).transpose(np.argsort(order))
                if entangling is None:
                    by_single[numbers[0], : len(matrix), : shape[0]] = by_matrix
                    continue
                a, b = numbers
                by_both = (entangling.T @ by_matrix).reshape(4, 4, *shape[:2])
                by_single[a, :, : shape[0]] = np.einsum("acbd,cd->ab", by_both, singles[b])
                by_single[b, :, : shape[1]] = np.einsum("acbd,ab->cd", by_both, singles[a])
            by_rotation = (self._later.mT @ by_single @ self._earlier.mT)[:, 1:, 1:]
            by_cross = 2 * inverses.mT @ by_rotation @ inverses.mT
            by_turn: Array = np.einsum("gij,kij->gk", by_cross, _CROSS) * self._free
            return by_turn

        return state.ravel(), pull_back


def _read_early(steps: list[Step]) -> list[Step]:
    """Move each qubit's last stretch to just after its last native gate."""
    last = {q: i for i, step in enumerate(steps) if len(step.qubits) == 2 for q in step.qubits}
    times = [i if len(s.qubits) == 2 else last.get(s.qubits[0], i) for i, s in enumerate(steps)]
    return [steps[i] for i in np.argsort(times, kind="stable")]


def _fit(
    model: _Model, wanted: Array, progress: Callable[[str], None] | None
) -> tuple[Array, float, float]:
    """The best turns found, and the noisy total variation without and with them."""

    def loss(flat: Array, smoothing: float) -> tuple[float, Array]:
        output, pull_back = model.differentiate(flat.reshape(-1, 3))
        smooth = np.hypot(output - wanted, smoothing)
        return float(smooth.sum()), pull_back((output - wanted) / smooth).ravel()

    best = turns = np.zeros((len(model.gates), 3))
    before = least = _distance(model.output(best), wanted)
    iterations = int(np.clip(_WORK / model.work, *_ITERATIONS))
    for share in _SMOOTHING:
        if progress:
            progress(f"compensating for noise: total variation {least:.3g} in the model")
        settings = {"maxiter": iterations, "maxcor": 30, "ftol": 1e-10}
        smoothing = share / np.count_nonzero(wanted)
        found = optimize.minimize(loss, turns.ravel(), (smoothing,), "L-BFGS-B", True, options=settings)
        turns = found.x.reshape(-1, 3)
        if (distance := _distance(model.output(turns), wanted)) < least:
            best, least = turns, distance
    return best, before, least


def _turned(
    moments: Sequence[cirq.Moment], gates: Sequence[tuple[cirq.Qid, int | None]], turns: Array
) -> list[cirq.Moment]:
    turn_of = dict(zip(gates, turns, strict=True))

    def turned(op: cirq.Operation, moment: int) -> cirq.Operation:
        turn = turn_of.get((op.qubits[0], moment))
        if turn is None:
            return op
        rotation = (np.eye(2) - 1j * np.tensordot(turn, _PAULIS, 1)) / np.sqrt(1 + turn @ turn)
        return cirq.PhasedXZGate.from_matrix(rotation @ cirq.unitary(op)).on(*op.qubits)

    return [cirq.Moment(turned(op, i) for op in moment) for i, moment in enumerate(moments)]


def _perfect(device: Device) -> Device:
    assert device.calibration is not None, "Noise has refused a device without one"
    errors = dataclasses.replace(
        device.calibration,
        qubits=dict.fromkeys(device.calibration.qubits, QubitErrors(math.inf, math.inf, 0, 0, 0)),
        couplers=dict.fromkeys(device.calibration.couplers, CouplerErrors(0)),
    )
    return dataclasses.replace(device, calibration=errors)


def _distance(output: Array, wanted: Array) -> float:
    return float(np.abs(output - wanted).sum() / 2)
