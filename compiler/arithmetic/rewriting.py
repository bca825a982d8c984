"""Rewrite a graph of words into one with the same values that is cheaper to lower.

Polynomials with the same terms share them. A polynomial becomes the expression that it was
multiplied from, where that takes fewer Toffolis. A test that is a conjunction is factored.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from ...devices.errors import LimitError
from ..ir.logic import toffolis
from ..ir.words import All, AtLeast, BitPolynomial, WeightedSum, Word, count_readers, in_order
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
    for node in in_order([root]):
        chosen[node] = _with_operands(node, chosen)
        if not isinstance(node, BitPolynomial) or node.factored is None or not levels:
            continue
        if any(mask & mask - 1 for mask, _ in node.terms):
            factored = _choose_forms(node.factored, bits, levels - 1)
            if _is_cheaper(factored, node, bits):
                # With the polynomial's own range, from which a look-up counts its rows.
                chosen[node] = WeightedSum((factored,), (1,), 0, node.low, node.high)
    return chosen[root]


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
