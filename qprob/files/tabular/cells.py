"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

from ...compiler.frontend.bit_keys import parse_bits
from ...core.errors import SpecError
from ...core.validation import EXACT_IN_FLOAT, FOR_COMPLEX, short_repr
from .options import option

QUOTED_EMPTY = '""'
"""A row of one empty cell. pandas writes a missing value so, unlike an empty line."""

_MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "na", "n/a", "#n/a", "<na>"}
_MISSING |= {"null", "none", QUOTED_EMPTY}
# Typographic minus signs, and the full-width forms that East Asian keyboards type.
_TO_ASCII = {0x2212: ord("-"), 0x2013: ord("-")} | {c + 0xFEE0: c for c in range(0x21, 0x7F)}
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPING = _SPACES + "'\N{RIGHT SINGLE QUOTATION MARK}_"
_INVISIBLE = "\N{ZERO WIDTH SPACE}\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}"
_FRACTION = re.compile(r"([+-]?\d+) ?/ ?(\d+)")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?[\d.eE+-]*\d\.?[ji]\)?")
# Bit strings and codes with leading zeros, and the wide bins of a histogram: 5+, <1, 3-4.
_LABEL = re.compile(r"0\d+|\d+ ?(\+|or \w+|(-|\N{EN DASH}|to) ?\d+)|[<>≤≥]=? ?\d+|[Oo]thers?")
# No number that people write is longer, and the patterns would be slow on one.
_LONGEST_NUMBER = 300


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    separator = f"[{group}{_GROUPING}]"
    # Groups of three, or in the Indian way two and then three.
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)[$€£]?\s?(?=[{mark}]?\d)(?P<whole>{grouped}|\d*)(?:[{mark}](?P<part>\d*))?"
        r"(?:[eE](?P<power>[+-]?\d+))?\s?(?:(?P<percent>%)|[$€£])?"
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def clean(cell: str) -> str:
    """The cell without the padding that a user cannot see."""
    cell = cell.strip()
    return cell if cell.isascii() else cell.strip(_INVISIBLE).strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    return parse_number(cell, "point") is not None or parse_number(cell, "comma") is not None


def is_label(cell: str) -> bool:
    """Whether a cell, though it looks much like a number, can only be a label."""
    return bool(_LABEL.fullmatch(cell)) or (parse_bits(cell) is not None and not is_number(cell))


def is_mistyped(cell: str) -> bool:
    """Whether a cell is more like a number with a slip, or a formula, than like a heading."""
    if is_label(cell):
        return False
    if re.fullmatch(r"=.+|#[A-Z/0]+[!?]|(?i:about|approx\.?|ca\.?|[~≈]) ?[-\d.,%]+", cell):
        return True
    return 2 * sum(c.isdigit() or c in ".,+-%" for c in cell) >= len(cell) and any(
        c.isdigit() for c in cell[:1] + cell[-1:] * ("." in cell)
    )


def is_complex(cell: str) -> bool:
    return len(cell) < _LONGEST_NUMBER and bool(_COMPLEX.fullmatch(cell))


def to_float(cell: str) -> float:
    """A cell's number with either decimal mark, or 0. For judging a table, not reading it."""
    number = parse_number(cell, "point")
    return float((parse_number(cell, "comma") or 0) if number is None else number)


def parse_number(cell: str, decimal: str) -> int | float | None:
    """The number in a cell, with a decimal "point" or "comma", or None if there is none."""
    if len(cell) > _LONGEST_NUMBER:
        return None
    # Spreadsheets keep a number as text with '12 or ="12", and accountants write -12 as (12).
    text = cell.translate(_TO_ASCII).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    elif text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    if found := _PATTERNS[decimal].fullmatch(text):
        digits = found["sign"] + (re.sub(r"\D", "", found["whole"]) or "0")
        if not (found["part"] or found["power"] or found["percent"]):
            return int(digits)
        power = int(found["power"] or 0) - 2 * bool(found["percent"])
        return float(f"{digits}.{found['part'] or 0}e{power}")
    if (found := _FRACTION.fullmatch(text)) and int(found[2]):
        return int(found[1]) / int(found[2])
    return float(text) if _NOT_FINITE.fullmatch(text) else None


def parse_column(
    cells: Sequence[str],
    place: Callable[[int], str],
    decimal: str | None,
    delimiter: str | None,
    *,
    relative: bool,
) -> list[int | float]:
    """The numbers of a whole column, which shows its decimal mark or else must be told it.

    Args:
        cells: The column.
        place: Names the i-th cell in a message.
        decimal: "point", "comma", or None to find out.
        delimiter: That of the file, which hints at its country.
        relative: Whether only the ratios of the numbers matter.
    """
    if decimal != "comma" and delimiter != ";" and (plain := _plain_numbers(cells)) is not None:
        return plain
    marks = [decimal] if decimal else list(_PATTERNS)
    if not decimal and not any("," in cell or "." in cell for cell in cells):
        marks.pop()
    readings = [[parse_number(cell, mark) for cell in cells] for mark in marks]
    complete = [
        [n for n in reading if n is not None] for reading in readings if None not in reading
    ]
    if not complete:
        i = max(reading.index(None) for reading in readings)
        fix = "Correct it."
        if is_number(cells[i]):
            fix = "Use one decimal mark in the whole column, and name the right one if at all."
        elif is_complex(cells[i]):
            fix = FOR_COMPLEX
        elif i == 0:
            fix = f"Correct it; if it is a heading, give {option('header', True)} or --skip-rows."
        raise SpecError(f"{place(i)} is {short_repr(cells[i])}, which is not a number. {fix}")
    numbers = complete[0]
    _check_percent(cells, numbers, place)
    pairs = enumerate(zip(numbers, complete[-1], strict=True))
    differing = [i for i, (a, b) in pairs if a != b and not math.isnan(a)]
    if not differing:
        return numbers
    # "1,234" or "1.234": the delimiter tells which country's habits the file has, or does not.
    commas = any("," in cells[i] for i in differing)
    points = any("." in cells[i] for i in differing)
    harmless = relative and commas != points and len(differing) == sum(map(bool, numbers))
    if harmless or delimiter == "," or (delimiter != ";" and not commas):
        return numbers
    i = differing[0]
    raise SpecError(
        f"{place(i)} is {short_repr(cells[i])}, which could be {numbers[i]} or {complete[-1][i]}. "
        f"Give {option('decimal', 'point')} for the first, or {option('decimal', 'comma')}."
    )


def _plain_numbers(cells: Sequence[str]) -> list[int | float] | None:
    """The quick way, for a column that Python reads as it stands and without loss."""
    try:
        numbers = list(map(float, cells))
    except ValueError:
        return None
    return numbers if max(map(abs, numbers), default=0) < EXACT_IN_FLOAT else None


def _check_percent(
    cells: Sequence[str], numbers: Sequence[float], place: Callable[[int], str]
) -> None:
    if any("%" in cell for cell in cells):
        for i, (cell, number) in enumerate(zip(cells, numbers, strict=True)):
            if "%" not in cell and number:
                raise SpecError(
                    f"{place(i)} is {short_repr(cell)}, among percentages. Give all a % sign, or "
                    "none."
                )
