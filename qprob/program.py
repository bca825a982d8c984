"""A compiled distribution, ready to inspect, run and save."""

from __future__ import annotations

import dataclasses
import functools
import os
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Self

from .backends.options import RunOptions, Seed, check_shots, generator
from .backends.sampler_failures import SamplerStop
from .compiler.options import CompileOptions
from .core.errors import explains_memory_errors
from .core.progress import Progress, check_progress
from .provenance import Counted, TuningRound

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import cirq
    from matplotlib.figure import Figure

    from .compiler.compiled import Compiled
    from .reporting.report import Report
    from .running.result import Result
    from .running.run import Run
    from .running.tuning import Tuned
    from .spec import Spec
    from .verifying.result import Verification


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Program:
    """What `qprob.compile` returns.

    Attributes:
        spec: The distribution.
        compiled: The results of the compiler's stages, which are internal and may change.
        compile_seconds: The time that compiling took, imports aside.
        tolerance: As given to `compile`.
        max_qubits: As given to `compile`.
        counted: The counted class sizes, or None if they are exact.
        compensated: Whether the circuit was refitted for its device's noise.
        tuning: The rounds in which it was tuned on a sampler, if any.
    """

    spec: Spec
    compiled: Compiled
    compile_seconds: float = 0.0
    tolerance: float = 1e-6
    max_qubits: int | None = None
    counted: Counted | None = None
    compensated: bool = False
    tuning: tuple[TuningRound, ...] = ()

    @property
    def tuned(self) -> bool:
        """Whether the circuit has been tuned on a sampler."""
        return bool(self.tuning)

    @property
    def is_refitted(self) -> bool:
        """Whether its gates allow for noise, so that without noise it is off its target."""
        return self.compensated or self.tuned

    @property
    def value_range(self) -> tuple[float, float] | None:
        """The least and the greatest value, if they had to be found along with the sizes."""
        return self.counted.value_range if self.counted else self.compiled.target.value_range

    @functools.cached_property
    def last_class_search(self) -> Self:
        """For `sequential`, the Grover search that draws a member of the last class."""
        from .compiler.pipeline import compile_second_circuit

        started = time.perf_counter()
        search = compile_second_circuit(self.compiled, CompileOptions(max_qubits=self.max_qubits))
        seconds = time.perf_counter() - started
        return dataclasses.replace(self, compiled=search, compile_seconds=seconds)

    def __repr__(self) -> str:
        from .reporting.classes import count_outcomes
        from .reporting.tables import several

        native, outcomes = self.compiled.native, count_outcomes(self.spec)
        return (
            f"<Program: {several(outcomes, 'outcome')} by {self.compiled.method} on "
            f"{native.device.name}, {several(native.two_qubit_gates, 'two-qubit gate')}"
            f"{', tuned' * self.tuned}>"
        )

    @property
    def circuit(self) -> cirq.Circuit:
        """The native, routed, measured circuit. Each use gives a copy that you may change."""
        return self.compiled.native.circuit.unfreeze()

    @property
    def logical(self) -> cirq.Circuit:
        """The same circuit in named gates, readable as a diagram."""
        from .compiler.gates.circuits import logical_circuit

        return logical_circuit(self.compiled).unfreeze()

    @property
    def gate(self) -> cirq.Gate:
        """The preparation as a unitary gate, to use, invert and control in a larger circuit.

        Its first `spec.bits` qubits hold the outcome, most significant first. The phases of the
        amplitudes are arbitrary unless it was compiled with `phases="zero"`.
        """
        return self.compiled.gate

    @property
    def report(self) -> Report:
        """Costs and errors, with the latest verdict of `verify`. Prints as tables."""
        return self._reports[-1]

    @functools.cached_property
    def _reports(self) -> list[Report]:
        """The report as compiled, and then a new one for each verification."""
        from .reporting.report import Report

        report = Report(
            self.spec,
            self.compiled,
            compile_seconds=self.compile_seconds,
            tolerance=self.tolerance,
            counted=self.counted,
            compensated=self.compensated,
            tuning=self.tuning,
            value_range=self.value_range,
        )
        return [report]

    def _second_circuit(self) -> Compiled | None:
        """Return the circuit that the plan's redraw needs, or None if it has no redraw."""
        return self.last_class_search.compiled if self.compiled.plan.redraw else None

    @explains_memory_errors
    def run(
        self,
        repetitions: int = 1000,
        *,
        seed: Seed = None,
        noisy: bool = False,
        sampler: cirq.Sampler | None = None,
        postselect: bool | str | Iterable[str] = False,
        shots_per_job: int | None = None,
        progress: Progress | None = None,
        simulator: str = "auto",
        max_duration_ns: float | None = None,
        executor: Executor | None = None,
        dynamical_decoupling: bool = False,
        random_gauges: int = 0,
        measure_readout: bool = False,
    ) -> Result:
        """Run the circuit, by default on a simulator without noise, and return its samples.

        Args:
            repetitions: Shots. Without noise, each gives a sample.
            seed: Fixes the samples of a simulation, and the order of a sampler's.
            noisy: Apply the device's calibrated noise.
            sampler: Run on this instead, such as a Quantum Engine processor's.
            postselect: Discard shots whose "flag" or "ancillas" show an error; True for whichever
                the program has. Readings outside the "domain" are always discarded.
            shots_per_job: The most shots in one call of the sampler.
            progress: Told what a long run is doing.
            simulator: The simulator's name, or "auto": qsim wherever that is quick.
            max_duration_ns: The longest shot to send to the sampler. By default 40,000 for a
                processor's, which is about what Google allows. `math.inf` lifts the limit.
            executor: Where the oracle simulator's chunks run. By default on this machine's cores.
            dynamical_decoupling: Fill idle qubits with echo pulses.
            random_gauges: Share the shots among this many circuits with random gauges, which turn
                angle errors into random ones. They replace the frames that `compile` chose.
            measure_readout: First measure the sampler's readout errors, for `correct_readout`.

        Raises:
            SamplerError: If the sampler fails. Its `result` holds the jobs that finished.
            SamplerInterrupt: On Ctrl-C while the sampler works, with the same `result`.
        """
        options = RunOptions(
            seed=seed,
            postselect=postselect,
            simulator=simulator,
            noisy=noisy,
            sampler=sampler,
            shots_per_job=shots_per_job,
            max_duration_ns=max_duration_ns,
            executor=executor,
            dynamical_decoupling=dynamical_decoupling,
            random_gauges=random_gauges,
            measure_readout=measure_readout,
            progress=progress,
        )
        check_shots(repetitions)  # Opening a run can take seconds.
        return open_run(self, options).result(repetitions)

    def tune(
        self,
        sampler: cirq.Sampler,
        repetitions: int = 100_000,
        rounds: int = 5,
        seed: Seed = None,
        *,
        shots_per_job: int | None = None,
        max_duration_ns: float | None = None,
        progress: Progress | None = None,
    ) -> Self:
        """Return a new `direct` program, its one-qubit gates tuned by a sampler's readings.

        It has the same gates in the same places, and needs no calibration. Its `tuning` gives each
        round's shots and distance from the target.

        Args:
            sampler: The chip that the program is to run on.
            repetitions: The shots of each round.
            rounds: The most rounds. Tuning stops sooner once shot noise hides the gain.
            seed: Fixes the order of the sampler's shots. The fit itself is not random.
            shots_per_job: As for `run`.
            max_duration_ns: As for `run`.
            progress: Told of each round.

        Raises:
            SamplerError: If the sampler fails in the first round. After a later failure, the best
                circuit so far is returned with a warning.
            SamplerInterrupt: On Ctrl-C. Its `result` is the best program so far.
        """
        from .running.tuning import tune

        options = RunOptions(
            seed=seed,
            sampler=sampler,
            shots_per_job=shots_per_job,
            max_duration_ns=max_duration_ns,
            progress=progress,
        )
        try:
            return self._after(tune(self.compiled, options, repetitions, rounds))
        except SamplerStop as stop:
            stop.result = stop.result and self._after(stop.result)
            raise

    def _after(self, tuned: Tuned) -> Self:
        tuning = (*self.tuning, *tuned.rounds)
        return dataclasses.replace(self, compiled=tuned.compiled, tuning=tuning)

    @explains_memory_errors
    def verify(self, *, seed: Seed = 0, progress: Progress | None = None) -> Verification:
        """Execute the native, routed gates against the spec, at any width. Return the verdict.

        The result's `verdict` is "right", "wrong" or "inconclusive". From then on `report` gives
        it too.

        Args:
            seed: Chooses the inputs, where not all can be tried.
            progress: Told what a long check is doing.
        """
        from .verifying.verify import verify

        check_progress(progress)
        rng = generator(seed)
        found = verify(self.compiled, self._second_circuit(), self.tolerance, rng, progress)
        self._reports.append(self.report.with_verdict(found.verdict, found.total_variation))
        return found

    def plot_chip(self) -> Figure:
        """Return a Matplotlib figure of the qubits and couplers that the circuit uses."""
        from .reporting.chip import plot_chip

        return plot_chip(self.compiled.native)

    def plot_stages(self) -> Figure:
        """Return a Matplotlib figure of the number of gates after each stage of the compiler."""
        from .reporting.plots import plot_stages

        return plot_stages(self.compiled.native)

    def to_qasm(self) -> str:
        """Return the circuit as OpenQASM 2. The value of the register `outcome` is the outcome."""
        from .files.export import to_qasm
        from .files.legend import legend

        return to_qasm(self.compiled.native.circuit, legend(self.spec))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load` needs to `path`, whose name by custom ends in `.qprob`."""
        from .files.programs import save_program

        save_program(path, vars(self), self._second_circuit())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Program:
        """Return the program saved at `path`. Nothing is compiled again, and nothing is run."""
        from .files.programs import load_program
        from .spec import Spec

        fields, search = load_program(path, Spec.from_dict)
        program = Program(**fields)
        if search:  # This is where `functools.cached_property` would have put it.
            vars(program)["last_class_search"] = dataclasses.replace(program, compiled=search)
        return program


def open_run(program: Program, options: RunOptions) -> Run:
    """Return a run of `program` that has been checked against the limits, and has no shots yet."""
    from .running.run import Run

    return Run(
        program.spec,
        program.compiled,
        lambda: program.last_class_search.compiled,
        options,
        is_refitted=program.is_refitted,
        value_range=program.value_range,
    )
