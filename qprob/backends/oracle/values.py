"""The gates that compute an oracle's value, and the planes that they give for every input."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from ...compiler.ir.logic import LogicCircuit, LogicGate, signal_of
from ...compiler.ir.words import UserCircuit
from .passes import Workers, over_chunks
from .planes import (
    Plane,
    aligned_register_planes,
    first_lanes,
    register_planes,
    to_numbers,
    to_planes,
    words_for,
)
from .tape import Tape, TapeBuilder

R = TypeVar("R")

MOST_KEPT_BYTES = 2**28
"""Up to this size the value planes are kept, so that new thresholds cost only their comparators."""

# Scratch planes should stay in the processor's last cache, and yet be long enough to hide NumPy's
# half a microsecond for each call. Measured on Max-Cut and on networks.
_CACHED_WORDS = 2**20
_CHUNK_WORDS = 2**10, 2**15
# A user's circuit with gates that are not classical takes microseconds for each input.
_CALLED_WORDS = 2**6
# Measured on one core: to put a step on the tape, to run it on one input, and to follow one input
# through one gate of such a circuit. A class takes about this many steps to compare and count.
_SECONDS_FOR_STEP, _SECONDS_FOR_INPUT, _SECONDS_FOR_CALLED = 5e-6, 1e-11, 2.5e-7
_STEPS_FOR_CLASS = 10


@dataclass(frozen=True, eq=False)
class ValueGates:
    """An oracle's gates as a tape. Its outputs are the admissible bit, then the value's bits.

    Attributes:
        tape: Reads the register, then the outputs of the `calls`.
        bits: The width of the register.
        size: The register values from this one up are padding.
        calls: Circuits of the user's that are followed input by input.
    """

    tape: Tape
    bits: int
    size: int
    calls: tuple[UserCircuit, ...]

    @classmethod
    def of(cls, circuit: LogicCircuit, size: int) -> ValueGates:
        """Follow a circuit's gates."""
        calls = tuple({op.word: None for op in circuit.ops if not isinstance(op, LogicGate)})
        widths = [len(call.outputs) for call in calls]
        builder = TapeBuilder(circuit.bits + sum(widths), circuit.bits)
        for op in circuit.ops:
            if isinstance(op, LogicGate):
                builder.apply(op)
                continue
            assert all(builder.read(signal_of(i)) == builder.input(i) for i in range(circuit.bits))
            first = circuit.bits + sum(widths[: calls.index(op.word)])
            for index, wire in enumerate(op.outputs, first):
                builder.toggle(wire, builder.input(index))
        outputs = [builder.read(signal) for signal in (circuit.admissible, *circuit.value)]
        return cls(builder.finish(outputs), circuit.bits, size, calls)

    def on_chunk(self, chunk: range) -> list[Plane]:
        """The outputs for the words of one chunk."""
        return self._run(aligned_register_planes(chunk.start, len(chunk), self.bits))

    def on_words(self, words: NDArray[np.int64]) -> list[Plane]:
        """The outputs for any words."""
        return self._run(register_planes(words, self.bits))

    def _run(self, register: list[Plane]) -> list[Plane]:
        inputs = list(register)
        for call in self.calls:
            # A user's circuit need not work on padding, which is excluded whatever its value.
            outcomes = np.minimum(to_numbers(register), self.size - 1)
            inputs += to_planes(call.evaluate(outcomes), len(call.outputs))
        return self.tape.run(inputs)


class SlicedValues:
    """What an oracle's gates compute, for each input below `domain`.

    Attributes:
        domain: The number of inputs.
        chunk_words: The words that are evaluated together, a power of two.
        readout: A circuit without gates whose wires are these planes, for comparators to read.
    """

    def __init__(self, circuit: LogicCircuit, size: int, domain: int) -> None:
        self.domain = domain
        self._gates = ValueGates.of(circuit, size)
        width = 1 + len(circuit.value)
        value = tuple(map(signal_of, range(1, width)))
        self.readout = replace(
            circuit, bits=width, width=width, ops=(), value=value, admissible=signal_of(0), clean=()
        )
        fitting = 1 << (_CACHED_WORDS // (self._gates.tape.scratch + 1) | 1).bit_length() - 1
        least, most = _CHUNK_WORDS
        wanted = _CALLED_WORDS if self._gates.calls else min(max(fitting, least), most)
        self.chunk_words = min(wanted, 1 << (words_for(domain) - 1).bit_length())
        self._kept: Plane | None = None

    @property
    def nbytes(self) -> int:
        """About the memory that this holds."""
        return self._gates.tape.nbytes + (0 if self._kept is None else self._kept.nbytes)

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
        """About the time of a first pass that ends in so many classes."""
        steps = len(self._gates.tape.steps) + _STEPS_FOR_CLASS * classes
        called = sum(len(moment) for call in self._gates.calls for moment in call.circuit)
        each = steps * _SECONDS_FOR_INPUT + called * _SECONDS_FOR_CALLED
        return steps * _SECONDS_FOR_STEP + each * self.domain

    def scan(self, reduce: Callable[[Sequence[Plane], range], R], workers: Workers) -> Iterator[R]:
        """Call `reduce` with the planes and the words of each chunk, and give the results."""
        chunks, task = self.chunks, f"Running the oracle on {self.domain:,} inputs"
        shape = self.readout.width, chunks[-1].stop
        if self._kept is None and 8 * shape[0] * shape[1] <= MOST_KEPT_BYTES:
            kept = np.empty(shape, np.uint64)
            work = functools.partial(_reduced, self._gates, _stacked)
            for chunk, part in zip(
                chunks, over_chunks(work, chunks, self.chunk_words, workers, task), strict=True
            ):
                kept[:, chunk.start : chunk.stop] = part
            self._kept = kept
        if (planes := self._kept) is None:
            job = functools.partial(_reduced, self._gates, reduce)
            return over_chunks(job, chunks, self.chunk_words, workers, task)
        # What is left to do is too little to be worth sending anywhere, and needs little scratch.
        step = _CHUNK_WORDS[1]
        return over_chunks(
            lambda words: reduce(list(planes[:, words.start : words.stop]), words),
            [range(start, min(start + step, shape[1])) for start in range(0, shape[1], step)],
            step,
            Workers(progress=workers.progress),
            task,
        )

    def on_words(self, words: NDArray[np.int64]) -> list[Plane]:
        """The planes of some words: read if they are kept, else computed again."""
        return (
            self._gates.on_words(words)
            if self._kept is None
            else list(self._kept.take(words, axis=1))
        )

    def extremes(self, workers: Workers) -> tuple[int, int] | None:
        """The least and the greatest value of an admissible input, or None if there is none."""
        found = [ends for ends in self.scan(functools.partial(_ends, self.domain), workers) if ends]
        if not found:
            return None
        lows, highs = zip(*found, strict=True)
        return min(lows) + self.readout.offset, max(highs) + self.readout.offset


def _reduced(gates: ValueGates, reduce: Callable[[Sequence[Plane], range], R], chunk: range) -> R:
    return reduce(gates.on_chunk(chunk), chunk)


def _stacked(planes: Sequence[Plane], words: range) -> Plane:
    return np.stack(planes)


def _ends(domain: int, planes: Sequence[Plane], words: range) -> tuple[int, int] | None:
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
