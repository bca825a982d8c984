"""The multiplexed rotation: Ry on a target, by an angle that depends on k control wires.

A CZ from a control reverses the sense of every later Ry on the target. So the target walks through
parities of the controls, one CZ a step, and rotates by one Walsh coefficient of the angles at each.
Along a Gray code that is at most 2^k CZ (Möttönen et al., "Transformation of quantum states using
uniformly controlled rotations", quant-ph/0407010). With angles of 0 and pi it is a Toffoli gate up
to relative phases, which takes 3 CZ. In a table, bit i of the index is the value of control i.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..ir.bits import set_bits, walsh
from ..ir.comparators import Truth
from ..ir.elementary import NEGLIGIBLE, X, pair_cost, rewire, rx, ry
from ..ir.netlist import Op, Pair, Single

EVERY = -1
"""As `settle`: undo the CZs of every control, so that the rotation is exact."""

# Every order of the controls is tried up to here: 24 orders, where five would have 120.
_SEARCHED_CONTROLS = 4


class GrayCodeRotation:
    """A target and the parity of its controls at which it stands.

    A walk that stops short of parity zero leaves CZs undone. They are mere phases while the target
    is in a basis state, and nothing at all while it is zero.

    Args:
        target: The wire that is rotated.
        controls: Those that it reads, the cheapest to reach first.
        step: The gates of a step by control i, where that is not one CZ.
    """

    def __init__(
        self, target: int, controls: Sequence[int], step: Callable[[int], list[Op]] | None = None
    ) -> None:
        self.target, self.parity = target, 0
        self._steps = [step(i) if step else [Pair(c, target)] for i, c in enumerate(controls)]
        self._even = all(len(gates) == 1 for gates in self._steps)

    def rotate(self, coefficients: NDArray[np.float64], settle: int = 0) -> list[Op]:
        """Visit the parities that have a coefficient, then step out of the controls `settle`."""
        # Ry(2 pi) is -I in either sense, which is a global phase.
        stops = tuple(np.flatnonzero(np.abs(np.sin(coefficients / 2)) > NEGLIGIBLE).tolist())
        count = len(self._steps)
        if self._even and count <= _SEARCHED_CONTROLS:
            tour = _shortest_tour(count, stops, self.parity, settle)
        else:
            tour = _gray_tour(range(count), stops, self.parity)
        angles = coefficients.tolist()
        ops: list[Op] = []
        for parity in tour:
            ops += self.go(parity)
            ops.append(Single(self.target, ry(angles[parity])))
        return ops + self.go(self.parity & ~settle)

    def go(self, parity: int) -> list[Op]:
        """Step to a parity without rotating."""
        changed, self.parity = self.parity ^ parity, parity
        return [op for control in set_bits(changed) for op in self._steps[control]]


def relative_phase_flip(target: int, controls: Sequence[int], truth: Truth) -> list[Op]:
    """Flip the target where `truth` is 1, with phases that the inverse takes back."""
    return rewire(_cheapest_flip(truth), (*controls, target))


def all_ones(count: int) -> Truth:
    """The truth table of the AND of `count` controls."""
    return (0,) * ((1 << count) - 1) + (1,)


@functools.lru_cache(maxsize=1024)
def _cheapest_flip(truth: Truth) -> list[Op]:
    count = len(truth).bit_length() - 1
    table = np.array(truth)
    options = [GrayCodeRotation(count, range(count)).rotate(walsh(math.pi * table))]
    # Where one control can force the result, it need only turn the others' Y into a harmless Z.
    for gate, value in itertools.product(range(count), (0, 1)):
        halves = table.reshape(-1, 2, 2**gate)
        forced, rest = halves[:, value].ravel(), halves[:, 1 - value].ravel()
        if forced.min() != forced.max():
            continue
        negate: list[Op] = [] if value else [Single(gate, X)]
        eighth = rx(math.pi / 4)
        tilt: list[Op] = [Single(count, eighth), Pair(gate, count), Single(count, eighth.conj())]
        others = [c for c in range(count) if c != gate]
        inner = GrayCodeRotation(count, others).rotate(walsh(math.pi * (rest ^ forced)), EVERY)
        ops = [*negate, *tilt, *inner, *tilt, *negate]
        options.append([*ops, Single(count, X)] if forced[0] else ops)
    return min(options, key=pair_cost)


def _gray_tour(order: Sequence[int], stops: Sequence[int], start: int) -> list[int]:
    """The stops along the Gray code from `start` that changes `order[0]` most often."""
    code = [start]
    for control in order:
        code += [parity ^ (1 << control) for parity in reversed(code)]
    wanted = set(stops)
    return [parity for parity in code if parity in wanted]


@functools.lru_cache(maxsize=4096)
def _shortest_tour(count: int, stops: tuple[int, ...], start: int, settle: int) -> list[int]:
    def length(tour: list[int]) -> int:
        path = [start, *tour]
        steps = sum((a ^ b).bit_count() for a, b in itertools.pairwise(path))
        return steps + (path[-1] & settle).bit_count()

    orders = itertools.permutations(range(count))
    tours = [_gray_tour(order, stops, start) for order in orders]
    return min(tours + [tour[::-1] for tour in tours], key=length)
