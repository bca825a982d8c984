"""Run circuits on any `cirq.Sampler`, within the Quantum Engine's limits."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cirq
import cirq_google
import numpy as np
from cirq_google.engine import engine_validator
from numpy.typing import NDArray

from ..core.errors import LimitError, SpecError
from ..core.progress import Progress, ProgressEvent
from ..devices import engine_limits
from ..devices.repeated_blocks import count_operations, segments, unrolled
from .base import Source
from .measurements import Measured, Shots, as_integers, join
from .options import RunOptions
from .qsim.limits import check_length
from .sampler_batches import run_each
from .sampler_failures import FinishedJob, SamplerInterrupt, SamplerStop, first_stop, stopped
from .sampler_failures import SamplerError as SamplerError  # Older pickles name it here.

# 20,000 shots of each value measure an error of 1% to within 0.07%.
_READOUT_TRIALS, _READOUT_SHOTS = 8, 5000


class SamplerLink:
    """The sampler of `options`, with the limits that circuits are held to before they are sent.

    Attributes:
        jobs: Those that have finished, once `Backend.keep_jobs` has asked for them.
    """

    def __init__(self, options: RunOptions) -> None:
        if not isinstance(options.sampler, cirq.Sampler):
            raise SpecError(
                f"sampler must be a cirq.Sampler, not a {type(options.sampler).__name__}. "
                "For a processor, pass processor.get_config().sampler()."
            )
        self.sampler, self._most_ns = options.sampler, options.max_duration_ns
        most = engine_validator.MAX_TOTAL_REPETITIONS
        self.shots_per_job = min(options.shots_per_job or most, most)
        self.jobs: list[FinishedJob] | None = None

    def open(self, circuit: cirq.AbstractCircuit) -> SampledCircuit:
        """Check a circuit, and put it in the form that the sampler should get."""
        registers = Measured.of(circuit).registers
        if isinstance(self.sampler, cirq_google.ProcessorSampler):
            return SampledCircuit(self, self._for_processor(circuit, self.sampler), registers)
        if self._most_ns is not None:
            engine_limits.check_duration(circuit, None, self._most_ns)
        # A simulator's noise model would skip the gates inside a block.
        check_length(count_operations(circuit))
        return SampledCircuit(self, unrolled(circuit), registers)

    def sample_batch(
        self, circuits: Sequence[Source], repetitions: Sequence[int], rng: np.random.Generator
    ) -> list[Shots | SamplerStop]:
        """Run several circuits, in one round trip unless their shots are too many for a job.

        Args:
            circuits: What `open` returned.
            repetitions: The shots of each.
            rng: Shuffles them.

        Returns:
            For each circuit its shots, or what stopped it, with those of its shots that finished.
        """
        ready = [circuit for circuit in circuits if isinstance(circuit, SampledCircuit)]
        counts = [int(count) for count in repetitions]
        outcomes: list[Shots | SamplerStop] = []
        if len(ready) == 1 or max(counts) > self.shots_per_job:
            for circuit, count in zip(ready, counts, strict=True):
                if isinstance(first_stop(outcomes), SamplerInterrupt):
                    outcomes.append(SamplerInterrupt("the batch was interrupted."))
                    continue
                try:
                    outcomes.append(circuit.sample(count, rng))
                except SamplerStop as stop:
                    outcomes.append(stop)
            return outcomes
        results = run_each(self.sampler, [circuit.circuit for circuit in ready], counts)
        for place, (circuit, count, result) in enumerate(zip(ready, counts, results, strict=True)):
            when = f"on circuit {place + 1} of a batch of {len(ready)}"
            if isinstance(result, BaseException):
                outcomes.append(self.stopped(when, result))
                continue
            try:
                outcomes.append(circuit.read(result, count, rng))
            except Exception as problem:  # The result lacks a key, or has the wrong shape.
                outcomes.append(self.stopped(when, problem))
        return outcomes

    def stopped(self, when: str, problem: BaseException, shots: Shots | None = None) -> SamplerStop:
        """What to raise for `problem`, with the circuit's finished `shots` and all kept jobs."""
        stop = stopped(when, problem, shots)
        if self.jobs is not None:
            stop.jobs = self.jobs  # Not a copy: the rest of a batch may still be read.
        return stop

    def readout_errors(
        self, qubits: Sequence[cirq.Qid], rng: np.random.Generator
    ) -> dict[cirq.Qid, NDArray[np.float64]]:
        """For each qubit, the measured chance of each reading (rows) for each value (columns).

        Args:
            qubits: They are read together, as in a run, in one more round trip.
            rng: Draws the values that they are given.
        """
        values = rng.integers(2, size=(_READOUT_TRIALS // 2, len(qubits)))
        try:
            found = cirq.estimate_parallel_single_qubit_readout_errors(
                self.sampler,
                qubits=qubits,
                trials=_READOUT_TRIALS,
                repetitions=min(_READOUT_SHOTS, self.shots_per_job),
                # With the complements, each qubit is 0 and 1 equally often.
                bit_strings=np.concatenate([values, 1 - values]),
            )
        except (Exception, KeyboardInterrupt) as problem:
            raise stopped("while measuring its readout errors", problem) from problem
        rates = {q: (found.zero_state_errors[q], found.one_state_errors[q]) for q in qubits}
        return {q: np.array([[1 - a, b], [a, 1 - b]]) for q, (a, b) in rates.items()}

    @functools.cached_property
    def _device(self) -> cirq.Device:
        """Asked for once, since that is a round trip too."""
        assert isinstance(self.sampler, cirq_google.ProcessorSampler)
        try:
            return engine_limits.device_of(self.sampler)
        except Exception as problem:
            raise stopped("to describe its device", problem) from problem

    def _for_processor(
        self, circuit: cirq.AbstractCircuit, sampler: cirq_google.ProcessorSampler
    ) -> cirq.Circuit:
        """The circuit unrolled if that is within the Engine's limits, else with its blocks."""
        engine_limits.check_gates(circuit, self._device)
        most_ns = self._most_ns or engine_limits.MAX_DURATION_NS
        engine_limits.check_duration(circuit, self._device, most_ns)
        depth = sum(len(moments) * times for moments, times in segments(circuit))
        if depth <= engine_validator.MAX_MOMENTS:
            flat = unrolled(circuit)
            if not engine_limits.excess(flat):
                return flat
        if excess := engine_limits.excess(circuit):
            raise LimitError(
                f"the Quantum Engine would refuse this circuit: {excess}. Nothing was sent."
            )
        if isinstance(sampler.processor, cirq_google.engine.SimulatedLocalProcessor):
            warnings.warn(
                "unrolled, this circuit is past the Engine's limits, so it keeps its repeated "
                "blocks, and a virtual processor adds no noise inside those. Run with noisy=True "
                "for noise.",
                stacklevel=2,
            )
        return circuit.unfreeze()


@dataclass(frozen=True, eq=False)
class SampledCircuit:
    """A checked circuit as the sampler gets it, and the qubits of each of its keys."""

    link: SamplerLink
    circuit: cirq.Circuit
    registers: Mapping[str, tuple[cirq.Qid, ...]]

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        """Run as many jobs as it takes, one after another, so that a failure loses only one."""
        parts: list[Shots] = []
        done = 0

        def stop(problem: BaseException) -> SamplerStop:
            when = f"after {done:,} of {repetitions:,} shots"
            return self.link.stopped(when, problem, join(parts) if parts else None)

        try:
            for done in range(0, repetitions, self.link.shots_per_job):
                if progress:
                    progress(ProgressEvent.counted("sampling", done, repetitions, "shots done"))
                count = min(self.link.shots_per_job, repetitions - done)
                try:
                    result = self.link.sampler.run(self.circuit, repetitions=count)
                    parts.append(self.read(result, count, rng))
                except Exception as problem:  # A sampler may fail in any way that it likes.
                    raise stop(problem) from problem
        except KeyboardInterrupt as interrupt:
            raise stop(interrupt) from interrupt
        return join(parts)

    def read(self, result: cirq.Result, repetitions: int, rng: np.random.Generator) -> Shots:
        """A job's `result` as integers, shuffled by `rng`: some samplers sort their rows."""
        order = rng.permutation(repetitions)
        shots = {}
        for key, register in self.registers.items():
            bits = result.measurements[key]
            if bits.shape != (repetitions, len(register)):
                raise ValueError(f"{key!r} came back with the shape {bits.shape}")
            shots[key] = as_integers(bits)[order]
        if self.link.jobs is not None:
            self.link.jobs.append(FinishedJob(self.circuit, shots))
        return shots
