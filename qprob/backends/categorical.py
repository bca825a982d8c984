"""Draw many indices from an array of weights.

For a million shots of a shallow circuit, `Generator.choice` takes several times as long as qsim.
Most of that is cache misses in its binary search, which both tricks here avoid.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

# For fewer shots, a binary search is quicker than building a guide table.
_GUIDED_FROM = 4096
# From this many weights (1 MB) the running sum leaves the cache, so they are drawn row by row.
_SLICED_FROM = 1 << 17
# The weights in a row. A column then fits in one byte.
_ROW = 256
# The shots that are drawn together, whose scratch arrays stay in the cache.
_CHUNK = 1 << 15


def draw(weights: NDArray[np.float64], count: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """`count` independent indices from `rng`, each as likely as its entry of `weights`."""
    if len(weights) < _SLICED_FROM or len(weights) % _ROW:
        return _invert(weights, count, rng)
    # Each row is a flat floor and what stands above it. A shot in a floor needs no more look-up,
    # and for ranges and smooth densities nearly all are.
    rows = weights.reshape(-1, _ROW)
    floors, totals = rows.min(axis=1), rows.sum(axis=1)
    above = np.maximum(totals - floors * _ROW, 0)
    if count * above.sum() > len(rows) * totals.sum():
        return _invert(weights, count, rng)
    drawn = _invert(np.append(floors * _ROW, above), count, rng)
    higher = np.flatnonzero(drawn >= len(rows))
    drawn[higher] -= len(rows)
    columns = rng.integers(_ROW, size=count, dtype=np.uint8)
    running = np.cumsum(rows[drawn[higher]] - floors[drawn[higher], None], axis=1)
    columns[higher] = np.argmax(running > rng.random((len(higher), 1)) * running[:, -1:], axis=1)
    drawn *= _ROW
    drawn += columns
    return drawn


def _invert(
    weights: NDArray[np.float64], count: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """For each uniform point, the first entry of the running sum that is above it.

    A guide table (Chen and Asau) gives the first entry in each of equal cells, which is the answer
    or nearly so.
    """
    cumulative = np.cumsum(weights)
    cumulative /= cumulative[-1]
    if count < _GUIDED_FROM:
        return np.searchsorted(cumulative, rng.random(count), side="right")
    # A power of two, so that scaling by it is exact.
    cells = 1 << min(8 * len(cumulative) + _GUIDED_FROM, count).bit_length()
    guide = np.cumsum(np.bincount(np.ceil(cumulative * cells).astype(np.int64)))
    drawn = np.empty(count, dtype=np.int64)
    for start in range(0, count, _CHUNK):
        found = drawn[start : start + _CHUNK]
        points = rng.random(len(found))
        found[:] = guide.take((points * cells).astype(np.int64))
        short = np.flatnonzero(cumulative.take(found) <= points)
        for _ in range(2):
            found[short] += 1
            short = short[cumulative[found[short]] <= points[short]]
        found[short] = np.searchsorted(cumulative, points[short], side="right")
    return drawn
