"""What every construction of the oracle and the reflection offers, and how wires are numbered."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...ir.grover_program import FLAG, GroverProgram, PerClass, RotateByClass, TickClasses
from ...ir.netlist import Op


class ComputeUncompute(NamedTuple):
    """`compute`, then `core`, then the inverse of `compute`.

    The router mirrors its swaps too, so every qubit returns to its place at no extra cost.
    If a seam follows, `seam` is the number of the program's primitives that are then complete.
    `swaps` counts those that a construction has routed into `core` by itself.
    """

    core: Sequence[Op]
    compute: Sequence[Op] = ()
    seam: int = 0
    swaps: int = 0


@dataclass(frozen=True)
class WireBudget:
    """The wires of a Grover program, and the room for ancillas.

    Attributes:
        bits: Wire i below this holds bit i of the outcome. The program's extra qubits follow.
        flag: The wire of the flag or the tick, if an oracle acts on one.
        count: The register, the extra qubits and the prior's scratch.
            Ancillas are numbered from here.
        spare: The ancillas that may be added.
        fan_in: The most data wires that one ancilla may read; its cost doubles with each.
    """

    bits: int
    flag: int | None
    count: int
    spare: int
    fan_in: int

    @staticmethod
    def of(program: GroverProgram, width: int, fan_in: int) -> WireBudget:
        """The budget of a program that may use `width` wires in all."""
        bits, count = program.partition.bits, program.width
        return WireBudget(bits, flag_wire(program), count, width - count, fan_in)


def flag_wire(program: GroverProgram) -> int | None:
    """The wire that class rotations and ticks act on, if there are any."""
    acts = any(isinstance(part, RotateByClass | TickClasses) for part in program.primitives())
    return program.partition.bits + FLAG if acts else None


class TooNarrow(Exception):
    """A construction does not fit in the spare ancillas."""


class OverBudget(Exception):
    """A construction has given up, since it cannot beat the best so far."""


class OracleConstruction(abc.ABC):
    """The gates of the oracles and reflections of one Grover program, on numbered wires.

    Attributes:
        name: The construction, in words for the report.
        width: The wires used, ancillas included.
        edges: The couplers with which it needs no routing. They fit in a square grid.
        closing: Gates that must follow the last round.
        home: The device's qubits for some or all wires, if the construction has chosen them.
    """

    name: str
    width: int
    edges: Sequence[tuple[int, int]]
    closing: Sequence[Op] = ()
    home: dict[int, int] | None = None

    @abc.abstractmethod
    def rotate(self, angles: PerClass) -> list[ComputeUncompute]:
        """Ry(angles[class]) on the flag."""

    @abc.abstractmethod
    def negate(
        self, members: PerClass, controls: Sequence[int], flag: int | None
    ) -> list[ComputeUncompute]:
        """-1 on the classes where `members` is 1, if all the wires `controls` are 1.

        `flag` is the flag's value where it is known.
        """

    @abc.abstractmethod
    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[ComputeUncompute]:
        """-1 where the whole register and the wires `others` are 1."""

    def before_routing(self) -> OracleConstruction:
        """Return the same without any swaps of its own, for the report's count before routing."""
        return self


class NoOracle(OracleConstruction):
    """For a program that has no oracle call and no reflection, and so asks for neither."""

    name = "the equal superposition alone"
    edges = ()

    def __init__(self, wires: WireBudget) -> None:
        self.width = wires.count

    def rotate(self, angles: PerClass) -> list[ComputeUncompute]:
        raise TooNarrow

    def negate(
        self, members: PerClass, controls: Sequence[int], flag: int | None
    ) -> list[ComputeUncompute]:
        raise TooNarrow

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[ComputeUncompute]:
        raise TooNarrow
