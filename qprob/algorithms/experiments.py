"""The experiments that the adaptive algorithms make, and the tally of their oracle calls."""

from __future__ import annotations

import contextlib
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..backends.backend import Backend
from ..backends.measurements import Shots
from ..compiler.ir.bit_network import can_give
from ..compiler.ir.grover_program import GroverProgram
from ..compiler.ir.partition import EXCLUDED, Partition
from ..compiler.ir.prior import Prior
from ..compiler.ir.read_bits import ReadBits
from ..compiler.plan.programs import amplified_program, phase_estimation_program, search_program
from ..core.progress import ProgressEvent
from .search_space import SearchSpace, search_space

Readings = NDArray[np.int64]
_T = TypeVar("_T")


class Search(NamedTuple):
    """Grover's search for the members of `classes`. Each outcome is then checked classically."""

    partition: Partition
    classes: frozenset[int]
    rounds: int
    shots: int = 1


class PhaseEstimation(NamedTuple):
    """Phase estimation on the Grover step of `classes`."""

    partition: Partition
    classes: frozenset[int]
    phase_bits: int
    shots: int


class Answer(NamedTuple):
    """Each shot's outcome or phase, and for a search whether that outcome is a member."""

    readings: Readings
    members: NDArray[np.bool_]


Experiment = Search | PhaseEstimation
Adaptive = Generator[Experiment, Answer, _T]
"""An algorithm that yields each experiment and is sent its answer, so that several can share their
round trips to a processor."""


class OracleExperiments:
    """Builds each experiment's program, has `backend` run it, and counts what that costs.

    Attributes:
        rng: The source of the algorithms' own random choices.
        calls: Oracle calls so far, over all shots. Evaluating one outcome classically is one too.
        longest: The program with the most oracle calls so far.
        task: What the circuits are for. Progress is told this and the calls before each circuit.
        prior: Where the circuits start. None stands for all outcomes of their partition alike.
    """

    prior: Prior | None = None

    def __init__(self, backend: Backend) -> None:
        self.backend, self.rng = backend, backend.rng
        self.calls = 0
        self.longest: GroverProgram | None = None
        self.task = ""

    def expect(self, ordering: Partition, remedy: str) -> None:
        """Refuse, with the advice `remedy`, if no simulator could hold the oracle of `ordering`."""
        search = search_program(ordering, frozenset([0]), 1, self.prior_for(ordering))
        self.backend.expect(search, remedy)

    @contextlib.contextmanager
    def starting_from(self, prior: Prior | None) -> Iterator[None]:
        """Within this context the circuits start from `prior`."""
        before, self.prior = self.prior, prior
        try:
            yield
        finally:
            self.prior = before

    def prior_for(self, partition: Partition) -> Prior:
        """Return where the circuits of a partition start."""
        return self.prior or Prior.even(partition.size)

    def space_of(self, partition: Partition) -> SearchSpace:
        """Return what the start alone tells of the masses that a partition's classes can have."""
        if self.prior is None:
            return SearchSpace(partition.size, True)
        return search_space(self.prior, ReadBits.of(partition).mask)

    def ask(self, experiments: Sequence[Experiment]) -> list[Answer]:
        """The answer to each of some independent experiments, from one batch."""
        batch = [(self._program(experiment), experiment.shots) for experiment in experiments]
        self._announce()
        answers = []
        for experiment, (program, count), shots in zip(
            experiments, batch, self.backend.run_batch(batch), strict=True
        ):
            self._charge(program, count)
            if isinstance(experiment, Search):
                classes = self.classes_of(experiment.partition, shots["outcome"])
                answers.append(Answer(shots["outcome"], np.isin(classes, list(experiment.classes))))
            else:
                answers.append(Answer(shots["phase"], np.zeros(0, dtype=bool)))
        return answers

    def follow(self, *algorithms: Adaptive[_T]) -> list[_T]:
        """The result of each algorithm. Their next experiments go together in one batch."""
        results: dict[int, _T] = {}
        answers: dict[int, Answer | None] = dict.fromkeys(range(len(algorithms)))
        while answers:
            asked: dict[int, Experiment] = {}
            for number, answer in answers.items():
                algorithm = algorithms[number]
                try:
                    asked[number] = next(algorithm) if answer is None else algorithm.send(answer)
                except StopIteration as end:
                    results[number] = end.value
            answers = dict(zip(asked, self.ask(list(asked.values())), strict=True)) if asked else {}
        return [results[number] for number in range(len(algorithms))]

    def amplify(
        self, partition: Partition, angles: tuple[float, ...], rounds: int, shots: int
    ) -> Readings:
        """The outcomes of those shots of `amplified` in which the flag read 1.

        Args:
            partition: The classes.
            angles: The flag's rotation for each class.
            rounds: The rounds of amplification.
            shots: All shots, including those in which the flag reads 0.
        """
        program = amplified_program(partition, angles, rounds, self.prior_for(partition), flag=True)
        readings = self.run(program, shots)
        return np.compress(readings["flag"] == 1, readings["outcome"])

    def run(self, program: GroverProgram, shots: int, *, listed: bool = False) -> Shots:
        """`Backend.run`, with its oracle calls counted."""
        self._announce()
        readings = self.backend.run(program, shots, listed=listed)
        self._charge(program, shots)
        return readings

    def classes_of(self, partition: Partition, outcomes: Readings) -> Readings:
        """Evaluate the class of each outcome classically."""
        self.calls += len(outcomes)
        classes = partition.classes_of(outcomes)
        if self.prior is not None and not self.backend.options.noiseless:
            classes[~can_give(self.prior, outcomes)] = EXCLUDED
        return classes

    def _program(self, experiment: Experiment) -> GroverProgram:
        partition, classes, length, _ = experiment
        build = search_program if isinstance(experiment, Search) else phase_estimation_program
        return build(partition, classes, length, self.prior_for(partition))

    def _announce(self) -> None:
        if progress := self.backend.options.progress:
            progress(
                ProgressEvent(self.task, f"{self.calls:,} oracle calls so far", done=self.calls)
            )

    def _charge(self, program: GroverProgram, shots: int) -> None:
        self.calls += program.oracle_calls * shots
        if self.longest is None or program.oracle_calls > self.longest.oracle_calls:
            self.longest = program
