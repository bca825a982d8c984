"""Which column of a table holds the numbers, and which the labels."""

from __future__ import annotations

import re
from dataclasses import replace

from ...compiler.validation import show
from ...devices.errors import SpecError
from .cells import is_missing, is_number, parse
from .headers import SAMPLE_ROWS, Table
from .options import ReadOptions, option, pick

_INDEX_NAMES = ("", "#", "index", "outcome", "unnamed: 0")
_REMARK_NAMES = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)
# Bit strings and codes with leading zeros, and the wide bins of a histogram: 5+, <1, 3-4.
_LABEL = re.compile(r"0\d+|\d+ ?(\+|or \w+|(-|\N{EN DASH}|to) ?\d+)|[<>≤≥]=? ?\d+|[Oo]thers?")


def choose_columns(table: Table, options: ReadOptions) -> tuple[int, int | None]:
    """The column of numbers, and that of labels if there is one."""
    unlabelled = str(options.label or "").lower() == "none" and "none" not in table.names
    label = None
    if options.label is not None and not unlabelled:
        label = pick(options.label, table.names, "column")
    sample = replace(table, rows=table.rows[:SAMPLE_ROWS])
    columns = {i: sample.column(i) for i in range(len(table.names)) if i != label}
    numbers = {i: sum(map(is_number, cells)) for i, cells in columns.items()}
    words = {i: sum(not is_missing(c) for c in cells) - numbers[i] for i, cells in columns.items()}
    numeric = [i for i in columns if numbers[i] and numbers[i] >= words[i]]
    if len(numeric) > 1 and numeric[0] == 0 and any(map(_LABEL.fullmatch, columns[0])):
        numeric.pop(0)
    # A column of remarks is mostly empty, and stands right of the numbers.
    others = sorted(columns.keys() - set(numeric))
    others = [i for i in others if not _REMARK_NAMES.fullmatch(table.names[i])]
    text = [i for i in others if 2 * sum(map(bool, columns[i])) > len(sample.rows)]
    text = text or [i for i in others if numeric and i < numeric[0] and words[i]]
    index = None
    for i in sorted({*numeric[:4], *numeric[-1:]}):
        if len(numeric) > 1 and _is_index(table, i):
            numeric.remove(index := i)
    if options.column is not None:
        column = pick(options.column, table.names, "column")
        if numeric and numeric[0] != column and _counts_up(table.column(numeric[0])):
            index = numeric[0]
    else:
        column = _only_numeric(table, numeric or [i for i in columns if numbers[i]])
    if label is not None or unlabelled:
        return column, label
    if text := [i for i in text if i != column]:
        cells = table.column(text[0])
        if len(text) > 1 and len(set(cells)) < len(cells):
            raise SpecError(
                f"the labels could be in any of the columns {_list(table, text)}. "
                f"Choose one, as in {option('label', table.name(text[1]))}."
            )
        return column, text[0]
    if index is None or index == column or _counts_up(table.column(index), start=0):
        return column, None
    return column, index


def _is_index(table: Table, index: int) -> bool:
    """Whether a column only numbers the rows, as one that pandas or R wrote does."""
    name, cells = table.names[index].lower(), table.column(index)
    if any(table.names):
        if name in ("", "unnamed: 0") and index == 0:
            return all(cell.removesuffix(".0").isdecimal() for cell in cells)
        return name in _INDEX_NAMES and (_counts_up(cells, start=0) or _counts_up(cells, start=1))
    # "0,5" above "1,25" could as well be two numbers with decimal commas.
    decimals = len(table.names) == 2 and all(c.isdecimal() for c in table.column(1))
    return index == 0 and len(cells) > 2 and _counts_up(cells, start=0) and not decimals


def _counts_up(cells: list[str], start: int | None = None) -> bool:
    first = parse(cells[0], "point") if start is None else start
    return isinstance(first, int) and all(
        cell.removesuffix(".0") == str(first + i) for i, cell in enumerate(cells)
    )


def _only_numeric(table: Table, numeric: list[int]) -> int:
    if not numeric:
        raise SpecError("no column but that of the labels holds numbers. Name another as labels.")
    if len(numeric) > 1:
        commas = "" if any(table.names) else f" For decimal commas: {option('decimal', 'comma')}."
        kind = "rows" if table.turned else "columns"
        raise SpecError(
            f"the {kind} {_list(table, numeric)} all hold numbers. "
            f"Choose one, as in {option('column', table.name(numeric[-1]))}, and if another names "
            f"the outcomes, add {option('label', table.name(numeric[0]))}.{commas}"
        )
    return numeric[0]


def _list(table: Table, indices: list[int]) -> str:
    return ", ".join(show(table.name(i)) for i in indices[:8]) + ", ..." * (len(indices) > 8)
