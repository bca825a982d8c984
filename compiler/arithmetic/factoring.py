"""Choose for each polynomial between its terms and the expression that it was multiplied from."""

from __future__ import annotations

import dataclasses
import math
from functools import lru_cache
from typing import Any

from ...devices.errors import LimitError
from ..ir.logic import toffolis
from ..ir.words import BitPolynomial, WeightedSum, Word, in_order
from .accumulate import Budget
from .lowering import WordLowering
from .polynomials import expand

# Each level of polynomials inside a factored form is lowered once more to price it.
_MAX_LEVELS = 6


@lru_cache(maxsize=256)
def choose_forms(root: Word, bits: int, levels: int = _MAX_LEVELS) -> Word:
    """The same function of a register of `bits` bits, factored wherever that saves Toffolis."""
    chosen: dict[Word, Word] = {}
    for node in in_order([root]):
        chosen[node] = node
        if isinstance(node, BitPolynomial):
            nonlinear = any(mask & mask - 1 for mask, _ in node.terms)
            if node.factored is not None and nonlinear and levels:
                factored = choose_forms(node.factored, bits, levels - 1)
                if _is_cheaper(factored, node, bits):
                    # With the polynomial's own range, from which a look-up counts its rows.
                    chosen[node] = WeightedSum((factored,), (1,), 0, node.low, node.high)
        elif any(chosen[word] != word for word in node.operands):
            chosen[node] = _with_operands(node, chosen)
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


def _with_operands(node: Any, chosen: dict[Word, Word]) -> Word:
    changes: dict[str, Any] = {}
    for field in dataclasses.fields(node):
        part = getattr(node, field.name)
        if isinstance(part, Word):
            changes[field.name] = chosen[part]
        elif field.name == "words":
            changes[field.name] = tuple(chosen[word] for word in part)
    replaced: Word = dataclasses.replace(node, **changes)
    return replaced
