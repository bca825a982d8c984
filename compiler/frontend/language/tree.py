"""The syntax tree of expressions, as a list in which each node follows its operands.

Equal subtrees are one node, so each is computed once. Every pass over the tree is a loop, so a long
chain of definitions needs no deep stack.
"""

from __future__ import annotations

from collections.abc import Container, Hashable, Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from ....core.errors import LimitError, SpecError
from ....core.limits import MAX_EXPONENT, MAX_EXPRESSION_STEPS, check_limit
from ....core.validation import Reals
from ...ir.words import Word
from ..fields.kinds import Variable
from ..fields.register import Register

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
BRACKET_ADVICE = "Join comparisons with `and` and `or`, or bracket each: (a < 3) & (b > 2)."
POWER_ADVICE = "Write a power as **, and an exclusive or as xor(a, b)."

# A step is one product of two terms of a polynomial. A node and a term of a sum cost this many.
NODE_STEPS = 200
TERM_STEPS = 20


class Node(NamedTuple):
    """One operation.

    Attributes:
        kind: The operator or function as it is written, or one of the kinds under `detail`.
        operands: Their places in the tree. Those of "if" are the condition and the two results.
        detail: The value of a "number", the word of a "field", the sign of each operand of a
            "sum", the name of the table of a "lookup", or what stands in the quotes of a "text".
            An "item" has the name of a field; its operands are an index and the field's items.
    """

    kind: str
    operands: tuple[int, ...] = ()
    detail: Any = None


class TextPosition(NamedTuple):
    """A character of a user's text, which is called `name` in messages."""

    name: str
    text: str
    start: int

    def refuse(self, problem: str) -> SpecError:
        """The error to raise, which quotes the text around this character."""
        near = self.text[max(0, self.start - 20) : self.start + 20]
        return SpecError(f"in {self.name} at character {self.start + 1}, near {near!r}: {problem}")


class Tree:
    """The nodes of all the texts of one spec, over its fields and tables.

    Attributes:
        names: The node of each definition, and of each field that is one number.
        items: The nodes of each field that takes an index.
        choices: For the node of a named choice, the name of its field and those of its values.
        counts: The word of a field is below its count on every outcome that the prior can give.
        constants: The nodes that read no field.
        compared: The nodes of `&`, `|` and `^` that stand beside a comparison without brackets.
    """

    def __init__(self, register: Register, tables: Mapping[str, Reals]) -> None:
        self.register, self.tables = register, dict(tables)
        self.items: dict[str, tuple[int, ...]] = {}
        self.choices: dict[int, tuple[str, tuple[Hashable, ...]]] = {}
        self.counts: dict[Word, int] = {}
        self.constants: set[int] = set()
        self.compared: set[int] = set()
        self.nodes: list[Node] = []
        self.places: list[TextPosition] = []
        self.names: dict[str, int] = {}
        self._known: dict[Node, int] = {}
        for name, variables in register.variables.items():
            if isinstance(variables, tuple):
                parts = enumerate(variables)
                self.items[name] = tuple(self._variable(f"{name}[{i}]", v) for i, v in parts)
            else:
                self.names[name] = self._variable(name, variables)

    def _variable(self, name: str, variable: Variable) -> int:
        """The node for one number of a field."""
        place = TextPosition(name, name, 0)
        index = self.add(Node("field", (), variable.word), place)
        self.counts[variable.word] = variable.count
        if variable.numbers is not None:
            self.tables[name] = variable.numbers
            return self.add(Node("lookup", (index,), name), place)
        if variable.labels is not None:
            self.choices[index] = name, variable.labels
        if variable.scale != 1:
            index = self.add(Node("*", (self.number(variable.scale, place), index)), place)
        if variable.offset:
            terms = index, self.number(variable.offset, place)
            index = self.add(Node("sum", terms, (1, 1)), place)
        return index

    def number(self, value: Fraction | int, place: TextPosition) -> int:
        """Return the index of the node of a number."""
        return self.add(Node("number", (), Fraction(value)), place)

    def add(self, node: Node, place: TextPosition) -> int:
        """The index of the node, which is new unless an equal one is there."""
        index = self._known.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
            self.places.append(place)
            if node.kind != "field" and self.constants.issuperset(node.operands):
                self.constants.add(index)
        return index

    def needed(self, roots: Iterable[int], done: Container[int] = ()) -> list[int]:
        """The roots and all that they read, short of what is `done`, operands first."""
        found: set[int] = set()
        stack = list(roots)
        while stack:
            if (index := stack.pop()) not in found and index not in done:
                found.add(index)
                stack += self.nodes[index].operands
        return sorted(found)

    def reciprocal(self, index: int, divisor: Fraction | None) -> Fraction:
        """One over the divisor of a node, which is None if it is no constant."""
        if not divisor:
            what = "zero" if divisor == 0 else "a field"
            problem = f"it divides by {what}. Divide only by a number that is not 0."
            raise self.places[index].refuse(problem)
        return 1 / divisor

    def exponent(self, index: int, exponent: Fraction | None) -> int:
        """The exponent of a node, which is None if it is no constant."""
        if exponent is None or exponent.denominator != 1:
            raise self.places[index].refuse(
                "this power is no polynomial. Make the exponent a whole number, use sqrt or exp, "
                "or list the powers in one of the `tables`."
            )
        check_limit("an exponent", abs(int(exponent)), MAX_EXPONENT, "Use a smaller one.")
        return int(exponent)


class Steps:
    """Counts work, so that a refusal comes within about a second."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, steps: int) -> None:
        self._spent += steps
        if self._spent > MAX_EXPRESSION_STEPS:
            raise LimitError(
                f"the expression takes more than {MAX_EXPRESSION_STEPS:,} steps to work out. "
                "Give it fewer operations, or smaller tables."
            )
