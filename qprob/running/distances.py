"""How far samples are from a target, and how far perfect samples would be."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import special


def total_variation(seen: NDArray[np.float64], wanted: NDArray[np.float64]) -> float:
    """The distance, given both probabilities only where `seen` is not zero.

    Both distributions sum to 1, so the distance is the excess of one over the other.
    """
    return float(np.maximum(seen - wanted, 0).sum())


def sampling_distance(
    probabilities: NDArray[np.float64], copies: NDArray[np.float64], shots: int
) -> float:
    """The mean total variation of `shots` perfect samples from their own distribution.

    Args:
        probabilities: The distinct probabilities of outcomes.
        copies: How many outcomes have each.
        shots: The number of samples.
    """
    uncertain = (probabilities > 0) & (probabilities < 1)
    p = probabilities[uncertain]
    # De Moivre: a binomial count is 2 m (1 - p) P(m) from its mean, with m = floor(n p) + 1.
    m = np.minimum(np.floor(shots * p) + 1, shots)
    log_choose = -np.log(shots + 1) - special.betaln(m + 1, shots - m + 1)
    chance = np.exp(log_choose + m * np.log(p) + (shots - m) * np.log1p(-p))
    return float(copies[uncertain] @ (m * (1 - p) * chance)) / shots
