"""The matrix of a Cirq gate, for the code that reads a finished circuit.

The simulators, the noise model and `verify` all take a gate's matrix from here.
"""

from __future__ import annotations

import cmath
import math

import cirq
import numpy as np
from numpy.typing import NDArray


def gate_matrix(gate: cirq.Gate | None) -> NDArray[np.complex128] | None:
    """Return what `cirq.unitary` does, or None for a gate that has no matrix."""
    if not isinstance(gate, cirq.PhasedXZGate):
        return cirq.unitary(gate, None)
    try:
        return phased_xz(*map(float, (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)))
    except TypeError:  # An exponent is a symbol.
        return None


def phased_xz(x: float, z: float, axis: float) -> NDArray[np.complex128]:
    """Return the matrix of the `cirq.PhasedXZGate` with these exponents.

    Half the gates of a native circuit are of this kind, and `cirq.unitary` is ten times slower.
    """
    half_angle = math.pi * x / 2
    z_phase, axis_phase = cmath.exp(1j * math.pi * z), cmath.exp(1j * math.pi * axis)
    phase = cmath.exp(1j * half_angle)
    cos, sin = phase * math.cos(half_angle), -1j * phase * math.sin(half_angle)
    return np.array([[cos, sin / axis_phase], [sin * axis_phase * z_phase, cos * z_phase]])
