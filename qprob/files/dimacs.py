"""Read a formula in DIMACS CNF as a spec over its solutions, with any weights as the prior."""

from __future__ import annotations

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ..core.errors import SpecError
from ..core.limits import MAX_CLAUSES, MAX_LITERALS, MAX_PRIOR_BITS, check_limit
from ..core.validation import short_repr, warn_about_input

HEADER = re.compile(r"^[ \t]*p[ \t]+(?:[pw]*cnf|knf)\b", re.IGNORECASE | re.MULTILINE)
"""Marks a text as DIMACS, whatever its file is called."""

_COUNTS = re.compile(r"p\s+cnf\s+([0-9]{1,18})\s+([0-9]{1,18})", re.IGNORECASE)
_LITERAL = re.compile(r"[+-]?[0-9]{1,18}")
# A line with more than a comment on it. The search passes over the others at C's speed.
_CONTENT = re.compile(r"^[^\S\n]*+([^cC#\n].*)", re.MULTILINE)
_REMARK = re.compile(r"#|\s[cC](?:\s|$)")
_SIMPLIFY = "Simplify the formula first."

_AS_EXPRESSION = "Write the problem as an expression over one-bit fields"
# Lines of the dialects of DIMACS that change the problem: how each begins, what it holds, and what
# to do. Some look like comments, so a reader of plain CNF would answer another question.
_DIALECTS = {
    r"p\s+p?wcnf\b|h\s+-?\d": (
        "weighted clauses (WCNF, for MaxSAT)",
        f'{_AS_EXPRESSION}, such as "3*(x1 or not x2)", with the hard clauses as the predicate.',
    ),
    r"x\s*-?\d": ("an XOR clause", f'{_AS_EXPRESSION}, in which it is "xor(x1, x2)".'),
    r"p\s+(?:knf|cnf\+)|[kb]\s+-?\d|[-\d ]+[<>]=\s*\d": (
        "cardinality constraints",
        f'{_AS_EXPRESSION}, in which one is "x1 + x2 + x3 >= 2".',
    ),
    r"[aed]\s+\d|r\s+[\d.]": (
        "quantifiers (QDIMACS)",
        "Eliminate them first: every variable of a formula is free here.",
    ),
}
# The weights of literals, as the model counting competitions, Cachet and miniC2D write them.
_WEIGHTS = re.compile(
    r"^[ \t]*+(?:(c[ \t]+p[ \t]+weight|w)\b"
    r"|(c[ \t]+weights?|c[ \t]+w)(?=(?:[ \t]+[-+]?\.?\d[-+\d./e]*){2,}+[ \t]*$))(.*)",
    re.IGNORECASE | re.MULTILINE,
)
_WEIGHT = re.compile(
    r"[-+]?(?:[0-9]{1,99}/[0-9]{1,99}"
    r"|(?=\.?[0-9])[0-9]{0,99}\.?[0-9]{0,99}(?:[eE][-+]?[0-9]{1,3})?)"
)
_PROJECTION = re.compile(
    r"^[ \t]*c[ \t]+(?:ind|p[ \t]+show|max)((?:[ \t]+\d{1,18})+)[ \t]*$",
    re.IGNORECASE | re.MULTILINE,
)


def read_dimacs(text: str, name: str) -> dict[str, Any]:
    """The data of a spec whose value is the number of true clauses, x1 being the top bit.

    Args:
        text: The content of the file.
        name: What a warning calls the file.
    """
    text = text.replace("\N{MINUS SIGN}", "-")
    _refuse_dialects(text)
    variables, clauses = _clauses(_WEIGHTS.sub("", text))
    weights = _literal_weights(text, variables)
    _warn_of_projection(text, variables, name)
    terms = [
        " or ".join(f"not x{-literal}" if literal < 0 else f"x{literal}" for literal in clause)
        for clause in clauses
    ]
    return {
        "values": {
            "expression": " + ".join(f"({term or 0})" for term in terms) or "0",
            "fields": {
                f"x{variable}": _field(variable, weights) for variable in range(1, variables + 1)
            },
        },
        "classes": {"boundaries": [len(clauses)]},
        "distribution": {"weights": [0, 1]},
    }


class _Weight(NamedTuple):
    """The weight of a literal, the line that gives it, and whether that is a `w` line."""

    weight: Fraction
    line: int
    is_probability: bool


def _literal_weights(text: str, variables: int) -> dict[int, _Weight]:
    """The weight of each literal that is given one."""
    weights: dict[int, _Weight] = {}
    line, counted = 1, 0
    for count, found in enumerate(_WEIGHTS.finditer(text)):
        check_limit("the number of weights", count, MAX_LITERALS, "Give one for each literal.")
        line += text.count("\n", counted, found.start())
        counted, keyword = found.start(), (found[1] or found[2]).lower().split()[-1]
        words = _REMARK.split(found[3], maxsplit=1)[0].split()
        if keyword == "weights" and len(words) == 2 * variables:
            literals = [sign * variable for variable in range(1, variables + 1) for sign in (1, -1)]
        elif keyword != "weights" and words[2:] in ([], ["0"]) and len(words) > 1:
            literals, words = [int(words[0]) if _LITERAL.fullmatch(words[0]) else 0], words[1:2]
        else:
            raise SpecError(
                f"line {line} is {short_repr(found[0].strip())}. Write the weight of a literal as "
                "`c p weight -3 0.25 0`."
            )
        for literal, word in zip(literals, words, strict=True):
            if not 0 < abs(literal) <= variables:
                raise SpecError(f"line {line} weighs no literal. Give one from 1 to {variables}.")
            is_number = _WEIGHT.fullmatch(word) and not re.search("/0+$", word)
            weight = Fraction(word) if is_number else None
            if keyword == "w" and weight == -1:  # Cachet's mark for a variable without weights.
                continue
            if weight is None or weight < 0:
                raise SpecError(
                    f"line {line} has the weight {short_repr(word)}. Give a number of 0 or more."
                )
            if weights.setdefault(literal, _Weight(weight, line, keyword == "w")).weight != weight:
                raise SpecError(f"line {line} gives {literal} a second weight. Keep one.")
    return weights


def _field(variable: int, weights: dict[int, _Weight]) -> int | dict[str, Any]:
    """One bit, or a choice of two. A literal without a weight has 1 less that of its negation."""
    false, true = weights.get(-variable), weights.get(variable)
    if (given := false or true) is None:
        return 1
    if not (false and true) and (
        given.weight > 1 or (given.weight == 1 and not given.is_probability)
    ):
        raise SpecError(
            f"line {given.line} gives a weight of 1 or more to only one literal of the variable "
            f"{variable}. Give the other literal its weight too."
        )
    pair = [1 - given.weight if side is None else side.weight for side in (false, true)]
    if not (total := sum(pair)):
        raise SpecError(
            f"line {given.line}: both literals of the variable {variable} have the weight 0. "
            "Raise one."
        )
    return {"choice": 2, "probabilities": [float(weight / total) for weight in pair]}


def _refuse_dialects(text: str) -> None:
    for start, (what, fix) in _DIALECTS.items():
        # `\s` must not run on into the next line.
        pattern = rf"^[ \t]*+(?:{start})".replace(r"\s", r"[^\S\n]")
        if found := re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            line = text.count("\n", 0, found.start()) + 1
            raise SpecError(f"line {line} has {what}, which qprob does not read. {fix}")


def _warn_of_projection(text: str, variables: int, name: str) -> None:
    """Warn if the file asks for the solutions as seen on only some of the variables."""
    lines = _PROJECTION.findall(text)
    shown = {int(number) for line in lines for number in line.split()} - {0}
    if lines and not shown.issuperset(range(1, variables + 1)):
        warn_about_input(
            f"{name}: the formula asks for its solutions projected on the variables "
            f"{short_repr(sorted(shown))}, but counts and samples are over all {variables} "
            "variables. If that is what you want, remove the lines `c ind`, `c p show` or `c max`."
        )


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is no comment, with its number, up to the % that ends SATLIB's files."""
    number, counted = 1, 0
    for found in _CONTENT.finditer(text):
        if found[1].startswith("%"):
            return
        number += text.count("\n", counted, found.start())
        counted = found.start()
        yield number, _REMARK.split(found[1], maxsplit=1)[0].strip()


def _counts(number: int, line: str) -> tuple[int, int]:
    if not (header := _COUNTS.fullmatch(line)):
        raise SpecError(
            f"line {number} is {short_repr(line)}. Begin the formula with `p cnf`, the number of "
            "variables and the number of clauses, such as `p cnf 20 91`."
        )
    variables, clauses = int(header[1]), int(header[2])
    if not variables:
        raise SpecError(f"line {number} declares no variable. Give at least one.")
    check_limit("the number of variables", variables, MAX_PRIOR_BITS, _SIMPLIFY)
    check_limit("the number of clauses", clauses, MAX_CLAUSES, _SIMPLIFY)
    return variables, clauses


def _clauses(text: str) -> tuple[int, list[list[int]]]:
    lines = _lines(text)
    variables, declared = _counts(*next(lines, (1, "")))
    clauses: list[list[int]] = [[]]
    literals = 0
    for number, line in lines:
        for token in (found[0] for found in re.finditer(r"\S+", line)):
            if not _LITERAL.fullmatch(token):
                raise SpecError(
                    f"line {number} has {short_repr(token)}. Write a clause as whole numbers "
                    "between spaces, ended by 0, and begin a comment with c."
                )
            if abs(literal := int(token)) > variables:
                raise SpecError(
                    f"line {number} has the variable {abs(literal)}, and the header declares "
                    f"{variables}. Correct one of them."
                )
            if literal:
                clauses[-1].append(literal)
                literals += 1
            else:
                clauses.append([])
            check_limit("the number of literals", literals, MAX_LITERALS, _SIMPLIFY)
            # Less the clause that is still open, and one for a spare 0.
            check_limit("the number of clauses", len(clauses) - 2, MAX_CLAUSES, _SIMPLIFY)
    # The last clause may lack its 0, and some files end with a spare one.
    if not clauses[-1]:
        clauses.pop()
    if len(clauses) == declared + 1 and not clauses[-1]:
        clauses.pop()
    if len(clauses) != declared:
        raise SpecError(
            f"the header declares {declared:,} clauses, and the file has {len(clauses):,}. End "
            "each clause with 0. If they are all there, correct the header."
        )
    return variables, clauses
