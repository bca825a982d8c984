"""A prior as a number of equally likely outcomes, which is what the cost models are stated in."""

from __future__ import annotations

import math
from fractions import Fraction

from ..compiler.ir.target import Target
from ..spec import Spec

# Masses are floats, which cannot state a much rarer class.
_LARGEST = 2**1024


def population(spec: Spec) -> int:
    """Return a number N such that the prior gives no possible outcome less than 1 / N.

    Under an even prior that is the number of outcomes. The rarest of N is as hard to find or to
    count as one of N equally likely outcomes.
    """
    if spec.register is None:
        return spec.size
    rarest = (
        Fraction(1, factor.count)
        if factor.table is None
        else Fraction(factor.table[factor.table > 0].min())
        for factor in spec.register.factors
    )
    return min(math.ceil(1 / math.prod(rarest, start=Fraction(1))), _LARGEST)


def class_sizes(target: Target, among: int) -> list[int]:
    """Return the members of each class in a population of this size."""
    if target.prior.is_even:
        return list(map(int, target.masses))
    return [min(among, round(Fraction(mass) * among)) for mass in target.masses]
