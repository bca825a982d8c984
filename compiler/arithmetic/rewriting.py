"""Rewrite a graph of words into one with the same values that is cheaper to lower.

Polynomials with the same terms share them. A polynomial becomes the expression that it was
multiplied from, and products with a common factor become one, where that takes fewer Toffolis.
A test that is a conjunction is factored.
"""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ...core.errors import LimitError
from ..ir.logic import toffolis
from ..ir.word_builder import WordBuilder
from ..ir.words import (
    All,
    AtLeast,
    BitPolynomial,
    Field,
    Product,
    WeightedSum,
    Word,
    count_readers,
    in_order,
)
from .accumulate import Budget
from .conjunctions import as_conjunction
from .lowering import WordLowering
from .polynomials import expand

# Each level of polynomials inside a factored form is lowered once more to price it.
_MAX_LEVELS = 6


def rewrite(roots: Sequence[Word], bits: int) -> list[Word]:
    """The cheaper form of each root, for a register of `bits` bits."""
    factored = [_choose_forms(root, bits, _MAX_LEVELS) for root in _share_terms(roots)]
    nodes = list(in_order(factored))
    readers = count_readers(factored, nodes)
    shared: set[Word] = set()
    chosen: dict[Word, Word] = {}
    for node in nodes:
        word = _with_operands(node, chosen)
        chosen[node] = as_conjunction(word, shared) if isinstance(word, AtLeast | All) else word
        if readers[node] > 1:
            shared.add(chosen[node])
    return [chosen[root] for root in factored]


def _share_terms(roots: Sequence[Word]) -> list[Word]:
    """Add up once the polynomials that differ only in sign and constant, as in `lo <= p <= hi`."""
    first: dict[frozenset[tuple[int, int]], BitPolynomial] = {}
    chosen: dict[Word, Word] = {}
    for node in in_order(roots):
        chosen[node] = _with_operands(node, chosen)
        # With few terms, a constant is cheaper to fold into a second sum than to add to the first.
        if not isinstance(node, BitPolynomial) or len(node.terms) <= 2 * node.width:
            continue
        for sign in (1, -1):
            if known := first.get(frozenset((mask, sign * weight) for mask, weight in node.terms)):
                rest = node.constant - sign * known.constant
                chosen[node] = WeightedSum((known,), (sign,), rest, node.low, node.high)
                break
        else:
            first[frozenset(node.terms)] = node
    return [chosen[root] for root in roots]


@lru_cache(maxsize=256)
def _choose_forms(root: Word, bits: int, levels: int) -> Word:
    chosen: dict[Word, Word] = {}
    nodes = list(in_order([root]))
    readers = count_readers([root], nodes)
    for node in nodes:
        chosen[node] = word = _with_operands(node, chosen)
        if isinstance(word, WeightedSum):
            shared = {chosen[operand] for operand in node.operands if readers[operand] > 1}
            chosen[node] = _collect_factors(word, shared)
        if not isinstance(node, BitPolynomial) or node.factored is None or not levels:
            continue
        if any(mask & mask - 1 for mask, _ in node.terms):
            factored = _choose_forms(node.factored, bits, levels - 1)
            if _is_cheaper(factored, node, bits):
                # With the polynomial's own range, from which a look-up counts its rows.
                chosen[node] = WeightedSum((factored,), (1,), 0, node.low, node.high)
    return chosen[root]


def _collect_factors(total: WeightedSum, shared: set[Word]) -> Word:
    """Horner's rule: a b + a c becomes a (b + c), from the commonest factor on, where it pays.

    Args:
        total: The sum.
        shared: Addends that are computed anyway, for other readers.
    """
    terms = list(zip(total.words, total.weights, strict=True))
    products = {
        place: word
        for place, word in enumerate(total.words)
        if isinstance(word, Product) and word not in shared
    }
    factors = Counter(each for word in products.values() for each in dict.fromkeys(word.operands))
    collected = []
    merged: set[int] = set()
    for factor, count in factors.most_common():
        if count < 2:
            break
        group = {i: w for i, w in products.items() if i not in merged and factor in w.operands}
        others = [(w.right if w.left == factor else w.left, terms[i][1]) for i, w in group.items()]
        if len(others) > 1 and _one_product_is_cheaper(factor, others):
            collected.append(_as_one_product(factor, others))
            merged.update(group)
    if not collected:
        return total
    collected += [term for place, term in enumerate(terms) if place not in merged]
    words, weights = zip(*collected, strict=True)
    return dataclasses.replace(total, words=words, weights=weights)


def _as_one_product(factor: Word, others: Sequence[tuple[Word, int]]) -> tuple[Word, int]:
    """`factor` times a weighted sum, and the weight that all its terms had in common."""
    build, unit = WordBuilder(enumerated=False), math.gcd(*(weight for _, weight in others))
    return build.multiply(factor, build.add((word, n // unit) for word, n in others)), unit


def _one_product_is_cheaper(factor: Word, others: Sequence[tuple[Word, int]]) -> bool:
    """Both forms are priced on fields as wide as the operands, which cost the same in either."""
    fields: dict[Word, Word] = {}
    bits = 0
    for word in dict.fromkeys([factor, *(word for word, _ in others)]):
        fields[word] = Field(max(word.width, 1), bits)
        bits += fields[word].width + 1  # With a gap, or a sum of two might be one field.
    build, common = WordBuilder(enumerated=False), fields[factor]
    apart = build.add((build.multiply(common, fields[word]), n) for word, n in others)
    together = build.add([_as_one_product(common, [(fields[word], n) for word, n in others])])
    return _toffolis(together, bits) < _toffolis(apart, bits)


def _is_cheaper(factored: Word, polynomial: BitPolynomial, bits: int) -> bool:
    cost = _toffolis(factored, bits)
    # A polynomial of very many terms is not worth lowering to find out.
    estimate = expand(polynomial).toffolis - polynomial.width
    return 2 * cost < estimate or cost < _toffolis(polynomial, bits)


def _toffolis(word: Word, bits: int) -> float:
    try:
        words = WordLowering(bits, [word], Budget())
        words.bits(word, word.low, word.width)
    except LimitError:
        return math.inf
    return toffolis(words.builder.ops)


def _with_operands(node: Word, chosen: dict[Word, Word]) -> Word:
    if all(chosen[word] == word for word in node.operands):
        return node
    instance: Any = node
    changes: dict[str, Any] = {}
    for field in dataclasses.fields(instance):
        part = getattr(node, field.name)
        if isinstance(part, Word):
            changes[field.name] = chosen[part]
        elif field.name == "words":
            changes[field.name] = tuple(chosen[word] for word in part)
    replaced: Word = dataclasses.replace(instance, **changes)
    return replaced
