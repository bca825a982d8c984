"""The class that an oracle's comparators give each input: how many, and where to find them.

The table of classes is not stored. A pass keeps each class's count in each block of inputs, so the
member of a given rank lies in a known block, and only that block's gates have to run again.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...compiler.arithmetic.comparators import compare
from ...compiler.ir.logic import LogicCircuit, LogicGate
from .gates import ValueGates
from .passes import Workers, over_chunks
from .planes import LANES, ONES, Plane, count_labels, first_lanes, select, to_numbers, words_for
from .tape import Literal, Tape, TapeBuilder
from .values import SlicedValues

Integers = NDArray[np.int64]

# Blocks times classes: 32 MB of running counts.
_MOST_COUNTS = 2**22
# A shot searches its block. Blocks shorter than this would slow a long pass more than that gains.
_BLOCK_WORDS = 2**6
# Up to this many words, a block is one word and the classes' own planes are kept.
_FEW_WORDS = 2**12
# Scattered blocks take about twice as long as a pass takes over as many in a row.
_MOST_RECOUNTED_SHARE = 0.5
# The words that are searched for members at once: 1 MB for each plane.
_SEARCHED_WORDS = 2**17


def comparator_tape(readout: LogicCircuit, thresholds: Sequence[int]) -> Tape:
    """From the value planes to those of the label: 0 for an excluded input, else its class plus 1.

    The label is the number of tests passed, admissibility being the first. Each implies those
    before it, so bit b of that number is the XOR of every 2^b-th test.
    """
    builder = TapeBuilder(readout.bits, readout.bits)
    label = [0] * (len(thresholds) + 1).bit_length()
    # Each test is added in as it comes, so that its plane is soon free again.
    for number, test in enumerate(_tests(builder, readout, thresholds), 1):
        for bit in range((number & -number).bit_length()):
            label[bit] = builder.xor(label[bit], test)
    return builder.finish(label)


def _tests(
    builder: TapeBuilder, readout: LogicCircuit, thresholds: Sequence[int]
) -> Iterator[Literal]:
    yield builder.read(readout.admissible)
    repeats = Counter(thresholds)
    for threshold, gates, signal in compare(readout, thresholds).steps:
        for gate in gates:
            assert isinstance(gate, LogicGate)
            builder.apply(gate)
        yield from [builder.read(signal)] * repeats[threshold]


@dataclass(frozen=True, eq=False)
class _LabelCounter:
    """Counts each label in each block of a chunk."""

    labels: int
    domain: int
    block_words: int

    def __call__(self, planes: Sequence[Plane], words: range) -> tuple[int, Integers]:
        inside = first_lanes(self.domain, words)
        return words.start, count_labels(planes, inside, self.labels, self.block_words)

    def in_blocks(self, gates: ValueGates, blocks: Integers) -> Integers:
        """Return the counts in any blocks, in increasing order, from gates that give the labels."""
        words = (blocks[:, None] * self.block_words + np.arange(self.block_words)).ravel()
        inside = np.full(len(words), ONES)
        last = range(words[-self.block_words], words[-1] + 1)  # Only it can pass the domain's end.
        inside[-self.block_words :] = first_lanes(self.domain, last)
        return count_labels(gates.on_words(words), inside, self.labels, self.block_words)


class SlicedClasses:
    """One pass of the comparators for `thresholds` over `values`.

    Args:
        values: The oracle's gates.
        thresholds: Where each class after the first begins.
        workers: Where the pass runs.
        earlier: A pass over the same values, which may settle many blocks without their gates.

    Attributes:
        values: The gates that the pass ran.
        sizes: The inputs of each class, and last the excluded ones, which `EXCLUDED` indexes.
    """

    def __init__(
        self,
        values: SlicedValues,
        thresholds: Sequence[int],
        workers: Workers,
        earlier: SlicedClasses | None = None,
    ) -> None:
        self.values, self._thresholds = values, thresholds
        self._comparators = comparator_tape(values.readout, thresholds)
        labels, words = len(thresholds) + 2, words_for(values.domain)
        least = 1 if words <= _FEW_WORDS else _BLOCK_WORDS
        self._block_words = max(least, 1 << ((words * labels - 1) // _MOST_COUNTS).bit_length())
        self._blocks = -(-words // self._block_words)
        counter = _LabelCounter(labels, values.domain, self._block_words)
        counts = self._recount(earlier, counter, workers) if earlier else None
        if counts is None:
            counts = self._count(counter, workers)
        self.sizes: Integers = np.roll(counts.sum(axis=1), -1)
        # Members are ranked label by label, and within a label in the order of the inputs.
        self._ranked_before = np.concatenate([[0], counts.ravel()]).cumsum()
        self._kept: Plane | None = None
        if words <= _FEW_WORDS:
            self._kept = self._label_planes(np.arange(words))

    @property
    def nbytes(self) -> int:
        """About the memory that this holds."""
        kept = 0 if self._kept is None else self._kept.nbytes
        return self._ranked_before.nbytes + self._comparators.nbytes + kept

    def table(self) -> Integers:
        """The class of every input. For small domains only."""
        domain = self.values.domain
        return to_numbers(list(self._label_planes(np.arange(words_for(domain)))))[:domain] - 1

    def members(self, classes: Integers, ranks: Integers, workers: Workers) -> Integers:
        """For each shot, the member of its class that has `rank` smaller ones.

        Args:
            classes: A class, or `EXCLUDED`, for each shot.
            ranks: Each below its class's size.
            workers: Only its progress is used: few blocks run again, so they run here.
        """
        labels = classes + 1
        places = self._ranked_before[labels * self._blocks] + ranks
        cells = self._ranked_before.searchsorted(places, side="right") - 1
        shots = np.stack([cells % self._blocks, labels, places - self._ranked_before[cells]])
        each = max(1, _SEARCHED_WORDS // self._block_words)
        if not self.values.are_kept:
            each = max(1, self.values.chunk_words // self._block_words)
        if len(classes) <= each:
            return self._find(shots)
        # In the order of their blocks, so that the shots of one block share its gates.
        order = shots[0].argsort()
        firsts = np.flatnonzero(np.diff(shots[0, order], prepend=-1))
        batches = np.split(order, firsts[each::each])
        found = over_chunks(
            functools.partial(self._find_some, shots),
            batches,
            each * self._block_words,
            Workers(progress=workers.progress),
            "Drawing the shots",
        )
        members = np.empty(len(classes), np.int64)
        members[order] = np.concatenate(list(found))
        return members

    def _count(self, counter: _LabelCounter, workers: Workers) -> Integers:
        """Return each label's count in each block, from a pass over every input."""
        counts = np.zeros((counter.labels, self._blocks), np.int64)
        for start, part in self.values.scan(counter, workers, self._comparators):
            blocks = counts[:, start // self._block_words :][:, : part.shape[1]]
            blocks += part[:, : blocks.shape[1]]
        return counts

    def _recount(
        self, earlier: SlicedClasses, counter: _LabelCounter, workers: Workers
    ) -> Integers | None:
        """Return the same from an earlier pass, or None if that would not be quicker.

        An earlier class that no new threshold splits lies within one new class. So only the blocks
        with a member of a split class have to run again. In a search for the least value, those are
        the ever fewer blocks that hold a value below the last threshold.
        """
        values, size = self.values, self._block_words
        if values.are_kept or earlier._block_words != size or size > values.chunk_words:
            return None
        before = np.diff(earlier._ranked_before).reshape(-1, self._blocks)
        counts = np.zeros((counter.labels, self._blocks), np.int64)
        counts[0] = before[0]  # The same inputs are excluded.
        is_split = np.zeros(self._blocks, bool)
        ranges = itertools.pairwise([-math.inf, *earlier._thresholds, math.inf])
        for members, (low, end) in zip(before[1:], ranges, strict=True):
            first_class = bisect.bisect_right(self._thresholds, low)
            counts[first_class + 1] += members
            if first_class < bisect.bisect_left(self._thresholds, end):
                is_split |= members > 0
        blocks = np.flatnonzero(is_split)
        if len(blocks) > _MOST_RECOUNTED_SHARE * self._blocks:
            return None
        each = values.chunk_words // size
        batches = [blocks[start : start + each] for start in range(0, len(blocks), each)]
        work = functools.partial(counter.in_blocks, values.gates.then(self._comparators))
        task = f"Running the oracle on {len(blocks) * size * LANES:,} inputs"
        parts = over_chunks(work, batches, values.chunk_words, workers, task)
        for batch, part in zip(batches, parts, strict=True):
            counts[:, batch] = part
        return counts

    def _find_some(self, shots: Integers, chosen: NDArray[np.intp]) -> Integers:
        return self._find(shots[:, chosen])

    def _find(self, shots: Integers) -> Integers:
        """The input for each column of block, label and rank within the block."""
        size, blocks, rows = self._block_words, shots[0], np.arange(shots.shape[1])
        if len(blocks) > 1:
            blocks, rows = np.unique(blocks, return_inverse=True)
        # The last block may reach beyond the inputs, but every member comes before that.
        words = (blocks[:, None] * size + np.arange(size)).ravel()
        planes = self._label_planes(np.minimum(words, words_for(self.values.domain) - 1))
        planes = planes.reshape(len(planes), -1, size)
        bits = np.arange(len(planes))[:, None]
        found, step = shots[0] * (size * LANES), max(1, _SEARCHED_WORDS // size)
        for start in range(0, len(found), step):
            part = slice(start, start + step)
            flips = np.where(shots[1, part] >> bits & 1, np.uint64(0), ONES)
            members = np.bitwise_and.reduce(planes[:, rows[part]] ^ flips[..., None])
            found[part] += select(members, shots[2, part])
        return np.asarray(found)

    def _label_planes(self, words: Integers) -> Plane:
        if self._kept is not None:
            return self._kept.take(words, axis=1)
        return np.array(self._comparators.run(self.values.on_words(words)))
