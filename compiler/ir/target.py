"""A spec with its classes worked out: all that the later stages need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .density import Density
from .partition import Partition
from .prior import LoadDensity, Prior


@dataclass(frozen=True, eq=False)
class Target:
    """The distribution to sample, class by class.

    Attributes:
        partition: Which class an outcome belongs to.
        sizes: The admissible members of each class. With a `given_prior`, their mass under it.
        totals: The probability of each class. They sum to 1, and an empty class has 0.
        sizes_from: "exact", or "counted" for estimates.
        intervals: For counted sizes, the least and the greatest size of each class.
        by_member: Whether the rule fixes the weight of a member, so that totals follow the sizes.
        even_part: For counted sizes and other rules, the probability that is spread evenly over
            the admissible outcomes, and so follows the sizes too.
        evaluated: Whether the exact sizes took evaluating every outcome.
        value_range: The least and the greatest value, if that is also how they were found.
        density: The density whose bins the outcomes are, if the spec is one.
        given_prior: The prior of the outcomes, where it is not the even one.
    """

    partition: Partition
    sizes: tuple[Any, ...]
    totals: NDArray[np.float64]
    sizes_from: str = "exact"
    intervals: tuple[tuple[Any, Any], ...] | None = None
    by_member: bool = False
    even_part: float = 0.0
    evaluated: bool = False
    value_range: tuple[float, float] | None = None
    density: Density | None = None
    given_prior: Prior | None = None

    @cached_property
    def prior(self) -> Prior:
        """The distribution that the members of each class follow."""
        bits, size = self.partition.bits, self.partition.size
        if self.density is not None and len(self.sizes) < size:  # Too wide for a class a bin.
            return Prior(bits, (LoadDensity(range(bits), self.density),))
        return self.given_prior or Prior.even(size)

    @property
    def is_wide_density(self) -> bool:
        """Whether this is a density with too many bins to list, which is then its own prior."""
        return self.density is not None and not self.prior.is_even

    @cached_property
    def masses(self) -> Sequence[float]:
        """The prior's mass of each class. Except for a wide density, these are the `sizes`."""
        if self.is_wide_density:  # No rule reweights a density.
            return list(self.totals)
        return self.sizes

    def probabilities_of(self, outcomes: NDArray[np.int64]) -> NDArray[np.float64]:
        """Return the probability of each register value in a one-dimensional array."""
        if self.is_wide_density:
            return self.prior.masses_of(outcomes)
        # EXCLUDED is -1, so it reads the appended zero.
        per_mass = np.append(self.member_probabilities, 0.0)
        shares: NDArray[np.float64] = per_mass[self.partition.classes_of(outcomes)]
        return shares * self.prior.masses_of(outcomes)

    @property
    def member_probabilities(self) -> NDArray[np.float64]:
        """Each class's probability for a unit of its size: a member, or under a prior its mass."""
        sizes = np.array(self.sizes, dtype=float)
        return np.asarray(self.totals / np.where(sizes > 0, sizes, 1))

    def outcome_probabilities(self) -> NDArray[np.float64]:
        """Return the probability of all `2**bits` register values. For small registers only."""
        if self.density and self.is_wide_density:
            return self.density.table().ravel()
        return self.probabilities_of(np.arange(2**self.partition.bits))
