"""Lower a user's reversible circuit."""

from __future__ import annotations

from ..ir.logic import CircuitCall, Signal, signal_of
from ..ir.words import UserCircuit
from .builder import LogicBuilder


def run_circuit(builder: LogicBuilder, word: UserCircuit, in_place: bool) -> list[Signal]:
    """The circuit's outputs, lowest bit first."""
    outputs = tuple(builder.take() for _ in word.outputs)
    scratch = tuple(builder.take() for _ in word.scratch)
    builder.append(CircuitCall(word, outputs, scratch))
    builder.release(scratch)
    return [signal_of(wire) for wire in outputs]
