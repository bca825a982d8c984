"""Read a Bayesian network in the Bayesian Interchange Format as a spec of named choices.

The format is that of Cozman, "The Interchange Format for Bayesian Networks", version 0.15. Files in
use differ from it in small ways: commas and bars are optional, names may be quoted, and states may
hold almost any character, as in `>=7.5` and `Asy/Patchy`.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.errors import SpecError, unknown
from ..core.limits import MAX_FIELD_TABLE_BITS, MAX_NETWORK_TOKENS, MAX_PRIOR_BITS, check_limit
from ..core.validation import Floats, short_repr, warn_about_input

HEADER = re.compile(r"\btype\s++discrete\s*+[\[{]", re.IGNORECASE)
"""Marks a text as BIF, whatever its file is called."""

_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?(?:\*/|\Z)"""
    r"""|(?P<token>"[^"\n]*"|[{}()\[\],;|]|(?:(?!//|/\*)[^\s{}()\[\],;|"])+|")""",
    re.DOTALL,
)
# The text of a property is free, so it is skipped whole: it may hold a brace or a web address.
_PROPERTY = re.compile(r'(?:"[^"\n]*+"|[^;])*+;')
# What word processors make of quotes.
_QUOTES = str.maketrans("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '""')
_PUNCTUATION = frozenset("{}()[],;|")
_NUMBER = re.compile(r"\+?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|-0\.?0*")
# Tables are printed with few decimals. A row that is further than this from 1 was not just rounded.
_ROUNDING = 0.02


def read_bif(text: str, name: str) -> dict[str, Any]:
    """Return the data of the spec that has a named choice for each variable, in the file's order.

    Args:
        text: The content of the file.
        name: What a warning calls the file.
    """
    if text.lstrip().startswith("<"):
        raise SpecError("this is XML, such as XMLBIF. Save the network in the plain BIF format.")
    reader = _Reader(text.translate(_QUOTES))
    reader.read_blocks()
    if not reader.states:
        raise SpecError(
            "there is no variable. Declare each: variable rain { type discrete [2] { no, yes }; }"
        )
    tables = {child: reader.table(block) for child, block in reader.blocks.items()}
    fields = []
    for variable, states in reader.states.items():
        if variable not in tables:
            problem = f"{variable} has no probabilities. Add probability ( {variable} ) {{ ... }}."
            raise reader.refuse(problem, reader.declared_at[variable])
        entry = {"choice": states, "given": reader.blocks[variable].parents}
        fields.append([variable, entry | {"probabilities": tables[variable]}])
    if uneven := [child for child, table in tables.items() if not _sums_to_one(table)]:
        warn_about_input(
            f"{name}: line {reader.line(reader.blocks[uneven[0]].at)}: some probabilities of "
            f"{uneven[0]} do not sum to 1 for their parents' states, and were scaled so that they "
            "do. Check that each row is complete and in the order of the states."
        )
    return {"values": {"fields": fields}}


def _sums_to_one(table: Floats) -> bool:
    return bool((abs(table.sum(axis=-1) - 1) <= _ROUNDING).all())


@dataclass
class _Block:
    """A probability block, with the place in the text of each part.

    Attributes:
        entries: For each, where it begins, its keyword or its parents' states, and its numbers.
    """

    at: int
    child: str
    parents: list[str]
    entries: list[tuple[int, str | list[str], list[float]]] = field(default_factory=list)


class _Reader:
    """Reads the blocks in any order. `token` is the next token, and `at` is where it begins."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.states: dict[str, list[str]] = {}
        self.declared_at: dict[str, int] = {}
        self.blocks: dict[str, _Block] = {}
        self.token, self.at, self._end, self._tokens = "", 0, 0, 0
        self.advance()

    def line(self, at: int) -> int:
        return self.text.count("\n", 0, at) + 1

    def refuse(self, problem: str, at: int | None = None) -> SpecError:
        return SpecError(f"line {self.line(self.at if at is None else at)}: {problem}")

    def advance(self) -> str:
        """Move to the next token, and return the one before. At the end it is empty."""
        before, self.token = self.token, ""
        while not self.token and (found := _TOKEN.search(self.text, self._end)):
            self.token, (self.at, self._end) = found["token"] or "", found.span()
            self._tokens += 1
            if self._tokens > MAX_NETWORK_TOKENS:
                what, fix = "the number of words and signs in the network", "Use smaller tables."
                check_limit(what, self._tokens, MAX_NETWORK_TOKENS, fix)
        return before

    def take(self, token: str) -> bool:
        if found := self.token.lower() == token:
            self.advance()
        return found

    def expect(self, token: str) -> None:
        if not self.take(token):
            raise self.unexpected(f"`{token}`")

    def unexpected(self, wanted: str) -> SpecError:
        if not self.token:
            return self.refuse(f"the file ends where {wanted} should come. Complete it.")
        return self.refuse(f"{short_repr(self.token)} stands where {wanted} should. Correct that.")

    def name(self) -> str:
        if not self.token or self.token in _PUNCTUATION or self.token == '"':
            raise self.unexpected("a name")
        return self.advance().strip('"')

    def names(self, end: str) -> list[list[str]]:
        """The words up to and including `end`, in the groups that commas and bars separate."""
        groups: list[list[str]] = [[]]
        while not self.take(end):
            if self.take(",") or self.take("|"):
                groups.append([])
            elif not self.token or self.token in _PUNCTUATION:
                raise self.unexpected(f"a name or `{end}`")
            else:
                groups[-1].append(self.name())
        return [group for group in groups if group]

    def numbers(self) -> list[float]:
        """The probabilities up to a semicolon, which the last entry of a block may lack."""
        numbers = []
        while self.token != "}" and not self.take(";"):
            if not self.take(","):
                if not _NUMBER.fullmatch(self.token) or float(self.token) > 1e300:
                    raise self.unexpected("a probability or `;`")
                numbers.append(abs(float(self.advance())))
        return numbers

    def skip_properties(self) -> None:
        """Pass over properties, such as a node's position, and over spare semicolons."""
        while self.token.lower() in ("property", ";"):
            if self.token != ";":
                if not (found := _PROPERTY.match(self.text, self._end)):
                    raise self.refuse("this property has no end. End it with a semicolon.")
                self._end = found.end()
            self.advance()

    def read_blocks(self) -> None:
        while self.token:
            if self.take("network"):
                self.names("{")
                self.skip_properties()
                self.expect("}")
            elif self.take("variable"):
                self.read_variable()
            elif self.take("probability"):
                self.read_probability()
            else:
                raise self.unexpected("`network`, `variable` or `probability`")
            self.skip_properties()

    def read_variable(self) -> None:
        at, words = self.at, [self.name()]
        name = " ".join(words + _flat(self.names("{")))
        if name in self.states:
            raise self.refuse(f"the variable {name} is declared twice. Keep one.", at)
        check_limit("the number of variables", len(self.states) + 1, MAX_PRIOR_BITS, "Use fewer.")
        self.skip_properties()
        self.expect("type")
        if not self.take("discrete"):
            raise self.refuse(f"{name} is not discrete. Give it a list of states.")
        count = None
        if self.take("["):
            if not re.fullmatch("[0-9]{1,9}", self.token):
                raise self.unexpected("the number of states")
            count = int(self.advance())
            self.expect("]")
        self.expect("{")
        states = _items(self.names("}"), count)
        if not states or len(states) != (len(states) if count is None else count):
            raise self.refuse(
                f"{name} lists {len(states)} states, and declares {count or 'none'}. List each "
                "state, with commas between them.",
                at,
            )
        if len(set(states)) < len(states):
            raise self.refuse(f"{name} lists a state twice. Give each its own name.", at)
        self.skip_properties()
        self.expect("}")
        self.states[name], self.declared_at[name] = states, at

    def read_probability(self) -> None:
        at = self.at
        self.expect("(")
        if not (groups := self.names(")")):
            raise self.refuse("this block names no variable. Write probability ( rain ).", at)
        spaced = [" ".join(group) for group in groups]
        child, *parents = spaced if all(name in self.states for name in spaced) else _flat(groups)
        if child in self.blocks:
            raise self.refuse(f"{child} has two probability blocks. Keep one.", at)
        self.blocks[child] = block = _Block(at, child, parents)
        self.expect("{")
        self.skip_properties()
        while not self.take("}"):
            start = self.at
            if self.take("("):
                key: str | list[str] = _items(self.names(")"), len(parents))
            elif self.token.lower() in ("table", "default"):
                key = self.advance().lower()
            elif _NUMBER.fullmatch(self.token):
                key = "table"
            else:
                raise self.unexpected("`table`, `default`, a row in brackets or `}`")
            block.entries.append((start, key, self.numbers()))
            self.skip_properties()

    def table(self, block: _Block) -> Floats:
        """The probabilities of a block, with an axis for each parent and then the variable's."""
        child, axes = block.child, [*block.parents, block.child]
        for name in axes:
            if name not in self.states:
                raise self.refuse(unknown("variable", name[:60], list(self.states)[:100]), block.at)
        if len(set(axes)) < len(axes):
            raise self.refuse("this block names a variable twice. Name each once.", block.at)
        shape = [len(self.states[name]) for name in axes]
        what = f"the number of probabilities of {child}"
        check_limit(what, math.prod(shape), 2**MAX_FIELD_TABLE_BITS, "Give it fewer parents.")
        check_limit(
            f"the number of parents of {child}", len(axes), MAX_FIELD_TABLE_BITS, "Drop some."
        )
        places = [{state: i for i, state in enumerate(self.states[name])} for name in block.parents]
        table, default = np.full(shape, np.nan), None
        for at, key, numbers in block.entries:
            wanted = table.size if key == "table" else shape[-1]
            if len(numbers) != wanted:
                raise self.refuse(
                    f"this entry of {child} has {len(numbers)} probabilities, and needs {wanted}. "
                    "Give one for each state, and end the entry with a semicolon.",
                    at,
                )
            if key == "default":
                default = numbers
                continue
            row = () if isinstance(key, str) else self._row(at, block.parents, places, key)
            if not np.isnan(table[row]).all():
                raise self.refuse(
                    f"these probabilities of {child} were given before. Keep one.", at
                )
            table[row] = _whole_table(numbers, shape) if key == "table" else numbers
        table = table if default is None else np.where(np.isnan(table), default, table)
        if len(missing := np.argwhere(~(table.sum(axis=-1, keepdims=True) > 0))):
            states = [
                self.states[name][i] for name, i in zip(block.parents, missing[0], strict=False)
            ]
            where = f" for ({', '.join(states)})" * bool(states)
            problem = (
                f"{child} has no probabilities{where}, or only zeros. Add them, or a `default`."
            )
            raise self.refuse(problem, block.at)
        return table

    def _row(
        self, at: int, parents: list[str], places: list[dict[str, int]], states: list[str]
    ) -> tuple[int, ...]:
        if len(states) != len(parents):
            problem = f"this row names {len(states)} states for {len(parents)} parents."
            raise self.refuse(f"{problem} Name one for each.", at)
        for parent, place, state in zip(parents, places, states, strict=True):
            if state not in place:
                problem = unknown("state", state[:60], list(place)[:100])
                raise self.refuse(f"{parent} has an {problem}", at)
        return tuple(place[state] for place, state in zip(places, states, strict=True))


def _flat(groups: list[list[str]]) -> list[str]:
    return [word for group in groups for word in group]


def _items(groups: list[list[str]], count: int | None) -> list[str]:
    """Names with spaces in them if that gives `count`, and otherwise a name for each word."""
    spaced = [" ".join(group) for group in groups]
    return spaced if len(spaced) == count or (count is None and spaced[1:]) else _flat(groups)


def _whole_table(numbers: list[float], shape: list[int]) -> Floats:
    """A `table` entry, in which the variable's own state changes slowest, as the format has it.

    Some programs write its state fastest instead, which shows in which rows sum to 1.
    """
    standard = np.moveaxis(np.reshape(numbers, [shape[-1], *shape[:-1]]), 0, -1)
    other = np.reshape(numbers, shape)
    return other if _sums_to_one(other) and not _sums_to_one(standard) else standard
