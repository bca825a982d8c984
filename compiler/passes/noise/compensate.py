"""Refit a finished circuit's one-qubit gates so that its noisy output is closest to the target.

The native gates, their places and the layers stay, so the noise stays too. Each one-qubit gate gets
a small extra rotation, and L-BFGS minimises the total variation of the calibrated model's output.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import cirq
import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from ....devices.calibration import CouplerErrors, QubitErrors
from ....devices.device import Device
from ....devices.errors import SpecError
from ....devices.noise import Noise
from ....devices.repeated_blocks import unrolled
from ...compiled import Compiled
from ...ir.partition import EXCLUDED
from ...limits import MAX_COMPENSATED_QUBITS, check_limit
from .differentiable_model import Array, NoisyOutput

# |d| is smoothed to sqrt(d^2 + s^2), with s these shares of the mean probability in turn.
_SMOOTHING = (0.1, 0.02, 0.004)
# Iterations for each smoothing: as many as fit in this many numbers of state, within the bounds.
_WORK = 4e8
_ITERATIONS = (10, 400)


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
    model = NoisyOutput(moments, Noise(native.device, qubits), len(register))
    wanted = target.outcome_probabilities()
    with threadpool_limits(1):
        turns, before, after = _fit(model, wanted, progress)
        output = NoisyOutput(moments, Noise(_perfect(native.device), qubits), len(register)).output(
            turns
        )
    output = np.maximum(output, 0)
    classes = target.partition.class_table()
    inside = classes != EXCLUDED
    circuit = cirq.FrozenCircuit.from_moments(*model.turned(turns), measurement)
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


def _fit(
    model: NoisyOutput, wanted: Array, progress: Callable[[str], None] | None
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
        found = optimize.minimize(
            loss, turns.ravel(), (smoothing,), "L-BFGS-B", True, options=settings
        )
        turns = found.x.reshape(-1, 3)
        if (distance := _distance(model.output(turns), wanted)) < least:
            best, least = turns, distance
    return best, before, least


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
