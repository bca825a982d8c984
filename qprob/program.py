"""A compiled distribution, ready to inspect, run and save."""

from __future__ import annotations

import dataclasses
import functools
import time
from typing import TYPE_CHECKING, Any

import numpy as np

from .devices.errors import SpecError
from .reporting.report import Report

if TYPE_CHECKING:
    import cirq

    from .compiler.compiled import Compiled
    from .running.result import Result
    from .spec import Spec


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Program:
    """What `qprob.compile` returns."""

    spec: Spec
    compiled: Compiled
    compile_seconds: float = 0.0
    max_qubits: int | None = None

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
        """The preparation as a unitary gate, without measurement; the outcome's qubits first."""
        return self.compiled.gate

    @functools.cached_property
    def report(self) -> Report:
        """Costs and errors. Prints as a table, in a terminal or a notebook."""
        return Report(self.compiled, self.compile_seconds, self.spec)

    @functools.cached_property
    def last_class_search(self) -> Program:
        """For `sequential`, the Grover search that draws a member of the last class."""
        from .compiler.pipeline import compile_target

        compiled = self.compiled
        if compiled.last_class is None:
            raise SpecError(f"only sequential has a last class; this program is {compiled.method}.")
        start = time.perf_counter()
        totals = np.zeros_like(compiled.target.totals)
        totals[compiled.last_class] = 1
        search = compile_target(
            dataclasses.replace(compiled.target, totals=totals),
            compiled.native.device,
            method="amplified",
            max_qubits=self.max_qubits,
        )
        return Program(self.spec, search, time.perf_counter() - start, self.max_qubits)

    def run(self, repetitions: int = 1000, **options: Any) -> Result:
        """Run the circuit and return the samples."""
        from .running.run import run

        return run(self, repetitions, **options)
