"""Undo readout errors in estimated probabilities.

Each bit's confusion matrix is inverted on its own, and the result is projected onto the nearest
distribution. Time and memory grow as 2^bits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import DeviceError, LimitError
from ..core.limits import MAX_CORRECTED_BITS

# The determinant of a confusion matrix is 1 less both error rates. Inverting divides by it.
_LEAST_CONTRAST = 1e-3


class Searches(NamedTuple):
    """What the search for `sequential`'s last class read, and its bits' confusion matrices."""

    readings: NDArray[np.int64]
    confusions: Sequence[NDArray[np.float64]]


def unfold(
    readings: NDArray[np.int64], confusions: Sequence[NDArray[np.float64]]
) -> NDArray[np.float64]:
    """The likely frequency of every value before it was read.

    Args:
        readings: What was read.
        confusions: For each bit, most significant first, the chance of each reading (rows) for
            each value (columns).
    """
    bits = len(confusions)
    if bits > MAX_CORRECTED_BITS:
        raise LimitError(
            f"readout correction lists every outcome, so it stops at {MAX_CORRECTED_BITS} bits; "
            f"this circuit reads {bits}. Use the uncorrected probabilities."
        )
    if any(np.linalg.det(confusion) < _LEAST_CONTRAST for confusion in confusions):
        raise DeviceError(
            "a measured qubit reads no better than a coin, so its readout cannot be corrected. "
            "Compile with that qubit in avoid."
        )
    estimate = np.bincount(readings, minlength=2**bits) / len(readings)
    for bit, confusion in enumerate(confusions):
        estimate = np.linalg.inv(confusion) @ estimate.reshape(2**bit, 2, -1)
    return _nearest_distribution(estimate.ravel())


def _nearest_distribution(estimate: NDArray[np.float64]) -> NDArray[np.float64]:
    """Inverting amplifies sampling noise, which can leave entries below zero."""
    falling = np.sort(estimate)[::-1]
    shifts = (np.cumsum(falling) - 1) / np.arange(1, len(falling) + 1)
    nearest: NDArray[np.float64] = np.maximum(estimate - shifts[falling > shifts][-1], 0)
    return nearest
