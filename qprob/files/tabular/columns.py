"""Which column of a table holds the numbers, and which the labels."""

from __future__ import annotations

import re
from dataclasses import replace

from ...compiler.frontend.bit_keys import SURELY_BITS, look_like_bits, parse_bits
from ...core.errors import SpecError
from .cells import is_label, is_missing, is_number
from .evidence import counts_up, is_key_heading
from .headers import TableParts
from .options import ReadOptions, option, pick, wants_no_labels
from .rows import ONLY_LABELS, row_name
from .table import SAMPLE_ROWS, DataTable
from .totals import may_name_a_summary

_INDEX_NAMES = ("", "#", "index", "outcome", "unnamed: 0")
_REMARK_NAMES = re.compile(r"(note|comment|remark)s?", re.IGNORECASE)


def choose_columns(
    table: DataTable, parts: TableParts, options: ReadOptions
) -> tuple[int, int | None]:
    """The column of numbers, and that of labels if there is one, in a table made from `parts`."""
    unlabelled = wants_no_labels(options, table.names)
    label = None
    if options.label is not None and not unlabelled:
        label = pick(options.label, table.names, "column")
    sample = replace(table, rows=table.rows[:SAMPLE_ROWS])
    columns = {i: sample.column(i) for i in range(len(table.names)) if i != label}
    numbers = {i: sum(map(is_number, cells)) for i, cells in columns.items()}
    words = {i: sum(not is_missing(c) for c in cells) - numbers[i] for i, cells in columns.items()}
    numeric = [i for i in columns if numbers[i] and numbers[i] >= words[i]]
    if len(numeric) > 1 and label is None:
        keys = [i for i in (numeric[0], numeric[-1]) if _holds_keys(table, i, options)]
        numeric = [i for i in numeric if i not in keys[:1]]
    # A column of remarks is mostly empty, and stands right of the numbers.
    others = sorted(columns.keys() - set(numeric))
    others = [i for i in others if not _REMARK_NAMES.fullmatch(table.names[i])]
    text = [i for i in others if 2 * sum(map(bool, columns[i])) > len(sample.rows)]
    text = text or [i for i in others if numeric and i < numeric[0] and words[i]]
    index = None
    # An index stands at an edge, and a wide table has too many columns to try each.
    for i in sorted({*numeric[:4], *numeric[-1:]}):
        if len(numeric) > 1 and _is_index(table, i):
            numeric.remove(index := i)
    if table.transposed and parts.header and numeric == [0, 1]:  # Its first column was the header.
        numeric.remove(index := 0)
    if options.column is not None:
        column = pick(options.column, table.names, "column")
        if numeric and numeric[0] != column and counts_up(table.column(numeric[0])):
            index = numeric[0]
    else:
        numeric = numeric or [i for i in columns if numbers[i]]
        if not numeric:
            raise SpecError(ONLY_LABELS)
        if len(numeric) > 1:
            raise _ask_which_column(table, parts, numeric, bool(text) or index is not None)
        column = numeric[0]
    if label is not None or unlabelled:
        return column, label
    if text := [i for i in text if i != column]:
        cells = table.column(text[0])
        if len(text) > 1 and len(set(cells)) < len(cells):
            raise SpecError(
                f"the labels could be in any of the columns {table.listed(text)}. "
                f"Choose one, as in {option('label', table.name(text[1]))}."
            )
        return column, text[0]
    if index is None or index == column:
        return column, None
    return column, None if counts_up(table.column(index), 0) and not options.keys else index


def _holds_keys(table: DataTable, index: int, options: ReadOptions) -> bool:
    """Whether a column that reads as numbers names the outcomes, by bit strings or by bins."""
    cells = table.column(index, SAMPLE_ROWS)
    keys = [cell for cell in cells if not may_name_a_summary(cell)]
    distinct = len(set(keys)) == len(keys)
    if options.keys == "bits" and all(map(parse_bits, keys)) and (distinct or not index):
        return True
    bits = len(keys) > 1 and look_like_bits(keys)
    if bits and any(map(is_label, keys)):
        return True
    leftmost = not any(table.rows[0].cells[:index])
    wide = bits and distinct and len(keys[0]) >= SURELY_BITS
    return leftmost and (wide or any(map(is_label, cells)))


def _is_index(table: DataTable, index: int) -> bool:
    """Whether a column only numbers the rows, as one that pandas or R wrote does."""
    name, cells = table.names[index].lower(), table.column(index)
    if any(table.names):
        if name in ("", "unnamed: 0") and index == 0:
            return all(table.names[1:]) or all(c.removesuffix(".0").isdecimal() for c in cells)
        return name in _INDEX_NAMES and (counts_up(cells, start=0) or counts_up(cells, start=1))
    # "0,5" above "1,25" could as well be two numbers with decimal commas.
    decimals = len(table.names) == 2 and all(c.isdecimal() for c in table.column(1))
    return index == 0 and len(cells) > 2 and counts_up(cells, start=0) and not decimals


def _ask_which_column(
    table: DataTable, parts: TableParts, numeric: list[int], named: bool
) -> SpecError:
    """The error for several columns of numbers. `named` is whether another has the labels."""
    kind = "rows" if table.transposed else "columns"
    problem = f"the {kind} {table.listed(numeric)} all hold numbers."
    header, body, _ = parts
    if table.transposed:  # The advice is about the file as it stands, as `row` and `column` are.
        table = DataTable(header.cells if header else [""] * len(body[0].cells), body)
        numeric = [i for i in range(len(table.names)) if is_number(body[-1].cell(i))] or [0]
        named = numeric[0] > 0
    keys = [i for i in numeric if is_key_heading(table.names[i])] or numeric[:1]
    wanted = [i for i in numeric if i not in keys and not may_name_a_summary(table.names[i])]
    wanted = wanted or [i for i in numeric if i not in keys] or numeric
    fix = f"Choose a column, as in {option('column', table.name(wanted[-1]))}"
    if not named:
        fix += f", and if another names the outcomes, add {option('label', table.name(keys[0]))}"
    fix += f". Or choose a row, as in {option('row', row_name(table))}."
    if header is None:
        fix += (
            f" Say whether row {body[0].number} holds headings: {option('header', True)} or "
            f"{option('header', False)}."
        )
        if len(table.names) == 2:
            fix += f" For one column with decimal commas: {option('decimal', 'comma')}."
    return SpecError(f"{problem} {fix}")
