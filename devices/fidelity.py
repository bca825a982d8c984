"""Estimate from a calibration whether a circuit is worth running, without simulating it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import cirq

from ..core.errors import DeviceError
from .calibration import Calibration
from .device import Device
from .repeated_blocks import segments

# The fidelities at which a report warns that noise will distort the result, or drown it.
DISTORTED_BELOW = 0.5
DROWNED_BELOW = 0.1


@dataclass(frozen=True)
class FidelityEstimate:
    """The chance of a shot without any error, and its length. A model's figures, not measured.

    Attributes:
        gate_fidelity: The chance that no gate errs and no qubit decoheres.
        readout_fidelity: The chance that every measured bit is read as it is.
        duration_ns: The length of one shot, with its measurement.
    """

    gate_fidelity: float
    readout_fidelity: float
    duration_ns: float

    @property
    def fidelity(self) -> float:
        """The chance of neither kind of error."""
        return self.gate_fidelity * self.readout_fidelity

    @property
    def warning(self) -> str | None:
        """A plain sentence if most shots will suffer an error."""
        if self.fidelity >= DISTORTED_BELOW:
            return None
        effect = "drown" if self.fidelity < DROWNED_BELOW else "distort"
        share = "under 1%" if self.fidelity < 0.01 else f"about {self.fidelity:.0%}"
        return f"Noise will {effect} the result on hardware: {share} of shots run without an error."


def estimate_fidelity(circuit: cirq.AbstractCircuit, device: Device) -> FidelityEstimate | None:
    """Multiply the chances that each gate, wait and readout goes right; None without calibration.

    A qubit waits from its first gate on, since until then it has nothing to lose.
    """
    errors = device.calibration
    if errors is None:
        return None
    gates: Counter[tuple[cirq.Qid, ...]] = Counter()
    started: dict[cirq.Qid, float] = {}
    read: list[cirq.Qid] = []
    now = 0.0
    for moments, repetitions in segments(circuit):
        begin = now
        for moment in moments:
            for op in moment:
                if isinstance(op.gate, cirq.MeasurementGate):
                    read.extend(op.qubits)
                    continue
                gates[op.qubits] += repetitions
                for qubit in op.qubits:
                    started.setdefault(qubit, now)
            now += moment_ns(moment, errors)
        now = begin + (now - begin) * repetitions
    check_calibrated([*gates, *((q,) for q in read)], device.name, errors)
    survival = math.prod((1 - errors.gate_error(at)) ** count for at, count in gates.items())
    waits = sum(errors.qubits[q].decoherence(1) * (now - start) for q, start in started.items())
    return FidelityEstimate(
        gate_fidelity=survival * math.exp(-waits),
        readout_fidelity=math.prod(1 - errors.qubits[q].readout for q in read),
        duration_ns=now + (errors.measurement_ns if read else 0),
    )


def moment_ns(moment: cirq.Moment, errors: Calibration) -> float:
    """The length of a moment's gates, measurements aside."""
    gates = (op for op in moment if not isinstance(op.gate, cirq.MeasurementGate))
    return max((errors.layer_ns(len(op.qubits)) for op in gates), default=0.0)


def check_calibrated(
    places: Sequence[tuple[cirq.Qid, ...]], name: str, errors: Calibration
) -> None:
    """Refuse a gate that is not on one calibrated qubit or coupler.

    Args:
        places: The qubits of each gate.
        name: The device's, for the message.
        errors: Its calibration.
    """
    for at in places:
        if at not in errors.couplers and (len(at) != 1 or at[0] not in errors.qubits):
            raise DeviceError(
                f"{name} has no calibration for a gate on {', '.join(map(str, at))}. "
                "Compile the circuit for this device first."
            )
