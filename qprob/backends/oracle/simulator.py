"""The oracle simulator as a `Simulator`: shots of a Grover program's logical circuit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.bit_network import draw_outcomes
from ...compiler.ir.grover_program import GroverProgram
from ...compiler.ir.partition import EXCLUDED
from ...compiler.ir.prior import Prior
from ...compiler.ir.read_bits import ReadBits
from ...compiler.ir.words import Integers
from ...core.progress import Progress
from ..measurements import Distribution, Shots
from . import evolution
from .cache import PassCache
from .classes import SlicedClasses
from .evolution import Groups
from .limits import checked_seconds, checked_support_seconds
from .masses import SupportClasses
from .passes import Workers

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from ..base import CircuitForm, Job

# Up to this many measured bits it is quicker to list the readings than to follow the shots. They
# are then drawn as qsim's are, so that a seed gives the same shots on both.
_MOST_LISTED_BITS = 12
# Sampling a prior gate by gate is quicker than this. But only the other simulators run its routed
# circuit, so `auto` is to prefer them while they take no longer.
_SECONDS_FOR_PRIOR = 2.0


class OracleSimulator:
    """Runs the oracle's gates on every possible input, and evolves the state class by class."""

    takes = "only circuits with an oracle or a prior"
    has_noise = False
    # One for the process, since compiling, counting and running a spec need the same passes.
    passes = PassCache()

    def form(self, job: Job) -> CircuitForm | None:
        return None if job.program is None and job.prior is None else "logical"

    def seconds(self, job: Job) -> float:
        program, executor = job.program, job.options.executor
        if program is None:
            return _SECONDS_FOR_PRIOR
        if not program.oracle_calls:
            return 0.0
        remedy = job.remedy
        if not job.one_of_many:  # Fewer qubits would not help.
            ranges = program.partition.by_ranges and not program.partition.conditions
            change = "the method direct" if ranges else "fewer outcomes"
            remedy = f"Use {change}, or run with sampler=."
        if not program.prior.is_even:
            partition, prior = program.partition, program.prior
            return checked_support_seconds(self.passes, partition, prior, executor, remedy)
        read = _read_bits(program)
        partition, domain = read.narrowed(program.partition), program.prior.span >> read.unread
        return checked_seconds(self.passes, partition, domain, executor, remedy)

    def open(self, job: Job) -> OracleRun | PriorRun:
        if job.program is None:
            assert job.prior is not None, "`form` has refused it"
            return PriorRun(job.prior)
        self.seconds(job)
        return OracleRun(job.program, job.options.executor)


class PriorRun(NamedTuple):
    """The circuit of a spec that is only a prior, sampled gate by gate."""

    prior: Prior

    def sample(
        self, repetitions: int, rng: np.random.Generator, progress: Progress | None = None
    ) -> Shots:
        return {"outcome": draw_outcomes(self.prior, repetitions, rng)}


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
        if program.extras + reads_outcome * program.prior.width <= _MOST_LISTED_BITS:
            self._listed = self._listed or self.distribution(workers)
            return self._listed.sample(repetitions, rng)
        groups = self._groups(workers)
        ending = evolution.tally(program, groups, repetitions, rng)
        cells = rng.permutation(np.arange(ending.weights.size).repeat(ending.weights.ravel()))
        rows, drawn = np.divmod(cells, len(groups.masses))
        shots = dict.fromkeys(program.measured, ending.readings[rows])
        if reads_outcome and not program.prior.is_even:
            shots["outcome"] = (
                self._support_classes(workers).members(groups.classes[drawn], rng, workers)
                if program.oracle_calls
                else draw_outcomes(program.prior, repetitions, rng)
            )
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
        # What the prior cannot give may be in a class of no mass, but has no weight of its own.
        masses = program.prior.table[:, None]
        joint[: program.prior.span] = by_class[self._class_table(workers)] * masses
        return Distribution(program.measured, joint if program.measured[1:] else joint.sum(axis=1))

    def _classes(self, workers: Workers) -> SlicedClasses:
        """The classes of the settings of the bits that the oracle reads."""
        program, read = self._program, self._read
        partition, domain = read.narrowed(program.partition), program.prior.span >> read.unread
        return OracleSimulator.passes.classes(partition, domain, workers)

    def _support_classes(self, workers: Workers) -> SupportClasses:
        program = self._program
        return OracleSimulator.passes.support_classes(program.partition, program.prior, workers)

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
            masses = self._support_classes(workers).masses
        classes = np.flatnonzero(masses)
        return Groups(np.where(classes == len(masses) - 1, EXCLUDED, classes), masses[classes])


def _read_bits(program: GroverProgram) -> ReadBits:
    """The bits that a pass runs through. No gate of the oracle touches the others."""
    bits = program.partition.bits
    if program.prior.is_hadamards:
        return ReadBits.of(program.partition)
    return ReadBits(2**bits - 1, bits)
