"""Write logic gates one after another: fold constants, lend wires, and undo what was temporary."""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from ...core.limits import MAX_LOGIC_GATES, MAX_LOGIC_WIRES, check_limit
from ..ir.logic import (
    FALSE,
    TRUE,
    Effect,
    LogicCircuit,
    LogicGate,
    LogicOp,
    Signal,
    signal_of,
    uncompute,
    wires_of,
)

SIMPLIFY = "Use a simpler value function, narrower fields or a coarser precision."


class Mark(NamedTuple):
    """A checkpoint of a builder: its numbers of gates and of known results, and its taken wires."""

    ops: int
    known: int
    taken: frozenset[int]


def fold_constants(inputs: Sequence[Signal]) -> tuple[tuple[Signal, ...], Signal]:
    """The simplest gate for an AND or a majority: its inputs, if any, and a signal to XOR in."""
    if len(inputs) == 1:
        return (), inputs[0]
    a, b, c = sorted((*inputs, FALSE)[:3])
    # Sorted, equal and opposite signals are neighbours.
    if a == b or b == c:
        return (), b
    if a ^ b == TRUE or b ^ c == TRUE:
        return (), c if a ^ b == TRUE else a
    if a <= TRUE:
        return (b ^ a, c ^ a), a
    return tuple(inputs), FALSE


class LogicBuilder:
    """A growing list of gates on a register and as many more wires as it takes.

    Args:
        bits: The wires that exist at the start.
        free: Those among them that are at zero and may be taken.

    Attributes:
        ops: The gates so far.
        taken: The wires past the register that are in use.
        known: Results that the wires still hold, so that nothing is computed twice.
    """

    def __init__(self, bits: int, free: Iterable[int] = ()) -> None:
        self.bits = bits
        self.width = bits
        self.ops: list[LogicOp] = []
        self.taken: set[int] = set()
        self.known: dict[Hashable, tuple[Signal, ...]] = {}
        self._free = sorted(free)
        self._zero: set[int] = set()

    @property
    def in_use(self) -> int:
        """The wires that are not free, the register's included."""
        return self.bits + len(self.taken)

    def take(self) -> int:
        """A wire at zero."""
        if self._free:
            wire = heapq.heappop(self._free)
        else:
            wire, self.width = self.width, self.width + 1
            check_limit("the oracle's width so far", self.width, MAX_LOGIC_WIRES, SIMPLIFY)
        self.taken.add(wire)
        self._zero.add(wire)
        return wire

    def take_unused(self) -> int:
        """A wire that no gate has touched, so that undoing earlier gates cannot disturb it."""
        free, self._free = self._free, []
        wire = self.take()
        self._free = free
        return wire

    def release(self, wires: Iterable[int]) -> None:
        """Give back wires that are at zero again."""
        for wire in wires:
            self.taken.remove(wire)
            heapq.heappush(self._free, wire)

    def read(self, wire: int) -> Signal:
        """A wire's signal, which is a constant until a gate has written it."""
        return FALSE if wire in self._zero else signal_of(wire)

    def append(self, op: LogicOp) -> None:
        """Add an operation as it is."""
        self._zero.difference_update((op.target,) if isinstance(op, LogicGate) else op.outputs)
        self.ops.append(op)
        if len(self.ops) > MAX_LOGIC_GATES:
            check_limit("the oracle's gate count so far", len(self.ops), MAX_LOGIC_GATES, SIMPLIFY)

    def toggle(self, wire: int, *inputs: Signal) -> None:
        """XOR into a wire one signal, the AND of two, or the majority of three."""
        gate, rest = fold_constants(inputs)
        for part in (gate, (rest,) if rest else ()):
            if part:
                effect: Effect = "compute" if wire in self._zero else "toggle"
                self.append(LogicGate(wire, part, effect))

    def erase(self, wire: int, *inputs: Signal) -> None:
        """Uncompute and give back a wire that holds this function of the inputs."""
        gate, rest = fold_constants(inputs)
        if wire not in self._zero:
            if gate and rest:
                self.toggle(wire, rest)
            self.append(LogicGate(wire, gate or (rest,), "uncompute"))
        self.release([wire])

    def last_gate(self, since: int) -> LogicGate | None:
        """The latest gate, unless there are still only `since` operations."""
        op = self.ops[-1] if len(self.ops) > since else None
        return op if isinstance(op, LogicGate) else None

    def compute(self, *inputs: Signal) -> Signal:
        """The AND of two signals or the majority of three, on a wire of its own if it needs one."""
        gate, rest = fold_constants(inputs)
        if not gate:
            return rest
        self.append(LogicGate(wire := self.take(), gate, "compute"))
        return signal_of(wire) ^ rest

    def both(self, a: Signal, b: Signal) -> Signal:
        """The AND of two signals, shared with whoever else asks for it."""
        key = (a, b) if a < b else (b, a)
        if key not in self.known:
            self.known[key] = (self.compute(a, b),)
        return self.known[key][0]

    def all_of(self, signals: Iterable[Signal]) -> Signal:
        """The AND of any number of signals, as a chain."""
        result = TRUE
        for signal in dict.fromkeys(signals):
            result = self.both(result, signal)
        return result

    def mark(self) -> Mark:
        """A checkpoint, for `discard` or `undoing`."""
        return Mark(len(self.ops), len(self.known), frozenset(self.taken))

    def discard(self, mark: Mark) -> None:
        """Forget the gates since `mark`, which wrote only wires taken since."""
        del self.ops[mark.ops :]
        self._forget(mark, self.taken - mark.taken)

    @contextmanager
    def undoing(self, mark: Mark, results: Iterable[Signal]) -> Iterator[None]:
        """Let the body read `results`, then run the gates since `mark` backwards.

        What the body keeps must be on wires taken before `mark`, or by `take_unused`.
        """
        self.ops[mark.ops :] = block = drop_dead_gates(self.ops[mark.ops :], results)
        temporary = self.taken - mark.taken
        yield
        for op in uncompute(block):
            self.append(op)
        self._forget(mark, temporary)

    def undo(self, mark: Mark, gates: Sequence[LogicOp]) -> None:
        """Run some gates backwards, which must clear every wire taken since `mark`."""
        for op in uncompute(gates):
            self.append(op)
        self._forget(mark, self.taken - mark.taken)

    def copy_out(self, mark: Mark, results: Sequence[Signal]) -> list[Signal]:
        """Keep copies of `results`, and uncompute all else since `mark` (Bennett's trick)."""
        fresh = sum(map(signal_of, self.taken - mark.taken))
        copies: dict[Signal, Signal] = {}
        with self.undoing(mark, results):
            for signal in dict.fromkeys(s & ~TRUE for s in results if s & fresh):
                self.toggle(wire := self.take_unused(), signal)
                copies[signal] = signal_of(wire)
        return [copies.get(s & ~TRUE, s & ~TRUE) ^ s & TRUE for s in results]

    def _forget(self, mark: Mark, wires: Iterable[int]) -> None:
        while len(self.known) > mark.known:
            self.known.popitem()
        self.release(wires)

    def finish(self, value: Sequence[Signal], offset: int, admissible: Signal) -> LogicCircuit:
        """The circuit without the gates that nothing reads, on as few wires as its order allows.

        The arguments are those of `LogicCircuit`.
        """
        wires = _Renumbering(self.bits)
        ops = tuple(map(wires.op, drop_dead_gates(self.ops, [*value, admissible])))
        return LogicCircuit(
            self.bits,
            wires.width,
            ops,
            tuple(map(wires.signal, value)),
            offset,
            wires.signal(admissible),
            tuple(sorted(wires.free)),
        )


def drop_dead_gates(ops: Sequence[LogicOp], results: Iterable[Signal]) -> list[LogicOp]:
    """Drop the gates that neither lead to `results` nor clear a wire for later use."""
    live = 0
    for signal in results:
        live |= signal
    kept = []
    for op in reversed(ops):
        if not isinstance(op, LogicGate):
            live = -1
        elif op.effect == "uncompute" or live >> op.target + 1 & 1:
            target = signal_of(op.target)
            live = live & ~target if op.effect == "compute" else live | target
            for signal in op.inputs:
                live |= signal
        else:
            continue
        kept.append(op)
    return kept[::-1]


class _Renumbering:
    """Gives each stretch from a "compute" to its "uncompute" a wire, the same one where it can."""

    def __init__(self, bits: int) -> None:
        self.width = bits
        self.free: set[int] = set()
        self.place = {wire: wire for wire in range(bits)}

    def start(self, wire: int) -> int:
        if self.place.get(wire) not in self.free:
            self.place[wire] = min(self.free, default=self.width)
            self.width += not self.free
        self.free.discard(self.place[wire])
        return self.place[wire]

    def signal(self, signal: Signal) -> Signal:
        result = signal & TRUE
        for wire in wires_of(signal):
            result |= signal_of(self.place[wire])
        return result

    def op(self, op: LogicOp) -> LogicOp:
        if isinstance(op, LogicGate):
            target = self.start(op.target) if op.effect == "compute" else self.place[op.target]
            if op.effect == "uncompute":
                self.free.add(target)
            return LogicGate(target, tuple(map(self.signal, op.inputs)), op.effect)
        outputs = tuple(map(self.place.__getitem__ if op.inverse else self.start, op.outputs))
        scratch = tuple(map(self.start, op.scratch))
        self.free.update(scratch, outputs if op.inverse else ())
        return op._replace(outputs=outputs, scratch=scratch)
