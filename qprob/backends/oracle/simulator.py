"""The oracle simulator as a `Simulator`: shots of a Grover program's logical circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.grover_program import GroverProgram
from ...compiler.ir.partition import EXCLUDED
from ...compiler.ir.read_bits import ReadBits
from ...compiler.ir.words import Integers
from ...core.progress import Progress
from ..measurements import Distribution, Shots
from . import evolution
from .cache import PassCache
from .classes import SlicedClasses
from .evolution import Groups
from .limits import checked_seconds
from .passes import Workers

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..base import CircuitForm, Job

# Up to this many measured bits it is quicker to list the readings than to follow the shots. They
# are then drawn as qsim's are, so that a seed gives the same shots on both.
_MOST_LISTED_BITS = 12


class OracleSimulator:
    """Runs the oracle's gates on every input, and evolves the state class by class."""

    takes = "only circuits with an oracle"
    has_noise = False
    # One for the process, since compiling, counting and running a spec need the same passes.
    passes = PassCache()

    def form(self, job: Job) -> CircuitForm | None:
        return None if job.program is None else "logical"

    def seconds(self, job: Job) -> float:
        program = job.program
        assert program is not None, "`form` has refused it"
        if not program.oracle_calls:
            return 0.0
        remedy = job.remedy
        if not job.one_of_many:  # Fewer qubits would not help.
            ranges = program.partition.by_ranges and not program.partition.conditions
            change = "the method direct" if ranges else "fewer outcomes"
            remedy = f"Use {change}, or run with sampler=."
        read = _read_bits(program)
        partition, domain = read.narrowed(program.partition), program.prior.span >> read.unread
        return checked_seconds(self.passes, partition, domain, job.options.executor, remedy)

    def open(self, job: Job) -> OracleRun:
        assert job.program is not None, "`form` has refused it"
        self.seconds(job)
        return OracleRun(job.program, job.options.executor)


class OracleRun:
    """A Grover program, simulated when it is first asked.

    Args:
        program: What to run.
        executor: Where the chunks of a pass run. By default on this machine's cores.
    """

    def __init__(self, program: GroverProgram, executor: Executor | None = None) -> None:
        self._program, self._executor = program, executor
        self._read = _read_bits(program)
        self._listed: Distribution | None = None

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        program, workers = self._program, Workers(self._executor, progress)
        reads_outcome = "outcome" in program.measured
        if program.extras + reads_outcome * program.partition.bits <= _MOST_LISTED_BITS:
            self._listed = self._listed or self.distribution(workers)
            return self._listed.sample(repetitions, rng)
        groups = self._groups(workers)
        ending = evolution.tally(program, groups, repetitions, rng)
        cells = rng.permutation(np.arange(ending.weights.size).repeat(ending.weights.ravel()))
        rows, drawn = np.divmod(cells, len(groups.masses))
        shots = dict.fromkeys(program.measured, ending.readings[rows])
        if reads_outcome and not program.prior.is_even:
            table = self._class_table(workers)
            shots["outcome"] = program.prior.draw_within(groups.classes[drawn], table, rng)
        elif reads_outcome:
            ranks = rng.integers(groups.masses[drawn])
            shots["outcome"] = ranks
            if program.oracle_calls:
                # A rank's low bits are those of the outcome that the oracle does not read.
                ranks, unread = np.divmod(ranks, 2**self._read.unread)
                members = self._classes(workers).members(groups.classes[drawn], ranks, workers)
                shots["outcome"] = self._read.widened(members, unread)
        return shots

    def distribution(self, workers: Workers) -> Distribution:
        """The exact probability of every reading. It lists them all, so it is for few bits."""
        program, groups = self._program, self._groups(workers)
        ending = evolution.probabilities(program, groups)
        by_class = np.zeros((program.partition.num_classes + 1, 2**program.extras))
        by_class[np.ix_(groups.classes, ending.readings)] = ending.weights.T
        by_class /= by_class.sum()
        if "outcome" not in program.measured:
            return Distribution(program.measured, by_class.sum(axis=0))
        by_class[groups.classes] /= groups.masses[:, None]
        joint = np.zeros((2**program.partition.bits, 2**program.extras))
        joint[: program.prior.span] = (
            by_class[self._class_table(workers)] * program.prior.table[:, None]
        )
        return Distribution(program.measured, joint if program.measured[1:] else joint.sum(axis=1))

    def _classes(self, workers: Workers) -> SlicedClasses:
        """The classes of the settings of the bits that the oracle reads."""
        program, read = self._program, self._read
        partition, domain = read.narrowed(program.partition), program.prior.span >> read.unread
        return OracleSimulator.passes.classes(partition, domain, workers)

    def _class_table(self, workers: Workers) -> Integers:
        if not self._program.oracle_calls:
            return np.zeros(self._program.prior.span, np.int64)
        table = self._classes(workers).table()
        if not self._read.unread:
            return table
        return table[self._read.gathered(np.arange(self._program.prior.span))]

    def _groups(self, workers: Workers) -> Groups:
        program = self._program
        if not program.oracle_calls:  # Nothing tells the outcomes apart.
            return Groups(np.zeros(1, np.int64), np.array([program.prior.total_mass]))
        masses: NDArray[Any]
        if program.prior.is_even:
            masses = self._classes(workers).sizes.astype(np.int64) << self._read.unread
        else:
            count = program.partition.num_classes
            masses = program.prior.class_masses(self._class_table(workers), count)
        classes = np.flatnonzero(masses)
        return Groups(np.where(classes == len(masses) - 1, EXCLUDED, classes), masses[classes])


def _read_bits(program: GroverProgram) -> ReadBits:
    """The bits that a pass runs through. No gate of the oracle touches the others."""
    bits = program.partition.bits
    if program.prior.is_hadamards:
        return ReadBits.of(program.partition)
    return ReadBits(2**bits - 1, bits)
