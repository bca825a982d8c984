"""Whole numbers as sets of bits."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def register_bits(size: int) -> int:
    """The width of the register for the outcomes `0 .. size-1`."""
    return max(1, (size - 1).bit_length())


def set_bits(mask: int) -> list[int]:
    """The positions of the ones in a mask, from the lowest."""
    return [position for position in range(mask.bit_length()) if mask >> position & 1]


def walsh(angles: ArrayLike) -> NDArray[np.float64]:
    """The Walsh-Hadamard transform: the coefficient of each parity in a table of 2^k angles."""
    values = np.array(angles, dtype=float)
    span = 1
    while span < len(values):
        low, high = values.reshape(-1, 2, span).transpose(1, 0, 2)
        low[...], high[...] = (low + high) / 2, (low - high) / 2
        span *= 2
    return values
