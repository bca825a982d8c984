"""The middle of an arithmetic oracle: act on the class, given the bits of the computed value.

Those bits are treated as a small register of their own. A few are read by one multiplexer, and more
by comparators along an ancilla ladder. An excluded outcome gets one more bit on top, which makes it
a last range of values. A bit that higher ones determine is left out, which keeps the order.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from ....core.limits import MAX_ORACLE_TABLE
from ...ir.elementary import pair_cost
from ...ir.grover_program import FLAG, GroverProgram, PerClass
from ...ir.logic import TRUE, LogicCircuit, Signal, signal_of, wires_of
from ...ir.partition import EXCLUDED, Partition
from .ancilla_ladder import ancillas_for
from .comparator_oracle import ComparatorOracle
from .construction import OracleConstruction, TooNarrow, WireBudget, flag_wire
from .logic_gadgets import GadgetList
from .table_oracle import MultiplexedOracle

# An ancilla that reads 4 bits takes about twice the gates a bit of one that reads 2.
_FAN_IN = 4
# A multiplexer over more bits takes over 1,000 gates, so comparators win unless there are many.
_ALWAYS_MULTIPLEXED = 10
# About what it takes to clear a site of the grid for an ancilla, there and back.
_CZ_PER_ANCILLA = 6


class ValueReadout:
    """The wires that hold the value, and the class of each range of their values.

    Args:
        program: Its classes and extra qubits.
        circuit: What computes the value.
        logic: The circuit's gadgets. CX gates are added that give each bit a wire of its own.

    Attributes:
        wires: The bits, lowest first.
        negated: Those of them that hold the opposite of their bit.
        least_ancillas: The ancillas that `construction` needs.
        most_ancillas: Those that it can use.
    """

    def __init__(self, program: GroverProgram, circuit: LogicCircuit, logic: GadgetList) -> None:
        self._extras, self._has_flag = program.side_wires, flag_wire(program) is not None
        bits = [*circuit.value, circuit.admissible ^ TRUE]
        self.wires, self.negated, columns, constant = _isolate(bits, logic)
        representative, excluded = program.class_representative, 1 << len(circuit.value)
        cuts = np.flatnonzero(np.diff(representative[:-1])).tolist()
        starts = [min(program.partition.thresholds[j] - circuit.offset, excluded) for j in cuts]
        self._starts = [_first_reaching(start, columns, constant) for start in (*starts, excluded)]
        self._classes = representative[[*cuts, -2, EXCLUDED]]

        count = len(self.wires)
        self._multiplexes = count <= _ALWAYS_MULTIPLEXED or (
            2**count <= min(MAX_ORACLE_TABLE, 10 * count * len(cuts))
        )
        self._compares = 3 * count * len(cuts) < 2**count or not self._multiplexes
        self.most_ancillas = max(ancillas_for(count) * self._compares, not self._has_flag)
        few = count <= _ALWAYS_MULTIPLEXED - 2 or not self._compares
        self.least_ancillas = int(not self._has_flag) if few else math.ceil(count / _FAN_IN)

    def per_range(self, per_class: PerClass) -> PerClass:
        """A number for each class, as `construction` takes it."""
        return np.append(per_class[self._classes], 0.0)

    def construction(self, spare: int, all_to_all: bool) -> OracleConstruction:
        """The cheaper way to read, on the value's wires, then the extra qubits, then ancillas."""
        bits = len(self.wires)
        ranges = Partition.of_ranges(2**bits, self._starts)
        flag = bits + FLAG if self._has_flag else None

        def budget(ancillas: int) -> WireBudget:
            return WireBudget(bits, flag, bits + self._extras, ancillas, _FAN_IN)

        def cost(option: OracleConstruction) -> int:
            angles = self.per_range(np.sqrt(np.arange(self._classes.max() + 1)))
            pieces = option.rotate(angles) if self._has_flag else option.negate(angles, (), None)
            gates = sum(pair_cost(piece.core) + 2 * pair_cost(piece.compute) for piece in pieces)
            return gates + (0 if all_to_all else _CZ_PER_ANCILLA * option.width)

        options: list[OracleConstruction] = []
        if self._multiplexes:
            with contextlib.suppress(TooNarrow):
                hub = budget(min(spare, flag is None or bits > _ALWAYS_MULTIPLEXED))
                options.append(MultiplexedOracle(ranges.class_table(), hub, all_to_all))
        if self._compares:
            with contextlib.suppress(TooNarrow):
                options.append(ComparatorOracle(ranges, budget(spare), padded=False))
        if not options:
            raise TooNarrow
        return min(options, key=cost) if len(options) > 1 else options[0]


def _isolate(
    bits: Sequence[Signal], logic: GadgetList
) -> tuple[list[int], list[int], list[int], int]:
    """Add CX gates after which each bit that higher ones do not determine is a wire.

    Returns those wires from the lowest; the ones among them that still need a NOT; for each wire,
    the bits of the number that it then flips; and the number where all are 0.
    """
    signals = [logic.held(signal) for signal in bits]
    wires: list[int] = []
    negated: list[int] = []
    for place in reversed(range(len(signals))):
        own = [wire for wire in wires_of(signals[place]) if wire not in wires]
        if own:
            wires.insert(0, own[-1])
            others = signals[place] ^ signal_of(own[-1])
            logic.toggle_held(own[-1], others & ~TRUE)
            # A wire that still needs its NOT has been added in without it.
            if (others + sum(wire in negated for wire in wires_of(others))) % 2:
                negated.append(own[-1])
            signals = [s ^ others if s & signal_of(own[-1]) else s for s in signals]
    wires = wires or [min(logic.alive)]  # a register has at least one bit

    def number(mask: Signal) -> int:
        return sum(1 << place for place, signal in enumerate(signals) if signal & mask)

    return wires, negated, [number(signal_of(wire)) for wire in wires], number(TRUE)


def _first_reaching(threshold: int, columns: Sequence[int], constant: int) -> int:
    """The least setting of the wires whose number is at least `threshold`, or one past all."""
    number = constant
    for column in columns:
        number ^= column
    if number < threshold:
        return 1 << len(columns)
    setting = (1 << len(columns)) - 1
    for place in reversed(range(len(columns))):
        if number ^ columns[place] >= threshold:
            number, setting = number ^ columns[place], setting ^ 1 << place
    return setting
