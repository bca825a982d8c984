"""Rewrite tests that are conjunctions as such, and factor their clauses.

"All 91 clauses hold" needs no count of the true ones. Clauses that share a variable x are then
taken together, by Shannon's expansion: (not x or A)(x or B) is A if x else B, which is one AND
however many clauses there are. Random 3-SAT takes half the ANDs of one clause at a time.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ..ir.words import All, AtLeast, Select, WeightedSum, Word, constant, negation

# How far the search goes into nested tests, and how often clauses are split on a variable. Deeper
# splits find little to share, and make recomputation dearer.
_MAX_DEPTH = 8
_MAX_SPLITS = 2


class _Literal(NamedTuple):
    """A literal: the statement that a word of 0 or 1 has this value."""

    word: Word
    value: bool


_Cube = tuple[_Literal, ...]
"""Literals that a clause forbids to hold together."""


def as_conjunction(test: AtLeast | All, shared: Collection[Word]) -> Word:
    """The same test, with what it requires spelt out and factored.

    Args:
        test: A word that is 0 or 1.
        shared: Words with several readers, which are computed once and so are not looked into.
    """
    for value in (True, False):
        literals = list(_parts(test, value, shared, _MAX_DEPTH))
        if len(literals) > 1:
            break
    else:
        return test
    plain, cubes = [], []
    for literal in literals:
        opposite = _literals(literal.word, not literal.value, shared, _MAX_DEPTH)
        if len(cube := tuple(dict.fromkeys(opposite))) > 1:
            cubes.append(cube)
        else:
            plain.append(_word(literal))
    result = _word(_Literal(_all([*plain, *_forbid(cubes, _MAX_SPLITS)]), value))
    # A look-up counts its rows from its index's least value, so the range must stay.
    return result if (result.low, result.high) == (0, 1) else All((result,))


def _literals(word: Word, value: bool, shared: Collection[Word], depth: int) -> Iterator[_Literal]:
    """Literals that all hold just where `word` has `value`."""
    is_not = isinstance(word, WeightedSum) and (word.weights, word.constant) == ((-1,), 1)
    if is_not and (word.operands[0].low, word.operands[0].high) == (0, 1) and depth:
        return _literals(word.operands[0], not value, shared, depth - 1)
    if word in shared or not depth:
        return iter([_Literal(word, value)])
    return _parts(word, value, shared, depth - 1)


def _parts(word: Word, value: bool, shared: Collection[Word], depth: int) -> Iterator[_Literal]:
    if isinstance(word, All) and value:
        needed = [_Literal(operand, True) for operand in word.words]
    elif isinstance(word, AtLeast) and word.word not in shared:
        needed = _extremes(word, value)
    else:
        needed = []
    if not needed:
        yield _Literal(word, value)
    for literal in needed:
        yield from _literals(*literal, shared, depth)


def _extremes(test: AtLeast, value: bool) -> list[_Literal]:
    """If a sum passes, or fails, only with every addend at one end of its range: those ends."""
    total = test.word
    if (total.low, total.high, test.threshold) == (0, 1, 1):
        return [_Literal(total, value)]
    if not isinstance(total, WeightedSum):
        return []
    sign, bound = (1, test.threshold) if value else (-1, 1 - test.threshold)
    pairs = [(w, sign * weight) for w, weight in zip(total.words, total.weights, strict=True)]
    best = sign * total.constant + sum(max(k * w.low, k * w.high) for w, k in pairs)
    if not all(0 <= best - bound < abs(weight) for _, weight in pairs):
        return []
    return [
        _Literal(
            w if (w.low, w.high) == (0, 1) else AtLeast(w, w.high if k > 0 else w.low + 1), k > 0
        )
        for w, k in pairs
    ]


def _forbid(cubes: Sequence[_Cube], splits: int) -> list[Word]:
    """Words that are all 1 just where no cube holds."""
    cubes = [c for c in dict.fromkeys(cubes) if len({literal.word for literal in c}) == len(c)]
    uses = Counter(literal.word for cube in cubes for literal in cube)
    words: list[Word] = []
    while splits and uses and (top := uses.most_common(1)[0])[1] > 1:
        sides: dict[bool, list[_Cube]] = {True: [], False: []}
        others = []
        for cube in cubes:
            if (literal := next((f for f in cube if f.word == top[0]), None)) is None:
                others.append(cube)
                continue
            sides[literal.value].append(tuple(f for f in cube if f is not literal))
            uses.subtract(f.word for f in cube)
        chosen, otherwise = (_all(_forbid(sides[side], splits - 1)) for side in (True, False))
        words.append(Select(top[0], chosen, otherwise, 0, 1))
        cubes = others
    return [*words, *(_word(_Literal(_all(list(map(_word, cube))), False)) for cube in cubes)]


def _all(words: Sequence[Word]) -> Word:
    return All(tuple(words)) if len(words) > 1 else words[0] if words else constant(1)


def _word(literal: _Literal) -> Word:
    return literal.word if literal.value else negation(literal.word)
