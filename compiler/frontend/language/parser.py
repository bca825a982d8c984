"""Parse text into a tree by precedence climbing. Nothing is ever evaluated as Python."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction

from ....core.errors import LimitError, unknown
from ....core.limits import (
    MAX_EXPRESSION_DEPTH,
    MAX_UNROLLED_TOKENS,
    check_limit,
)
from ....core.validation import as_fraction, short_repr
from ...ir.word_builder import WordBuilder
from .functions import FUNCTIONS
from .lowering import Lowering
from .tokens import NAME, Tokens, check_text
from .tree import BRACKET_ADVICE, COMPARISONS, Node, Tree

# Python's precedence, loosest first.
_IF, _OR, _AND, _NOT, _COMPARE, _BIT_OR, _XOR, _BIT_AND, _SHIFT, _SUM, _PRODUCT, _SIGN = range(12)
_LEVELS = {
    **{"if": _IF, "or": _OR, "and": _AND, "|": _BIT_OR, "^": _XOR, "&": _BIT_AND},
    **{"<<": _SHIFT, ">>": _SHIFT, "+": _SUM, "-": _SUM},
    **dict.fromkeys(COMPARISONS, _COMPARE),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
}
_OF_ONE = ("abs", *FUNCTIONS)
_OF_SEVERAL = ("min", "max", "xor", "sum")
_FUNCTIONS = (*_OF_SEVERAL, *_OF_ONE)
_TRUTHS = {"True": 1, "False": 0}
# A float has no more digits, and no larger exponent.
_LONGEST_NUMBER = 300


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
    parser.refuse_text(root)
    return root


class _Parser(Tokens):
    """Operators of one level are read in a loop, so sums and chains of `else` may be long."""

    def __init__(self, tree: Tree, text: str, name: str) -> None:
        super().__init__(text, name)
        self.tree, self.depth = tree, 0
        # The last &, | or ^, and the token after it, to tell whether it stood in brackets.
        self.bitwise = (-1, -1)
        self.counters: dict[str, int] = {}
        self.unrolled = 0
        self.evaluator = Lowering(tree, WordBuilder(enumerated=False))

    def add(self, at: int, kind: str, *operands: int, detail: object = None) -> int:
        for operand in operands:
            self.refuse_text(operand)
        return self.tree.add(Node(kind, operands, detail), self.place(at))

    def refuse_text(self, index: int) -> None:
        if self.tree.nodes[index].kind == "text":
            raise self.tree.places[index].refuse(
                "text is not arithmetic. Compare it with a named choice, as in colour == 'red'."
            )

    def constant(self, index: int) -> Fraction | None:
        """The value of a node that reads no field, or else None."""
        self.refuse_text(index)
        return self.evaluator.form(index).number if index in self.tree.constants else None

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
                self.check_brackets(bare, operands)
            left = self.join(level, symbols, operands)
        return left

    def join(self, level: int, symbols: list[tuple[str, int]], operands: list[int]) -> int:
        """The node for operands with operators of one level between them."""
        first, at = symbols[0]
        if level == _SUM:
            signs = (1, *(1 if symbol == "+" else -1 for symbol, _ in symbols))
            return self.add(at, "sum", *operands, detail=signs)
        if level in (_PRODUCT, _SHIFT):
            result = operands[0]
            for (symbol, at), operand in zip(symbols, operands[1:], strict=True):
                result = self.add(at, symbol, result, operand)
            return result
        if level == _COMPARE:
            links = [
                self.comparison(at, s, *operands[i : i + 2]) for i, (s, at) in enumerate(symbols)
            ]
            return links[0] if len(links) == 1 else self.add(at, "and", *links)
        result = self.add(at, first, *operands)
        if level in (_BIT_OR, _XOR, _BIT_AND):
            self.bitwise = result, self.at
        return result

    def comparison(self, at: int, symbol: str, left: int, right: int) -> int:
        """A comparison, in which a name in quotes stands for its number in the other side."""
        nodes, sides = self.tree.nodes, [left, right]
        for side, other in ((0, right), (1, left)):
            kind, _, text = nodes[sides[side]]
            if kind == "text" and symbol in ("==", "!=") and other in self.tree.choices:
                field, names = self.tree.choices[other]
                if text not in names:
                    problem = unknown("state", text[:60], map(str, names[:100]))
                    raise self.place(at).refuse(f"{field} has an {problem}")
                sides[side] = self.tree.number(names.index(text), self.place(at))
        return self.add(at, symbol, *sides)

    def check_brackets(self, bare: list[int], sides: list[int]) -> None:
        """Refuse `x == 1 & y == 0`, which is valid for one-bit fields but never what is meant."""
        nodes = self.tree.nodes
        for index in bare:
            kind, operands, _ = nodes[index]
            numbers = [nodes[i].kind == "number" for i in operands]
            # `a & 3 == 1` has no other reading, since nobody means to compare two numbers.
            is_left = sides[:-1] == [index] and sides[-1] in self.tree.constants
            if is_left and numbers[-1] and kind != "^":
                continue
            if kind == "^" and numbers[-1] and nodes[operands[-1]].detail > 1:
                continue  # It is meant as a power, which lowering it will say.
            if len(sides) > 2 or any(numbers):
                problem = f"{kind} binds tighter than a comparison. {BRACKET_ADVICE}"
                raise self.tree.places[index].refuse(problem)
            self.tree.compared.add(index)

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
        if kind == "text":
            return self.add(at, "text", detail=self.written(at))
        if token in self.counters:
            return self.tree.number(self.counters[token], self.place(at))
        if token in _FUNCTIONS and self.take("("):
            return self.call(at, token)
        token = self.written(at) if kind == "quoted" else token
        if token in self.tree.items:
            return self.item(at, token)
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
        if self.peek() == ".":
            raise self.unexpected()
        if self.peek() == "[" and not self.tree.tables and not self.tree.items:
            raise self.place(at).refuse(
                f"there is no table {short_repr(token)}. Add it to `tables`."
            )
        names = [*(self.tree.tables if self.peek() == "[" else self.tree.names), *self.tree.items]
        if any(token in states for _, states in self.tree.choices.values()):
            raise self.place(at).refuse(f"{token} is no field. Put a state in quotes: {token!r}.")
        what = "table" if self.peek() == "[" else "field"
        raise self.place(at).refuse(unknown(what, token[:60], names[:100]))

    def call(self, at: int, function: str) -> int:
        if function in _OF_SEVERAL and (arguments := self.collection(function)) is not None:
            self.expect(")")
            if function == "sum":
                return self.add(at, "sum", *arguments, detail=(1,) * len(arguments))
            if not arguments:
                raise self.place(at).refuse(f"{function} has no numbers. Lengthen its range.")
            return self.add(at, function, *arguments) if arguments[1:] else arguments[0]
        if function == "sum":
            raise self.place(at).refuse("sum has no loop. Write sum(... for i in range(n)), or +.")
        arguments = self.arguments()
        if (len(arguments) == 1) != (function in _OF_ONE):
            wanted = "one number" if function in _OF_ONE else "two numbers or more"
            raise self.place(at).refuse(f"{function} has {len(arguments)}. Give it {wanted}.")
        return self.add(at, function, *arguments)

    def arguments(self) -> list[int]:
        """The expressions between commas, and the closing bracket."""
        arguments = [self.expression()]
        while self.take(",") and self.peek() != ")":
            arguments.append(self.expression())
        self.expect(")")
        return arguments

    def collection(self, function: str) -> list[int] | None:
        """The terms of a loop, or the items of a field, if a call has that as its argument."""
        if self.peek() in self.tree.items and self.words[self.at + 1] == ")":
            self.at += 1
            return list(self.tree.items[self.words[self.at - 1]])
        body, first = self.at, self.find(self.at, "for", ",")
        if self.counters:  # Looking ahead is far quicker than parsing, but a loop repeats it.
            self.unroll((first - body) // 16)
        if self.words[first] != "for" or "for" in self.tree.names:
            return None
        end, outer, terms = self.find(first), self.counters, []
        for tests in self.iterations(first, function, []):
            self.at = body
            terms.append(self.expression())
            self.expect("for")
            for test in tests:
                terms[-1] = self.add(
                    first, "if", test, terms[-1], self.tree.number(0, self.place(first))
                )
            self.unroll(first - body)
        self.at, self.counters = end, outer
        return terms

    def iterations(self, at: int, function: str, tests: list[int]) -> Iterator[list[int]]:
        """Set the counters for each pass through the clauses from `at` on.

        Yields the tests of `if` clauses that read fields, and so cannot be decided yet.
        """
        self.at, outer = at, self.counters
        if self.take("if"):
            holds = self.constant(test := self.expression(_OR))
            self.unroll(self.at - at)
            if holds is None and function not in ("sum", "xor"):
                raise self.place(at).refuse(
                    f"this `if` reads a field, so {function} might have no numbers. Write "
                    "`x if condition else y` before the `for`."
                )
            if holds != 0:
                yield from self.iterations(self.at, function, tests + [test] * (holds is None))
        elif self.take("for"):
            name, values = self.loop_header()
            rest = self.at
            for value in values:
                self.unroll(1)
                self.counters = outer | {name: value}
                yield from self.iterations(rest, function, tests)
        else:
            self.expect(")")
            yield tests

    def loop_header(self) -> tuple[str, range]:
        """The counter and the values of `i in range(...)`."""
        at, name = self.at, self.peek()
        if not re.fullmatch(NAME, name) or self.words[at + 1 : at + 4] != ["in", "range", "("]:
            raise self.place(at).refuse("this loop has no range. Write `for i in range(n)`.")
        self.at += 4
        bounds = [self.constant(bound) for bound in self.arguments()]
        self.unroll(self.at - at)
        whole = [int(bound) for bound in bounds if bound is not None and bound.denominator == 1]
        if len(whole) < len(bounds) or len(whole) > 3 or whole[2:] == [0]:
            raise self.place(at + 2).refuse(
                "range takes one to three whole numbers that read no field, and a step that is not "
                "0. To end at a field, multiply each term by (i < field)."
            )
        return name, range(*whole)

    def unroll(self, tokens: int) -> None:
        self.unrolled += tokens
        what = f"the length of {self.name} with its loops written out"
        if self.unrolled > MAX_UNROLLED_TOKENS:
            raise LimitError(f"{what} is over {MAX_UNROLLED_TOKENS:,} tokens. Shorten the ranges.")

    def position(self, index: int, length: int) -> int | None:
        """The value of an index, if it is a constant that picks one of `length` things."""
        number = self.constant(index)
        is_inside = number is not None and number.denominator == 1 and -length <= number < length
        return int(number) if number is not None and is_inside else None

    def item(self, at: int, field: str) -> int:
        items = self.tree.items[field]
        if not self.take("["):
            raise self.place(at).refuse(
                f"the field {short_repr(field)} holds {len(items)} numbers. Pick one with an "
                f"index, from {field}[0] to {field}[{len(items) - 1}]."
            )
        index = self.expression()
        self.expect("]")
        if (place := self.position(index, len(items))) is not None:
            return items[place]
        return self.add(at, "item", index, *items, detail=field)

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
        # In a loop, q[i][j] is a number, so that a polynomial with it can be multiplied out.
        cells = self.tree.tables[table]
        places = list(map(self.position, indices, cells.shape)) if self.counters else [None]
        if None not in places:
            return self.tree.number(as_fraction(cells.item(*places)), self.place(at))
        return self.add(at, "lookup", *indices, detail=table)
