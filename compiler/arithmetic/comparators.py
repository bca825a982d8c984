"""Compare an oracle's value with many thresholds, sharing the work between them.

The thresholds form a tree of prefixes, which is walked by unary iteration (Babbush et al.,
"Encoding electronic spectra in quantum circuits with linear T complexity"), with one AND for each
node. A value reaches a threshold if it lies in that threshold's node or in one to its right. Below
the last branching, a chain of carries from the lowest bit does the same for as many ANDs, and ends
on one wire. One threshold on n bits takes at most n - 1 ANDs, and all 2^n - 1 take 2^n - 2.
"""

from __future__ import annotations

import bisect
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..ir.logic import FALSE, TRUE, LogicCircuit, LogicOp, Signal, signal_of
from .builder import LogicBuilder, fold_constants


class Comparison(NamedTuple):
    """After `ops`, `signal` is 1 where the outcome is admissible and its value >= `threshold`."""

    threshold: int
    ops: tuple[LogicOp, ...]
    signal: Signal


class Comparisons(NamedTuple):
    """What to run between a circuit's gates and their inverse.

    Attributes:
        steps: One for each distinct threshold, in increasing order. Each builds on those before.
        cleanup: Runs last, and leaves the wires as the circuit's gates left them.
        width: All wires. The circuit's clean ones are used first.
    """

    steps: tuple[Comparison, ...]
    cleanup: tuple[LogicOp, ...]
    width: int


def compare(circuit: LogicCircuit, thresholds: Iterable[int]) -> Comparisons:
    """The gates that offer a signal for each threshold in turn.

    Args:
        circuit: The lowered oracle of a partition.
        thresholds: Any of that partition's. One at or below `circuit.offset` gives the signal
            "admissible", at no cost.
    """
    walk = _Walk(circuit)
    cuts = sorted({threshold - circuit.offset for threshold in thresholds})
    end = bisect.bisect_left(cuts, 2 ** len(circuit.value))
    walk.visit(cuts[:end], 0, len(circuit.value), circuit.admissible, FALSE)
    walk.offer(cuts[end:], FALSE)
    return Comparisons(tuple(walk.steps), walk.new_ops(), walk.builder.width)


class _Walk:
    def __init__(self, circuit: LogicCircuit) -> None:
        self.circuit = circuit
        self.builder = LogicBuilder(circuit.width, circuit.clean)
        self.steps: list[Comparison] = []

    def new_ops(self) -> tuple[LogicOp, ...]:
        ops, self.builder.ops = self.builder.ops, []
        return tuple(ops)

    def offer(self, cuts: Sequence[int], signal: Signal) -> None:
        self.steps += [
            Comparison(cut + self.circuit.offset, self.new_ops(), signal) for cut in cuts
        ]

    def visit(self, cuts: Sequence[int], low: int, bits: int, node: Signal, above: Signal) -> None:
        """Offer the cuts below `low + 2^bits`.

        `node` is 1 for the values from `low` up to there, and `above` for all greater ones.
        """
        reached = bisect.bisect_right(cuts, low) if node else len(cuts)
        self.offer(cuts[:reached], node ^ above)
        cuts = cuts[reached:]
        if len(cuts) == 1:
            self._chain(cuts[0], bits, node, above)
        elif cuts:
            self._branch(cuts, low, bits - 1, node, above)

    def _branch(
        self, cuts: Sequence[int], low: int, bits: int, node: Signal, above: Signal
    ) -> None:
        builder, bit, middle = self.builder, self.circuit.value[bits], low + 2**bits
        split = bisect.bisect_left(cuts, middle)
        # The wire holds the half that is being walked, so that signals stay short.
        literal = bit ^ TRUE if split else bit
        gate, half = fold_constants((node, literal))
        if gate:
            builder.toggle(wire := builder.take(), *gate)
            half = signal_of(wire)
        if split:
            self.visit(cuts[:split], low, bits, half, above ^ node ^ half)
        if split and cuts[-1] > middle and gate:
            builder.toggle(wire, node)
            literal = bit
        elif split:
            half ^= node
        self.visit(cuts[split:], middle, bits, half, above)
        if gate:
            builder.erase(wire, node, literal)

    def _chain(self, cut: int, bits: int, node: Signal, above: Signal) -> None:
        builder = self.builder
        start = builder.mark()
        holds = TRUE
        for i, bit in enumerate(self.circuit.value[:bits]):
            holds = builder.compute(holds, bit, ~cut >> i & 1)
        holds = builder.compute(holds, node)
        gates = builder.ops[start.ops :]
        self.offer([cut], holds ^ above)
        builder.undo(start, gates)
