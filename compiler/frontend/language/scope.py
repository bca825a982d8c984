"""The names of a spec, and what its expression and predicate mean as words of the IR."""

from __future__ import annotations

import graphlib
import keyword
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ....core.errors import LimitError, SpecError
from ....core.limits import MAX_EXPRESSION_LENGTH, check_limit
from ....core.validation import as_real, short_repr
from ...ir.word_builder import is_truth
from ...ir.words import All, AtLeast, BitPolynomial, Word, constant
from ..fields.register import Register
from .index_check import can_fail, check_indices, escape
from .linear_form import (
    ONE,
    ZERO,
    FixedPoint,
    LinearForm,
    check_digits,
    check_widths,
    default_precision,
    narrower,
)
from .lowering import Lowering, RoundedLowering
from .parser import parse
from .polynomial import Expansion, Polynomial, fixed_point, in_integers
from .tables import check_tables
from .tokens import NAME, check_text, names_in
from .tree import COMPARISONS, Steps, Tree

# With no precision stated, an expression with exp and its kin keeps this many bits of its spread.
_SMOOTH_BITS = 20


class Scope:
    """Fields, definitions and tables. Texts that are read in one scope share their common parts.

    Args:
        register: The fields.
        define: Expressions or numbers by name, which may use each other in any order.
        tables: Lists of numbers, or lists of such lists, by name.
    """

    def __init__(self, register: Register, define: object = None, tables: object = None) -> None:
        self.register, self.size = register, register.size
        self._tables = check_tables(_named(tables, "tables", register.fields))
        self._define = _check_definitions(_named(define, "define", register.widths | self._tables))
        self._tree = tree = Tree(register, self._tables)
        for name in register.fields:
            if name in tree.names and (alias := identifier_for(name)) not in self._tables:
                tree.names.setdefault(alias, tree.names[name])
        for name in _in_order_of_use(self._define):
            tree.names[name] = parse(tree, self._define[name], f"define.{name}")
        self._expansion = Expansion(tree)
        self._lowering = Lowering(tree)

    @property
    def source(self) -> dict[str, Any]:
        """The keys of `[values]` that state this scope."""
        return {
            "fields": self.register.to_data(),
            "define": self._define or None,
            "tables": self._tables or None,
        }

    @property
    def inputs(self) -> list[object]:
        """An expression for each number that the fields hold, in their order."""
        texts: list[object] = []
        for name in self.register.fields:
            text, items = name if is_identifier(name) else f"`{name}`", self._tree.items.get(name)
            texts += [f"{text}[{i}]" for i in range(len(items))] if items else [text]
        return texts

    def value(
        self, text: object, precision: Fraction | None, admissible: Sequence[AtLeast] = ()
    ) -> FixedPoint:
        """An expression in fixed point. A polynomial is multiplied out, if that is not too long.

        Args:
            text: The expression.
            precision: How far rounding may move a value. None rounds only what is very wide.
            admissible: What holds on every outcome whose value matters.
        """
        root = parse(self._tree, text, "the expression")
        if (polynomial := self._expansion.of(root)) is not None:
            try:
                fixed = fixed_point(polynomial, precision)
            except LimitError:
                pass  # Its terms are too wide, which its factors may not be.
            else:
                return self._with_factors(fixed, [(root, 1)])
        return self._lowered(root, precision, admissible)

    def unexpanded(self, text: str, name: str, admissible: Sequence[AtLeast]) -> FixedPoint:
        """An expression as it was written, for another word to read. Messages call it `name`."""
        return self._lowered(parse(self._tree, text, name), None, admissible)

    def index(self, text: str, name: str, length: int, admissible: Sequence[AtLeast]) -> Word:
        """An expression that picks one of `length` things. Messages call it `name`.

        It must be in range on every admissible outcome. On the others it is moved into range.
        """
        root, builder = parse(self._tree, text, name), self._lowering.builder
        self._checked(root, admissible)
        word, last = self._lowering.whole(root, root), length - 1
        number = FixedPoint(word, ONE, ZERO)
        below = builder.negate(builder.at_least(word, 0))
        outside = builder.any_of([below, builder.at_least(word, length)])
        if outside.high and (
            problem := escape(self._tree, number, outside, self._truths(admissible), Steps())
        ):
            raise SpecError(
                f"{name} {problem}, and must be 0 to {last}. Exclude such outcomes with a "
                f"predicate, such as {short_repr(f'{text} < {length}')}."
            )
        return builder.minimum(builder.relu(word), constant(last))

    def _lowered(
        self, root: int, precision: Fraction | None, admissible: Sequence[AtLeast]
    ) -> FixedPoint:
        fixed = self._lowering.fixed(self._checked(root, admissible))
        word = fixed.function
        spread = fixed.scale * (word.high - word.low)
        if fixed.error and not precision:  # A function such as exp has no exact form.
            precision = max(spread / 2**_SMOOTH_BITS, fixed.error * 2**8)
        precision = precision or default_precision(fixed.scale, spread)
        if precision and fixed.error > precision:
            raise LimitError(
                f"the expression's functions are only worked out to {float(fixed.error):.1g}. "
                "State a coarser `precision`."
            )
        if precision and precision > 2**4 * fixed.error:
            fixed = narrower(fixed, self._rounded(root, precision))
        check_widths(fixed.function)
        return fixed

    def _checked(self, root: int, admissible: Sequence[AtLeast]) -> LinearForm:
        """The exact value of a node, whose indices stay in their tables where `admissible`."""
        form = self._lowering.form(root)
        if can_fail(self._tree, root):
            check_indices(self._lowering, root, self._truths(admissible))
        return form

    def conditions(self, text: object, given: Sequence[AtLeast] = ()) -> tuple[AtLeast, ...]:
        """A predicate as conditions that must all hold, for outcomes that meet those `given`."""
        root = parse(self._tree, text, "the predicate")
        if self._tables or can_fail(self._tree, root):
            self._checked(root, given)
        self._check_is_predicate(root)
        conditions: list[AtLeast] = []
        seen, stack = set(), [root]
        while stack:
            if (index := stack.pop()) not in seen:
                seen.add(index)
                if (node := self._tree.nodes[index]).kind == "and":
                    stack += reversed(node.operands)
                else:
                    conditions += self._conditions_of(index)
        return tuple(conditions)

    def _check_is_predicate(self, root: int) -> None:
        """Refuse `a + b`, whose comparison was forgotten, and what may be negative."""
        last = root
        while self._tree.nodes[last].kind == "and":
            last = self._tree.nodes[last].operands[-1]
        if self._tree.nodes[last].kind in COMPARISONS:
            return
        fixed = self._lowering.fixed(self._lowering.form(last))
        truth = is_truth(fixed.function) and fixed.scale == 1 and not fixed.offset
        if fixed.function.low < 0 or (not truth and self._expansion.of(root) is not None):
            raise SpecError(
                "the predicate is a number, not true or false: a comparison is missing. "
                f"Use one of {' '.join(COMPARISONS)}."
            )

    def _conditions_of(self, index: int) -> Iterator[AtLeast]:
        kind, operands, _ = self._tree.nodes[index]
        if kind in COMPARISONS and kind != "!=":
            left, right = map(self._expansion.of, operands)
            if left is not None and right is not None:
                try:
                    yield from self._polynomial_conditions(kind, operands, left, right)
                except LimitError:
                    pass  # Too wide or too many when multiplied out.
                else:
                    return
        truth = self._lowering.truth(index)
        check_widths(truth)
        for word in truth.words if isinstance(truth, All) else [truth]:
            denied = self._lowering.builder.negate(word)
            if isinstance(word, AtLeast):
                yield AtLeast(word.word, word.threshold)
            elif isinstance(denied, AtLeast):
                yield AtLeast(self._lowering.builder.add([(denied.word, -1)]), 1 - denied.threshold)
            else:
                yield AtLeast(word, 1)

    def _polynomial_conditions(
        self, symbol: str, operands: Sequence[int], left: Polynomial, right: Polynomial
    ) -> list[AtLeast]:
        excess = Polynomial.sum([left, -right])
        conditions = []
        for sign in {"<": [-1], "<=": [-1], "==": [1, -1]}.get(symbol, [1]):
            self._expansion.pay_for_bounds(excess)
            fixed = in_integers(excess if sign > 0 else -excess)
            fixed = self._with_factors(fixed, list(zip(operands, (sign, -sign), strict=True)))
            # The offset is less than one step of the function, and not negative.
            strict = symbol in ("<", ">") and fixed.offset == 0
            conditions.append(AtLeast(fixed.function, int(strict)))
        return conditions

    def _with_factors(self, fixed: FixedPoint, parts: Sequence[tuple[int, int]]) -> FixedPoint:
        """Give a polynomial, the signed sum of some nodes, the word that multiplies nothing out."""
        function = fixed.function
        grew = any(self._expansion.grew(index) for index, _ in parts)
        if fixed.error or not grew or not isinstance(function, BitPolynomial) or not function.terms:
            return fixed
        try:
            terms = [(self._lowering.form(index), sign / fixed.scale) for index, sign in parts]
            start = LinearForm({}, fixed.offset), -1 / fixed.scale
            word, _ = self._lowering.floor(LinearForm.sum([*terms, start]))
            check_widths(word)
        except LimitError:
            return fixed
        return replace(fixed, function=replace(function, factored=word))

    def _rounded(self, root: int, precision: Fraction) -> FixedPoint:
        """The errors of the parts add up and are multiplied, so each may get less than all."""
        tolerance = precision
        while True:
            check_digits(tolerance.denominator)
            lowering = RoundedLowering(self._lowering, tolerance)
            fixed = lowering.fixed(lowering.form(root))
            if fixed.error <= precision:
                return fixed
            tolerance /= 2 ** int(fixed.error / precision).bit_length()

    def _truths(self, conditions: Sequence[AtLeast]) -> list[Word]:
        at_least = self._lowering.builder.at_least
        return [at_least(c.word, c.threshold) for c in conditions]


def is_identifier(name: object) -> bool:
    """Return whether an expression could call a field by this name, without backticks."""
    return isinstance(name, str) and bool(re.fullmatch(NAME, name)) and name != "and"


def identifier_for(name: str) -> str:
    """Return the name itself, or another that serves for it: BRK.B is also xBRK_B."""
    return name if is_identifier(name) else "x" + re.sub(r"\W", "_", name)


class ByName(dict[str, Any]):
    """Something for each field. Its other name serves as a key too, as in earlier releases."""

    def __missing__(self, key: str) -> Any:
        for name, entry in self.items():
            if identifier_for(name) == key:
                return entry
        raise KeyError(key)


def _named(entries: object, key: str, taken: Mapping[str, object]) -> Mapping[str, object]:
    if entries is None:
        return {}
    if not isinstance(entries, Mapping):
        example = "t = [3, 1, 4]" if key == "tables" else 'total = "a + b"'
        raise SpecError(f"{key} is {short_repr(entries)}. Give each a name, such as {example}.")
    for name in entries:
        if not isinstance(name, str) or not re.fullmatch(NAME, name):
            raise SpecError(
                f"{short_repr(name)} cannot be a name in {key}. Use letters, digits and _."
            )
        if name in taken or name in ("and", "or", "not", "if", "else"):
            owner = "a word of the language" if keyword.iskeyword(name) else "a field or a table"
            raise SpecError(f"{key}.{name} has the name of {owner}. Rename it.")
    return entries


def _check_definitions(define: Mapping[str, object]) -> dict[str, str]:
    texts, length = {}, 0
    for name, text in define.items():
        texts[name] = as_text(text, f"define.{name}")
        length += len(name) + len(texts[name])
        check_limit("the length of the definitions", length, MAX_EXPRESSION_LENGTH, "Shorten them.")
    return texts


def as_text(entry: object, name: str) -> str:
    """An expression, or a finite number as the expression for it."""
    if isinstance(entry, str):
        return check_text(entry, name)
    if isinstance(entry, bool | np.bool_):
        return str(int(entry))
    if isinstance(number := as_real(entry, name), float) and not np.isfinite(number):
        raise SpecError(f"{name} is {number}. Give a finite number.")
    return str(number)


def _in_order_of_use(define: Mapping[str, str]) -> list[str]:
    uses = {name: [n for n in names_in(text) if n in define] for name, text in define.items()}
    try:
        return list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as problem:
        circle = problem.args[1][::-1]
        path = " uses ".join(circle if len(circle) < 8 else [*circle[:3], "...", circle[-1]])
        raise SpecError(f"the definitions go in a circle: {path}. Break it.") from None
