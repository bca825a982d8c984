"""Parse arithmetic over the bit fields of an outcome. Nothing is ever evaluated as Python."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction

from ....devices.errors import LimitError, SpecError, unknown
from ...ir.partition import Condition
from ...limits import (
    MAX_EXPONENT,
    MAX_EXPRESSION_DEPTH,
    MAX_EXPRESSION_LENGTH,
    MAX_EXPRESSION_STEPS,
    MAX_OUTCOME_BITS,
    check_limit,
)
from ...validation import show, whole
from .polynomial import Polynomial, in_integers

_NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9](?:_?[0-9])*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{_NAME})|\*\*|//|[<>=!]=|\S")
# What word processors make of - and *.
_SYMBOLS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "--**")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_HINTS = {
    "^": "Write a power as **.",
    "=": "Write equality as ==, in a predicate.",
    ",": "Write decimals with a point.",
    "%": "For a remainder, give the low bits a field of their own.",
    "//": "For a quotient, give the high bits a field of their own.",
    "or": "Only `and` joins comparisons; use a mask for anything else.",
    "&": "In a predicate, join comparisons with `and`.",
    **dict.fromkeys(_COMPARISONS, "A comparison belongs in a predicate, outside all brackets."),
}
_GRAMMAR = "Use numbers, fields, + - * / ** and brackets, with * between factors."


def check_fields(fields: object) -> dict[str, int]:
    """The width of each field, most significant first, from a mapping or a list of pairs."""
    if isinstance(fields, list | tuple) and all(map(_is_named_pair, fields)):
        if len(dict(fields)) < len(fields):
            raise SpecError(f"fields is {show(fields)}. Name each field once.")
        fields = dict(fields)
    if not isinstance(fields, Mapping) or not fields:
        raise SpecError(f"fields is {show(fields)}. Give names with widths in bits, such as a = 3.")
    for name in fields:
        if not isinstance(name, str) or not re.fullmatch(_NAME, name) or name == "and":
            raise SpecError(f"{show(name)} cannot name a field. Use letters, digits and _.")
    widths = {name: whole(bits, f"fields.{name}", 1) for name, bits in fields.items()}
    total = sum(widths.values())
    check_limit("the total width of the fields", total, MAX_OUTCOME_BITS, "Narrow them.")
    return widths


def _is_named_pair(item: object) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and isinstance(item[0], str)


def parse_expression(text: object, fields: Mapping[str, int]) -> Polynomial:
    """The polynomial in the outcome's bits that `text` describes."""
    parser = _Parser(text, fields, "expression")
    polynomial = parser.sum()
    parser.expect("")
    return polynomial


def parse_predicate(text: object, fields: Mapping[str, int]) -> tuple[Condition, ...]:
    """The conditions for comparisons joined by `and`, such as `0 < a + b <= 9 and a != b`."""
    parser = _Parser(text, fields, "predicate")
    conditions = parser.comparisons()
    while parser.take("and"):
        conditions += parser.comparisons()
    parser.expect("")
    return tuple(conditions)


class _Parser:
    """Recursive descent, with Python's precedence. Sums and products loop, so may be long."""

    def __init__(self, text: object, fields: Mapping[str, int], kind: str) -> None:
        if not isinstance(text, str):
            raise SpecError(f"the {kind} is {show(text)}. Give it as text, in quotes.")
        check_limit(f"the length of the {kind}", len(text), MAX_EXPRESSION_LENGTH, "Shorten it.")
        self.text, self.kind = text, kind
        self.tokens = list(_TOKEN.finditer(text.translate(_SYMBOLS)))
        self.place = self.depth = self.work = 0
        self.fields: dict[str, Polynomial] = {}
        shift = sum(fields.values())
        for name, bits in fields.items():
            shift -= bits
            self.fields[name] = Polynomial({1 << (shift + i): 1 << i for i in range(bits)})

    def peek(self) -> str:
        return self.tokens[self.place][0] if self.place < len(self.tokens) else ""

    def take(self, *symbols: str) -> str:
        if (token := self.peek()) not in symbols:
            return ""
        self.place += 1
        return token

    def expect(self, symbol: str) -> None:
        if self.peek() != symbol:
            raise self.unexpected()
        self.place += 1

    def refuse(self, problem: str, back: int = 0) -> SpecError:
        place = self.place - back
        start = self.tokens[place].start() if place < len(self.tokens) else len(self.text)
        near = self.text[max(0, start - 20) : start + 20]
        return SpecError(f"in the {self.kind} at character {start + 1}, near {near!r}: {problem}")

    def unexpected(self) -> SpecError:
        if not (token := self.peek()):
            return self.refuse("it ends too early. Complete it and close every bracket.")
        return self.refuse(f"{show(token)} is not arithmetic here. {_HINTS.get(token, _GRAMMAR)}")

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > MAX_EXPRESSION_STEPS:
            raise LimitError(
                f"the {self.kind} takes more than {MAX_EXPRESSION_STEPS:,} steps to multiply out "
                "in bits. Lower its degree or narrow its fields."
            )

    def times(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self.spend((len(left.terms) + 3) * (len(right.terms) + 3))
        return left * right

    def comparisons(self) -> list[Condition]:
        left = self.sum()
        if self.peek() not in _COMPARISONS:
            raise self.refuse(f"a comparison is missing. Use one of {' '.join(_COMPARISONS)}.")
        conditions = []
        while symbol := self.take(*_COMPARISONS):
            right = self.sum()
            excess = Polynomial.sum([left, -right])
            if symbol == "!=":
                excess = self.times(excess, excess)
            signs = {"<": [-excess], "<=": [-excess], "==": [excess, -excess]}.get(symbol, [excess])
            for signed in signs:
                self.spend(MAX_EXPRESSION_STEPS // 1000 + 20 * len(signed.terms))
                form = in_integers(signed)
                # The offset is less than one step of the function, and not negative.
                strict = symbol in ("<", ">", "!=") and form.offset == 0
                conditions.append(Condition(form.function, int(strict)))
            left = right
        return conditions

    def sum(self) -> Polynomial:
        parts = [self.product()]
        while symbol := self.take("+", "-"):
            parts.append(self.product() if symbol == "+" else -self.product())
        self.spend(sum(len(part.terms) for part in parts))
        return Polynomial.sum(parts)

    def product(self) -> Polynomial:
        result = self.factor()
        while symbol := self.take("*", "/"):
            factor = self.factor()
            result = self.times(result, factor if symbol == "*" else self.reciprocal(factor))
        return result

    def reciprocal(self, divisor: Polynomial) -> Polynomial:
        if not divisor.number:
            what = "zero" if divisor.number == 0 else "a field"
            raise self.refuse(f"it divides by {what}. Divide only by a number that is not 0.", 1)
        return Polynomial.of(1 / divisor.number)

    def factor(self) -> Polynomial:
        check_limit(f"the depth of the {self.kind}", self.depth, MAX_EXPRESSION_DEPTH, "Nest less.")
        self.depth += 1
        if sign := self.take("+", "-"):
            result = self.times(Polynomial({0: -1 if sign == "-" else 1}), self.factor())
        else:
            result = self.atom()
            if self.take("**"):
                result = self.power(result, self.factor().number)
        self.depth -= 1
        return result

    def power(self, base: Polynomial, exponent: Fraction | None) -> Polynomial:
        if exponent is None or exponent.denominator != 1:
            raise self.refuse("this is no polynomial. Make the exponent a whole number.", 1)
        check_limit("an exponent", abs(int(exponent)), MAX_EXPONENT, "Use a smaller one.")
        if exponent < 0:
            base = self.reciprocal(base)
        result = Polynomial({0: 1})
        for _ in range(abs(int(exponent))):
            result = self.times(result, base)
        return result

    def atom(self) -> Polynomial:
        if self.take("("):
            inner = self.sum()
            self.expect(")")
            return inner
        token = self.peek()
        kind = self.tokens[self.place].lastgroup if token else None
        if kind is None:
            raise self.unexpected()
        self.place += 1
        if kind == "number":
            exponent = token.lower().partition("e")[2]
            if len(token) > 300 or abs(int(exponent or 0)) > 300:
                raise self.refuse(f"{show(token)} is too long a number. Rescale it.", 1)
            return Polynomial.of(Fraction(token.replace("_", "")))
        if token in self.fields:
            return self.fields[token]
        if self.peek() == "(":
            raise self.refuse(f"the function {show(token)} is not arithmetic. {_GRAMMAR}", 1)
        raise self.refuse(unknown("field", token[:60], self.fields), 1)
