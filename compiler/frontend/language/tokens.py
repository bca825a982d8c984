"""Split the text of an expression into tokens, and say what is wrong with an unexpected one."""

from __future__ import annotations

import re

from ....core.errors import SpecError
from ....core.limits import MAX_EXPRESSION_LENGTH, check_limit
from ....core.validation import short_repr
from .tree import TextPosition

NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:[0-9](?:_?[0-9])*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>{NAME})|(?P<quoted>`[^`\n]+`)"
    r"""|(?P<text>'[^'\n]*'|"[^"\n]*")|\*\*|//|&&|\|\||<<|>>|[<>=!]=|\S"""
)
# What word processors make of -, * and quotes.
_SYMBOLS = str.maketrans(
    "\N{MINUS SIGN}\N{EN DASH}\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}"
    "\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}"
    "\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}",
    "--**''\"\"",
)

_HINTS = {
    "=": "Write equality as ==.",
    ",": "Write decimals with a point.",
    "&&": "Write `and`.",
    "||": "Write `or`.",
    "!": "Write `not`.",
    "?": "Write a choice as `x if condition else y`.",
    ".": "Put a field's name in backticks if it has such characters: `BRK.B`.",
    "[": "Only a table, a subset, a permutation or a field of several variables takes an index.",
    "for": "Write a loop as sum(... for i in range(n)).",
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
    counters = {then for t, then in zip(tokens, after, strict=False) if t[0] == "for"}
    names = (t[0] for t, then in zip(tokens, after, strict=False) if t["name"] and then != "(")
    return [name for name in names if name not in counters]


def conjunction(texts: list[str]) -> str:
    """Return the predicate that all these hold. Needless brackets would pile up on repeating it."""

    def needs_brackets(text: str) -> bool:
        tokens = Tokens(text, "")
        return len(texts) > 1 and bool(tokens.words[tokens.find(0, "or", "if")])

    return " and ".join(f"({text})" if needs_brackets(text) else text for text in texts)


class Tokens:
    """The tokens of a text that messages call `name`, with a cursor.

    Attributes:
        words: Each token as text, and then an empty one for the end.
        at: The number of the next token.
    """

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.tokens = list(_TOKEN.finditer(text.translate(_SYMBOLS)))
        self.words = [token[0] for token in self.tokens] + [""]
        self.at = 0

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

    def unexpected(self) -> SpecError:
        problem = "it ends too early. Complete it and close every bracket."
        if token := self.peek():
            problem = f"{short_repr(token)} is not arithmetic here. {_HINTS.get(token, _GRAMMAR)}"
        return self.place(self.at).refuse(problem)

    def written(self, at: int) -> str:
        """What stands between the quotes of a token, before any symbol was replaced."""
        return self.text[self.tokens[at].start() + 1 : self.tokens[at].end() - 1]

    def find(self, at: int, *symbols: str) -> int:
        """The next of these tokens outside inner brackets, or else the end of the outer ones."""
        depth = 0
        while (token := self.words[at]) and (depth or token not in (*symbols, ")", "]")):
            depth += (token in ("(", "[")) - (token in (")", "]"))
            at += 1
        return at
