"""What a construction of the oracle and the reflection offers, and how its wires are numbered."""

from __future__ import annotations

import abc
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...ir.netlist import Op

Angles = NDArray[np.float64]


class Piece(NamedTuple):
    """`compute`, then `core`, then the inverse of `compute`.

    The router mirrors its swaps too, so the layout comes back at no extra cost.
    """

    core: Sequence[Op]
    compute: Sequence[Op] = ()


@dataclass(frozen=True)
class Wires:
    """The wires of the logical circuit, and the room for more.

    Attributes:
        bits: Wire i below this holds bit i of the outcome.
        flag: The wire of the flag or the tick, if there is one.
        count: All logical wires. Ancillas are numbered from here.
        spare: The ancillas that may be added.
        widest: The most data wires that one ancilla may read; its cost doubles with each.
    """

    bits: int
    flag: int | None
    count: int
    spare: int
    widest: int


class TooNarrow(Exception):
    """A construction does not fit in the spare ancillas."""


class Layout(abc.ABC):
    """One way to build the oracles and reflections of a circuit.

    Attributes:
        name: The construction, in words for the report.
        width: The wires used, ancillas included.
        edges: The couplers with which it needs no routing. They fit in a square grid.
        closing: Gates that must follow the last round.
    """

    name: str
    width: int
    edges: Sequence[tuple[int, int]]
    closing: Sequence[Op] = ()

    @abc.abstractmethod
    def rotate(self, angles: Angles) -> list[Piece]:
        """Ry(angles[class]) on the flag. The last angle is that of excluded outcomes."""

    @abc.abstractmethod
    def negate(self, members: Angles, controls: Sequence[int], flag: int | None) -> list[Piece]:
        """-1 on the classes where `members` is 1, if all controls are.

        `flag` is the flag's value where it is known.
        """

    @abc.abstractmethod
    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[Piece]:
        """-1 where the whole register and the wires `others` are 1."""


class Bare(Layout):
    """The layout of a circuit that has no oracle and no reflection."""

    name = "the equal superposition alone"
    edges = ()

    def __init__(self, wires: Wires) -> None:
        self.width = wires.count

    def rotate(self, angles: Angles) -> list[Piece]:
        raise TooNarrow

    def negate(self, members: Angles, controls: Sequence[int], flag: int | None) -> list[Piece]:
        raise TooNarrow

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[Piece]:
        raise TooNarrow
