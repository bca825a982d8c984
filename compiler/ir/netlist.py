"""The light circuit form on which synthesis and the passes work.

Cirq's objects cost milliseconds an operation to transform, so they are built last. A wire is a
position in `Device.qubits`. Global phase is not kept.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.complex128]


class Single(NamedTuple):
    """A 2x2 unitary on one wire."""

    wire: int
    matrix: Matrix


class Pair(NamedTuple):
    """A symmetric gate on two coupled wires; "native" is the device's own gate."""

    first: int
    second: int
    kind: Literal["cz", "swap", "native"] = "cz"


Op = Single | Pair


class Seam(NamedTuple):
    """A boundary between two primitives of a Grover program, at which every work wire is zero.

    Attributes:
        offset: The gates of its block that come before it.
        done: The number of `GroverProgram.primitives` that are complete there.
        layout: The wires of the register from its lowest bit, then those of the extra qubits and
            of the prior's scratch.
        closing: Gates that belong before it, but were merged into later ones or left out.
    """

    offset: int
    done: int
    layout: Sequence[int]
    closing: Sequence[Op] = ()


@dataclass(frozen=True)
class Block:
    """Gates that run `repetitions` times in a row, and any seams among them."""

    ops: Sequence[Op]
    repetitions: int = 1
    seams: Sequence[Seam] = ()


@dataclass(frozen=True)
class Netlist:
    """A routed circuit that starts from all zeros.

    Attributes:
        blocks: The gates, in order.
        measured: For each key, the wires read at the end, most significant bit first.
        clean: The wires that end in zero when nothing goes wrong.
        swaps: The swaps and moves that routing added, with repetitions counted.
    """

    blocks: Sequence[Block]
    measured: Mapping[str, Sequence[int]]
    clean: Sequence[int] = ()
    swaps: int = 0
