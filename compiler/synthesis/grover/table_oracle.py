"""The oracle of a dense table: one multiplexed rotation, laid around its target on the grid.

The table gives the class of each outcome, and the class gives the angle. That takes a little over
one CZ for each row; see `synthesis/multiplexer.py`. With d for a data bit and a for an ancilla:

    d
d - d - a         The target is the hub: the flag, or else an ancilla. Its four neighbours, the
a - d - a         arms, are the bits that the Gray code changes most. The other bits stand in two
d - hub - d       columns and pass their value inwards, at two more CZ a step. For the
a - d - a         reflection each column is folded: its AND is computed into its innermost
a - d - d         qubit, with the help of the ancillas beside it.
    d
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...ir.bits import walsh
from ...ir.elementary import X, Z, cx, phase, rx
from ...ir.grover_program import PerClass
from ...ir.netlist import Op, Pair, Single
from ..multiplexer import EVERY, GrayCodeRotation, all_ones, relative_phase_flip
from .ancilla_ladder import MOST_AT_HUB, AncillaLadder, ancillas_for, deal_rungs
from .construction import ComputeUncompute, OracleConstruction, TooNarrow, WireBudget

# A qubit's neighbours on a square grid.
_ARMS = 4
# A reflection without ancillas takes 2^wires CZ: 18 wires would take a quarter of a million.
_MOST_WITHOUT_ANCILLAS = 17


class MultiplexedOracle(OracleConstruction):
    """The construction for a table with the class of every register value."""

    name = "a multiplexer over the table of classes"

    def __init__(self, table: NDArray[np.int64], wires: WireBudget, all_to_all: bool) -> None:
        self._table, self._wires = table, wires
        bits = wires.bits
        ancillas = list(range(wires.count, wires.count + wires.spare))
        if wires.flag is None and not ancillas:
            raise TooNarrow
        self._hub = ancillas.pop(0) if wires.flag is None else wires.flag
        self._arms = list(range(bits if all_to_all else min(bits, _ARMS)))
        self._parent = {bit: _parent(bit) for bit in range(len(self._arms), bits)}
        self.edges = [(self._hub, arm) for arm in self._arms]
        self.edges += [(parent, bit) for bit, parent in self._parent.items()]

        folding = sorted(set(self._parent.values()))
        # Where the reflection reads the hub too, arms 2 and 3 are first ANDed into arms 0 and 1.
        joined = [] if wires.flag is None and wires.count == bits else self._arms[2:]
        self._folds = not all_to_all and len(folding) + len(joined) <= len(ancillas)
        self._ancillas = ancillas[
            : len(folding) + len(joined) if self._folds else ancillas_for(bits)
        ]
        self._beside = dict(zip(joined + folding, self._ancillas, strict=False))
        if self._folds:
            self.edges += [(arm - 2, self._beside[arm]) for arm in joined]
            self.edges += self._beside.items()
        elif not self._ancillas and wires.count > _MOST_WITHOUT_ANCILLAS:
            raise TooNarrow
        self.width = wires.count + (wires.flag is None) + len(self._ancillas)

    def rotate(self, angles: PerClass) -> list[ComputeUncompute]:
        return [ComputeUncompute(self._multiplex(angles[self._table], (), EVERY))]

    def negate(
        self, members: PerClass, controls: Sequence[int], flag: int | None
    ) -> list[ComputeUncompute]:
        # Ry(2 pi) is -I, so it flips the sign without changing the target qubit. If that qubit
        # is known to be 0, the last CZs can be left out.
        angles = 2 * math.pi * members[self._table]
        if flag is None:
            return [ComputeUncompute(self._multiplex(angles, controls, EVERY))]
        return [
            ComputeUncompute(self._multiplex(angles, controls, 0), [Single(self._hub, X)] * flag)
        ]

    def _multiplex(self, angles: PerClass, controls: Sequence[int], settle: int) -> list[Op]:
        """Ry(angles[outcome]) on the hub. `settle` masks the controls whose last CZ is undone."""
        bits = self._wires.bits
        # A far bit arrives XORed with every bit on its way, so the table is read in that basis.
        passed = np.arange(len(angles))
        outcomes = passed.copy()
        for bit, parent in self._parent.items():
            outcomes ^= (passed >> parent & 1) << bit
        table = np.zeros((2 ** len(controls), len(angles)))
        table[-1] = angles[outcomes]
        sources = [*range(bits), *controls]
        walk = GrayCodeRotation(self._hub, sources, lambda i: self._step(sources[i]))
        return walk.rotate(walsh(table.ravel()), settle)

    def _step(self, wire: int) -> list[Op]:
        if wire not in self._parent:
            return [Pair(wire, self._hub)]
        inwards = cx(wire, self._parent[wire])
        return [*inwards, *self._step(self._parent[wire]), *inwards]

    def negate_ones(self, others: Sequence[int], flag: int | None) -> list[ComputeUncompute]:
        hub = self._hub
        if self._folds and list(others) == [hub]:
            return [self._with_hub([])]
        if self._folds and flag is not None and hub not in others and len(others) <= MOST_AT_HUB:
            clear: list[Op] = [Single(hub, X)] * flag
            if not others:
                return [self._through_hub(clear)]
            return [self._with_hub(clear + relative_phase_flip(hub, others, all_ones(len(others))))]
        register = range(self._wires.bits)
        if not self._ancillas or self._wires.bits + len(others) <= 2:
            return [ComputeUncompute(_negate_without_ancillas([*register, *others]))]
        rungs = deal_rungs(register, self._ancillas[: ancillas_for(len(register))], len(register))
        return [AncillaLadder(rungs).negate_ones(others)]

    def _fold(self) -> list[Op]:
        """Leave in each arm the product of its column."""
        ops: list[Op] = []
        for parent in sorted(set(self._parent.values()), reverse=True):
            children = [bit for bit, above in self._parent.items() if above == parent]
            copy, count = self._beside[parent], 2 ** len(children)
            # Flip the parent where it is 1 and some child is 0.
            falls = (0,) * count + (1,) * (count - 1) + (0,)
            ops += cx(parent, copy) + relative_phase_flip(parent, [*children, copy], falls)
        return ops

    def _through_hub(self, compute: list[Op]) -> ComputeUncompute:
        """-1 where the register is all ones, with the hub at 0 as scratch."""
        *inputs, last = self._arms
        if not inputs:
            return ComputeUncompute([Single(last, Z)])
        product = relative_phase_flip(self._hub, inputs, all_ones(len(inputs)))
        return ComputeUncompute([Pair(self._hub, last)], compute + self._fold() + product)

    def _with_hub(self, compute: list[Op]) -> ComputeUncompute:
        """-1 where the register and the hub are all ones."""
        compute = compute + self._fold()
        for arm in self._arms[2:]:
            corner = self._beside[arm]
            # The swap merges with the last CZ before it, so it adds only one CZ.
            compute += relative_phase_flip(corner, [arm - 2, arm], all_ones(2))
            compute.append(Pair(arm - 2, corner, "swap"))
        if len(self._arms) == 1:
            return ComputeUncompute([Pair(0, self._hub)], compute)
        return ComputeUncompute(_ccz_on_line(0, self._hub, 1), compute)


def _parent(bit: int) -> int:
    """Bits 4 and 5 start the columns on arms 0 and 1. Then 6 and 7 hang on 4, 8 and 9 on 5, ..."""
    if bit < 6:
        return bit - _ARMS
    pair = (bit - 6) // 2
    return 4 + pair if pair < 2 else 2 + 2 * pair


def _ccz_on_line(*line: int) -> list[Op]:
    """Eight CX along the line bring each of the seven parities onto some wire."""
    holds = dict(zip(line, (1, 2, 4), strict=True))
    seen = set(holds.values())
    ops: list[Op] = [Single(wire, phase(math.pi / 4)) for wire in line]
    for control, target in [*itertools.pairwise(line)] * 4:
        ops += cx(control, target)
        holds[target] ^= holds[control]
        if holds[target] not in seen:
            seen.add(holds[target])
            ops.append(Single(target, phase(-math.pi / 4 * (-1) ** holds[target].bit_count())))
    return ops


def _negate_without_ancillas(wires: Sequence[int]) -> list[Op]:
    """A controlled phase is a controlled Rz, and half that phase on the controls."""
    if len(wires) == 2:
        return [Pair(wires[0], wires[1])]
    ops: list[Op] = []
    for count in reversed(range(len(wires))):
        target, angle = wires[count], math.pi / 2 ** (len(wires) - 1 - count)
        rotation = GrayCodeRotation(target, wires[:count]).rotate(
            walsh(angle * np.array(all_ones(count))), EVERY
        )
        ops += [Single(target, rx(-math.pi / 2)), *rotation, Single(target, rx(math.pi / 2))]
    return ops
