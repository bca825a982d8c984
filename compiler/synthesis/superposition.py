"""The equal superposition of any number of values, in fewer than two CZs a bit."""

from __future__ import annotations

import itertools
import math

from ..ir.elementary import H, Z, each, ry
from ..ir.netlist import Op, Pair, Single


def uniform_superposition(size: int) -> list[Op]:
    """Return gates that take zeros to the superposition of `0 .. size-1`, with bit i on wire i.

    An outcome agrees with `size` down to one of its ones, has a zero there, and is free below.
    That place is drawn first, then the bits below it are spread.
    """
    ones = [bit for bit in reversed(range(size.bit_length())) if size >> bit & 1]
    ops: list[Op] = each(H, range(ones[-1]))
    for above, bit in zip([None, *ones], ones[:-1], strict=False):
        angle = 2 * math.asin(math.sqrt(size % 2**bit / (size % 2 ** (bit + 1))))
        ops += [Single(bit, ry(angle))] if above is None else _raise(above, bit, angle)
    for control, lowest in reversed(list(itertools.pairwise(ones))):
        for bit in range(lowest, control):
            # The identity where the control is 1, and H where it is 0.
            tilt = ry(math.pi / 4)
            ops += [Single(bit, Z.dot(tilt.T)), Pair(control, bit), Single(bit, tilt)]
    return ops


def _raise(control: int, zero: int, angle: float) -> list[Op]:
    """Ry(angle) on a wire at zero where the control is 1."""
    return [Single(zero, ry(-angle / 2)), Pair(control, zero), Single(zero, ry(angle / 2))]
