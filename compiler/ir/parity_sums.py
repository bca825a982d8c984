"""A table of angles as a sum of plain angles, each signed by a parity of the controls.

A CZ onto a rotating bit reverses the sense of its later rotations, so each term is one rotation and
the step from one parity to the next is CZs (Möttönen et al., quant-ph/0407010). Rows that cannot
occur need no term, which leaves a choice among many sums.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...core.validation import Floats
from .bits import walsh
from .elementary import NEGLIGIBLE
from .words import Integers

# Choosing independent parities takes time as the cube of the table: 0.1 s with this many controls.
_MOST_CONTROLS_TO_CHOOSE = 8
# What is left of a vector of signs outside a span is rounding if it is shorter than this.
_DEPENDENT = 1e-7


def parity_sums(
    rows: Integers, angles: Floats, prices: Sequence[int]
) -> Iterator[list[tuple[int, float]]]:
    """Yield lists of parities and their angles, each in a cheap order from the parity 0.

    Args:
        rows: The settings of the controls that can occur.
        angles: What the signed angles must sum to, for each row.
        prices: The cost of a step by each control, in increasing order.
    """
    yield _gray_terms(rows, angles, len(prices))
    if len(rows) < 2 ** len(prices) <= 2**_MOST_CONTROLS_TO_CHOOSE:
        yield _independent_terms(rows, angles, prices)


def _gray_terms(rows: Integers, angles: Floats, count: int) -> list[tuple[int, float]]:
    """The parities with a Walsh coefficient, and the coefficients, along a Gray code."""
    table = np.full(2**count, np.nan)
    table[rows] = angles
    table = table.reshape([2] * count)
    for axis in range(count):  # An impossible row copies a neighbour, which saves terms.
        table = np.where(np.isnan(table), np.flip(table, axis), table)
    spectrum, code = walsh(table.ravel()), np.arange(2**count) ^ np.arange(2**count) >> 1
    code = code[np.abs(spectrum[code]) > NEGLIGIBLE]
    return list(zip(code.tolist(), spectrum[code].tolist(), strict=True))


def _independent_terms(
    rows: Integers, angles: Floats, prices: Sequence[int]
) -> list[tuple[int, float]]:
    """Go on to the nearest parity that is independent on these rows, until the angles are met."""
    every = np.arange(2 ** len(prices))
    distances = sum(price * (every >> place & 1) for place, price in enumerate(prices))
    signs = 1.0 - 2.0 * (np.bitwise_count(every[:, None] & rows) & 1)
    # What is left of each parity's signs, and last of the angles, outside the span of those chosen.
    left = np.vstack([signs, angles])
    chosen = [0]
    while True:
        direction = left[chosen[-1]] / np.linalg.norm(left[chosen[-1]])
        left -= np.outer(left @ direction, direction)
        lengths = np.linalg.norm(left, axis=1)
        if lengths[-1] < NEGLIGIBLE or len(chosen) == len(rows):
            break
        is_new = lengths[every ^ chosen[-1]] > _DEPENDENT
        chosen.append(chosen[-1] ^ int(np.where(is_new, distances, np.inf).argmin()))
    return list(zip(chosen, np.linalg.lstsq(signs[chosen].T, angles)[0].tolist(), strict=True))
