"""What Google's Quantum Engine accepts, checked before a circuit is sent."""

from __future__ import annotations

import cirq
import cirq_google
from cirq_google.engine import engine_validator

from ..core.errors import DeviceError, LimitError
from .google_calibration import gate_times
from .repeated_blocks import segments

MAX_DURATION_NS = 40_000
"""Google documents that circuits much longer than this fail with "Program too long"."""


def device_of(sampler: cirq_google.ProcessorSampler) -> cirq.Device:
    """The device that a sampler's jobs are held to: its config's, which may lack some qubits."""
    processor = sampler.processor
    # A virtual processor has no configs.
    if sampler.device_config_name and (get_config := getattr(processor, "get_config", None)):
        revision: cirq_google.Snapshot | cirq_google.Run | None = None
        if sampler.snapshot_id:
            revision = cirq_google.Snapshot(sampler.snapshot_id)
        elif sampler.run_name:
            revision = cirq_google.Run(sampler.run_name)
        config = get_config(device_config_revision=revision, config_name=sampler.device_config_name)
        if config is not None:
            effective: cirq.Device = config.effective_device
            return effective
    return processor.get_device()


def check_gates(circuit: cirq.AbstractCircuit, device: cirq.Device) -> None:
    """Refuse a gate, qubit or coupler of `circuit` that `device` lacks, inside blocks too."""
    # `validate_circuit` misses uncoupled pairs inside a block.
    body = cirq.Circuit.from_moments(*(m for part in segments(circuit) for m in part.moments))
    try:
        device.validate_circuit(body)
    except ValueError as problem:
        raise DeviceError(
            f"the sampler's processor cannot run this circuit: {problem} Give the sampler's own "
            "config as the device: device=config with sampler=config.sampler(). For a virtual "
            "processor that is device=processor.get_device()."
        ) from problem


def duration_ns(circuit: cirq.AbstractCircuit, device: cirq.Device | None) -> float:
    """The length of one shot, with repeated blocks counted every time.

    Args:
        circuit: Each moment takes as long as its slowest gate.
        device: States the gate times. Where it does not, the usual ones of Google's chips apply.
    """
    times = gate_times(device if isinstance(device, cirq_google.GridDevice) else None)

    def length(op: cirq.Operation) -> float:
        usual = times[cirq.PhasedXZGate if len(op.qubits) == 1 else cirq.CZPowGate]
        return next((ns for kind, ns in times.items() if isinstance(op.gate, kind)), usual)

    return sum(
        repetitions * sum(max(map(length, moment), default=0.0) for moment in moments)
        for moments, repetitions in segments(circuit)
    )


def check_duration(
    circuit: cirq.AbstractCircuit, device: cirq.Device | None, most_ns: float
) -> None:
    """Refuse a `circuit` whose shot takes longer than `most_ns` with the gate times of `device`."""
    if (ns := duration_ns(circuit, device)) > most_ns:
        raise LimitError(
            f"a shot of this circuit takes {ns / 1000:,.1f} microseconds, and the limit is "
            f"{most_ns / 1000:,g}. It was not sent. Use the method direct or fewer outcomes, or "
            "raise max_duration_ns if your processor allows more."
        )


def excess(circuit: cirq.AbstractCircuit) -> str | None:
    """Which of the Engine's limits on size a circuit is past, if any."""
    if len(circuit) > engine_validator.MAX_MOMENTS:
        return f"{len(circuit):,} moments, against a limit of {engine_validator.MAX_MOMENTS:,}"
    try:
        serializer, most = cirq_google.CIRCUIT_SERIALIZER, engine_validator.MAX_MESSAGE_SIZE
        engine_validator.validate_program([circuit], [None], 1, serializer, most)
    except RuntimeError:
        return f"it serialises to more than {engine_validator.MAX_MESSAGE_SIZE:,} bytes"
    except ValueError as problem:
        return f"it does not serialise ({problem})"
    return None
