"""A calibration's noise as Pauli transfer matrices: the same model as cirq-google's, but quick.

A state is the vector of its expectations of I, X, Y and Z on each qubit, and a channel is a real
matrix on it. After a gate come its depolarisation and its angle error; after every moment each
qubit decays; a measured bit is flipped by the readout error.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence

import cirq
import numpy as np
from numpy.typing import NDArray

from .calibration import Calibration
from .device import Device
from .errors import DeviceError
from .fidelity import check_calibrated, moment_ns

Transfer = NDArray[np.float64]

ZERO = np.array([1.0, 0.0, 0.0, 1.0])
"""A qubit in the state 0."""

_ONE_QUBIT = np.array([cirq.unitary(p) for p in (cirq.I, cirq.X, cirq.Y, cirq.Z)], dtype=complex)
_PAULIS = {2: _ONE_QUBIT, 4: np.array([np.kron(a, b) for a in _ONE_QUBIT for b in _ONE_QUBIT])}


def transfer_matrix(unitary: NDArray[np.complex128]) -> Transfer:
    """The channel of a unitary on one or two qubits."""
    paulis = _PAULIS[len(unitary)]
    images = unitary @ paulis @ unitary.conj().T
    matrix: Transfer = np.einsum("iab,jba->ij", paulis, images).real / len(unitary)
    return matrix


def kraus_operators(channel: Transfer) -> list[NDArray[np.complex128]]:
    """Kraus operators of a one-qubit channel, the likeliest first."""
    choi = np.einsum("ij,iab,jdc->acbd", channel, _ONE_QUBIT, _ONE_QUBIT).reshape(4, 4) / 2
    weights, vectors = np.linalg.eigh(choi)
    pairs = zip(weights[::-1], vectors.T[::-1], strict=True)
    return [np.sqrt(weight) * vector.reshape(2, 2) for weight, vector in pairs if weight > 1e-12]


class Noise:
    """The channels that a device applies to a circuit on `qubits`."""

    def __init__(self, device: Device, qubits: Sequence[cirq.Qid]) -> None:
        if device.calibration is None:
            raise DeviceError(
                f"{device.name} has no calibration, so its noise is not known. Compile for willow, "
                "weber or rainbow, or give a calibration of your own."
            )
        self._device = device
        self._errors: Calibration = device.calibration
        check_calibrated([(q,) for q in qubits], device.name, self._errors)
        self.qubits = tuple(qubits)
        self.wire = {q: i for i, q in enumerate(qubits)}
        # A circuit repeats few couplers and few lengths of moment many times.
        self._decay = functools.cache(self._decay)  # type: ignore[method-assign]
        self.entangler = functools.cache(self.entangler)  # type: ignore[method-assign]

    def check(self, op: cirq.Operation) -> None:
        """Refuse a gate that the calibration does not describe: it would get too little noise."""
        if not (isinstance(op.gate, cirq.PhasedXZGate) or op.gate == self._device.native_gate):
            raise DeviceError(
                f"{self._device.name} has no calibration for {op}: its gates are PhasedXZ and "
                f"{self._device.native}. Compile the circuit for this device first."
            )
        check_calibrated([op.qubits], self._device.name, self._errors)

    def depolarisation(self, qubits: tuple[cirq.Qid, ...]) -> float:
        """The chance of a random Pauli error after a gate."""
        return self._errors.depolarisation(qubits)

    def depolarising(self, qubits: tuple[cirq.Qid, ...]) -> Transfer:
        """The channel of that error."""
        size = 4 ** len(qubits)
        kept = 1 - self.depolarisation(qubits) * size / (size - 1)
        return np.diag([1.0, *[kept] * (size - 1)])

    def entangler(self, qubits: tuple[cirq.Qid, ...]) -> NDArray[np.complex128]:
        """The unitary that a coupler really applies for the native gate."""
        _, *angles = self._errors.couplers[qubits[0], qubits[1]]
        error = cirq.unitary(cirq.PhasedFSimGate(*angles))
        unitary: NDArray[np.complex128] = error @ cirq.unitary(self._device.native_gate)
        return unitary

    def decay(self, moment: cirq.Moment) -> Transfer:
        """For each qubit, the channel of waiting through a moment."""
        return self._decay(moment_ns(moment, self._errors))

    def _decay(self, ns: float) -> Transfer:
        channels = np.zeros((len(self.qubits), 4, 4))
        for channel, qubit in zip(channels, self.qubits, strict=True):
            errors = self._errors.qubits[qubit]
            coherence, excitation = errors.coherence_kept(ns), errors.excitation_kept(ns)
            channel[:] = np.diag([1, coherence, coherence, excitation])
            channel[3, 0] = 1 - excitation
        return channels

    def confusion(self, qubit: cirq.Qid) -> NDArray[np.float64]:
        """The chance of each reading (rows) for each value (columns) of a measured bit."""
        errors = self._errors.qubits[qubit]
        zero, one = errors.readout_0, errors.readout_1
        return np.array([[1 - zero, one], [zero, 1 - one]])

    def readout(self, qubit: cirq.Qid) -> NDArray[np.float64]:
        """The map from a qubit's state to the chances of reading 0 and 1."""
        return self.confusion(qubit) @ np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])
