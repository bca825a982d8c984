"""Find the table among the rows of a file: its title, its header and which way it lies."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

from ...compiler.validation import show
from ...devices.errors import SpecError
from .cells import is_missing, is_number, parse
from .delimited import Row
from .options import ReadOptions, option

# Enough rows to tell a column of numbers from one of text.
SAMPLE_ROWS = 200
# What people call a column of labels. Beside one of these, a year is a heading.
_STUB = re.compile(
    r"(\w+[ _])?(name|label|outcome|categor(y|ie)|class|group|type|item|product|country|state"
    r"|region|city|party|month|age|sector|code|id|key|year)s?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    """The rows below the header. A table that lay across the page is turned upright."""

    names: list[str]
    rows: list[Row]
    turned: bool = False

    def column(self, index: int, limit: int | None = None) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows[:limit]]

    def name(self, index: int) -> str | int:
        """What to call a column in an option."""
        unique = self.names[index] and self.names.count(self.names[index]) == 1
        return self.names[index] if unique else index + 1

    def line(self, row: int) -> str:
        return f"{'column' if self.turned else 'row'} {self.rows[row].number}"

    def place(self, row: int, index: int) -> str:
        if len(self.names) == 1:
            return self.line(row)
        return f"{self.line(row)} of {'row' if self.turned else 'column'} {show(self.name(index))}"


def find_table(rows: list[Row], options: ReadOptions) -> Table:
    """Drop the title, take the header, and turn a table of one row."""
    start = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if start is None:
        raise SpecError("the file holds no numbers. Give one for each outcome, in one column.")
    header, body = _split_header(rows, start, options)
    if _lies_across(header, body, options):
        if header and header.cells[0] and not any(header.cells[1:]):
            header = None  # A title, padded to the width of the row.
        across = [row.cells for row in [header, *body] if row]
        columns = enumerate(itertools.zip_longest(*across, fillvalue=""), start=1)
        upright = [Row(number, list(cells)) for number, cells in columns]
        filled = [i for i, row in enumerate(upright) if any(row.cells)]
        upright = upright[filled[0] : filled[-1] + 1]
        last = upright[0].cells[-1]
        stub = not (is_number(last) or _is_mistyped(last)) or _is_from_pandas(upright[0])
        if stub and not (last and is_missing(last)) and (last or not upright[0].cells[0]):
            return Table(upright[0].cells, upright[1:], turned=True)
        return Table([""] * len(across), upright, turned=True)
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
    return Table(header.cells if header else [""] * width, body)


def _split_header(
    rows: list[Row], start: int, options: ReadOptions
) -> tuple[Row | None, list[Row]]:
    """The header if there is one, and the rows below it. `start` is the first with a number."""
    first = rows[start]
    if options.header is False:
        return None, rows
    if start == 0:
        if options.header or _is_from_pandas(first) or _names_a_column(first, options):
            return first, rows[1:]
        _check_first_row(rows)
        return None, rows
    if _is_from_pandas(first):
        return first, rows[start + 1 :]
    numeric = [i for i, cell in enumerate(first.cells) if is_number(cell)]

    def headings(row: Row) -> list[str]:
        return [row.cells[i] for i in numeric if i < len(row.cells) and row.cells[i]]

    def is_heading(row: Row) -> bool:
        cells = headings(row)
        return bool(cells) and not all(is_missing(c) or _is_mistyped(c) for c in cells)

    # A row that may be data with a fault stays in, so that the fault is reported.
    for i, (row, below) in enumerate(itertools.pairwise(rows[: start + 1])):
        apart = below.number > row.number + 1
        alone = sum(map(bool, row.cells)) == 1
        wordy = alone and " " in "".join(row.cells)
        misfit = len(row.cells) != len(first.cells)
        header_follows = any(map(is_heading, rows[i + 1 : min(start, i + 50)]))
        if header_follows and (not is_heading(row) or apart or wordy or misfit):
            continue
        if is_heading(row) or options.header:
            if not (alone and misfit):
                return row, rows[i + 1 :]
        elif not (apart or wordy or misfit) or headings(row):
            return None, rows[i:]
    return None, rows[start:]


def _is_mistyped(cell: str) -> bool:
    """Whether a cell is more like a number with a slip, or a formula, than like a heading."""
    if re.fullmatch(r"=.+|#[A-Z/0]+[!?]|(?i:about|approx\.?|ca\.?|[~≈]) ?[-\d.,%]+", cell):
        return True
    return 2 * sum(c.isdigit() or c in ".,+-%" for c in cell) >= len(cell) and any(
        c.isdigit() for c in cell[:1] + cell[-1:] * ("." in cell)
    )


def _is_from_pandas(row: Row) -> bool:
    """Whether the row is a header such as ",0,1": an index, then columns without names."""
    names = row.cells[1:]
    return not row.cells[0] and bool(names) and all(c == str(i) for i, c in enumerate(names))


def _names_a_column(row: Row, options: ReadOptions) -> bool:
    wanted = [str(name) for name in (options.column, options.label) if name is not None]
    positions = {str(i + 1) for i in range(len(row.cells))}
    return any(name in row.cells and name not in positions for name in wanted)


def _check_first_row(rows: list[Row]) -> None:
    """Refuse a first row whose number looks like the heading of its column."""
    if len(rows) < 3:
        return
    for i, cell in enumerate(rows[0].cells[:SAMPLE_ROWS]):
        below = (cells[i] for _, cells in rows[1:] if i < len(cells))
        if re.fullmatch(r"(19|20)\d\d", cell):
            small = all((parse(other, "point") or 0) < 500 for other in below)
            doubtful = small or any(map(_STUB.fullmatch, rows[0].cells))
        else:
            # pandas calls a column without a name 0, and writes the float zero as 0.0.
            doubtful = rows[0].cells == ["0"] and all("." in c or "e-" in c for c in below)
        if doubtful:
            raise SpecError(
                f"{cell} in row {rows[0].number} could be a heading or a number. "
                f"Give {option('header', True)} or {option('header', False)}."
            )


def _lies_across(header: Row | None, body: list[Row], options: ReadOptions) -> bool:
    if not body or len(body) + bool(header) > 2:
        return False
    if options.column is not None and str(options.column) != body[-1].cells[0]:
        return False
    cells = body[-1].cells[:SAMPLE_ROWS]
    if len(cells) == 3 and cells[0] == "0" and cells[1].isalpha() and not is_missing(cells[1]):
        return False  # An index, a label and a number.
    # A lone row with slips is still a row of numbers, and not one outcome with an odd label.
    lone = not header and len(body) == 1 and len(cells) > 2
    slips = lone * sum(_is_mistyped(c) and not is_number(c) for c in cells[1:])
    return sum(map(is_number, cells)) + slips > len(body)
