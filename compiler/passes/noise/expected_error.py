"""How far a `direct` circuit's samples will be from the target under the calibrated noise.

Angle errors drift between calibrations and a live processor publishes none. So they count here as
random errors of the same size, and no figure rests on their signs.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from ....core.limits import MAX_COMPENSATED_QUBITS
from ....devices.calibration import CouplerErrors
from ....devices.device import Device
from ....devices.fidelity import estimate_fidelity
from ....devices.noise import Noise
from ...compiled import Compiled
from ...ir.target import Target
from .differentiable_model import NoisyOutput
from .refitting import Refit, total_variation

_LEADING_BITS = 4
"""About how many of a smooth density's bits move a sample far when they are misread."""


def noisy_error(compiled: Compiled) -> float:
    """The total variation of raw samples: by a density matrix on few qubits, else roughly."""
    native = compiled.native
    if compiled.plan.program or len(native.circuit.all_qubits()) > MAX_COMPENSATED_QUBITS:
        return rough_error(compiled, compiled.total_variation, native.two_qubit_gates)
    refit = Refit(compiled, "the noise model")
    noise = Noise(_without_angles(native.device), refit.qubits)
    model = NoisyOutput(refit.moments, noise, refit.bits)
    output = model.output(np.zeros((len(model.gates), 3)))
    return total_variation(output, compiled.target.outcome_probabilities())


def rough_error(like: Compiled, error: float, gates: float) -> float:
    """Estimate the noisy total variation of a circuit on `like`'s qubits, from its fidelity.

    The circuit has `gates` two-qubit gates, and without noise its total variation is `error`.

    Noise draws the output towards the uniform distribution. Only about half of the errors, those
    that flip a bit or come early, change what is read: hence the root of the fidelity.
    """
    model = estimate_fidelity(like.native.circuit, like.native.device)
    assert model is not None, "the callers have checked for a calibration"
    fidelity = model.gate_fidelity ** (gates / max(1, like.native.two_qubit_gates))
    fidelity *= model.readout_fidelity ** min(1, _LEADING_BITS / like.target.partition.bits)
    return math.hypot(error, (1 - math.sqrt(fidelity)) * _distance_from_uniform(like.target))


def _distance_from_uniform(target: Target) -> float:
    if target.density is None or target.prior.is_even:
        shares = np.array(target.sizes, dtype=float) / 2.0**target.partition.bits
        return float((target.totals - shares).clip(0).sum())
    # A density may be too wide to list, so the distance is estimated by importance sampling.
    places, drawn_from = target.density.sample(512, np.random.default_rng(0))
    return min(1, float(np.mean((target.density.amplitudes(places) ** 2 - 1).clip(0) / drawn_from)))


def _without_angles(device: Device) -> Device:
    """Return the device with each coupler's total error, and none of its coherent angle errors."""
    assert device.calibration is not None, "the callers have checked for one"
    couplers = {pair: CouplerErrors(own.gate) for pair, own in device.calibration.couplers.items()}
    errors = dataclasses.replace(device.calibration, couplers=couplers)
    return dataclasses.replace(device, calibration=errors)
