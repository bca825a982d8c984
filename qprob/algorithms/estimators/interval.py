"""What is known of an amplitude, and how well it has to be known."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self, TypeVar

# A stage aims for at most this share of the present width, so that it always gains.
_WIDEST_GOAL = 0.7


@dataclass(frozen=True)
class AngleInterval:
    """An interval for the angle of an unknown quantity `total * sin(angle)^2`.

    Attributes:
        total: The quantity if every shot hit: 1 for a probability, or the range of a mean.
        precision: The half-width that is enough, relative to the quantity.
        error: The half-width that is enough in any case. It must be positive if the quantity may
            be zero, which no relative precision can settle.
        low: The least angle.
        high: The greatest angle.
    """

    total: float
    precision: float
    error: float
    low: float = 0.0
    high: float = math.pi / 2

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def settled(self) -> bool:
        """Whether the middle of the interval is near enough to all of it."""
        least, most = self.value_at(self.low), self.value_at(self.high)
        return most - least <= max(2 * self.error, self.precision * (most + least))

    @property
    def goal(self) -> float:
        """A width that should settle the quantity, unless it is much less than it may be."""
        value = self.value_at(max(self.low, self.high / 2))
        gap = self.settling_gap(value)
        value = min(value, self.total - gap)
        return min(self.angle_at(value + gap) - self.angle_at(value), self.width * _WIDEST_GOAL)

    def settling_gap(self, value: float) -> float:
        """Return how long an interval of quantities around `value` may be, and still settle it."""
        return min(max(2 * self.error, 2 * self.precision * value), self.total)

    def value_at(self, angle: float) -> float:
        return self.total * math.sin(angle) ** 2

    def angle_at(self, value: float) -> float:
        return math.atan2(math.sqrt(value), math.sqrt(max(0.0, self.total - value)))

    def narrowed(self, low: float, high: float) -> Self:
        """Return the interval with one stage's evidence, which prevails if the two contradict."""
        if low <= self.high and high >= self.low:
            low, high = max(low, self.low), min(high, self.high)
        return replace(self, low=max(low, 0.0), high=min(high, math.pi / 2))


Interval = TypeVar("Interval", bound=AngleInterval)
"""An estimator returns the kind of interval that it was given."""
