"""What is known of a class's size, as an interval of angles: size = domain * sin(angle)^2."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

EXACT_GAP = 1.4
"""An interval this long around a whole size usually holds no other."""

_ROUNDING = 1e-12  # relative, so that a whole size at an interval's end stays inside
_PROGRESS = 0.7  # a stage aims for at most this part of the width, so that it always gains


def settling_gap(size: float, domain: int, precision: float) -> float:
    """The length of an interval of sizes around `size` that fixes it, or gives `precision`."""
    return min(max(EXACT_GAP, 2 * precision * size), domain)


@dataclass(frozen=True)
class AngleInterval:
    """The size lies between those of the angles `low` and `high`, and is wanted to `precision`."""

    domain: int
    precision: float
    low: float = 0.0
    high: float = math.pi / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def sizes(self) -> tuple[int, int]:
        """The least and the greatest whole size. If none fits, the two on either side."""
        ends = self._whole_sizes()
        return min(ends), max(ends)

    @property
    def settled(self) -> bool:
        """Whether the middle of the interval is within the precision of all of it."""
        least, most = self._whole_sizes()
        return most - least <= self.precision * (most + least)

    @property
    def goal(self) -> float:
        """A width that should settle the size, unless that turns out much less than it may be."""
        size = self.size_at(max(self.low, self.high / 2))
        gap = settling_gap(size, self.domain, self.precision)
        size = min(size, self.domain - gap)
        return min(self.angle_at(size + gap) - self.angle_at(size), self.width * _PROGRESS)

    def size_at(self, angle: float) -> float:
        return self.domain * math.sin(angle) ** 2

    def angle_at(self, size: float) -> float:
        return math.atan2(math.sqrt(size), math.sqrt(max(0.0, self.domain - size)))

    def narrowed(self, low: float, high: float) -> AngleInterval:
        """Add the evidence of one stage. If it contradicts the earlier ones, it replaces them."""
        if low <= self.high and high >= self.low:
            low, high = max(low, self.low), min(high, self.high)
        interval = replace(self, low=max(low, 0.0), high=min(high, math.pi / 2))
        least, most = interval._whole_sizes()
        if least > most:
            return interval
        return replace(self, low=self.angle_at(least), high=self.angle_at(most))

    def _whole_sizes(self) -> tuple[int, int]:
        least = math.ceil(self.size_at(self.low) * (1 - _ROUNDING))
        return least, min(self.domain, math.floor(self.size_at(self.high) * (1 + _ROUNDING)))
