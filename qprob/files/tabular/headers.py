"""Find the header among the rows of a file, below any title.

The first row that holds a number divides the file. Above it stand titles, and perhaps a header of
words. That row is itself the header if its numbers are names, such as years (see `evidence.py`).
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

from ...core.errors import SpecError
from ...core.validation import FOR_COMPLEX
from .cells import is_complex, is_missing, is_mistyped, is_number
from .evidence import Evidence, heading_evidence
from .options import ReadOptions, option
from .table import DataTable, FileRow

# How far below a row of text a header is looked for, which keeps the search linear.
_MOST_TITLE_ROWS = 50


class TableParts(NamedTuple):
    """A file's header, if any, its body, and the evidence that the body begins with a header."""

    header: FileRow | None
    body: list[FileRow]
    evidence: Evidence = Evidence.NONE


def split_header(rows: list[FileRow], options: ReadOptions) -> TableParts:
    """Return the header and the body of a file, without its title."""
    start = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if start is None:
        if any(is_complex(cell) for row in rows[:2] for cell in row.cells):
            raise SpecError(f"the file holds complex numbers. {FOR_COMPLEX}")
        raise SpecError("the file holds no numbers. Give one for each outcome, in one column.")
    first = rows[start]
    evidence = heading_evidence(rows[start:], options)
    header, body = _find_text_header(rows, start, options)
    only_titles_above = header is None and body[0] is first
    if not only_titles_above and not _overrules_text(rows[:start], header, first, evidence):
        return TableParts(None, rows) if options.header is False else TableParts(header, body)
    # What is left to decide is whether the first row with a number is the header or data.
    if options.header is False:
        return TableParts(None, rows[start:])
    named = only_titles_above and _names_a_column(first, options)
    if options.header or named or evidence == Evidence.CERTAIN:
        return TableParts(first, rows[start + 1 :])
    return TableParts(None, rows[start:], evidence)


def as_table(parts: TableParts, options: ReadOptions) -> DataTable:
    """Return the table as it stands. Ask or warn if its first row may be a header."""
    header, body, evidence = parts
    if not body:
        raise SpecError(f"there is no row below the header. Give {option('header', False)}.")
    width = len(header.cells) if header else len(body[0].cells)
    for number, cells in body:
        if len(cells) > width and any(cells[width:]):
            raise SpecError(
                f"row {number} has {len(cells)} cells, but row {(header or body[0]).number} has "
                f"{width}. Put quotes around cells that hold the delimiter, or pass over a title "
                f"with {option('skip_rows', number - 1)}."
            )
    doubt = None
    if evidence:
        numbers = list(filter(is_number, body[0].cells))
        what = "a heading or a number" if len(numbers) == 1 else "headings or numbers"
        cells_shown = ", ".join(numbers[:4]) + ", ..." * (len(numbers) > 4)
        doubt = f"{cells_shown} in row {body[0].number} could be {what}"
        fix = f"Give {option('header', True)} or {option('header', False)}."
        # A header moves every row's number, so with `row` even slight evidence is too much.
        if evidence >= Evidence.LIKELY or options.row is not None:
            raise SpecError(f"{doubt}. {fix}")
        doubt = f"{doubt}, and the row was read as data. {fix}"
    return DataTable(header.cells if header else [""] * width, body, doubt=doubt)


def _overrules_text(
    above: list[FileRow], header: FileRow | None, first: FileRow, evidence: Evidence
) -> bool:
    """Whether the row `first` looks so like a header that the text `above` it is a title."""
    # A title is one cell, at the left. Above a table of one column, that could be its heading.
    if len(first.cells) > 1 and not any(any(row.cells[1:]) for row in above):
        return evidence >= Evidence.LIKELY
    # An empty corner, as pandas writes above its index, outweighs even a header of words.
    return evidence == Evidence.CERTAIN and (header is None or not first.cells[0])


def _find_text_header(
    rows: list[FileRow], start: int, options: ReadOptions
) -> tuple[FileRow | None, list[FileRow]]:
    """Return the header of words above `rows[start]`, if there is one, and the body."""
    numeric_columns = [i for i, cell in enumerate(rows[start].cells) if is_number(cell)]

    def above_numbers(row: FileRow) -> list[str]:
        return [cell for i in numeric_columns if (cell := row.cell(i))]

    def has_headings(row: FileRow) -> bool:
        return not all(is_missing(cell) or is_mistyped(cell) for cell in above_numbers(row))

    for i, (row, below) in enumerate(itertools.pairwise(rows[: start + 1])):
        one_cell = sum(map(bool, row.cells)) == 1
        other_width = len(row.cells) != len(rows[start].cells)
        blank_line_below = below.number > row.number + 1
        like_a_title = blank_line_below or other_width or (one_cell and " " in "".join(row.cells))
        header_follows = any(map(has_headings, rows[i + 1 : min(start, i + _MOST_TITLE_ROWS)]))
        if header_follows and (like_a_title or not has_headings(row)):
            continue
        if has_headings(row) or options.header:
            if not (one_cell and other_width):  # A lone cell cannot head a wider table.
                return row, rows[i + 1 :]
        elif not like_a_title or above_numbers(row):
            # This may be data with a fault. It stays in the body, so that the fault is reported.
            return None, rows[i:]
    return None, rows[start:]


def _names_a_column(row: FileRow, options: ReadOptions) -> bool:
    """Whether an option calls a column by a cell of this row, which is then the header."""
    wanted = [str(name) for name in (options.column, options.label) if name is not None]
    positions = {str(i + 1) for i in range(len(row.cells))}
    return any(name in row.cells and name not in positions for name in wanted)
