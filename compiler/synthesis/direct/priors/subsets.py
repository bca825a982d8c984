"""The even superposition of the subsets of one size, a Dicke state, on a line of qubits.

The ones that are still to be placed stand at the end of the qubits that are still undecided. With
l ones among m such qubits, the last keeps its one with probability l / m. Otherwise the zero before
the ones is swept through them to the end. This is the split-and-shift of Bärtschi and Eidenbenz
(arXiv:1904.07358) between neighbours, in under 5nk CZs for k of n.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....ir.bits import walsh
from ....ir.elementary import NEGLIGIBLE, X, cx, each, ry
from ....ir.netlist import Op, Pair, Single
from ....ir.prior import PriorStep, RotateBit
from ....ir.word_builder import WordBuilder
from ....ir.words import Field


def subset_at(steps: Sequence[PriorStep], start: int) -> tuple[list[int], int] | None:
    """Return the wires and the size of the subset whose steps begin at `start`, if any do.

    Such steps take each item with probability (ones still to place) / (items left).
    """
    wires: list[int] = []
    run: list[RotateBit] = []
    for step in map(steps.__getitem__, range(start, len(steps))):
        if not isinstance(step, RotateBit) or set(step.controls) != set(wires):
            break
        if len(step.angles) > len(wires) + 1:
            break
        wires.append(step.target)
        run.append(step)
    if len(run) < 3 or run[0].angles[0] is None:
        return None
    ones = round(len(run) * math.sin(run[0].angles[0] / 2) ** 2)
    for done, step in enumerate(run):
        left = len(run) - done
        for taken in range(max(0, ones - left), min(done, ones) + 1):
            angle = step.angles[taken] if taken < len(step.angles) else None
            wanted = 2 * math.asin(math.sqrt((ones - taken) / left))
            if angle is None or abs(angle - wanted) > NEGLIGIBLE:
                return None
        if not _counts_ones(step):
            return None
    return wires, ones


def _counts_ones(step: RotateBit) -> bool:
    """Whether a step's index is the plain sum of its controls."""
    count = len(step.controls)
    bits = [(Field(1, place), 1) for place in range(count)]
    return step.index == WordBuilder(enumerated=False).add(bits)


def dicke_gates(items: int, ones: int) -> list[Op]:
    """Return gates between neighbours among the wires `0 .. items-1`. The amplitudes are real."""
    if 2 * ones > items:
        return dicke_gates(items, items - ones) + each(X, range(items))
    ops = each(X, range(items - ones, items))
    for undecided in range(items, 1, -1):
        most = min(ones, undecided - 1)
        for count in range(most, 0, -1):
            # `wire` holds the zero before the ones, if there are `count` of them.
            wire, angle = undecided - count - 1, 2 * math.acos(math.sqrt(count / undecided))
            if count == most:
                turn: list[Op] = [
                    Single(wire, ry(-angle / 2)),
                    Pair(wire + 1, wire),
                    Single(wire, ry(angle / 2)),
                ]
                ops += [*cx(wire, wire + 1), *turn, *cx(wire, wire + 1)]
            else:
                ops += [*cx(wire, wire + 1), *_sweep(wire, angle), *cx(wire, wire + 1)]
    return ops


def _sweep(wire: int, angle: float) -> list[Op]:
    """Where the next wire is 1, turn by `angle`, or all the way if the sweep has begun before."""
    terms = walsh(np.array([0, 0, angle, math.pi])).tolist()
    ops: list[Op] = [Single(wire, ry(terms[2]))]
    for control, parity in ((wire - 1, 3), (wire + 1, 1), (wire - 1, 0)):
        ops += [Pair(control, wire), Single(wire, ry(terms[parity]))]
    return ops
