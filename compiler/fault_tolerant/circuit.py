"""A circuit of Clifford gates, Toffolis and rotations, and the counts that are read off it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Kind = Literal["x", "z", "h", "cx", "cz", "toffoli", "and", "measure_and", "ry", "rz"]

Purpose = Literal["value", "comparisons", "reflection", "other"]

# An angle this close to a multiple of pi/4, in half turns, differs from it only by rounding.
_ROUNDING = 1e-12


class Gate(NamedTuple):
    """A gate on numbered wires, controls first.

    "and" is a Toffoli whose target is zero before. "measure_and" undoes it with no Toffoli: it
    measures the target in the X basis, and on a 1 repairs the phase with a CZ on the controls
    (Gidney, "Halving the cost of quantum addition").

    Attributes:
        half_turns: The angle of "ry" or "rz", over pi.
    """

    kind: Kind
    wires: tuple[int, ...]
    half_turns: float = 0.0


def rotation(kind: Literal["ry", "rz"], wire: int, angle: float) -> list[Gate]:
    """A rotation by `angle`, up to a global phase. No gate for a multiple of 2 pi."""
    half_turns = math.remainder(angle / math.pi, 2)
    if abs(half_turns - round(4 * half_turns) / 4) < _ROUNDING:
        half_turns = round(4 * half_turns) / 4
    return [Gate(kind, (wire,), half_turns)] if half_turns else []


_UNDONE: dict[Kind, Kind] = {"and": "measure_and", "measure_and": "and"}


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """The gates that undo these."""
    return [
        Gate(_UNDONE.get(gate.kind, gate.kind), gate.wires, -gate.half_turns)
        if gate.half_turns or gate.kind in _UNDONE
        else gate
        for gate in reversed(gates)
    ]


@dataclass(frozen=True)
class LogicalCost:
    """The gates that error correction pays for.

    Attributes:
        toffolis: With the ANDs, but not their uncomputation by measurement.
        rotations: Those by an angle that is no multiple of pi/4.
        bare_t: Those by an odd multiple, which are one T gate each.
    """

    toffolis: int = 0
    rotations: int = 0
    bare_t: int = 0

    @staticmethod
    def of(gates: Sequence[Gate]) -> LogicalCost:
        """Count the gates."""
        toffolis = sum(gate.kind in ("toffoli", "and") for gate in gates)
        eighths = [4 * gate.half_turns % 2 for gate in gates if gate.half_turns]
        return LogicalCost(toffolis, sum(e not in (0, 1) for e in eighths), eighths.count(1))

    @property
    def dearest_first(self) -> tuple[int, int, int]:
        """The counts in the order of their price in T gates, as a key for the cheapest circuit."""
        return self.rotations, self.toffolis, self.bare_t

    def __add__(self, other: LogicalCost) -> LogicalCost:
        return LogicalCost(
            self.toffolis + other.toffolis,
            self.rotations + other.rotations,
            self.bare_t + other.bare_t,
        )

    def __mul__(self, times: int) -> LogicalCost:
        return LogicalCost(self.toffolis * times, self.rotations * times, self.bare_t * times)


class Section(NamedTuple):
    """Consecutive gates with one purpose."""

    purpose: Purpose
    gates: Sequence[Gate]


class RepeatedSections(NamedTuple):
    """Sections that run `times` times in a row."""

    sections: Sequence[Section]
    times: int = 1

    def cost_once(self, purpose: Purpose | None = None) -> LogicalCost:
        """The cost of one repetition, or of its sections for one purpose."""
        chosen = (s for s in self.sections if purpose in (None, s.purpose))
        return LogicalCost.of([gate for section in chosen for gate in section.gates])


@dataclass(frozen=True)
class FaultTolerantCircuit:
    """Gates on wires that start at zero and are all connected, then measurements.

    Attributes:
        blocks: The gates, in order.
        measured: For each key, the wires read at the end, most significant bit first.
    """

    blocks: Sequence[RepeatedSections]
    measured: Mapping[str, Sequence[int]]

    def cost(self, purpose: Purpose | None = None) -> LogicalCost:
        """The cost of one shot, or of its sections for one purpose."""
        return sum((b.cost_once(purpose) * b.times for b in self.blocks), LogicalCost())

    @property
    def wires(self) -> set[int]:
        """Those that a gate or a measurement touches."""
        sections = (section for block in self.blocks for section in block.sections)
        touched = {wire for section in sections for gate in section.gates for wire in gate.wires}
        return touched.union(*self.measured.values())
