"""A calibration's noise as Pauli transfer matrices: the same model as cirq-google's, but quick.

A state is the vector of its expectations of I, X, Y and Z on each qubit, and a channel is a real
matrix on it. After a gate come its depolarisation and its angle error; after every moment each
qubit decays; a measured bit is flipped by the readout error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from ..core.errors import DeviceError
from .calibration import Calibration
from .device import Device
from .fidelity import check_calibrated, moment_ns
from .gate_matrix import gate_matrix

Transfer = NDArray[np.float64]

ZERO = np.array([1.0, 0.0, 0.0, 1.0])
"""A qubit in the state 0."""

# From a state to the chances of 0 and 1.
_VALUES: NDArray[np.float64] = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])
_ONE_QUBIT = np.array([cirq.unitary(p) for p in (cirq.I, cirq.X, cirq.Y, cirq.Z)], dtype=complex)
PAULIS = {2: _ONE_QUBIT, 4: np.array([np.kron(a, b) for a in _ONE_QUBIT for b in _ONE_QUBIT])}
"""The Pauli matrices of each size, the identity first."""


def transfer_matrix(unitary: NDArray[np.complex128]) -> Transfer:
    """The channel of a unitary on one or two qubits."""
    paulis = PAULIS[len(unitary)]
    images = unitary @ paulis @ unitary.conj().T
    matrix: Transfer = np.einsum("iab,jba->ij", paulis, images).real / len(unitary)
    return matrix


def kraus_operators(channel: Transfer) -> list[NDArray[np.complex128]]:
    """Kraus operators of a one-qubit channel, the likeliest first."""
    choi = np.einsum("ij,iab,jdc->acbd", channel, _ONE_QUBIT, _ONE_QUBIT).reshape(4, 4) / 2
    weights, vectors = np.linalg.eigh(choi)
    pairs = zip(weights[::-1], vectors.T[::-1], strict=True)
    return [np.sqrt(weight) * vector.reshape(2, 2) for weight, vector in pairs if weight > 1e-12]


class OneQubitChannel(NamedTuple):
    """One qubit's gates and noise between two two-qubit gates, split after the last of its gates.

    Attributes:
        earlier: The channel up to that gate, with the gate itself.
        later: The channel after it.
        moment: The number of the gate's moment; None if the qubit only waits.
    """

    earlier: Transfer
    later: Transfer
    moment: int | None

    @property
    def channel(self) -> Transfer:
        return self.later @ self.earlier


class NoisyStep(NamedTuple):
    """The merged channel of each of `qubits`, and then the native gate if there are two."""

    qubits: tuple[cirq.Qid, ...]
    singles: tuple[OneQubitChannel, ...]


class Noise:
    """The channels that a device applies to a circuit on `qubits`."""

    def __init__(self, device: Device, qubits: Sequence[cirq.Qid]) -> None:
        if device.calibration is None:
            raise DeviceError(
                f"{device.name} has no calibration, so its noise is not known. Compile for willow, "
                "weber or rainbow, or give a calibration of your own."
            )
        self.errors: Calibration = device.calibration
        check_calibrated([(q,) for q in qubits], device.name, self.errors)
        self.qubits = tuple(qubits)
        self.wire = {q: i for i, q in enumerate(qubits)}
        self._device = device
        # A circuit repeats few couplers and few lengths of moment many times.
        self._decays: dict[float, Transfer] = {}
        self._entangling: dict[tuple[cirq.Qid, ...], Transfer] = {}

    def steps(self, moments: Sequence[cirq.Moment]) -> Iterator[NoisyStep]:
        """A step for each native gate in order, then one for each qubit's last channel."""
        earlier = np.tile(np.eye(4), (len(self.qubits), 1, 1))
        later = earlier.copy()
        gate_moments: dict[int, int] = {}

        def close(qubit: cirq.Qid) -> OneQubitChannel:
            wire = self.wire[qubit]
            found = OneQubitChannel(
                earlier[wire].copy(), later[wire].copy(), gate_moments.pop(wire, None)
            )
            earlier[wire] = later[wire] = np.eye(4)
            return found

        for number, moment in enumerate(moments):
            for op in moment:
                self._check(op)
                if len(op.qubits) == 2:
                    yield NoisyStep(op.qubits, tuple(map(close, op.qubits)))
                    continue
                wire = self.wire[op.qubits[0]]
                matrix = gate_matrix(op.gate)
                assert matrix is not None
                earlier[wire] = transfer_matrix(matrix) @ later[wire] @ earlier[wire]
                later[wire] = self._depolarising(op.qubits)
                gate_moments[wire] = number
            later[:] = self._decay(moment_ns(moment, self.errors)) @ later
        for qubit in self.qubits:
            yield NoisyStep((qubit,), (close(qubit),))

    def entangler(self, pair: tuple[cirq.Qid, ...]) -> NDArray[np.complex128]:
        """The unitary that a coupler really applies for the native gate."""
        error = self.errors.couplers[pair[0], pair[1]].unitary
        unitary: NDArray[np.complex128] = error @ cirq.unitary(self._device.native_gate)
        return unitary

    def entangling(self, pair: tuple[cirq.Qid, ...]) -> Transfer:
        """The channel of the native gate with its errors."""
        if pair not in self._entangling:
            self._entangling[pair] = self._depolarising(pair) @ transfer_matrix(
                self.entangler(pair)
            )
        return self._entangling[pair]

    def readout(self, qubit: cirq.Qid) -> NDArray[np.float64]:
        """The map from a qubit's state to the chances of reading 0 and 1."""
        return self.errors.qubits[qubit].confusion @ _VALUES

    def _check(self, op: cirq.Operation) -> None:
        """Refuse a gate that the calibration does not describe: it would get too little noise."""
        if not (isinstance(op.gate, cirq.PhasedXZGate) or op.gate == self._device.native_gate):
            raise DeviceError(
                f"{self._device.name} has no calibration for {op}: its gates are PhasedXZ and "
                f"{self._device.native}. Compile the circuit for this device first."
            )
        check_calibrated([op.qubits], self._device.name, self.errors)

    def _depolarising(self, qubits: tuple[cirq.Qid, ...]) -> Transfer:
        size = 4 ** len(qubits)
        kept = 1 - self.errors.depolarisation(qubits) * size / (size - 1)
        return np.diag([1.0, *[kept] * (size - 1)])

    def _decay(self, ns: float) -> Transfer:
        if ns not in self._decays:
            self._decays[ns] = np.zeros((len(self.qubits), 4, 4))
            for channel, qubit in zip(self._decays[ns], self.qubits, strict=True):
                errors = self.errors.qubits[qubit]
                coherence, excitation = errors.coherence_kept(ns), errors.excitation_kept(ns)
                channel[:] = np.diag([1, coherence, coherence, excitation])
                channel[3, 0] = 1 - excitation
        return self._decays[ns]
