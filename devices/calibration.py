"""A processor's measured errors, as plain numbers for one native gate."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from ..core.errors import DeviceError


class QubitErrors(NamedTuple):
    """One qubit's calibration.

    Attributes:
        t1_ns: The relaxation time; infinite if it is not known.
        tphi_ns: The pure dephasing time; infinite if it is not known.
        gate: The Pauli error of a one-qubit gate, decoherence included.
        readout_0: The chance that a 0 reads 1.
        readout_1: The chance that a 1 reads 0.
    """

    t1_ns: float
    tphi_ns: float
    gate: float
    readout_0: float
    readout_1: float

    @property
    def readout(self) -> float:
        """The chance that a random bit is misread."""
        return (self.readout_0 + self.readout_1) / 2

    @property
    def confusion(self) -> NDArray[np.float64]:
        """The chance of each reading (rows) for each value (columns)."""
        zero, one = self.readout_0, self.readout_1
        return np.array([[1 - zero, one], [zero, 1 - one]])

    def decoherence(self, ns: float) -> float:
        """The Pauli error of waiting for `ns` nanoseconds."""
        return 0.75 - self.excitation_kept(ns) / 4 - self.coherence_kept(ns) / 2

    def excitation_kept(self, ns: float) -> float:
        """The chance that a 1 has not relaxed after `ns` nanoseconds."""
        return math.exp(-ns / self.t1_ns)

    def coherence_kept(self, ns: float) -> float:
        """The factor on the expectations of X and Y after `ns` nanoseconds."""
        return math.exp(-ns / (2 * self.t1_ns) - ns / self.tphi_ns)


class CouplerErrors(NamedTuple):
    """One coupler's Pauli error, and the angles of the `cirq.PhasedFSimGate` that it errs by."""

    gate: float
    theta: float = 0.0
    zeta: float = 0.0
    chi: float = 0.0
    gamma: float = 0.0
    phi: float = 0.0

    @property
    def unitary(self) -> NDArray[np.complex128]:
        """What the coupler applies after the gate that was asked for."""
        unitary: NDArray[np.complex128] = cirq.unitary(cirq.PhasedFSimGate(*self[1:]))
        return unitary

    @property
    def coherent(self) -> float:
        """The Pauli error that the angles alone cause."""
        middle = 2 * math.cos(self.theta) * math.cos(self.zeta) * cmath.exp(-1j * self.gamma)
        trace = 1 + middle + cmath.exp(-1j * (2 * self.gamma + self.phi))
        return 1 - abs(trace / 4) ** 2


@dataclass(frozen=True, eq=False)
class Calibration:
    """What placement, the fidelity estimate and the noise model know of a processor.

    Attributes:
        qubits: The errors of each qubit.
        couplers: The errors of the native gate on each pair, under both orders of the pair.
        one_qubit_ns: The length of a one-qubit gate.
        two_qubit_ns: The length of the native gate.
        two_qubit_layer_ns: The length of a moment of native gates. Cirq's model gives SYC, a
            12 ns pulse, a moment of 32 ns.
        measurement_ns: The length of a measurement.
    """

    qubits: Mapping[cirq.Qid, QubitErrors]
    couplers: Mapping[tuple[cirq.Qid, cirq.Qid], CouplerErrors]
    one_qubit_ns: float
    two_qubit_ns: float
    two_qubit_layer_ns: float
    measurement_ns: float

    def __post_init__(self) -> None:
        for qubit, errors in self.qubits.items():
            rates = (errors.gate, errors.readout_0, errors.readout_1)
            if not (errors.t1_ns > 0 and errors.tphi_ns > 0 and all(0 <= r <= 1 for r in rates)):
                raise DeviceError(
                    f"the calibration of {qubit} is not physical: {errors}. "
                    "Times must be positive, and errors between 0 and 1."
                )
        for (a, b), coupler in self.couplers.items():
            if not (0 <= coupler.gate <= 1 and math.isfinite(sum(coupler))):
                raise DeviceError(
                    f"the calibration of the coupler {a}-{b} is not physical: {coupler}. "
                    "Its error must be between 0 and 1, and its angles finite."
                )
        times = (self.one_qubit_ns, self.two_qubit_ns, self.two_qubit_layer_ns, self.measurement_ns)
        if not all(0 <= ns < math.inf for ns in times):
            raise DeviceError(f"gate times must be finite and not negative, not {times}.")

    @property
    def has_angles(self) -> bool:
        """Whether any coupler's angle errors are known. A live processor publishes none."""
        return any(any(coupler[1:]) for coupler in self.couplers.values())

    def layer_ns(self, width: int) -> float:
        """The length of a moment of gates on `width` qubits each."""
        return self.one_qubit_ns if width == 1 else self.two_qubit_layer_ns

    def depolarisation(self, qubits: tuple[cirq.Qid, ...]) -> float:
        """The part of a gate's Pauli error that neither decoherence nor its angles explain."""
        if len(qubits) == 1:
            errors = self.qubits[qubits[0]]
            return max(0.0, errors.gate - errors.decoherence(self.one_qubit_ns))
        coupler = self.couplers[qubits[0], qubits[1]]
        decay = sum(self.qubits[q].decoherence(self.two_qubit_ns) for q in qubits)
        return max(0.0, coupler.gate - decay - coupler.coherent)

    def gate_error(self, qubits: tuple[cirq.Qid, ...]) -> float:
        """The Pauli error that a gate adds to the decoherence that its qubits suffer anyway."""
        coherent = self.couplers[qubits[0], qubits[1]].coherent if len(qubits) == 2 else 0.0
        return self.depolarisation(qubits) + coherent
