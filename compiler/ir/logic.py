"""The bit level of the reversible IR: XORs, ANDs and majorities on numbered wires.

The gates read signals: the XOR of any wires, perhaps negated. XORs are cheap on every target, and
reading one in place saves the wire that would hold it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .words import UserCircuit

Signal = int
"""Bit w + 1 says that wire w is in the XOR, and bit 0 negates it. So `^` is the XOR of signals."""

FALSE: Signal = 0
TRUE: Signal = 1

Effect = Literal["compute", "toggle", "uncompute"]


def signal_of(wire: int) -> Signal:
    """The signal that is one wire's value."""
    return 2 << wire


def wires_of(signal: Signal) -> Iterator[int]:
    """The wires in a signal's XOR, in increasing order."""
    signal >>= 1
    while signal:
        yield (signal & -signal).bit_length() - 1
        signal &= signal - 1


def num_wires(signal: Signal) -> int:
    """The number of wires in a signal's XOR."""
    return (signal >> 1).bit_count()


def only_wire(signal: Signal) -> int:
    """The wire of a signal that reads just one."""
    return signal.bit_length() - 2


class LogicGate(NamedTuple):
    """XOR into `target` one signal, the AND of two, or the majority of three.

    Attributes:
        target: A wire that no input reads.
        inputs: One to three signals.
        effect: "compute" promises that the target is zero before, "uncompute" that it is zero
            after; an AND is then undone by a measurement. "toggle" promises nothing.
    """

    target: int
    inputs: tuple[Signal, ...]
    effect: Effect = "toggle"


class CircuitCall(NamedTuple):
    """A user's circuit that has gates with no classical meaning, such as a Fourier adder's.

    Attributes:
        word: The circuit. Its inputs are the register.
        outputs: The wires that it writes, lowest bit first. They are zero before.
        scratch: The wires for `word.scratch`, which are zero before and after.
        inverse: Run it backwards, which takes the outputs back to zero.
    """

    word: UserCircuit
    outputs: tuple[int, ...]
    scratch: tuple[int, ...]
    inverse: bool = False


LogicOp = LogicGate | CircuitCall

_UNDONE: dict[Effect, Effect] = {"compute": "uncompute", "uncompute": "compute", "toggle": "toggle"}


def uncompute(ops: Sequence[LogicOp]) -> list[LogicOp]:
    """The inverse of a list of operations."""
    return [
        op._replace(effect=_UNDONE[op.effect])
        if isinstance(op, LogicGate)
        else op._replace(inverse=not op.inverse)
        for op in reversed(ops)
    ]


def toffolis(ops: Iterable[LogicOp]) -> int:
    """The ANDs and majorities, less those that a measurement uncomputes."""
    return sum(
        isinstance(op, LogicGate) and len(op.inputs) > 1 and op.effect != "uncompute" for op in ops
    )


@dataclass(frozen=True)
class LogicCircuit:
    """The gates that make an outcome's class readable. An oracle runs them, acts, and undoes them.

    Attributes:
        bits: Wire i below this holds bit i of the outcome at the start. The gates may change it.
        width: All wires. Those from `bits` up start at zero.
        ops: The gates. They leave garbage, which `uncompute(ops)` clears.
        value: After them, the bits of the value less `offset`, lowest first. It has been rounded
            within its class, so a bit may be a constant, and one threshold leaves one bit.
        offset: See `value`.
        admissible: After them, 1 unless the register value is excluded.
        clean: The wires from `bits` up that are zero after them, and free to use.
    """

    bits: int
    width: int
    ops: tuple[LogicOp, ...]
    value: tuple[Signal, ...]
    offset: int
    admissible: Signal = TRUE
    clean: tuple[int, ...] = ()
