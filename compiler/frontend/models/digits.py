"""Round weights to few signed binary digits, since each digit is one addition in the oracle."""

from __future__ import annotations

import numpy as np

from ....core.validation import Floats

# The pull towards the trained weights, as a share of each input's variance. It guards the outcomes
# that the sample left out. From 1e-7 to 1e-3 gave about the same gates on trained networks.
_RIDGE = 1e-4


def few_digits(numbers: Floats, tolerance: Floats | float) -> tuple[Floats, Floats]:
    """Short sums of signed powers of two within `tolerance` of the numbers, and their lengths."""
    rounded, digits = np.zeros(numbers.shape), np.zeros(numbers.shape)
    rest = numbers
    while (is_far := abs(rest) > tolerance).any():
        # A magnitude is nearest to 2^k from 0.75 * 2^k up to 1.5 * 2^k.
        exponents = np.frexp(rest / 0.75)[1] - 1
        digit = np.ldexp(np.sign(rest) * is_far, exponents)
        rounded, rest, digits = rounded + digit, rest - digit, digits + is_far
    return rounded, digits


def compensated_digits(
    weights: Floats, inputs: Floats, wanted: Floats, tolerance: Floats
) -> tuple[Floats, Floats]:
    """As `few_digits`, where the weights not yet rounded make up for the error of the others.

    The units of a layer depend on a few action inputs, so they are strongly correlated, and most
    weights can then be one digit or none. This is the rounding of Frantar et al., "GPTQ"
    (arXiv:2210.17323), after a least-squares fit that also makes up for the earlier layers.

    Args:
        weights: A row for each input and a column for each sum.
        inputs: A row for each input and a column for each sampled outcome.
        wanted: A row for each sum, with its true values on those outcomes.
        tolerance: For each sum, the root-mean-square error that one weight may add to it.
    """
    centred = inputs - inputs.mean(axis=1, keepdims=True)
    covariance = centred @ centred.T / inputs.shape[1]
    # An input that is constant on the sample may still move by a step or two elsewhere.
    variances = np.diag(covariance)
    covariance += np.diag(_RIDGE * variances + (variances == 0))
    missing = wanted - weights.T @ inputs
    weights = weights + np.linalg.solve(covariance, centred @ missing.T / inputs.shape[1])
    order, factor = _pivoted_cholesky(covariance)
    # The error is the norm of `factor.T @ residues`, which is triangular: round from the last up.
    rounded, digits, carried = np.zeros((3, *weights.shape))
    for place in reversed(range(len(order))):
        row, spread = order[place], factor[order[place], place]
        target = weights[row] + carried[place] / spread
        rounded[row], digits[row] = few_digits(target, tolerance / spread)
        carried[:place] += np.outer(factor[row, :place], weights[row] - rounded[row])
    return rounded, digits


def _pivoted_cholesky(covariance: Floats) -> tuple[list[int], Floats]:
    """The inputs by how much each adds to those before it, and the factor in that order."""
    factor, unexplained = np.zeros_like(covariance), np.diag(covariance).copy()
    order: list[int] = []
    for place in range(len(covariance)):
        order.append(row := int(unexplained.argmax()))
        column = covariance[:, row] - factor[:, :place] @ factor[row, :place]
        factor[:, place] = column / np.sqrt(column[row])
        unexplained -= factor[:, place] ** 2
        unexplained[row] = -np.inf
    return order, factor
