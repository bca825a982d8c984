"""Cirq's dynamical decoupling and gauge randomisation, applied to a finished circuit.

Both leave the unitary and the two-qubit gates as they are. Decoupling fills idle qubits' one-qubit
moments with pulses that echo slow dephasing away. A random gauge dresses each two-qubit gate in
one-qubit gates that cancel, so that over many circuits its angle errors average into random ones.
"""

from __future__ import annotations

import cirq
import numpy as np
from cirq.transformers import gauge_compiling

from ....core.errors import DeviceError
from ....devices.device import NATIVE_GATES, Device
from ....devices.repeated_blocks import unrolled

_GAUGES = {
    "cz": gauge_compiling.CZGaugeTransformer,
    "sqrt_iswap": gauge_compiling.SqrtISWAPGaugeTransformer,
}


def randomise_gauges(
    circuit: cirq.AbstractCircuit, device: Device, rng: np.random.Generator
) -> cirq.FrozenCircuit:
    """A circuit with a random gauge on each native gate, in place of the frames that it had.

    Args:
        circuit: Native layers, measured in the last moment. Repeated blocks are unrolled.
        device: Gives the native gate.
        rng: Draws the gauges.
    """
    if device.native not in _GAUGES:
        raise DeviceError(
            f"Cirq has no gauges for {NATIVE_GATES[device.native].label}. Compile with "
            "native='sqrt_iswap', or leave out random_gauges."
        )
    flat = unrolled(circuit)
    gauged = _GAUGES[device.native](flat[:-1], prng=rng)
    return _in_native_gates(cirq.merge_single_qubit_moments_to_phxz(gauged), flat[-1])


def decouple(circuit: cirq.AbstractCircuit) -> cirq.FrozenCircuit:
    """A measured circuit of native layers with echo pulses on its idle qubits, unrolled."""
    flat = unrolled(circuit)
    decoupled = cirq.add_dynamical_decoupling(flat)
    return _in_native_gates(decoupled[:-1], decoupled[-1])


def _in_native_gates(gates: cirq.AbstractCircuit, last: cirq.Moment) -> cirq.FrozenCircuit:
    """Calibrations and noise models know a one-qubit gate only as a `cirq.PhasedXZGate`."""

    def native(op: cirq.Operation) -> cirq.Operation:
        if len(op.qubits) > 1 or isinstance(op.gate, cirq.PhasedXZGate):
            return op
        return cirq.PhasedXZGate.from_matrix(cirq.unitary(op)).on(*op.qubits)

    return cirq.FrozenCircuit.from_moments(*(cirq.Moment(map(native, m)) for m in gates), last)
