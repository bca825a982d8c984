"""Counting by phase estimation (Brassard, Høyer and Tapp), as the paper does it."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy import special

from ...compiler.ir.partition import Partition
from ..experiments import Adaptive, PhaseEstimation
from .interval import AngleInterval

_MISS = 1 - 8 / math.pi**2  # at most this often a reading is more than one step from the angle
# These two set only the number of oracle calls. They cannot affect the confidence.
_LAST_RISK = 0.7  # the part of the remaining risk that goes to a stage that should be the last
_MORE_BITS = 2  # by which the counter grows in a stage, which makes it four times as costly


def estimate_by_phase(
    partition: Partition, classes: frozenset[int], interval: AngleInterval, risk: float
) -> Adaptive[AngleInterval]:
    """Narrow `interval` until it settles.

    The bits that a relative precision needs depend on the size, so the counter grows in stages.

    Args:
        partition: The classes.
        classes: Those whose members are counted together.
        interval: What is known of the size so far, and the precision that is wanted.
        risk: The greatest probability that the final interval misses the size.
    """
    bits = 1
    while not interval.settled:
        enough = max(bits + 1, math.ceil(math.log2(2 * math.pi / interval.goal)))
        bits = min(enough, bits + _MORE_BITS)
        spent = risk * _LAST_RISK * 2.0 ** (bits - enough)
        risk -= spent
        readings, _ = yield PhaseEstimation(partition, classes, bits, _shots(spent))
        # The step has the eigenphases +2 angle and -2 angle, and either may be read.
        median = float(np.median(np.minimum(readings, 2**bits - readings)))
        step = math.pi / 2**bits
        interval = interval.narrowed((median - 1) * step, (median + 1) * step)
    return interval


def _shots(risk: float) -> int:
    """The fewest readings whose median misses with probability at most `risk`."""
    return next(n for n in itertools.count(1, 2) if special.bdtrc(n // 2, n, _MISS) <= risk)
