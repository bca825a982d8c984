"""The matrices that the simulators and the noise model read."""

import cirq
import numpy as np
import sympy

from qprob.devices.gate_matrix import gate_matrix


def test_a_matrix_is_cirqs_own_with_its_global_phase():
    for x, z, axis in np.random.default_rng(0).uniform(-3, 3, (50, 3)):
        gate = cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=axis)
        np.testing.assert_allclose(gate_matrix(gate), cirq.unitary(gate), atol=1e-12)


def test_a_symbol_or_a_measurement_has_no_matrix():
    symbolic = cirq.PhasedXZGate(x_exponent=sympy.Symbol("x"), z_exponent=0, axis_phase_exponent=0)
    assert gate_matrix(symbolic) is None and gate_matrix(cirq.MeasurementGate(1, "m")) is None
