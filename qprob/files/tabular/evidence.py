"""How much a file shows that some of its numbers are headings or keys, and not data.

Programs write a column of data in one way throughout: pandas gives every float a point, and no
count has a leading zero. So names that are numbers mostly stand out from the data beside them.
"""

from __future__ import annotations

import enum
import itertools
import math
import re
from collections.abc import Sequence

from ...compiler.frontend.bit_keys import look_like_bits
from .cells import is_label, is_missing, is_mistyped, is_number, parse_number, to_float
from .options import ReadOptions
from .table import SAMPLE_ROWS, FileRow

# What people call a column of keys.
_KEY_HEADING = re.compile(
    r"(\w+[ _])?(name|label|outcome|categor(y|ie)|class|group|type|item|product|country|state"
    r"|region|city|party|month|age|sector|code|id|key|year|index|action|observation|bit ?string"
    r"|bit)s?|unnamed: 0",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(19|20)\d\d")
# Beside data that stay below this, a year is no count.
_FAR_BELOW_A_YEAR = 500
# A whole number this many times the largest of the decimals beside it is not one of them.
_OUT_OF_SCALE = 10
# With fewer numbers than this, a pattern such as counting up is too often a coincidence.
_BEYOND_CHANCE = 3


class Evidence(enum.IntEnum):
    """How strongly cells look like names and not data, and what the reader then does."""

    NONE = 0
    SLIGHT = 1
    """They are read as data, with a warning."""
    LIKELY = 2
    """The reader asks."""
    CERTAIN = 3
    """They are read as names."""


def is_key_heading(cell: str) -> bool:
    """Whether a cell is a usual heading for a column of keys, such as "state"."""
    return bool(_KEY_HEADING.fullmatch(cell))


def is_whole(cell: str) -> bool:
    """Whether a cell is an integer, written without a point."""
    return cell.removeprefix("-").isdecimal()


def is_word(cell: str) -> bool:
    """Whether a cell is text that was not meant for a number."""
    return not (is_number(cell) or is_missing(cell) or is_mistyped(cell))


def counts_up(cells: Sequence[str], start: int | None = None) -> bool:
    """Whether cells are consecutive integers, from `start` if that is given."""
    first = parse_number(cells[0], "point") if start is None else start
    return isinstance(first, int) and all(
        cell.removesuffix(".0") == str(first + i) for i, cell in enumerate(cells)
    )


def are_decimals(cells: Sequence[str]) -> bool:
    """Whether there are numbers, and none of them is written as an integer."""
    numbers = list(filter(is_number, cells))
    # A lone comma before three digits may part thousands.
    return bool(numbers) and all(
        re.search(r"[.%/eE]|^-?0,|,(?!\d{3}(\D|$))", cell) for cell in numbers
    )


def _has_leading_zero(cell: str) -> bool:
    return bool(re.match(r"0[\dbx]|0 [01]", cell))


def stands_out(names: Sequence[str], data: Sequence[Sequence[str]], *, bits: bool) -> Evidence:
    """The evidence, in how they are written, that numbers are the names of lines of data.

    Args:
        names: The first cell of each column, or of each row.
        data: For each, the other cells of its column or row.
        bits: Whether the user has said that the outcomes are named by bit strings.
    """
    if not names or len(set(names)) < len(names):
        return Evidence.NONE
    others = [cell for line in data for cell in line if is_number(cell)]
    if len(names) > 1 and look_like_bits(names) and (bits or len(names[0]) > 1):
        sure = bits or any(map(_has_leading_zero, names))
        return Evidence.CERTAIN if sure else Evidence.LIKELY
    if not others or not all(map(is_number, names)):
        return Evidence.NONE
    if any(map(_has_leading_zero, names)) and not any(map(_has_leading_zero, others)):
        return Evidence.LIKELY
    values, rest = list(map(to_float, names)), list(map(to_float, others))
    years = all(map(_YEAR.fullmatch, names)) and len(others) > 1
    if years and max(rest) < _FAR_BELOW_A_YEAR:
        return Evidence.LIKELY
    if len(names) == 1:
        return _one_stands_out(names[0], others, rest)
    ordered = all(a < b for a, b in itertools.pairwise(values))
    if all(map(is_whole, names)):
        odd = [abs(v) > 1 and are_decimals(line) for v, line in zip(values, data, strict=True)]
        throughout = any(odd) and are_decimals(others) and len(others) > _BEYOND_CHANCE
        if throughout or counts_up(names, 0):
            return Evidence.LIKELY
        # Any two numbers are in order half the time, but few are also as regular as headings.
        regular = counts_up(names) or not any(v % 5 for v in values) or len(names) >= _BEYOND_CHANCE
        return Evidence.SLIGHT if ordered and (regular or any(odd)) else Evidence.NONE
    if are_decimals(names) and all(map(is_whole, others)):
        return Evidence.LIKELY
    # A grid of settings is in order, and has fewer digits than what was measured on it.
    length = max if len(names) >= _BEYOND_CHANCE else min
    shorter = ordered and max(map(len, names)) < length(map(len, others))
    return Evidence.SLIGHT if shorter else Evidence.NONE


def _one_stands_out(name: str, others: Sequence[str], rest: Sequence[float]) -> Evidence:
    if not is_whole(name) or len(others) < 2:
        return Evidence.NONE
    value, decimals = to_float(name), are_decimals(others)
    if name == "0":  # pandas calls a column without a name 0, and likewise the first row.
        return Evidence.LIKELY if decimals else Evidence.SLIGHT
    if not decimals:
        return Evidence.NONE
    complete = math.isclose(sum(rest), 1, abs_tol=1e-6)
    whole_with_point = any(re.fullmatch(r"-?\d+[.,]0", cell) for cell in others)
    if complete or whole_with_point or abs(value) >= _OUT_OF_SCALE * max(map(abs, rest)):
        return Evidence.LIKELY
    apart = value > sum(rest) or len(others) >= _BEYOND_CHANCE
    return Evidence.SLIGHT if abs(value) > 1 and apart else Evidence.NONE


def heading_evidence(rows: Sequence[FileRow], options: ReadOptions) -> Evidence:
    """The evidence that the first of these rows, though it holds numbers, is the header."""
    first, below = rows[0].cells[:SAMPLE_ROWS], rows[1:SAMPLE_ROWS]
    columns = [[row.cell(i) for row in below] for i in range(len(first))]
    margin = next((i for i, cell in enumerate(first) if cell or any(columns[i])), 0)
    first, columns = first[margin:], columns[margin:]
    corner, keys = first[0], columns[0]
    if not corner and len(first) > 1 and counts_up(first[1:], 0):
        return Evidence.CERTAIN  # As pandas writes an index, then columns without names.
    numeric = [i for i, cells in enumerate(columns) if _holds_numbers(cells)]
    keyed = len(first) > 1 and not (0 in numeric and is_number(corner))
    keyed &= not (0 in numeric and look_like_bits(first))
    places = [i for i in numeric if i or not keyed]
    names = [first[i] for i in places]
    if not names or not all(is_number(name) or is_word(name) for name in names):
        return Evidence.NONE
    # A word among the headings, such as "shots", says nothing of how the others are written.
    alike = [i for i in places if is_number(first[i]) or look_like_bits([first[i]])]
    found = stands_out(
        [first[i] for i in alike], [columns[i] for i in alike], bits=options.keys == "bits"
    )
    if len(alike) < len(places):
        found = max(found, Evidence.LIKELY)
    if keyed:
        return _corner_evidence(found, corner, keys, names, options)
    if len(first) > 1 and _are_keys([corner, *keys]):
        # The corner belongs to its column, unless it belongs to its row just as well.
        both = len(first) >= _BEYOND_CHANCE or (len(rows) == 2 and found == Evidence.CERTAIN)
        named = counts_up(first, 0) or look_like_bits(first)
        return Evidence.LIKELY if both and named else Evidence.NONE
    if found == Evidence.SLIGHT and options.label is not None:
        return Evidence.NONE
    return found


def _holds_numbers(cells: Sequence[str]) -> bool:
    return 0 < sum(map(is_number, cells)) >= sum(map(is_word, cells))


def _are_keys(cells: Sequence[str]) -> bool:
    """Whether a column that holds numbers plainly names its rows."""
    if any(map(is_label, cells[1:])) or (look_like_bits(cells) and len(cells[0]) > 1):
        return True
    return len(cells) >= _BEYOND_CHANCE and counts_up(cells)


def _corner_evidence(
    found: Evidence, corner: str, keys: Sequence[str], names: Sequence[str], options: ReadOptions
) -> Evidence:
    """Add what the cell above a column of keys says to the evidence in the headings' form."""
    numbered, several = _holds_numbers(keys), len(names) > 1
    if len(set(names)) < len(names) or (is_number(corner) and not several):
        return Evidence.NONE
    if not corner and all(keys):  # Or else the first row lacks its label or its first number.
        plain = not numbered or counts_up(keys) or _are_keys(keys)
        sure = several and (plain or found >= Evidence.LIKELY) and options.empty is None
        return Evidence.CERTAIN if sure else Evidence.LIKELY
    if is_key_heading(corner) and not any(map(is_key_heading, keys)):
        if numbered or (several and found >= Evidence.LIKELY):
            return Evidence.CERTAIN
        return max(found, Evidence.LIKELY if several or is_whole(names[0]) else Evidence.SLIGHT)
    if numbered and is_word(corner) and not is_label(corner) and options.label is None:
        return max(found, Evidence.LIKELY)
    # People do write "rain,0" above "sun,0.5", and counts such as 10 and 11 side by side.
    if list(names) == ["0"]:
        return min(found, Evidence.SLIGHT)
    return found
