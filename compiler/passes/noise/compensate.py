"""Refit a finished circuit's one-qubit gates so that its noisy output is closest to the target.

The native gates, their places and the layers stay, so the noise stays too. Each one-qubit gate gets
a small extra rotation, and L-BFGS minimises the total variation of the calibrated model's output.
"""

from __future__ import annotations

import functools

import numpy as np

from ....core.limits import MAX_COMPENSATED_QUBITS, check_limit
from ....core.parallel import one_blas_thread
from ....core.progress import Progress, ProgressEvent
from ....devices.noise import Noise
from ...compiled import Compiled
from ...lbfgs import lbfgs
from .differentiable_model import NoisyOutput
from .jacobian import IdealOutput
from .refitting import Array, Refit, total_variation

# |d| is smoothed to sqrt(d^2 + s^2), with s these shares of the mean probability in turn.
_SMOOTHING = (0.1, 0.02, 0.004)
# Iterations for each smoothing: as many as fit in this many numbers of state, within the bounds.
_WORK = 4e8
_ITERATIONS = (10, 400)


def compensate(compiled: Compiled, *, progress: Progress | None = None) -> Compiled:
    """Return a `direct` program refitted to its device's calibration.

    `predicted` and `total_variation` describe the new circuit without noise, where it is now
    off the target. `logical` and `gate` stay the exact preparation.
    """
    refit, device = Refit(compiled, "compensation"), compiled.native.device
    fix = "Compile without compensation, or use fewer outcomes."
    width = len(refit.qubits)
    check_limit("the width of a circuit to compensate", width, MAX_COMPENSATED_QUBITS, fix)
    model = NoisyOutput(refit.moments, Noise(device, refit.qubits), refit.bits)
    with one_blas_thread():
        fitted, before, after = _fit(model, compiled.target.outcome_probabilities(), progress)
    by_place = dict(zip(model.gates, fitted, strict=True))
    corrections = np.reshape([by_place.get(place, np.zeros(3)) for place in refit.places], (-1, 3))
    return refit.compiled(
        corrections,
        IdealOutput(refit).output(corrections),
        f"Compensated for {device.name}'s calibration: in its noise model the total variation "
        f"falls from {before:.2g} to {after:.2g}.",
    )


def _fit(
    model: NoisyOutput, wanted: Array, progress: Progress | None
) -> tuple[Array, float, float]:
    """Return the best corrections found, and the noisy total variation without and with them."""

    def loss(corrections: Array, smoothing: float) -> tuple[float, Array]:
        def pull(output: Array) -> Array:
            return (output - wanted) / np.hypot(output - wanted, smoothing)

        output, slopes = model.differentiate(corrections, pull)
        return float(np.hypot(output - wanted, smoothing).sum()), slopes

    best = corrections = np.zeros((len(model.gates), 3))
    before = least = total_variation(model.output(best), wanted)
    iterations = int(np.clip(_WORK / model.work, *_ITERATIONS))
    for share in _SMOOTHING:
        if progress:
            progress(
                ProgressEvent("compensating for noise", f"total variation {least:.3g} in the model")
            )
        smoothed = functools.partial(loss, smoothing=share / np.count_nonzero(wanted))
        corrections, _ = lbfgs(smoothed, corrections, maxiter=iterations, maxcor=30, ftol=1e-10)
        if (distance := total_variation(model.output(corrections), wanted)) < least:
            best, least = corrections, distance
    return best, before, least
