"""Walk a finished circuit's layers without unrolling its repeated blocks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq


class Segment(NamedTuple):
    """Moments of plain operations that run `repetitions` times in a row."""

    moments: tuple[cirq.Moment, ...]
    repetitions: int


def segments(circuit: cirq.AbstractCircuit) -> Iterator[Segment]:
    """The circuit in order. Only blocks inside blocks, or beside other gates, are unrolled."""
    plain: list[cirq.Moment] = []
    for moment in circuit:
        block = as_block(moment.operations[0]) if len(moment) == 1 else None
        if block is None:
            plain.extend(_plain_moments([moment]))
            continue
        if plain:
            yield Segment(tuple(plain), 1)
            plain = []
        body, repetitions = block
        yield Segment(tuple(_plain_moments(body.moments)), repetitions)
    if plain:
        yield Segment(tuple(plain), 1)


def unrolled(circuit: cirq.AbstractCircuit) -> cirq.Circuit:
    """The circuit without blocks, moment for moment. Noise models skip what is inside a block."""
    return cirq.Circuit.from_moments(
        *(moment for moments, times in segments(circuit) for moment in moments * times)
    )


def as_block(op: cirq.Operation) -> tuple[cirq.AbstractCircuit, int] | None:
    """The body and the repetitions of a `cirq.CircuitOperation`; None for any other operation."""
    block = op.untagged
    if not isinstance(block, cirq.CircuitOperation):
        return None
    times = int(block.repetitions)
    if times >= 0 and not block.qubit_map and not block.param_resolver:
        return block.circuit, times
    once = block.replace(repetitions=1 if times > 0 else -1, repetition_ids=None)
    return once.mapped_circuit(), abs(times)


def count_operations(circuit: cirq.AbstractCircuit) -> int:
    """The operations, with repeated blocks counted every time."""
    blocks = (as_block(op) for op in circuit.all_operations())
    return sum(1 if block is None else count_operations(block[0]) * block[1] for block in blocks)


def _plain_moments(moments: Sequence[cirq.Moment]) -> Iterator[cirq.Moment]:
    for moment in moments:
        if any(isinstance(op.untagged, cirq.CircuitOperation) for op in moment):
            yield from cirq.unroll_circuit_op(cirq.Circuit(moment), deep=True, tags_to_check=None)
        else:
            yield moment
