"""The class masses of an uneven prior: the oracle's gates run on the prior's support alone.

A pass keeps each class's mass in each chunk of the support. A shot picks a chunk by those masses,
a listed setting within it, and then the wires that the oracle does not read, gate by gate.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ...compiler.ir.bit_network import Settings, number_on, zeros
from ...compiler.ir.logic import LogicCircuit
from ...compiler.ir.support import CHUNK, Chunk, Listing, Support
from ...compiler.ir.words import Integers
from ...core.validation import Floats
from .classes import comparator_tape
from .gates import ValueGates
from .passes import Workers, over_chunks
from .planes import LANES, Plane, to_numbers, to_planes, words_for
from .tape import Tape
from .values import MOST_KEPT_BYTES, ends_of, readout_of, widest_ends

R = TypeVar("R")

# Measured on one core, for one setting: to take it through one draw, and through one step of a
# tape. The settings of a subset stop branching early, so most pass through most draws.
_SECONDS_FOR_DRAW, _SECONDS_FOR_STEP = 2e-8, 1e-11


class _Evaluated(NamedTuple):
    """The settings of a chunk, and the planes that the oracle's gates give them."""

    listing: Listing
    planes: Sequence[Plane]

    def labels(self, comparators: Tape) -> Integers:
        """Return 0 for each excluded setting, and for the others their class plus 1."""
        return to_numbers(comparators.run(self.planes))[: len(self.listing.masses)]


@dataclass(frozen=True, eq=False)
class _Evaluate:
    """Lists a chunk and runs the gates on it. It is all that a worker needs."""

    gates: ValueGates
    bits: int

    def __call__(self, chunk: Chunk | _Evaluated) -> _Evaluated:
        if isinstance(chunk, _Evaluated):
            return chunk
        listing = chunk.listing()
        # The last word is filled with copies of a real setting, which can move no extreme.
        spare = -len(listing.masses) % LANES
        padded = np.pad(listing.settings, ((0, 0), (0, spare)), mode="edge")
        register = [to_planes(number_on(padded, [wire]), 1)[0] for wire in range(self.bits)]
        return _Evaluated(listing, self.gates.on_register(register))

    def masses(self, comparators: Tape, labels: int, chunk: Chunk | _Evaluated) -> Floats:
        evaluated = self(chunk)
        sums = np.bincount(evaluated.labels(comparators), evaluated.listing.masses, labels)
        return sums.astype(float)

    def ends(self, chunk: Chunk | _Evaluated) -> tuple[int, int] | None:
        planes = self(chunk).planes
        return ends_of(len(planes[0]) * LANES, planes, range(len(planes[0])))


class SupportValues:
    """What an oracle's gates compute, for each listed setting of `support`.

    Attributes:
        support: The settings.
        readout: A circuit without gates whose wires are the value's planes.
        evaluate: Takes a chunk to its planes.
    """

    def __init__(self, circuit: LogicCircuit, size: int, support: Support) -> None:
        self.support, self.readout = support, readout_of(circuit)
        self.evaluate = _Evaluate(ValueGates(circuit, size, LANES), circuit.bits)
        self._task = "Running the oracle on the prior's outcomes"
        bytes_each = zeros(support.prior.width, 1).nbytes + 8 + self.readout.width / 8
        self._bytes_if_kept = support.length * bytes_each
        self._kept: list[_Evaluated] | None = None

    @property
    def nbytes(self) -> int:
        """About the memory that this holds."""
        return self.evaluate.gates.nbytes + (int(self._bytes_if_kept) if self._kept else 0)

    def seconds(self) -> float:
        """Return about the time of a first pass."""
        draws, steps = len(self.support.listed), self.evaluate.gates.steps
        return self.support.length * (draws * _SECONDS_FOR_DRAW + steps * _SECONDS_FOR_STEP)

    def chunks(self, workers: Workers) -> Sequence[Chunk | _Evaluated]:
        """Return the chunks. If they fit in memory they are evaluated once, and kept."""
        if self._bytes_if_kept > MOST_KEPT_BYTES:
            return self._unevaluated
        if self._kept is None:
            chunks, words = self._unevaluated, words_for(CHUNK)
            self._kept = list(over_chunks(self.evaluate, chunks, words, workers, self._task))
        return self._kept

    def scan(self, work: Callable[[Chunk | _Evaluated], R], workers: Workers) -> Iterator[R]:
        """Return what `work` makes of each chunk."""
        chunks = self.chunks(workers)
        if self._kept:  # What is left to do is too little to be worth sending anywhere.
            workers = Workers(progress=workers.progress)
        return over_chunks(work, chunks, words_for(CHUNK), workers, self._task)

    def extremes(self, workers: Workers) -> tuple[int, int] | None:
        """Return the least and the greatest value of an admissible setting, if there is one."""
        return widest_ends(self.scan(self.evaluate.ends, workers), self.readout.offset)

    @functools.cached_property
    def _unevaluated(self) -> list[Chunk]:
        return self.support.chunks()


class SupportClasses:
    """One pass of the comparators for `thresholds` over `values`.

    Attributes:
        masses: The prior's mass of each class, and last that of the excluded outcomes.
    """

    def __init__(self, values: SupportValues, thresholds: Sequence[int], workers: Workers) -> None:
        self._values, self._comparators = values, comparator_tape(values.readout, thresholds)
        work = functools.partial(values.evaluate.masses, self._comparators, len(thresholds) + 2)
        self._by_chunk = np.array(list(values.scan(work, workers)))
        self.masses: Floats = np.roll(self._by_chunk.sum(axis=0), -1)

    @property
    def nbytes(self) -> int:
        """About the memory that this holds."""
        return self._by_chunk.nbytes + self._comparators.nbytes

    def members(self, classes: Integers, rng: np.random.Generator, workers: Workers) -> Integers:
        """Return for each shot a member of its class, drawn in proportion to its mass.

        Args:
            classes: For each shot `EXCLUDED` or a class, whose mass is not zero.
            rng: Decides the draws.
            workers: Only its progress is used: few chunks run again, so they run here.
        """
        values, labels = self._values, classes + 1
        chunks = values.chunks(workers)
        chosen = np.empty(len(labels), np.int64)
        for label, shots in _grouped(labels):
            chosen[shots] = _draw(self._by_chunk[:, label], len(shots), rng)
        settings: Settings = zeros(values.support.prior.width, len(labels))
        groups = list(_grouped(chosen))
        needed, here = [chunks[number] for number, _ in groups], Workers(progress=workers.progress)
        parts = over_chunks(values.evaluate, needed, 1, here, "Drawing the shots")
        for (_, in_chunk), evaluated in zip(groups, parts, strict=True):
            listing = evaluated.listing
            members_of = dict(_grouped(evaluated.labels(self._comparators)))
            for label, shots in _grouped(labels[in_chunk]):
                members = members_of[label]
                picked = members[_draw(listing.masses[members], len(shots), rng)]
                settings[:, in_chunk[shots]] = listing.settings[:, picked]
        return values.support.outcomes(settings, rng)

    def listed(self, workers: Workers) -> Iterator[tuple[Listing, Integers]]:
        """Return the settings of each chunk, with the class of each or `EXCLUDED`."""
        for evaluated in map(self._values.evaluate, self._values.chunks(workers)):
            yield evaluated.listing, evaluated.labels(self._comparators) - 1


def _grouped(keys: Integers) -> Iterator[tuple[int, Integers]]:
    """Each key that occurs, with the places that have it."""
    order = keys.astype(np.min_scalar_type(keys.max(initial=0))).argsort(kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    return zip(keys[order[starts]].tolist(), np.split(order, starts)[1:], strict=True)


def _draw(masses: Floats, count: int, rng: np.random.Generator) -> Integers:
    return rng.choice(len(masses), count, p=masses / masses.sum())
