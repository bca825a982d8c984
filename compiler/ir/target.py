"""A spec with its classes worked out: all that the later stages need."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .density import Density
from .partition import Partition


@dataclass(frozen=True, eq=False)
class Target:
    """The distribution to sample, class by class.

    Attributes:
        partition: Which class an outcome belongs to.
        sizes: The admissible members of each class.
        totals: The probability of each class. They sum to 1, and an empty class has 0.
        sizes_from: "exact", or "counted" for estimates.
        intervals: For counted sizes, the least and the greatest size of each class.
        by_member: Whether the rule fixes the weight of a member, so that totals follow the sizes.
        even_part: For counted sizes and other rules, the probability that is spread evenly over
            the admissible outcomes, and so follows the sizes too.
        evaluated: Whether the exact sizes took evaluating every outcome.
        value_range: The least and the greatest value, if that is also how they were found.
        density: The density whose bins the outcomes are, if the spec is one.
    """

    partition: Partition
    sizes: tuple[int, ...]
    totals: NDArray[np.float64]
    sizes_from: str = "exact"
    intervals: tuple[tuple[int, int], ...] | None = None
    by_member: bool = False
    even_part: float = 0.0
    evaluated: bool = False
    value_range: tuple[float, float] | None = None
    density: Density | None = None

    @property
    def even_classes(self) -> bool:
        """Whether the members of a class are equally likely, as in all but a wide density."""
        return self.density is None or len(self.sizes) == self.partition.size

    def probabilities_of(self, outcomes: NDArray[np.int64]) -> NDArray[np.float64]:
        """The probability of each register value in a one-dimensional array."""
        if self.density is not None and not self.even_classes:
            return self.density.probabilities_at(self.density.places_of(outcomes))
        # EXCLUDED is -1, so it reads the appended zero.
        return np.append(self.member_probabilities, 0.0)[self.partition.classes_of(outcomes)]

    @property
    def member_probabilities(self) -> NDArray[np.float64]:
        """The probability of one member of each class."""
        return np.asarray(self.totals / np.maximum(np.array(self.sizes, dtype=float), 1))

    def outcome_probabilities(self) -> NDArray[np.float64]:
        """The probability of all `2**bits` register values. For small domains only."""
        if self.density is not None and not self.even_classes:
            return self.density.table().ravel()
        return self.probabilities_of(np.arange(2**self.partition.bits))
