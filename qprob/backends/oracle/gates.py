"""The gates that compute an oracle's value, ready to run on any inputs."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from ... import native
from ...compiler.ir.logic import LogicCircuit, LogicGate, signal_of
from .planes import (
    LANE_BITS,
    Plane,
    aligned_register_planes,
    register_planes,
    to_numbers,
    to_planes,
    words_for,
)
from .tape import Literal, Tape, TapeBuilder

R = TypeVar("R")

# Scratch planes should stay in the processor's last cache, and yet be long enough to hide NumPy's
# half a microsecond for each call. Measured on Max-Cut, products and networks.
_CACHED_WORDS = 2**21
LEAST_CHUNK_WORDS, MOST_CHUNK_WORDS = 2**10, 2**14
# A user's circuit with gates that are not classical takes microseconds for each input.
_CALLED_WORDS = 2**6
# 64 MB for the planes that are the same in every chunk.
_MOST_SHARED_WORDS = 2**23
# The kernel reads a shared plane from far memory in about the time of this many steps.
_STEPS_TO_READ_SHARED = 8


class ValueGates:
    """An oracle's gates as tapes. Their outputs are the admissible bit, then the value's bits.

    Chunks differ only in the register's top bits, so what does not depend on those is shared.

    Args:
        circuit: The gates.
        size: The register values from this one up are padding.
        domain: The number of inputs that they will run on.

    Attributes:
        calls: Circuits of the user's that are followed input by input.
        chunk_words: The words that are evaluated together, a power of two.
    """

    def __init__(self, circuit: LogicCircuit, size: int, domain: int) -> None:
        self._bits, self._size = circuit.bits, size
        self.calls = tuple({op.word: None for op in circuit.ops if not isinstance(op, LogicGate)})
        builder = self._follow(circuit)
        outputs = [builder.read(signal) for signal in (circuit.admissible, *circuit.value)]
        self._tape = builder.finish(outputs)
        fitting = 1 << (_CACHED_WORDS // (self._tape.scratch + 1) | 1).bit_length() - 1
        fitting = min(max(fitting, LEAST_CHUNK_WORDS), MOST_CHUNK_WORDS)
        whole = 1 << (words_for(domain) - 1).bit_length()
        self.chunk_words = min(_CALLED_WORDS if self.calls else fitting, whole)
        shared: list[Literal] = []
        if self.chunk_words < whole and not self.calls:
            top = range(LANE_BITS + self.chunk_words.bit_length() - 1, self._bits)
            shared = builder.independent(outputs, top)
        self._shared = None
        if 0 < len(shared) * self.chunk_words <= _MOST_SHARED_WORDS:
            first = builder.finish(shared)
            if not native.in_use() or len(first.steps) > _STEPS_TO_READ_SHARED * len(shared):
                self._shared, self._tape = first, builder.finish(outputs, shared)

    @property
    def steps(self) -> int:
        """The operations on planes for one input."""
        return len(self._tape.steps) + (len(self._shared.steps) if self._shared else 0)

    @property
    def nbytes(self) -> int:
        """About the memory that the tapes hold."""
        return self._tape.nbytes + (self._shared.nbytes if self._shared else 0)

    def then(self, tape: Tape) -> ValueGates:
        """Return the same gates, but with the outputs that `tape` makes of theirs.

        The kernel runs both on one short block at a time, so the value is never written to memory.
        """
        joined = copy.copy(self)
        joined._tape = self._tape.then(tape)
        return joined

    def shared_planes(self) -> list[Plane]:
        """What `on_chunk` needs, and is the same for every chunk."""
        return self._run_shared(aligned_register_planes(0, self.chunk_words, self._bits))

    def on_chunk(self, chunk: range, shared: list[Plane]) -> list[Plane]:
        """The outputs for the words of one chunk."""
        return self._run(aligned_register_planes(chunk.start, len(chunk), self._bits), shared)

    def on_words(self, words: NDArray[np.int64]) -> list[Plane]:
        """The outputs for any words."""
        return self.on_register(register_planes(words, self._bits))

    def on_register(self, register: list[Plane]) -> list[Plane]:
        """The outputs for any inputs, given as the planes of the register."""
        return self._run(register, self._run_shared(register))

    def _follow(self, circuit: LogicCircuit) -> TapeBuilder:
        """The tape's inputs are the register, then the outputs of the calls."""
        widths = [len(call.outputs) for call in self.calls]
        builder = TapeBuilder(circuit.bits + sum(widths), circuit.bits)
        for op in circuit.ops:
            if isinstance(op, LogicGate):
                builder.apply(op)
                continue
            assert all(builder.read(signal_of(i)) == builder.input(i) for i in range(circuit.bits))
            first = circuit.bits + sum(widths[: self.calls.index(op.word)])
            for index, wire in enumerate(op.outputs, first):
                builder.toggle(wire, builder.input(index))
        return builder

    def _run_shared(self, register: list[Plane]) -> list[Plane]:
        return self._shared.run(register) if self._shared else []

    def _run(self, register: list[Plane], shared: list[Plane]) -> list[Plane]:
        inputs = list(register)
        for call in self.calls:
            # A user's circuit need not work on padding, which is excluded whatever its value.
            outcomes = np.minimum(to_numbers(register), self._size - 1)
            inputs += to_planes(call.evaluate(outcomes), len(call.outputs))
        return self._tape.run(inputs + shared)


@dataclass(frozen=True, eq=False)
class ChunkWork(Generic[R]):
    """Runs the gates on a chunk and reduces their planes. It is small until it is first called."""

    gates: ValueGates
    reduce: Callable[[Sequence[Plane], range], R]

    def __call__(self, chunk: range) -> R:
        return self.reduce(self.gates.on_chunk(chunk, self._shared), chunk)

    @functools.cached_property
    def _shared(self) -> list[Plane]:
        return self.gates.shared_planes()
