"""Find the header among the rows of a file, below any title."""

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
    """A file without its title.

    Attributes:
        header: The row of headings, if there is one.
        body: The rows below it.
        evidence: The evidence that the first row of the body is a header after all.
    """

    header: FileRow | None
    body: list[FileRow]
    evidence: Evidence = Evidence.NONE


def split_header(rows: list[FileRow], options: ReadOptions) -> TableParts:
    """Drop the title, and take the header where the file or the options show it."""
    start = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if start is None:
        if any(is_complex(cell) for row in rows[:2] for cell in row.cells):
            raise SpecError(f"the file holds complex numbers. {FOR_COMPLEX}")
        raise SpecError("the file holds no numbers. Give one for each outcome, in one column.")
    first, rest = rows[start], rows[start + 1 :]
    evidence = heading_evidence(rows[start:], options)
    # A title is one cell, at the left. Above a table of one column, that could be its heading.
    titled = len(first.cells) > 1 and not any(any(row.cells[1:]) for row in rows[:start])
    header, body = _find_text_header(rows, start, options)
    if header is None and body[0] is first:
        stated = options.header or _names_a_column(first, options)
    elif (titled and evidence >= Evidence.LIKELY) or (
        evidence == Evidence.CERTAIN and (header is None or not first.cells[0])
    ):
        stated = bool(options.header)
    else:
        return TableParts(None, rows) if options.header is False else TableParts(header, body)
    if options.header is False:
        return TableParts(None, rows[start:])
    if stated or evidence == Evidence.CERTAIN:
        return TableParts(first, rest)
    return TableParts(None, rows[start:], evidence)


def as_table(parts: TableParts, options: ReadOptions) -> DataTable:
    """The table as it stands in the file. Asks or warns if its first row may be a header."""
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


def _find_text_header(
    rows: list[FileRow], start: int, options: ReadOptions
) -> tuple[FileRow | None, list[FileRow]]:
    """A header of words above `start`, the first row with a number, and the rows below it."""
    if not start:
        return None, rows
    first = rows[start]
    numeric = [i for i, cell in enumerate(first.cells) if is_number(cell)]

    def headings(row: FileRow) -> list[str]:
        return [cell for i in numeric if (cell := row.cell(i))]

    def is_heading(row: FileRow) -> bool:
        cells = headings(row)
        return bool(cells) and not all(is_missing(c) or is_mistyped(c) for c in cells)

    # A row that may be data with a fault stays in, so that the fault is reported.
    for i, (row, below) in enumerate(itertools.pairwise(rows[: start + 1])):
        apart = below.number > row.number + 1
        alone = sum(map(bool, row.cells)) == 1
        wordy = alone and " " in "".join(row.cells)
        misfit = len(row.cells) != len(first.cells)
        header_follows = any(map(is_heading, rows[i + 1 : min(start, i + _MOST_TITLE_ROWS)]))
        if header_follows and (not is_heading(row) or apart or wordy or misfit):
            continue
        if is_heading(row) or options.header:
            if not (alone and misfit):
                return row, rows[i + 1 :]
        elif not (apart or wordy or misfit) or headings(row):
            return None, rows[i:]
    return None, rows[start:]


def _names_a_column(row: FileRow, options: ReadOptions) -> bool:
    """Whether an option calls a column by a cell of this row, which is then the header."""
    wanted = [str(name) for name in (options.column, options.label) if name is not None]
    positions = {str(i + 1) for i in range(len(row.cells))}
    return any(name in row.cells and name not in positions for name in wanted)
