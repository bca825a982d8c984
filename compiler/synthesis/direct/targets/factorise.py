"""Split a distribution into groups of bits that are independent of each other."""

from __future__ import annotations

import itertools

import numpy as np

from .sparse_state import SparseState, distance


def independent_groups(table: SparseState, tolerance: float) -> tuple[list[list[int]], float]:
    """The finest groups whose product is within `tolerance`, and how far off it is.

    Two bits of different groups stay uncorrelated however the other bits are reweighted, while
    under an arbitrary reweighting those of one group do not, even if they are a parity. Groups are
    joined in order of that correlation until the product is near enough.
    """
    values = np.stack([table.read([bit]).astype(np.float64) for bit in range(table.bits)])
    # Any fixed, unrelated numbers serve.
    tilts = np.sin(np.arange(1.0, table.bits + 1) ** 2) / 2 + 0.7
    weights = table.probabilities * np.exp(tilts @ values)
    weights /= weights.sum()
    values -= (values @ weights)[:, None]
    covariance = np.abs((values * weights) @ values.T)

    groups = [[bit] for bit in range(table.bits)]
    factors = [_factor(table, group) for group in groups]
    pairs = iter(sorted(itertools.combinations(range(table.bits), 2), key=lambda p: -covariance[p]))
    while len(groups) > 1:
        error = distance(table.amplitudes, np.prod(factors, axis=0))
        if error <= tolerance:
            return groups, error
        first = second = 0
        while first == second:
            joined = next(pairs)
            first, second = sorted(i for i, g in enumerate(groups) for bit in joined if bit in g)
        groups[first] = sorted(groups[first] + groups.pop(second))
        del factors[second]
        factors[first] = _factor(table, groups[first])
    return groups, 0.0


def _factor(table: SparseState, bits: list[int]) -> np.ndarray:
    return table.marginal(bits).at(table.read(bits))
