"""Bit planes: one bit of 64 inputs in each machine word, the first input in the lowest bit."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ... import native

Plane = NDArray[np.uint64]

LANE_BITS = 6
LANES = 1 << LANE_BITS
ONES = np.uint64(2**LANES - 1)
# With more labels, spelling out each input's label is quicker in NumPy than a plane for each label.
_MOST_DECODED = 256
_LINE_WORDS = 8  # in a cache line
# The lowest bits of the register count through the lanes, the same way in every word.
_WITHIN_WORD = [sum(1 << i for i in range(LANES) if i >> bit & 1) for bit in range(LANE_BITS)]


def words_for(inputs: int) -> int:
    """The words that hold so many inputs."""
    return -(-inputs // LANES)


def register_planes(words: NDArray[np.int64], bits: int) -> list[Plane]:
    """The register's planes, lowest bit first, for the inputs in the words with these numbers."""
    low = [np.full(len(words), pattern, np.uint64) for pattern in _WITHIN_WORD[:bits]]
    return low + [(-(words >> bit & 1)).view(np.uint64) for bit in range(bits - LANE_BITS)]


def aligned_register_planes(start: int, count: int, bits: int) -> list[Plane]:
    """The same for `count` words in a row, a power of two that divides `start`. Read-only."""
    varying, constants = _counting_planes(count), constant_planes(count)
    fixed = range(len(varying) - LANE_BITS, bits - LANE_BITS)
    return [*varying[:bits], *(constants[start >> bit & 1] for bit in fixed)]


@functools.lru_cache(maxsize=8)
def _counting_planes(count: int) -> list[Plane]:
    return register_planes(np.arange(count), LANE_BITS + count.bit_length() - 1)


@functools.lru_cache(maxsize=8)
def constant_planes(words: int) -> tuple[Plane, Plane]:
    """A plane of zeros and a plane of ones. Read-only."""
    return np.zeros(words, np.uint64), np.full(words, ONES)


def empty_planes(count: int, words: int) -> Plane:
    """Planes that start on cache lines, which makes operations on them a tenth quicker."""
    memory = np.empty(count * words + _LINE_WORDS, np.uint64)
    start = -memory.ctypes.data // memory.itemsize % _LINE_WORDS
    return memory[start : start + count * words].reshape(count, words)


def first_lanes(inputs: int, words: range) -> Plane:
    """These words of the plane that is 1 for the first `inputs` of all inputs. Read-only."""
    whole, rest = divmod(max(inputs - words.start * LANES, 0), LANES)
    if whole >= len(words):
        return constant_planes(len(words))[1]
    plane = np.zeros(len(words), np.uint64)
    plane[:whole] = ONES
    plane[whole] = 2**rest - 1
    return plane


def lanes_of(plane: Plane) -> NDArray[np.uint8]:
    """One byte for each input."""
    return np.unpackbits(plane.astype("<u8", copy=False).view(np.uint8), bitorder="little")


def to_numbers(planes: Sequence[Plane]) -> NDArray[np.int64]:
    """The number that each input has in `planes`, whose first is the lowest bit."""
    numbers = np.zeros(len(planes[0]) * LANES, np.int64)
    for plane in reversed(planes):
        numbers <<= 1
        numbers |= lanes_of(plane)
    return numbers


def to_planes(numbers: NDArray[np.int64], bits: int) -> list[Plane]:
    """The inverse of `to_numbers`."""
    packed = (np.packbits(numbers >> bit & 1 != 0, bitorder="little") for bit in range(bits))
    return [plane.view("<u8").astype(np.uint64, copy=False) for plane in packed]


def select(planes: Plane, ranks: NDArray[np.int64]) -> NDArray[np.int64]:
    """For each row of words, the place of the 1 that has `rank` others before it."""
    rows = np.arange(len(planes))
    ones = np.bitwise_count(planes)
    so_far = ones.cumsum(axis=1, dtype=np.int32)
    word = (so_far > ranks[:, None]).argmax(axis=1)
    within = (ranks - so_far[rows, word] + ones[rows, word]).astype(np.uint8)
    lanes = lanes_of(planes[rows, word]).reshape(-1, LANES).cumsum(axis=1, dtype=np.uint8)
    return np.asarray(word * LANES + (lanes > within[:, None]).argmax(axis=1))


def count_labels(
    planes: Sequence[Plane], among: Plane, labels: int, block_words: int
) -> NDArray[np.int64]:
    """Return how many inputs have each label (the rows) in each block of words (the columns).

    Args:
        planes: The bits of each input's label, the lowest first.
        among: The inputs to count.
        labels: Every label is below this.
        block_words: The length of a block. The last may be shorter.
    """
    count = native.kernels.count_labels if native.in_use() else count_labels_in_numpy
    return count(planes, among, labels, block_words)


def count_labels_in_numpy(
    planes: Sequence[Plane], among: Plane, labels: int, block_words: int
) -> NDArray[np.int64]:
    """Return what `count_labels` does. This is the reference for the kernel."""
    starts = np.arange(0, len(among), block_words)
    if labels > _MOST_DECODED:
        inputs = np.flatnonzero(lanes_of(among))
        cells = to_numbers(planes)[inputs] * len(starts) + inputs // (block_words * LANES)
        return np.bincount(cells, minlength=labels * len(starts)).reshape(labels, -1)
    counts = np.zeros((labels, len(starts)), np.int64)
    for label, members in _decode(planes, among):
        counts[label] = np.add.reduceat(np.bitwise_count(members), starts, dtype=np.int32)
    return counts


def _decode(planes: Sequence[Plane], among: Plane, label: int = 0) -> Iterator[tuple[int, Plane]]:
    """Each label that occurs among some inputs, and where."""
    if not among.any():
        return
    if not planes:
        yield label, among
        return
    ones = among & planes[-1]
    yield from _decode(planes[:-1], among ^ ones, 2 * label)
    yield from _decode(planes[:-1], ones, 2 * label + 1)
