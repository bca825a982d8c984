"""A prior as one-qubit gates and CZs.

An equal superposition takes fewer than two CZ a bit. A bit that is rotated under k controls takes
a multiplexer of at most 2^k - 1 CZ; see `synthesis/multiplexer.py`.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ....core.limits import MAX_ORACLE_TABLE, check_limit
from ...ir.bits import walsh
from ...ir.elementary import H, Z, each, inverse, rewire, ry
from ...ir.netlist import Op, Pair, Single
from ...ir.prior import Prior, PriorStep, RotateBit, Spread, UserUnitary
from ..from_cirq import elementary
from ..multiplexer import GrayCodeRotation


def prior_gates(prior: Prior, wires: Sequence[int]) -> list[Op]:
    """Return gates that take zeros to the prior's state, with its wire i on `wires[i]`."""
    return rewire((op for step in prior.steps for op in _step_gates(step)), wires)


def _step_gates(step: PriorStep) -> list[Op]:
    if isinstance(step, Spread):
        return rewire(uniform_superposition(step.size), step.wires)
    if isinstance(step, RotateBit):
        return _multiplexed(step)
    assert isinstance(step, UserUnitary), "`check_method` has refused a density"
    wires = dict(zip(sorted(step.circuit.all_qubits()), reversed(step.wires), strict=True))
    return [op for given in step.circuit.all_operations() for op in elementary(given, wires)]


def _multiplexed(step: RotateBit) -> list[Op]:
    count = len(step.controls)
    check_limit("the table of a prior's rotation", 2**count, MAX_ORACLE_TABLE, "Read fewer bits.")
    # None becomes NaN, and so does an index past the angles, which cannot occur either.
    angles = np.array([*step.angles, None], dtype=float)
    table = angles[step.index.over(np.arange(2**count)).clip(-1, len(step.angles))]
    table = table.reshape([2] * count)
    # An impossible row copies its neighbour, so that the angle depends on fewer controls.
    for axis in range(count):
        table = np.where(np.isnan(table), np.flip(table, axis), table)
    # Run backwards, the CZs that the walk leaves out would come first, and do nothing to a zero.
    return inverse(GrayCodeRotation(step.target, step.controls).rotate(walsh(-table.ravel())))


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
