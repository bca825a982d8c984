"""The planes of an oracle's value for every input: kept if they fit, else computed when asked."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ... import native
from ...compiler.ir.logic import LogicCircuit, signal_of
from .gates import MOST_CHUNK_WORDS, ChunkWork, ValueGates
from .passes import Workers, over_chunks
from .planes import Plane, first_lanes, words_for
from .tape import Tape

R = TypeVar("R")

MOST_KEPT_BYTES = 2**28
"""Up to this size the value planes may be kept, so that new thresholds cost only comparators."""
# So little memory costs less to fill than a tape costs to start again.
_ALWAYS_KEPT_BYTES = 2**20

# Measured on one core: to put a step on the tape, to run it on one input, and to follow one input
# through one gate of a called circuit. A class takes about this many steps to compare and count.
_SECONDS_FOR_STEP, _SECONDS_FOR_INPUT, _SECONDS_FOR_CALLED = 5e-6, 1e-12, 2.5e-7
_STEPS_FOR_CLASS = 10
# To run a step on one input without the kernel, and to write a byte to fresh memory.
_SECONDS_FOR_INPUT_IN_NUMPY, _SECONDS_TO_KEEP_BYTE = 1e-11, 5e-10


class SlicedValues:
    """What an oracle's gates compute, for each input below `domain`.

    Attributes:
        domain: The number of inputs.
        gates: What computes the planes.
        chunk_words: The words that are evaluated together, a power of two.
        readout: A circuit without gates whose wires are these planes, for comparators to read.
    """

    def __init__(self, circuit: LogicCircuit, size: int, domain: int) -> None:
        self.domain = domain
        self.gates = ValueGates(circuit, size, domain)
        self.chunk_words = self.gates.chunk_words
        self.readout = readout_of(circuit)
        self._kept: Plane | None = None
        self._scans = 0

    @property
    def nbytes(self) -> int:
        """About the memory that this holds."""
        return self.gates.nbytes + (0 if self._kept is None else self._kept.nbytes)

    @property
    def are_kept(self) -> bool:
        """Whether the planes of all inputs are in memory."""
        return self._kept is not None

    @property
    def chunks(self) -> list[range]:
        """The words of each chunk. The last may reach beyond the domain."""
        starts = range(0, words_for(self.domain), self.chunk_words)
        return [range(start, start + self.chunk_words) for start in starts]

    def seconds(self, classes: int) -> float:
        """Return about the time of a first pass that ends in so many classes."""
        steps = self.gates.steps + _STEPS_FOR_CLASS * classes
        return steps * _SECONDS_FOR_STEP + self._seconds_for_input(steps) * self.domain

    def scan(
        self,
        reduce: Callable[[Sequence[Plane], range], R],
        workers: Workers,
        then: Tape | None = None,
    ) -> Iterator[R]:
        """Return what `reduce` makes of each chunk.

        Args:
            reduce: Takes a chunk's planes and the numbers of its words.
            workers: Where the chunks run.
            then: If given, `reduce` gets this tape's outputs for the value's planes.
        """
        chunks, task = self.chunks, f"Running the oracle on {self.domain:,} inputs"
        shape = self.readout.width, chunks[-1].stop
        self._scans += 1
        if self._kept is None and self._are_worth_keeping(8 * shape[0] * shape[1]):
            kept = np.empty(shape, np.uint64)
            work = ChunkWork(self.gates, _unreduced)
            parts = over_chunks(work, chunks, self.chunk_words, workers, task)
            for chunk, part in zip(chunks, parts, strict=True):
                np.stack(part, out=kept[:, chunk.start : chunk.stop])
            self._kept = kept
        if (planes := self._kept) is None:
            job = ChunkWork(self.gates.then(then) if then else self.gates, reduce)
            return over_chunks(job, chunks, self.chunk_words, workers, task)

        def from_kept(words: range) -> R:
            values = list(planes[:, words.start : words.stop])
            return reduce(then.run(values) if then else values, words)

        # What is left to do is too little to be worth sending anywhere, and needs little scratch.
        step = MOST_CHUNK_WORDS
        return over_chunks(
            from_kept,
            [range(start, min(start + step, shape[1])) for start in range(0, shape[1], step)],
            step,
            Workers(progress=workers.progress),
            task,
        )

    def on_words(self, words: NDArray[np.int64]) -> list[Plane]:
        """The planes of some words: read if they are kept, else computed again."""
        if self._kept is None:
            return self.gates.on_words(words)
        return list(self._kept.take(words, axis=1))

    def extremes(self, workers: Workers) -> tuple[int, int] | None:
        """The least and the greatest value of an admissible input, or None if there is none."""
        found = self.scan(functools.partial(ends_of, self.domain), workers)
        return widest_ends(found, self.readout.offset)

    def _seconds_for_input(self, steps: int) -> float:
        rate = _SECONDS_FOR_INPUT if native.in_use() else _SECONDS_FOR_INPUT_IN_NUMPY
        called = sum(len(moment) for call in self.gates.calls for moment in call.circuit)
        return steps * rate + called * _SECONDS_FOR_CALLED

    def _are_worth_keeping(self, nbytes: int) -> bool:
        """Return whether the passes so far, with this one, cost more than keeping the planes would.

        Writing to fresh memory takes longer than running a short tape, and there may never be
        another pass. Waiting until the two costs are level at most doubles the time.
        """
        spent = self._scans * self._seconds_for_input(self.gates.steps) * self.domain
        pays = nbytes <= _ALWAYS_KEPT_BYTES or spent >= nbytes * _SECONDS_TO_KEEP_BYTE
        return pays and nbytes <= MOST_KEPT_BYTES


def _unreduced(planes: Sequence[Plane], words: range) -> Sequence[Plane]:
    return planes


def readout_of(circuit: LogicCircuit) -> LogicCircuit:
    """Return a circuit without gates whose wires are the planes that `ValueGates` gives."""
    width = 1 + len(circuit.value)
    value = tuple(map(signal_of, range(1, width)))
    return replace(
        circuit, bits=width, width=width, ops=(), value=value, admissible=signal_of(0), clean=()
    )


def widest_ends(found: Iterable[tuple[int, int] | None], offset: int) -> tuple[int, int] | None:
    """Return the least and the greatest of what `ends_of` gave for each chunk, plus `offset`."""
    ends = [end for pair in found for end in pair or ()]
    return (min(ends) + offset, max(ends) + offset) if ends else None


def ends_of(domain: int, planes: Sequence[Plane], words: range) -> tuple[int, int] | None:
    """From the top bit down, keep the inputs that are still level with the least or greatest."""
    lowest = highest = planes[0] & first_lanes(domain, words)
    if not lowest.any():
        return None
    low = high = 0
    for plane in planes[:0:-1]:
        lower, higher = lowest & ~plane, highest & plane
        lowest, low = (lower, 2 * low) if lower.any() else (lowest, 2 * low + 1)
        highest, high = (higher, 2 * high + 1) if higher.any() else (highest, 2 * high)
    return low, high
