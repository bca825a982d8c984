"""A model of the oracle calls that the range search and the counting take on average."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist

from ..algorithms.sizes import SizeInterval

CONFIDENCE = 0.95
"""That of `qprob.count` by default."""

# The factors are fitted to qprob's own algorithms, and a test holds them to those.
_CALLS_PER_ROOT = 5.0  # for one extremum, over the root of the number of outcomes
_CALLS_PER_RADIAN = 2.4  # for one class, times the angle's interval, over the squared z-score
# The product of two larger numbers of outcomes might not fit in a float.
_VAST = 2**400


def range_calls(size: int) -> int:
    """The calls that find the least and the greatest of `size` distinct values."""
    return math.ceil(2 * _CALLS_PER_ROOT * (math.sqrt(size) if size < _VAST else math.isqrt(size)))


def counting_calls(sizes: Sequence[int], domain: int, precision: float) -> int:
    """The calls that count classes of these sizes, each to a relative `precision`."""
    z = NormalDist().inv_cdf((1 - CONFIDENCE) / len(sizes) / 2)
    radians = sum(1 / angle_precision(size, domain, precision) for size in sizes)
    return math.ceil(_CALLS_PER_RADIAN * z**2 * radians)


def angle_precision(size: int, domain: int, precision: float) -> float:
    """The length of an interval of angles that settles a size of `domain * sin(angle)^2`."""
    if domain > _VAST:
        # Only the share matters for a large class, and a tiny share's angle goes as its root.
        common = max(0, size.bit_length() - _VAST.bit_length() // 4)
        halvings = max(0, (domain >> common).bit_length() - _VAST.bit_length() + 2) // 2
        smaller = angle_precision(size >> common, domain >> common + 2 * halvings, precision)
        return math.ldexp(smaller, -halvings)
    gap = SizeInterval(domain, precision).settling_gap(size)
    low = min(size, domain - gap)
    # The difference of the two angles, in a form that keeps its digits when it is tiny.
    across = math.sqrt((low + gap) * (domain - low)) + math.sqrt(low * max(0, domain - low - gap))
    return math.asin(min(1.0, gap / across))


def hardest_size(domain: int, precision: float) -> int:
    """The size that takes the most calls: the greatest that has to be counted exactly."""
    return min(domain // 2, math.ceil(SizeInterval.error / precision) if precision else domain)
