"""Run a circuit on any `cirq.Sampler`, within the Quantum Engine's limits."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import cirq
import cirq_google
import numpy as np
from cirq_google.engine import engine_validator

from ..devices.errors import DeviceError, LimitError, QProbError, SpecError
from ..devices.repeated_blocks import count_operations, segments, unrolled
from .measurements import Measured, Shots, join
from .qsim.translate import check_length

if TYPE_CHECKING:
    from ..running.result import Result


class SamplerError(QProbError):
    """A sampler failed. The jobs that had finished are not lost.

    Attributes:
        shots: The readings of those jobs by key, or None if there were none.
        result: From `Program.run`, the same as a `Result`.
    """

    def __init__(self, message: str, shots: Shots | None = None) -> None:
        super().__init__(message)
        self.shots = shots
        self.result: Result | None = None

    def __str__(self) -> str:
        if self.result is None:
            return super().__str__()
        kept = f"{super().__str__()} The finished shots are in this error's `result`."
        if lost := self.result.discarded.get("last_class"):
            return f"{kept} Its samples are biased: they lack {lost:,} of the last class."
        return kept


class SampledCircuit:
    """A circuit that has been checked and put in the form that a sampler should get."""

    def __init__(
        self, circuit: cirq.AbstractCircuit, sampler: cirq.Sampler, shots_per_job: int | None = None
    ) -> None:
        if not isinstance(sampler, cirq.Sampler):
            raise SpecError(
                f"sampler must be a cirq.Sampler, not a {type(sampler).__name__}. "
                "For a processor, pass processor.get_sampler(...)."
            )
        self._sampler = sampler
        self._registers = Measured.of(circuit).registers
        most = engine_validator.MAX_TOTAL_REPETITIONS
        self._shots_per_job = min(shots_per_job or most, most)
        if isinstance(sampler, cirq_google.ProcessorSampler):
            self.circuit = _for_processor(circuit, sampler.processor)
        else:
            # A simulator's noise model would skip the gates inside a block.
            check_length(count_operations(circuit))
            self.circuit = unrolled(circuit)

    def sample(
        self,
        repetitions: int,
        rng: np.random.Generator,
        progress: Callable[[str], None] | None = None,
    ) -> Shots:
        """Run as many jobs as it takes, and shuffle: some samplers sort their rows."""
        parts: list[Shots] = []
        for done in range(0, repetitions, self._shots_per_job):
            if progress:
                progress(f"sampling: {done:,} of {repetitions:,} shots done")
            try:
                parts.append(self._job(min(self._shots_per_job, repetitions - done), rng))
            except Exception as problem:  # A sampler may fail in any way that it likes.
                raise SamplerError(
                    f"the sampler failed after {done:,} of {repetitions:,} shots "
                    f"({type(problem).__name__}: {problem}).",
                    join(parts) if parts else None,
                ) from problem
        return join(parts)

    def _job(self, repetitions: int, rng: np.random.Generator) -> Shots:
        measurements = self._sampler.run(self.circuit, repetitions=repetitions).measurements
        order = rng.permutation(repetitions)
        shots = {}
        for key, register in self._registers.items():
            bits = measurements[key]
            if bits.shape != (repetitions, len(register)):
                raise ValueError(f"{key!r} came back with the shape {bits.shape}")
            values = np.zeros(repetitions, dtype=np.int64)
            for column in bits.T:
                values = values << 1 | column.astype(np.int64)
            shots[key] = values[order]
        return shots


def _for_processor(
    circuit: cirq.AbstractCircuit, processor: cirq_google.engine.AbstractProcessor
) -> cirq.Circuit:
    """The circuit unrolled if that is within the Engine's limits, else with its blocks."""
    parts = list(segments(circuit))
    try:
        # `validate_circuit` does not look inside blocks properly.
        body = cirq.Circuit.from_moments(*(moment for part in parts for moment in part.moments))
        processor.get_device().validate_circuit(body)
    except ValueError as problem:
        raise DeviceError(
            f"the sampler's processor cannot run this circuit: {problem} "
            "Compile with device=processor.get_device()."
        ) from problem
    depth = sum(len(moments) * times for moments, times in parts)
    if depth <= engine_validator.MAX_MOMENTS and not _excess(flat := unrolled(circuit)):
        return flat
    if excess := _excess(circuit):
        raise LimitError(
            f"the Quantum Engine would refuse this circuit: {excess}. Nothing was sent."
        )
    if isinstance(processor, cirq_google.engine.SimulatedLocalProcessor):
        warnings.warn(
            "unrolled, this circuit is past the Engine's limits, so it keeps its repeated blocks, "
            "and a virtual processor adds no noise inside those. Run with noisy=True for noise.",
            stacklevel=2,
        )
    return circuit.unfreeze()


def _excess(circuit: cirq.AbstractCircuit) -> str | None:
    """Which of the Engine's limits a circuit is past, if any."""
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
