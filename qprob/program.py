"""A compiled distribution, ready to inspect, run and save."""

from __future__ import annotations

import dataclasses
import functools
import os
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .backends.options import RunOptions, Seed
from .compiler.options import CompileOptions
from .compiler.validation import show
from .devices.errors import SpecError

if TYPE_CHECKING:
    import cirq
    from matplotlib.figure import Figure

    from .compiler.compiled import Compiled
    from .reporting.report import Report
    from .running.result import Result
    from .spec import Spec


@dataclasses.dataclass(frozen=True)
class Counted:
    """What a program keeps of the counting that gave its class sizes."""

    sizes: tuple[float, ...]
    intervals: tuple[tuple[int, int], ...]
    value_range: tuple[float, float] | None
    confidence: float
    oracle_calls: int

    @classmethod
    def of(cls, counts: Any) -> Counted:
        """From the result of `qprob.count`, or anything with the same attributes."""
        try:
            span = counts.value_range
            return cls(
                tuple(np.asarray(counts.sizes).tolist()),
                tuple((int(low), int(high)) for low, high in counts.intervals),
                None if span is None else (span[0], span[1]),
                float(counts.confidence),
                int(counts.oracle_calls),
            )
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise SpecError(f"counted is {show(counts)}. Give what qprob.count returns.") from None


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Program:
    """What `qprob.compile` returns.

    Attributes:
        spec: The distribution.
        compiled: The results of the compiler's stages.
        compile_seconds: The time that compiling took, imports aside.
        tolerance: As given to `compile`.
        max_qubits: As given to `compile`.
        counted: The counted class sizes, or None if they are exact.
        compensated: Whether the circuit was refitted for its device's noise.
    """

    spec: Spec
    compiled: Compiled
    compile_seconds: float = 0.0
    tolerance: float = 1e-6
    max_qubits: int | None = None
    counted: Counted | None = None
    compensated: bool = False

    def __repr__(self) -> str:
        from .reporting.tables import several

        native = self.compiled.native
        return (
            f"<Program: {several(self.spec.size, 'outcome')} by {self.compiled.method} on "
            f"{native.device.name}, {several(native.two_qubit_gates, 'two-qubit gate')}>"
        )

    @property
    def circuit(self) -> cirq.Circuit:
        """The native, routed, measured circuit. Each use gives a copy that you may change."""
        return self.compiled.native.circuit.unfreeze()

    @property
    def logical(self) -> cirq.Circuit:
        """The same circuit in named gates, readable as a diagram."""
        return self.compiled.logical.unfreeze()

    @property
    def gate(self) -> cirq.Gate:
        """The preparation as a unitary gate, to use, invert and control in a larger circuit.

        Its first `spec.bits` qubits hold the outcome, most significant first. The phases of the
        amplitudes are arbitrary unless it was compiled with `phases="zero"`.
        """
        return self.compiled.gate

    @functools.cached_property
    def report(self) -> Report:
        """Costs and errors. Prints as tables, in a terminal or a notebook."""
        from .reporting.report import Report

        return Report(self)

    @functools.cached_property
    def last_class_search(self) -> Program:
        """For `sequential`, the Grover search that draws a member of the last class."""
        from .compiler.pipeline import compile_target

        compiled = self.compiled
        if compiled.last_class is None:
            raise SpecError(f"only sequential has a last class; this program is {compiled.method}.")
        started = time.perf_counter()
        totals = np.zeros_like(compiled.target.totals)
        totals[compiled.last_class] = 1
        search = compile_target(
            dataclasses.replace(compiled.target, totals=totals),
            compiled.native.device,
            CompileOptions(method="amplified", max_qubits=self.max_qubits),
        )
        seconds = time.perf_counter() - started
        return dataclasses.replace(self, compiled=search, compile_seconds=seconds)

    def run(
        self,
        repetitions: int = 1000,
        *,
        seed: Seed = None,
        noisy: bool = False,
        sampler: cirq.Sampler | None = None,
        postselect: bool | str | Iterable[str] = False,
        shots_per_job: int | None = None,
        progress: Callable[[str], None] | None = None,
        simulator: str = "auto",
        max_duration_ns: float | None = None,
    ) -> Result:
        """Run the circuit, by default on a simulator without noise.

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

        Raises:
            SamplerError: If the sampler fails. Its `result` holds the jobs that finished.
        """
        from .running.run import Run

        options = RunOptions(
            simulator=simulator,
            noisy=noisy,
            sampler=sampler,
            shots_per_job=shots_per_job,
            max_duration_ns=max_duration_ns,
            progress=progress,
        )
        return Run(self, options, seed, postselect).result(repetitions)

    def plot_chip(self) -> Figure:
        """The qubits and couplers that the circuit uses, on its device."""
        from .reporting.chip import plot_chip

        return plot_chip(self.compiled.native)

    def plot_stages(self) -> Figure:
        """The number of gates after each stage of the compiler."""
        from .reporting.plots import plot_stages

        return plot_stages(self.compiled.native)

    def to_qasm(self) -> str:
        """The circuit as OpenQASM 2. The value of the register `outcome` is the outcome."""
        from .files.export import to_qasm
        from .files.legend import legend

        return to_qasm(self.compiled.native.circuit, legend(self.spec))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that `load` needs to a file, whose name by custom ends in `.qprob`."""
        from .files.programs import save_program

        save_program(self, path)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Program:
        """Read what `save` wrote. Nothing is compiled again, and nothing in the file is run."""
        from .files.programs import load_program

        return load_program(path)
