"""A tree ensemble as a word: a sum of nested selections, and of tables where those are cheaper.

A comparison that the state decides is taken out. Each other one becomes a comparison of an integer
word, whose cut is found by repeating the model's own floating-point steps, so that an input that
lies on a threshold goes the way that it goes in the model's library.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ....core.limits import MAX_LOGIC_GATES, MAX_TABLE_CELLS, check_limit
from ....core.validation import Floats
from ...ir.bits import set_bits
from ...ir.word_builder import WordBuilder, outcomes_within, support
from ...ir.words import Field, Integers, Outcomes, Word, constant, integer_type
from ..language.linear_form import FixedPoint, LinearForm, align, power_of_two_below
from .graph import LEAF, SMALLER_MODEL, STEPS, Forest, Indices, Step

# A feature that mixes several inputs is computed to this share of its size, finer than float32.
_FEATURE_SHARE = Fraction(1, 2**30)
# Toffolis for each open comparison of a tree, against one for each row of a table.
_SPLIT_COST = 8


class OpenForest:
    """What is left of a forest for given inputs.

    Attributes:
        roots: The first open comparison of each tree, or the leaf that it always reaches.
    """

    def __init__(self, forest: Forest, inputs: Sequence[FixedPoint]) -> None:
        self.forest = forest
        count, builder = len(forest.feature), WordBuilder(enumerated=False)
        # An open node leads to `passed` where its feature's word reaches `cut`, else to `failed`.
        self.words: dict[int, Word] = {}
        self.cut: Integers = np.zeros(count, object)
        self.failed, self.passed = forest.below.copy(), forest.above.copy()
        leads_to = np.arange(count)
        for number in np.unique(forest.feature[forest.feature != LEAF]).tolist():
            nodes = np.flatnonzero(forest.feature == number)
            feature = _feature(forest, number, inputs, builder)
            self.words[number] = word = feature.function
            thresholds, which = np.unique(forest.threshold[nodes], return_inverse=True)
            cuts, starts_above = _cuts(feature, forest.steps[number], thresholds)
            self.cut[nodes], flipped = cuts[which], nodes[starts_above[which]]
            self.failed[flipped], self.passed[flipped] = (
                forest.above[flipped],
                forest.below[flipped],
            )
            decided = nodes[(cuts > word.high)[which]]
            leads_to[decided] = self.failed[decided]
        self.cut = self.cut.astype(
            integer_type(max((w.magnitude for w in self.words.values()), default=0))
        )

        masks = np.zeros(len(forest.steps), object)
        masks[list(self.words)] = [support(word) for word in self.words.values()]
        self.reads, self.splits = np.zeros(count, object), np.zeros(count)
        for level in reversed(forest.levels):
            decided = leads_to[level] != level
            leads_to[level[decided]] = leads_to[leads_to[level[decided]]]
            nodes = level[~decided]
            self.failed[nodes] = failed = leads_to[self.failed[nodes]]
            self.passed[nodes] = passed = leads_to[self.passed[nodes]]
            self.reads[nodes] = (
                masks[forest.feature[nodes]] | self.reads[failed] | self.reads[passed]
            )
            self.splits[nodes] = np.minimum(1 + self.splits[failed] + self.splits[passed], count)
        self.roots: Indices = leads_to[forest.roots]

    @property
    def open_trees(self) -> int:
        return int(np.count_nonzero(self.splits[self.roots]))

    def values(self, outcomes: Outcomes, roots: Indices | None = None) -> Floats:
        """The sum over the trees, or over those at `roots`, with a column for each outcome."""
        forest, columns = self.forest, np.arange(len(outcomes))
        rows = np.zeros(len(forest.steps), np.int64)
        varying = {n: w for n, w in self.words.items() if w.low < w.high}
        rows[list(varying)] = np.arange(len(varying))
        features = np.array([word.over(outcomes) for word in varying.values()])
        total = np.zeros((len(outcomes), forest.values.shape[1]))
        for root in self.roots if roots is None else roots:
            nodes = np.full(len(outcomes), root)
            moving = columns
            while len(moving := moving[forest.feature[nodes[moving]] != LEAF]):
                at = nodes[moving]
                reached = features[rows[forest.feature[at]], moving] >= self.cut[at]
                nodes[moving] = np.where(reached, self.passed[at], self.failed[at])
            total += forest.values[nodes]
        return total.T

    def bounds(self) -> tuple[Floats, Floats]:
        """Bounds on each result."""
        low, high = self.forest.values.copy(), self.forest.values.copy()
        for nodes in reversed(self._levels_below(self.roots)):
            low[nodes] = np.minimum(low[self.failed[nodes]], low[self.passed[nodes]])
            high[nodes] = np.maximum(high[self.failed[nodes]], high[self.passed[nodes]])
        return low[self.roots].sum(axis=0), high[self.roots].sum(axis=0)

    def word(self, result: int, tolerance: float) -> FixedPoint:
        """One of the forest's results, within `tolerance`."""
        builder, leaves = WordBuilder(enumerated=False), self.forest.values[:, result]
        settled = self.roots[self.splits[self.roots] == 0]
        groups, alone = self._groups()
        tables = [self.values(outcomes_within(mask), roots)[result] for mask, roots in groups]
        levels = self._levels_below(alone)
        splits = np.concatenate([np.zeros(0, np.int64), *levels])
        what = "the estimated gate count of the trees that the state leaves open"
        check_limit(what, _SPLIT_COST * len(splits), MAX_LOGIC_GATES, SMALLER_MODEL)
        ends = np.union1d(self.failed[splits], self.passed[splits])
        ends = ends[self.forest.feature[ends] == LEAF]

        # Each table and each tree is off by at most half a step.
        step = power_of_two_below(Fraction(2 * tolerance) / max(len(tables) + len(alone), 1))
        rounded = [_in_steps(numbers, step) for numbers in (leaves[ends], *tables)]
        error = len(alone) * rounded[0][1] + sum(error for _, error in rounded[1:])
        unit = math.gcd(*(int(np.gcd.reduce(whole, initial=0)) for whole, _ in rounded)) or 1
        words = dict(
            zip(ends.tolist(), map(constant, (rounded[0][0] // unit).tolist()), strict=True)
        )
        for node in splits[::-1].tolist():
            reached = builder.at_least(
                self.words[int(self.forest.feature[node])], int(self.cut[node])
            )
            words[node] = builder.select(
                reached, words[self.passed[node]], words[self.failed[node]]
            )
        terms = [words[root] for root in alone.tolist()]
        for (mask, _), (table, _) in zip(groups, rounded[1:], strict=True):
            index = builder.add((Field(1, bit), 2**i) for i, bit in enumerate(set_bits(mask)))
            terms.append(builder.lookup(index, table // unit))
        total = builder.add((term, 1) for term in terms)
        offset = sum(map(Fraction, leaves[settled].tolist()), Fraction())
        return FixedPoint(total, step * unit, offset, Fraction(error))

    def _groups(self) -> tuple[list[tuple[int, Indices]], Indices]:
        """The bits and the roots of each table, and the roots of the trees that are in none."""
        left, groups = self.roots[self.splits[self.roots] > 0], []
        together = np.bitwise_or.reduce(self.reads[left], initial=0)
        masks = sorted({together, *self.reads[left]}, key=lambda mask: (-mask.bit_count(), mask))
        for mask in masks:
            if (rows := 2 ** mask.bit_count()) <= MAX_TABLE_CELLS:
                inside = self.reads[left] | mask == mask
                if rows <= _SPLIT_COST * self.splits[left[inside]].sum():
                    groups.append((mask, left[inside]))
                    left = left[~inside]
        return groups, left

    def _levels_below(self, roots: Indices) -> list[Indices]:
        """The open comparisons that can be reached, in groups after all that lead to them."""
        reached, levels = np.zeros(len(self.splits), bool), []
        reached[roots] = True
        for level in self.forest.levels:
            levels.append(nodes := level[reached[level]])
            reached[self.failed[nodes]] = reached[self.passed[nodes]] = True
        return levels


def _feature(
    forest: Forest, number: int, inputs: Sequence[FixedPoint], builder: WordBuilder
) -> FixedPoint:
    """What goes into a feature's floating-point steps. It is exact if it reads one word."""
    layer = forest.features.columns(slice(number, number + 1))
    parts = zip(layer.reads.tolist(), layer.weights[:, 0].tolist(), strict=True)
    start = LinearForm({}, Fraction(float(layer.bias[0]))), 1
    form = LinearForm.sum([start, *((inputs[i].form, Fraction(weight)) for i, weight in parts)])
    tolerance = form.magnitude * _FEATURE_SHARE if len(form.terms) > 1 else None
    return align(builder, [form], tolerance)[0]


def _cuts(
    feature: FixedPoint, steps: Sequence[Step], thresholds: Floats
) -> tuple[Integers, Integers]:
    """For each threshold, the least value of the word that is on the other side than its lowest.

    Returns:
        Those values, or one past the word's range, and whether its lowest is above the threshold.
    """
    denominator = math.lcm(feature.scale.denominator, feature.offset.denominator)
    scale, offset = int(feature.scale * denominator), int(feature.offset * denominator)

    def is_above(integers: Integers) -> Integers:
        # Python divides integers of any size to the nearest float, as `a / 7` does for the user.
        numbers = ((integers * scale + offset) / denominator).astype(float)
        with np.errstate(all="ignore"):
            for name, operand in steps:
                numbers = STEPS[name](numbers, operand)
        return np.asarray(numbers > thresholds)

    # Each step keeps or reverses the order, so the side changes at most once.
    word = feature.function
    same, other = (np.full(len(thresholds), end, object) for end in (word.low, word.high + 1))
    first = is_above(same)
    for _ in range(word.width):
        middle = (same + other) // 2
        changed = is_above(middle) != first
        same, other = np.where(changed, same, middle), np.where(changed, middle, other)
    return other, first


def _in_steps(numbers: Floats, step: Fraction) -> tuple[Integers, float]:
    """The nearest whole numbers of a step that is a power of two, and the largest error."""
    nearest = np.rint(numbers / float(step))
    whole = np.array([int(number) for number in nearest.tolist()], dtype=object)
    return whole, float(abs(numbers - nearest * float(step)).max(initial=0))
