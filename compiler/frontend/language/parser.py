"""Parse text into a tree by precedence climbing. Nothing is ever evaluated as Python."""

from __future__ import annotations

import re
from fractions import Fraction

from ....core.errors import LimitError, SpecError, unknown
from ....core.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH, check_limit
from ....core.validation import short_repr
from .tree import COMPARISONS, Node, TextPosition, Tree

NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9](?:_?[0-9])*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(rf"(?P<number>{_NUMBER})|(?P<name>{NAME})|\*\*|//|&&|\|\||<<|>>|[<>=!]=|\S")
# What word processors make of - and *.
_SYMBOLS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}", "--**")

# Python's precedence, loosest first.
_IF, _OR, _AND, _NOT, _COMPARE, _BIT_OR, _BIT_AND, _SUM, _PRODUCT, _SIGN = range(10)
_LEVELS = {
    **{"if": _IF, "or": _OR, "and": _AND, "|": _BIT_OR, "&": _BIT_AND, "+": _SUM, "-": _SUM},
    **dict.fromkeys(COMPARISONS, _COMPARE),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
}
_FUNCTIONS = ("min", "max", "abs", "xor")
_TRUTHS = {"True": 1, "False": 0}
# A float has no more digits, and no larger exponent.
_LONGEST_NUMBER = 300

BRACKET_ADVICE = "Join comparisons with `and` and `or`, or bracket each: (a < 3) & (b > 2)."
_HINTS = {
    "^": "Write a power as **, and an exclusive or as xor(a, b).",
    "=": "Write equality as ==.",
    ",": "Write decimals with a point.",
    "&&": "Write `and`.",
    "||": "Write `or`.",
    "!": "Write `not`.",
    "?": "Write a choice as `x if condition else y`.",
    "<<": "Multiply by a power of two.",
    ">>": "Divide by a power of two with //.",
    "[": "Only a name from `tables` takes an index.",
    "in": "Join equalities with `or`.",
    "not": "Put `not` and what it denies in brackets.",
    "\N{LESS-THAN OR EQUAL TO}": "Write <=.",
    "\N{GREATER-THAN OR EQUAL TO}": "Write >=.",
    "\N{NOT EQUAL TO}": "Write !=.",
}
_GRAMMAR = "Use numbers, names, Python's operators and brackets, with * between factors."


def check_text(text: object, name: str) -> str:
    """The text of an expression, which messages call `name`."""
    if not isinstance(text, str):
        raise SpecError(f"{name} is {short_repr(text)}. Give it as text, in quotes.")
    check_limit(f"the length of {name}", len(text), MAX_EXPRESSION_LENGTH, "Shorten it.")
    return text


def names_in(text: str) -> list[str]:
    """The names that a text uses, leaving out those that it calls as functions."""
    tokens = list(_TOKEN.finditer(text))
    after = [token[0] for token in tokens[1:]] + [""]
    return [t[0] for t, then in zip(tokens, after, strict=False) if t["name"] and then != "("]


def parse(tree: Tree, text: object, name: str) -> int:
    """Add a text to the tree, and give the index of its root.

    Args:
        tree: Holds the names that the text may use.
        text: What the user wrote.
        name: What messages call the text, such as "the predicate".
    """
    parser = _Parser(tree, check_text(text, name), name)
    try:
        root = parser.expression()
    except RecursionError:  # Every level of precedence in every bracket costs a frame.
        raise LimitError(f"{name} is nested too deeply. Name its parts under `define`.") from None
    parser.expect("")
    return root


class _Parser:
    """Operators of one level are read in a loop, so sums and chains of `else` may be long."""

    def __init__(self, tree: Tree, text: str, name: str) -> None:
        self.tree, self.text, self.name = tree, text, name
        self.tokens = list(_TOKEN.finditer(text.translate(_SYMBOLS)))
        self.words = [token[0] for token in self.tokens] + [""]
        self.at = self.depth = 0
        # The last & or |, and the token after it, to tell whether it stood in brackets.
        self.bitwise = (-1, -1)

    def peek(self) -> str:
        return self.words[self.at]

    def take(self, *symbols: str) -> str:
        if (token := self.words[self.at]) not in symbols:
            return ""
        self.at += 1
        return token

    def expect(self, symbol: str) -> None:
        if self.peek() != symbol:
            raise self.unexpected()
        self.at += 1

    def place(self, at: int) -> TextPosition:
        start = self.tokens[at].start() if at < len(self.tokens) else len(self.text)
        return TextPosition(self.name, self.text, start)

    def add(self, at: int, kind: str, *operands: int, detail: object = None) -> int:
        return self.tree.add(Node(kind, operands, detail), self.place(at))

    def unexpected(self) -> SpecError:
        problem = "it ends too early. Complete it and close every bracket."
        if token := self.peek():
            problem = f"{short_repr(token)} is not arithmetic here. {_HINTS.get(token, _GRAMMAR)}"
        return self.place(self.at).refuse(problem)

    def expression(self, loosest: int = _IF) -> int:
        """The longest expression whose operators bind at least as tightly as `loosest`."""
        left = self.prefixed(loosest)
        while (level := _LEVELS.get(self.peek(), -1)) >= loosest:
            at = self.at
            if level == _IF:
                left = self.choice(left)
                continue
            symbols, operands, bare = [], [left], [left] * (self.bitwise == (left, at))
            while _LEVELS.get(symbol := self.peek()) == level:
                symbols.append((symbol, self.at))
                self.at += 1
                operands.append(self.expression(level + 1))
                bare += operands[-1:] * (self.bitwise == (operands[-1], self.at))
            if level == _COMPARE:
                self.check_brackets(bare, len(symbols))
            left = self.join(level, symbols, operands)
        return left

    def join(self, level: int, symbols: list[tuple[str, int]], operands: list[int]) -> int:
        """The node for operands with operators of one level between them."""
        first, at = symbols[0]
        if level == _SUM:
            signs = (1, *(1 if symbol == "+" else -1 for symbol, _ in symbols))
            return self.add(at, "sum", *operands, detail=signs)
        if level == _PRODUCT:
            result = operands[0]
            for (symbol, at), operand in zip(symbols, operands[1:], strict=True):
                result = self.add(at, symbol, result, operand)
            return result
        if level == _COMPARE:
            links = [self.add(at, s, *operands[i : i + 2]) for i, (s, at) in enumerate(symbols)]
            return links[0] if len(links) == 1 else self.add(at, "and", *links)
        result = self.add(at, first, *operands)
        if level in (_BIT_OR, _BIT_AND):
            self.bitwise = result, self.at
        return result

    def check_brackets(self, bare: list[int], comparisons: int) -> None:
        """Refuse `x == 1 & y == 0`, which is valid for one-bit fields but never what is meant."""
        nodes = self.tree.nodes
        for index in bare:
            if comparisons > 1 or any(nodes[i].kind == "number" for i in nodes[index].operands):
                problem = f"{nodes[index].kind} binds tighter than a comparison. {BRACKET_ADVICE}"
                raise self.tree.places[index].refuse(problem)

    def choice(self, result: int) -> int:
        cases = []
        while self.take("if"):
            at = self.at - 1
            cases.append((at, self.expression(_OR), result))
            if not self.take("else"):
                raise self.place(at).refuse("`if` has no `else`. Write `x if condition else y`.")
            result = self.expression(_OR)
        for at, condition, chosen in reversed(cases):
            result = self.add(at, "if", condition, chosen, result)
        return result

    def prefixed(self, loosest: int) -> int:
        check_limit(f"the depth of {self.name}", self.depth, MAX_EXPRESSION_DEPTH, "Nest less.")
        self.depth += 1
        at = self.at
        if loosest <= _NOT and "not" not in self.tree.names and self.take("not"):
            result = self.add(at, "not", self.expression(_NOT))
        elif sign := self.take("+", "-", "~"):
            result = self.prefixed(_SIGN)
            if sign == "-":
                result = self.add(at, "sum", result, detail=(-1,))
            elif sign == "~":
                result = self.add(at, "~", result)
        else:
            result = self.atom()
            if self.take("**"):
                result = self.add(self.at - 1, "**", result, self.prefixed(_SIGN))
        self.depth -= 1
        return result

    def atom(self) -> int:
        if self.take("("):
            inner = self.expression()
            self.expect(")")
            return inner
        at, token = self.at, self.peek()
        kind = self.tokens[at].lastgroup if token else None
        if kind is None or (token in (*_LEVELS, "not", "else") and token not in self.tree.names):
            raise self.unexpected()
        self.at += 1
        if kind == "number":
            exponent = token.lower().partition("e")[2]
            if len(token) > _LONGEST_NUMBER or abs(int(exponent or 0)) > _LONGEST_NUMBER:
                raise self.place(at).refuse(
                    f"{short_repr(token)} is too long a number. Rescale it."
                )
            return self.add(at, "number", detail=Fraction(token.replace("_", "")))
        if token in _FUNCTIONS and self.take("("):
            return self.call(at, token)
        if token in self.tree.names:
            return self.tree.names[token]
        if token in self.tree.tables:
            return self.lookup(at, token)
        if token in _TRUTHS:
            return self.add(at, "number", detail=Fraction(_TRUTHS[token]))
        if self.peek() == "(":
            problem = (
                f"the function {short_repr(token)} is not arithmetic. Use {', '.join(_FUNCTIONS)}"
            )
            raise self.place(at).refuse(f"{problem}, or list its values in one of the `tables`.")
        if self.peek() == "[" and not self.tree.tables:
            raise self.place(at).refuse(
                f"there is no table {short_repr(token)}. Add it to `tables`."
            )
        names = self.tree.tables if self.peek() == "[" else self.tree.names
        what = "table" if self.peek() == "[" else "field"
        raise self.place(at).refuse(unknown(what, token[:60], list(names)[:100]))

    def call(self, at: int, function: str) -> int:
        arguments = [self.expression()]
        while self.take(",") and self.peek() != ")":
            arguments.append(self.expression())
        self.expect(")")
        if (len(arguments) == 1) != (function == "abs"):
            wanted = "one number" if function == "abs" else "two numbers or more"
            raise self.place(at).refuse(f"{function} has {len(arguments)}. Give it {wanted}.")
        return self.add(at, function, *arguments)

    def lookup(self, at: int, table: str) -> int:
        indices = []
        while self.take("["):
            indices.append(self.expression())
            while self.take(","):  # As NumPy writes it.
                indices.append(self.expression())
            self.expect("]")
        if len(indices) != (axes := self.tree.tables[table].ndim):
            problem = (
                f"the table {short_repr(table)} takes {axes} in brackets, and has {len(indices)}."
            )
            raise self.place(at).refuse(f"{problem} Write {table}{'[i]' * axes}.")
        return self.add(at, "lookup", *indices, detail=table)
