"""The experiments that the adaptive algorithms make, and the tally of their oracle calls."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from ..compiler.ir.grover_program import GroverProgram
from ..compiler.ir.partition import Partition
from ..compiler.plan.programs import amplified_program, phase_estimation_program, search_program

Readings = NDArray[np.int64]
Run = Callable[[GroverProgram, int], Mapping[str, Readings]]
"""Runs a measured circuit of named gates so many times, and gives what each key read."""


class Machine:
    """Builds each experiment's circuit, has `run` execute it, and counts what that costs.

    Attributes:
        rng: The source of the algorithms' own random choices.
        calls: Oracle calls so far, over all shots. Evaluating one outcome classically is one too.
        longest: The circuit with the most oracle calls so far.
        progress: Told the task and the calls so far, before each circuit.
        task: What the circuits are for.
    """

    def __init__(self, run: Run, rng: np.random.Generator) -> None:
        self.rng = rng
        self.calls = 0
        self.longest: GroverProgram | None = None
        self.progress: Callable[[str], None] | None = None
        self.task = ""
        self._run = run
        self._longest_calls = -1

    def search(
        self, partition: Partition, classes: frozenset[int], rounds: int, shots: int = 1
    ) -> tuple[Readings, NDArray[np.bool_]]:
        """The outcomes of Grover's search, and whether each is a member of `classes`."""
        circuit = search_program(partition, classes, rounds, partition.size)
        outcomes = self._execute(circuit, rounds, shots)["outcome"]
        return outcomes, np.isin(self.classes_of(partition, outcomes), list(classes))

    def phases(
        self, partition: Partition, classes: frozenset[int], phase_bits: int, shots: int
    ) -> Readings:
        """The readings of phase estimation on the Grover step of `classes`."""
        circuit = phase_estimation_program(partition, classes, phase_bits, partition.size)
        return self._execute(circuit, 2 ** (phase_bits - 1), shots)["phase"]

    def amplify(
        self, partition: Partition, angles: tuple[float, ...], rounds: int, shots: int
    ) -> Readings:
        """The outcomes of those shots of `amplified` in which the flag read 1."""
        circuit = amplified_program(partition, angles, rounds, partition.size, flag=True)
        readings = self._execute(circuit, rounds + 1, shots)
        return np.compress(readings["flag"] == 1, readings["outcome"])

    def classes_of(self, partition: Partition, outcomes: Readings) -> Readings:
        """Evaluate the class of each outcome classically."""
        self.calls += len(outcomes)
        return partition.classes_of(outcomes)

    def _execute(self, circuit: GroverProgram, calls: int, shots: int) -> Mapping[str, Readings]:
        if self.progress:
            self.progress(f"{self.task}: {self.calls:,} oracle calls so far")
        readings = self._run(circuit, shots)
        self.calls += calls * shots
        if calls > self._longest_calls:
            self.longest, self._longest_calls = circuit, calls
        return readings
