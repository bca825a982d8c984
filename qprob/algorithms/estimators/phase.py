"""Amplitude estimation by phase estimation (Brassard, Høyer and Tapp), as the paper does it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .interval import Interval

_MISS = 1 - 8 / math.pi**2  # at most this often a reading is more than one step from the angle
# These two set only the number of oracle calls. They cannot affect the confidence.
_LAST_RISK = 0.7  # the part of the remaining risk that goes to a stage that should be the last
_MORE_BITS = 2  # by which the counter grows in a stage, which makes it four times as costly


class PhaseReadings(NamedTuple):
    """A request for `shots` readings of the phase of a Grover round, to `phase_bits` bits."""

    phase_bits: int
    shots: int


def estimate_by_phase(
    interval: Interval, risk: float
) -> Generator[PhaseReadings, NDArray[np.int64], Interval]:
    """Narrow `interval` until it settles, and return it.

    The bits that a relative precision needs depend on the angle, so the counter grows in stages.

    Args:
        interval: What is known of the angle so far, and how well it has to be known.
        risk: The greatest probability that the final interval misses the angle.
    """
    bits = 1
    while not interval.settled:
        enough = max(bits + 1, math.ceil(math.log2(2 * math.pi / interval.goal)))
        bits = min(enough, bits + _MORE_BITS)
        spent = risk * _LAST_RISK * 2.0 ** (bits - enough)
        risk -= spent
        readings = yield PhaseReadings(bits, _shots(spent))
        # The step has the eigenphases +2 angle and -2 angle, and either may be read.
        median = float(np.median(np.minimum(readings, 2**bits - readings)))
        step = math.pi / 2**bits
        interval = interval.narrowed((median - 1) * step, (median + 1) * step)
    return interval


def _shots(risk: float) -> int:
    """The fewest readings whose median misses with probability at most `risk`."""
    return next(n for n in itertools.count(1, 2) if special.bdtrc(n // 2, n, _MISS) <= risk)
