"""Iterative amplitude estimation, which needs neither controls nor a Fourier transform.

After k Grover rounds a shot is a hit with probability sin((2k + 1) angle)^2. Each stage takes
the most rounds for which that is still monotonic over the interval (Grinko, Gacon, Zoufal and
Woerner), and narrows it with Clopper and Pearson's exact bounds. A stage's rounds, shots and part
of the risk are fixed before it runs, so the risks add up and the confidence is guaranteed.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy import special

from .interval import AngleInterval, Interval

# These were tuned on the model for the fewest oracle calls. They cannot affect the confidence.
_SHRINK = 2.0  # the factor by which a stage aims to narrow the interval
_LAST_RISK = 0.8  # the part of the remaining risk that goes to a stage that should be the last
_EXTRA_SHOTS = 2  # an exact interval is wider than the normal one
_CANDIDATES = 512  # multiples tried near the greatest, and as many spread below it

_ROUNDING = 1e-9  # in quadrants, so that an end on a quadrant's edge counts as inside


class Rounds(NamedTuple):
    """A request for the number of hits among `shots` shots, each after `rounds` Grover rounds."""

    rounds: int
    shots: int


def estimate_iteratively(interval: Interval, risk: float) -> Generator[Rounds, int, Interval]:
    """Narrow `interval` until it settles, and return it.

    Args:
        interval: What is known of the angle so far, and how well it has to be known.
        risk: The greatest probability that the final interval misses the angle.
    """
    while not interval.settled:
        to_shrink = interval.width / interval.goal
        stages = max(1, round(math.log(to_shrink) / math.log(_SHRINK)))
        aim = interval.width / to_shrink ** (1 / stages)
        # The late stages cost the most, so they take the most risk.
        spent = risk * _LAST_RISK * interval.goal / aim
        risk -= spent
        multiple, quadrant = _greatest_multiple(interval)
        shots = math.ceil((special.ndtri(spent / 2) / (multiple * aim)) ** 2 + _EXTRA_SHOTS)
        hits = yield Rounds(multiple // 2, shots)
        # In every other quadrant the probability of a hit falls as the angle grows.
        low, high = _angle_interval(shots - hits if quadrant % 2 else hits, shots, spent)
        start = quadrant * math.pi / 2
        interval = interval.narrowed((start + low) / multiple, (start + high) / multiple)
    return interval


def _greatest_multiple(interval: AngleInterval) -> tuple[int, int]:
    """The greatest odd multiple that keeps the interval within one quadrant, and that quadrant."""
    low, high = interval.low * 2 / math.pi, interval.high * 2 / math.pi
    most = max(1, int(1 / (high - low)))
    # Near a simple fraction of a turn all the largest multiples can fail, so look further down too.
    near = most - np.arange(min(most, _CANDIDATES))
    odd = (np.append(near, np.geomspace(1, most, _CANDIDATES)).astype(np.int64) - 1) | 1
    odd = np.append(odd[odd <= most], 1)
    quadrants = np.floor(odd * low + _ROUNDING)
    best = np.argmax(odd * (odd * high <= quadrants + 1 + _ROUNDING))
    return int(odd[best]), int(quadrants[best])


def _angle_interval(hits: int, shots: int, risk: float) -> tuple[float, float]:
    """Clopper and Pearson's interval for the angle whose squared sine is the chance of a hit."""
    misses = shots - hits
    low = special.betaincinv(hits, misses + 1, risk / 2) if hits else 0.0
    rest = special.betaincinv(misses, hits + 1, risk / 2) if misses else 0.0
    return math.asin(math.sqrt(low)), math.acos(math.sqrt(rest))
